"""Whether a section, with the steel that it has left, would give warning before it fails."""

from contextlib import suppress
from dataclasses import replace

from spanwatch.config.build.beams import NO_STRENGTH, build_cracked_beam, chord_layers, sags
from spanwatch.config.schema import bridge_file
from spanwatch.models.codes.comparison import Comparison, OutOfRangeError
from spanwatch.models.section.member import Member
from spanwatch.models.serviceability import minimum
from spanwatch.verification.demands import at_rest
from spanwatch.verification.levels import moment_for_knm, moment_to_yield_knm, worst


def against_brittleness(
    settings: bridge_file.SectionSettings, member: Member, drawn: Member
) -> Comparison:
    """Check that the section does not fail at its first crack.

    This uses Kenel's equation where it holds, and otherwise compares the cracking moment with the
    yield moment.
    """
    if settings.concrete.known_tensile_mpa is None:
        return minimum.AGAINST_BRITTLENESS.not_made(NO_STRENGTH)
    if not (chord := chord_layers(settings, member)):
        if chord_layers(settings, drawn):
            return replace(against_brittleness(settings, drawn, drawn), resistance=0.0)
        return minimum.AGAINST_BRITTLENESS.not_made("No steel is on the side in tension.")
    beam = build_cracked_beam(settings, member)
    if member.prestress is None:
        with suppress(OutOfRangeError):
            return minimum.against_brittleness(beam)
    sign, face_mm = (1, settings.height_mm) if sags(settings, member) else (-1, 0)
    strength_mpa = beam.flexural_tensile_mpa(point_load=True)
    found = []
    for variant in member.variants:
        added = (
            moment_for_knm(variant, face_mm, strength_mpa),
            moment_to_yield_knm(variant, chord, sign),
        )
        found.append(minimum.by_moments(*(sign * (at_rest(settings) + moment) for moment in added)))
    return worst(found)


def for_crack_width(
    settings: bridge_file.SectionSettings, member: Member, width_mm: float
) -> Comparison:
    """Check that the steel keeps cracks under the permanent load within this width."""
    try:
        beam = build_cracked_beam(settings, member)
        return minimum.for_crack_width(
            beam, beam.bar_stress_mpa(abs(member.permanent_knm)), width_mm
        )
    except OutOfRangeError as error:
        return minimum.FOR_CRACK_WIDTH.not_made(str(error))
