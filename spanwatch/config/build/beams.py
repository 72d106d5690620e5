"""From a section to Kenel's beam, and from that to what crack and deflection gauges read."""

from dataclasses import replace

import numpy as np

from spanwatch.config.build.layers import build_layers
from spanwatch.config.schema import bridge_file
from spanwatch.config.schema.units import BASE_MM
from spanwatch.models.codes.comparison import OutOfRangeError
from spanwatch.models.section.cross_section import Steel
from spanwatch.models.section.member import TENSILE_STRENGTH_LEFT, Gauge, Member
from spanwatch.models.serviceability.beam import CLOSEST, CrackedBeam, upside_down
from spanwatch.models.serviceability.deflection import Span

NO_STRENGTH = "It needs concrete.strength_mpa or concrete.tensile_mpa."
_NEAR_MIDSPAN = 0.05  # of the span; the moment there is within 1 % of that at midspan


def sags(keys: bridge_file.Section, member: Member) -> bool:
    """Under the permanent moment. With none, the side that was built with more steel counts."""
    if keys.lasting_knm:
        return keys.lasting_knm > 0
    middle = member.section.centroid_mm
    return sum(x.area_mm2 * (x.depth_mm - middle) for _, x in build_layers(keys)) >= 0


def chord_layers(keys: bridge_file.Section, member: Member) -> list[int]:
    """The layers on the side in tension that have steel left."""
    sign, middle = 1 if sags(keys, member) else -1, member.section.centroid_mm
    steel = enumerate(member.section.steel)
    return [n for n, x in steel if x.area_mm2 and sign * (x.depth_mm - middle) >= 0]


def build_cracked_beam(keys: bridge_file.Section, member: Member) -> CrackedBeam:
    """With the side in tension below. Raises `OutOfRangeError`."""
    if (tensile_mpa := keys.concrete.known_tensile_mpa) is None:
        raise OutOfRangeError(NO_STRENGTH)
    if not (chord := chord_layers(keys, member)):
        raise OutOfRangeError("No steel is on the side in tension.")
    section = member.section if sags(keys, member) else upside_down(member.section)
    areas, depths = np.array([(x.area_mm2, x.depth_mm) for x in section.steel])[chord].T
    bars = [
        (section.steel[n].area_mm2, keys.bars[n].diameter_mm) for n in chord if n < len(keys.bars)
    ]
    layers = [member.layers[n] for n in chord if n < len(keys.bars)]
    return CrackedBeam(
        section,
        Steel(float(np.average(depths, weights=areas)), float(areas.sum())),
        sum(area for area, _ in bars) / (sum(area / size for area, size in bars) or 1),
        tensile_mpa,
        min((x.yield_mpa or member.yield_mpa for x in layers), default=member.yield_mpa),
        member.normal_kn,
        keys.concrete.fracture_energy_n_m,
    )


def build_span(keys: bridge_file.Section, under_traffic: bool) -> Span:
    """The permanent load is spread evenly. Traffic is one load, unless the beam has two."""
    beam, line = keys.beam, keys.influence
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


def spacing_mm(keys: bridge_file.Section, member: Member, gauge: bridge_file.Gauge) -> float:
    """As measured, else the closest that the model allows, which means the most stress."""
    return gauge.crack_spacing_mm or build_cracked_beam(keys, member).crack_spacing_mm(CLOSEST)


def with_spacing(
    keys: bridge_file.Section, member: Member, gauge: bridge_file.Gauge
) -> bridge_file.Gauge:
    """So that bars which are added later do not move the cracks."""
    if (gauge.section, gauge.kind) != (keys.id, "crack"):
        return gauge
    return gauge.model_copy(update={"crack_spacing_mm": spacing_mm(keys, member, gauge)})


def movement_gauge(keys: bridge_file.Section, member: Member, gauge: bridge_file.Gauge) -> Gauge:
    """Raises `OutOfRangeError`."""
    if member.prestress or member.web:
        raise OutOfRangeError(
            "Kenel's model is for bars in bending, and not for tendons or stirrups."
        )
    face_mm = keys.height_mm if sags(keys, member) else 0.0
    factor = (gauge.factor or 1) * (-1 if gauge.inverted else 1) / BASE_MM[gauge.kind]
    plain = Gauge(gauge.id, face_mm, factor, None, gauge.kind)
    if gauge.kind == "deflection":
        return replace(plain, factor=plain.factor * _mm_per_knm(keys, member))
    depth_mm = face_mm if gauge.depth_mm is None else gauge.depth_mm
    return replace(plain, depth_mm=depth_mm, factor=plain.factor * spacing_mm(keys, member, gauge))


def _mm_per_knm(keys: bridge_file.Section, member: Member) -> float:
    """Table 4.1, with the cracks of the permanent load. Tension stiffening drops out of a range."""
    beam, span = build_cracked_beam(keys, member), build_span(keys, under_traffic=True)
    if beam.normal_kn or not sags(keys, member):
        raise OutOfRangeError("Kenel's deflections hold for a sagging span with no normal force.")
    cracking_knm = TENSILE_STRENGTH_LEFT * beam.cracking_moment_knm()
    zone = build_span(keys, False).zone_below(cracking_knm / max(keys.lasting_knm, cracking_knm))
    share = 1 - beam.stiffness_lost * span.share_from(zone)
    return share * span.per_curvature_mm2 * 1e6 / beam.cracked_stiffness_nmm2
