"""Building a gauge's model, and its conditioning, from its settings."""

from dataclasses import replace

from spanwatch.config.build.beams import build_cracked_beam, build_span, sags
from spanwatch.config.schema import bridge_file
from spanwatch.models.codes.comparison import OutOfRangeError
from spanwatch.models.conditioning.settings import Conditioning
from spanwatch.models.section.member import TENSILE_STRENGTH_LEFT, Gauge, Member
from spanwatch.models.serviceability.beam import CLOSEST


def build_gauge(section: bridge_file.Section, member: Member, keys: bridge_file.Gauge) -> Gauge:
    sign = -1 if keys.inverted else 1
    if keys.traits.needs_cracked_beam:
        gauge = movement_gauge(section, member, keys)
    elif layer := member.layer_of(keys.bar):
        factor = layer.factors[layer.bars.index(keys.bar or "")]
        gauge = Gauge(keys.id, layer.depth_mm, sign * factor, keys.bar)
    else:
        gauge = Gauge(keys.id, keys.depth_mm or 0.0, sign * (keys.factor or 1.0), None)
    levelled = keys.conditioning is not None and keys.conditioning.drift == "remove"
    return replace(gauge, sees_restraint=not levelled)


def build_conditioning(gauge: bridge_file.Gauge) -> Conditioning | None:
    keys = gauge.conditioning
    if keys is None:
        return None
    return Conditioning(
        zero=keys.zero_microstrain,
        longest_passage_s=keys.longest_passage_s,
        stuck_s=keys.stuck_s,
        gate=float(keys.gate_microstrain),
        spike=float(keys.spike_microstrain),
        step=float(keys.step_microstrain),
        large_step=float(keys.large_step_microstrain),
        transient=float(keys.transient_microstrain),
        lowest=float(keys.lowest_microstrain),
        highest=float(keys.highest_microstrain),
        plausible=float(keys.plausible_microstrain),
        error_codes=tuple(code * gauge.microstrain_in_unit for code in keys.error_codes),
    )


def spacing_mm(keys: bridge_file.Section, member: Member, gauge: bridge_file.Gauge) -> float:
    """As measured, else the closest that the model allows, which means the most stress."""
    return gauge.crack_spacing_mm or build_cracked_beam(keys, member).crack_spacing_mm(CLOSEST)


def with_spacing(
    keys: bridge_file.Section, member: Member, gauge: bridge_file.Gauge
) -> bridge_file.Gauge:
    """So that bars which are added later do not move the cracks."""
    if gauge.section != keys.id or gauge.traits.follows != "crack opening":
        return gauge
    return gauge.model_copy(update={"crack_spacing_mm": spacing_mm(keys, member, gauge)})


def movement_gauge(keys: bridge_file.Section, member: Member, gauge: bridge_file.Gauge) -> Gauge:
    """Raises `OutOfRangeError`."""
    if member.prestress or member.web:
        raise OutOfRangeError(
            "Kenel's model is for bars in bending, and not for tendons or stirrups."
        )
    face_mm = keys.height_mm if sags(keys, member) else 0.0
    factor = (gauge.factor or 1) * (-1 if gauge.inverted else 1) / gauge.traits.base_mm
    plain = Gauge(gauge.id, face_mm, factor, None, gauge.kind)
    if gauge.traits.follows == "deflection":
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
