"""Building Kenel's beam and span from a section, for cracks and deflections."""

import numpy as np

from spanwatch.config.build.layers import build_layers
from spanwatch.config.schema import bridge_file
from spanwatch.models.codes.comparison import OutOfRangeError
from spanwatch.models.section.cross_section import Steel
from spanwatch.models.section.member import Member
from spanwatch.models.serviceability.beam import CrackedBeam, upside_down
from spanwatch.models.serviceability.deflection import Span

NO_STRENGTH = "It needs concrete.strength_mpa or concrete.tensile_mpa."
_NEAR_MIDSPAN = 0.05  # of the span; the moment there is within 1 % of that at midspan


def sags(settings: bridge_file.SectionSettings, member: Member) -> bool:
    """Tell whether the permanent moment sags. With none, tell whether more steel lies below."""
    if settings.lasting_knm:
        return settings.lasting_knm > 0
    middle = member.section.centroid_mm
    return (
        sum(steel.area_mm2 * (steel.depth_mm - middle) for _, steel in build_layers(settings)) >= 0
    )


def chord_layers(settings: bridge_file.SectionSettings, member: Member) -> list[int]:
    """Return the places of the layers on the side in tension that have steel left."""
    sign = 1 if sags(settings, member) else -1
    middle = member.section.centroid_mm
    layers = enumerate(member.section.steel)
    return [n for n, steel in layers if steel.area_mm2 and sign * (steel.depth_mm - middle) >= 0]


def build_cracked_beam(settings: bridge_file.SectionSettings, member: Member) -> CrackedBeam:
    """Build Kenel's beam, with the side in tension below.

    Raises `OutOfRangeError` if the concrete's strength is unknown or no steel is in tension.
    """
    if (tensile_mpa := settings.concrete.known_tensile_mpa) is None:
        raise OutOfRangeError(NO_STRENGTH)
    if not (chord := chord_layers(settings, member)):
        raise OutOfRangeError("No steel is on the side in tension.")
    section = member.section if sags(settings, member) else upside_down(member.section)
    areas, depths = np.array([(steel.area_mm2, steel.depth_mm) for steel in section.steel])[chord].T
    bars = [
        (section.steel[n].area_mm2, settings.bars[n].diameter_mm)
        for n in chord
        if n < len(settings.bars)
    ]
    layers = [member.layers[n] for n in chord if n < len(settings.bars)]
    return CrackedBeam(
        section=section,
        chord=Steel(float(np.average(depths, weights=areas)), float(areas.sum())),
        diameter_mm=sum(area for area, _ in bars) / (sum(area / size for area, size in bars) or 1),
        tensile_mpa=tensile_mpa,
        yield_mpa=min(
            (layer.yield_mpa or member.yield_mpa for layer in layers), default=member.yield_mpa
        ),
        normal_kn=member.normal_kn,
        fracture_energy_n_m=settings.concrete.fracture_energy_n_m,
    )


def build_span(settings: bridge_file.SectionSettings, under_traffic: bool) -> Span:
    """Build the span and its loading. Raises `OutOfRangeError` if Kenel does not cover it.

    The permanent load is spread evenly. Traffic is one load, unless the beam has two.
    """
    beam, line = settings.beam, settings.influence
    is_simple = line is not None and line.kind == "simple_span"
    if line and is_simple and abs((line.position_m or 0) / line.length_m - 0.5) > _NEAR_MIDSPAN:
        raise OutOfRangeError("Kenel's deflections are for midspan, and this section is not there.")
    if beam and beam.kind == "fixed":
        return Span(1e3 * beam.span_m, "fixed")
    span_m = load_at_m = None
    if beam and beam.kind == "simple_span":
        span_m, load_at_m = beam.span_m, beam.load_at_m
    elif not beam and line and is_simple:
        span_m = line.span_m
    if span_m is None:
        raise OutOfRangeError(
            "Kenel's deflections are for the middle of a simple or fixed span, given as `beam`."
        )
    if under_traffic and load_at_m and load_at_m < span_m / 2:
        return Span(1e3 * span_m, "four-point", load_at_m / span_m)
    return Span(1e3 * span_m, "three-point" if under_traffic else "uniform")
