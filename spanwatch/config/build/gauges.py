"""Building a gauge's model, and its conditioning, from its settings."""

from dataclasses import replace

from spanwatch.config.build.beams import build_cracked_beam, build_span, sags
from spanwatch.config.schema import bridge_file
from spanwatch.models.codes.comparison import OutOfRangeError
from spanwatch.models.conditioning.settings import Conditioning
from spanwatch.models.section.member import TENSILE_STRENGTH_LEFT, Gauge, Member
from spanwatch.models.serviceability.beam import CLOSEST


def build_gauge(
    section: bridge_file.SectionSettings, member: Member, settings: bridge_file.GaugeSettings
) -> Gauge:
    """Build the model of a gauge on this member."""
    sign = -1 if settings.inverted else 1
    if settings.traits.needs_cracked_beam:
        gauge = movement_gauge(section, member, settings)
    elif layer := member.find_layer(settings.bar):
        factor = layer.factors[layer.bars.index(settings.bar or "")]
        gauge = Gauge(settings.id, layer.depth_mm, sign * factor, settings.bar)
    else:
        gauge = Gauge(settings.id, settings.depth_mm or 0.0, sign * (settings.factor or 1.0), None)
    levelled = settings.conditioning is not None and settings.conditioning.drift == "remove"
    return replace(gauge, sees_restraint=not levelled)


def build_conditioning(gauge: bridge_file.GaugeSettings) -> Conditioning | None:
    """Build a gauge's conditioning, or return `None` if it is switched off."""
    settings = gauge.conditioning
    if settings is None:
        return None
    return Conditioning(
        zero=settings.zero_microstrain,
        longest_passage_s=settings.longest_passage_s,
        stuck_s=settings.stuck_s,
        gate=float(settings.gate_microstrain),
        spike=float(settings.spike_microstrain),
        step=float(settings.step_microstrain),
        large_step=float(settings.large_step_microstrain),
        transient=float(settings.transient_microstrain),
        lowest=float(settings.lowest_microstrain),
        highest=float(settings.highest_microstrain),
        plausible=float(settings.plausible_microstrain),
        error_codes=tuple(code * gauge.microstrain_in_unit for code in settings.error_codes),
    )


def spacing_mm(
    settings: bridge_file.SectionSettings, member: Member, gauge: bridge_file.GaugeSettings
) -> float:
    """Return the crack spacing at a crack gauge.

    If none was measured, it is the closest that the model allows, which gives the most stress.
    """
    return gauge.crack_spacing_mm or build_cracked_beam(settings, member).crack_spacing_mm(CLOSEST)


def with_spacing(
    settings: bridge_file.SectionSettings, member: Member, gauge: bridge_file.GaugeSettings
) -> bridge_file.GaugeSettings:
    """Fix a crack gauge's spacing in its settings, so that bars added later do not move it."""
    if gauge.section != settings.id or gauge.traits.follows != "crack opening":
        return gauge
    return gauge.model_copy(update={"crack_spacing_mm": spacing_mm(settings, member, gauge)})


def movement_gauge(
    settings: bridge_file.SectionSettings, member: Member, gauge: bridge_file.GaugeSettings
) -> Gauge:
    """Build the model of a crack or a deflection gauge.

    Raises `OutOfRangeError` if Kenel's model does not cover the section.
    """
    if member.prestress or member.web:
        raise OutOfRangeError(
            "Kenel's model is for bars in bending, and not for tendons or stirrups."
        )
    face_mm = settings.height_mm if sags(settings, member) else 0.0
    factor = (gauge.factor or 1) * (-1 if gauge.inverted else 1) / gauge.traits.base_mm
    plain = Gauge(gauge.id, face_mm, factor, None, gauge.kind)
    if gauge.traits.follows == "deflection":
        return replace(plain, factor=plain.factor * _mm_per_knm(settings, member))
    depth_mm = face_mm if gauge.depth_mm is None else gauge.depth_mm
    return replace(
        plain, depth_mm=depth_mm, factor=plain.factor * spacing_mm(settings, member, gauge)
    )


def _mm_per_knm(settings: bridge_file.SectionSettings, member: Member) -> float:
    """Return the deflection per kNm of traffic, with the permanent load's cracks (table 4.1).

    Tension stiffening cancels out of a range.
    """
    beam = build_cracked_beam(settings, member)
    span = build_span(settings, under_traffic=True)
    if beam.normal_kn or not sags(settings, member):
        raise OutOfRangeError("Kenel's deflections hold for a sagging span with no normal force.")
    cracking_knm = TENSILE_STRENGTH_LEFT * beam.cracking_moment_knm()
    zone = build_span(settings, False).zone_below(
        cracking_knm / max(settings.lasting_knm, cracking_knm)
    )
    share = 1 - beam.stiffness_lost * span.share_from(zone)
    return share * span.per_curvature_mm2 * 1e6 / beam.cracked_stiffness_nmm2
