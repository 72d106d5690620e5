"""Rectangular members with one layer of bars, and their simulated lives."""

from dataclasses import replace
from typing import Any

import numpy as np

from spanwatch.config.build.bridge import build_member
from spanwatch.config.build.materials import build_materials
from spanwatch.config.schema import bridge_file
from spanwatch.models.life.cascade import Population, Realisations
from spanwatch.models.life.programme import Programme
from spanwatch.models.life.spectrum import Spectrum

RUNS = 10_000


def specimen(
    size_mm: tuple[float, float], bars: tuple[int, float, float], **keys: Any
) -> Programme:
    """Width and height; count, diameter and depth. It has no load yet."""
    layer = dict(zip(("count", "diameter_mm", "depth_mm"), bars, strict=True), id="lower")
    keys |= {"id": "test", "width_mm": size_mm[0], "height_mm": size_mm[1], "bars": [layer]}
    section = bridge_file.SectionSettings.model_validate(keys)
    return Programme(
        build_member(section, []), build_materials(section), Spectrum.from_rows([]), 1.0
    )


def loaded(test: Programme, low_knm: float, high_knm: float, frequency_hz: float) -> Programme:
    return replace(
        test, blocks=Spectrum.from_rows([low_knm, high_knm, 1]), frequency_hz=frequency_hz
    )


def mpa_per_knm(test: Programme) -> float:
    section = test.member.section
    strain = section.strain_plane(1.0).at(section.steel[0].depth_mm)
    return float(strain) * section.steel_modulus_mpa


def range_mpa(test: Programme) -> float:
    return mpa_per_knm(test) * float(test.blocks.high_knm[0] - test.blocks.low_knm[0])


def lives_of(test: Programme) -> Realisations:
    population = Population.from_materials(test.materials, np.zeros(len(test.member.bars), int))
    return test.run(population.strengths(population.draw(RUNS, np.random.default_rng(0))))


def residual_share(lives: Realisations) -> float:
    return float(1 - (lives.broken.min(axis=1) / lives.failed).mean())
