"""From the bars, tendons and stirrups of a section to its layers of steel."""

import math

from spanwatch.config.schema import bridge_file
from spanwatch.config.schema.codes import Stirrups, Tendons
from spanwatch.config.schema.curves import Curve
from spanwatch.models.codes import koenig_sturm, sia_262
from spanwatch.models.fatigue.sn_curves import STANDARD_CURVES, SNCurve, bend_factor
from spanwatch.models.section import prestress
from spanwatch.models.section.cross_section import Steel
from spanwatch.models.section.member import Layer


def design_curve(
    section: bridge_file.Section, keys: bridge_file.Bars | Stirrups | Tendons
) -> SNCurve:
    """Raises `ValueError` where the curve does not cover the bars."""
    if isinstance(keys, Tendons):
        return _tendon_curve(keys).scaled(1 / section.partial_factor)
    given = keys.sn_curve or section.sn_curve
    if isinstance(given, str):
        curve = STANDARD_CURVES[given](keys.diameter_mm, keys.detail)
    elif keys.detail != "straight" and keys.sn_curve is None:
        raise ValueError("the section's own curve says nothing of joints")
    else:
        curve = _own_curve(given)
    share = 1.0
    if keys.mandrel_mm:
        share = bend_factor(keys.mandrel_mm, keys.diameter_mm)
    elif isinstance(keys, Stirrups) and given == "sia":
        share = min(1.15 * sia_262.STIRRUP_DESIGN_MPA / curve.strength_mpa, 1)
    return curve.scaled(share / section.partial_factor)


def _own_curve(keys: Curve) -> SNCurve:
    knee, beyond = keys.knee_cycles or keys.cycles, keys.slope_beyond_knee or keys.slope
    return SNCurve(keys.strength_mpa, keys.cycles, keys.slope, knee, beyond, keys.tension_only)


def _tendon_curve(keys: Tendons) -> SNCurve:
    """A curve of the user's own is that of the free steel, which fretting has not reached."""
    if keys.sn_curve is None:
        return koenig_sturm.tendon_curve(keys.detail)
    fretting = koenig_sturm.FRETTING_RATIO[keys.steel] if keys.detail == "steel-duct" else 1
    return _own_curve(keys.sn_curve).scaled(fretting)


def build_layers(section: bridge_file.Section) -> list[tuple[Layer, Steel]]:
    """Bars, then tendons. Or stirrups, whose legs count as bars at half the height."""
    layers = []
    for keys in section.layers:
        curve = design_curve(section, keys)
        if isinstance(keys, Tendons):
            ones = (1.0,) * keys.count
            layer = Layer(keys.id, keys.depth_mm, curve, ones, (), "tendon", keys.yield_mpa)
            area = keys.area_mm2 * keys.modulus_mpa / section.steel.modulus_mpa
        elif isinstance(keys, Stirrups):
            layer = Layer(keys.id, section.height_mm / 2, curve, (1.0,) * keys.legs, (), "stirrup")
            area = math.pi * keys.diameter_mm**2 / 4
        else:
            factors = tuple(keys.factors or [1.0] * keys.count)
            layer = Layer(keys.id, keys.depth_mm, curve, factors, yield_mpa=keys.yield_mpa)
            area = math.pi * keys.diameter_mm**2 / 4
        layers.append((layer, Steel(layer.depth_mm, len(layer.factors) * area)))
    return layers


def bond_per_mm(keys: Tendons) -> float | None:
    """Raises `ValueError` where König and Sturm give none."""
    if keys.equal_bond:
        return None
    diameter_mm = keys.diameter_mm or koenig_sturm.bundle_diameter_mm(keys.area_mm2)
    return koenig_sturm.bond_ratio(keys.steel, keys.detail == "pretensioned", 1, diameter_mm)


def build_prestress(section: bridge_file.Section) -> prestress.Prestress | None:
    if not section.tendons:
        return None
    tendons = tuple(
        prestress.Tendons(
            layer, keys.stress_mpa, keys.modulus_mpa / section.steel.modulus_mpa, bond_per_mm(keys)
        )
        for layer, keys in enumerate(section.tendons, len(section.bars))
    )
    return prestress.Prestress(
        tendons=tendons,
        bars_mm=tuple(bars.diameter_mm for bars in section.bars),
        tensile_mpa=section.concrete.known_tensile_mpa or 0.0,
        secondary_knm=section.prestress.secondary_moment_knm,
        factors=tuple(section.prestress.factors),
    )
