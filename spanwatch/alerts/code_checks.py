"""The checks on failed verifications, on minimum reinforcement and on decompression."""

from collections.abc import Iterator

import numpy as np

from spanwatch.alerts.context import HYSTERESIS, Finding, RuleContext
from spanwatch.models.coded_text import CodedText, coded, sentences
from spanwatch.models.section.member import Member
from spanwatch.models.time import HOUR, to_datetime
from spanwatch.results.checks import Check
from spanwatch.verification.demands import at_rest
from spanwatch.verification.levels import moment_for_knm
from spanwatch.verification.verdicts import DAMAGE_SUMS, LEVELS, layer_name

_MOST_NAMED = 3
_REPORTED_BY = {
    ("measured", ""): "damage_limit",
    ("measured", "Concrete in compression"): "yield",
    ("measured", "Elastic limit"): "yield",
    ("section", "Minimum reinforcement"): "minimum_reinforcement",
}
"""For a check's basis and name, a rule at least as grave that has the same cause.

The levels of a verification have no name here.
"""


def check_verification(context: RuleContext) -> Iterator[Finding]:
    """Report the failed code checks whose cause no other alert names."""
    checks = sorted(_failed_checks(context), key=lambda check: check.compliance or 0)
    if not checks:
        return
    failed = [check for check in checks if check.verdict == "failed"]
    checks = failed or checks
    named = [_comparison(check) for check in checks[:_MOST_NAMED]]
    if len(checks) > _MOST_NAMED:
        named.append(coded("verification.more", count=len(checks) - _MOST_NAMED))
    doubt = _doubt_on_checks(context)
    yield Finding(
        section=context.section.id,
        bar=checks[0].bar,
        figure=1 / max(checks[0].compliance or 0, 1e-6),
        threshold=1,
        message=sentences(
            coded("verification.not_met" if failed else "verification.just_met"), *named
        ),
        postscript=coded("alert.unconfirmed", doubt=doubt) if doubt else None,
        unconfirmed=doubt is not None,
    )


def _failed_checks(context: RuleContext) -> list[Check]:
    """Return the checks that have failed or still waver. Of the levels, only the finest counts."""
    failed: dict[tuple[str, ...], Check] = {}
    for check in context.section.checks:
        name = "" if check.name in LEVELS else check.name
        wavers = (
            "verification" in context.active_rules
            and check.basis == "measured"
            and check.name in DAMAGE_SUMS
            and (check.action or 0) >= HYSTERESIS
        )
        is_reported = _REPORTED_BY.get((check.basis, name)) in context.raised
        if (check.verdict == "failed" or wavers) and not is_reported:
            failed[check.code, check.basis, layer_name(check), name] = check
    return list(failed.values())


def _doubt_on_checks(context: RuleContext) -> CodedText | None:
    """Return why the peak may be a fault, unless a check has failed with no measured data."""
    section = context.section
    if any(check.verdict == "failed" and check.basis != "measured" for check in section.checks):
        return None
    bar = max(section.bars, key=lambda bar: bar.peak_stress_mpa)
    return context.doubt_on(context.cumulative.peak_stress_mpa, bar)


def _comparison(check: Check) -> CodedText:
    subject = "bar" if check.bar else "section"
    return coded(
        f"verification.of_{subject}_given"
        if check.basis == "given"
        else f"verification.of_{subject}",
        source=check.code,
        name=check.name,
        bar=check.bar,
        action=_quantity(check.action or 0, check.unit),
        resistance=_quantity(check.resistance or 0, check.unit),
    )


def _quantity(number: float, unit: str) -> CodedText:
    if unit:
        return coded("text.quantity", number=number, unit=unit)
    return coded("text.number", number=number)


def check_minimum_reinforcement(context: RuleContext) -> Iterator[Finding]:
    """Report a section that has lost too much steel. One built with too little fails a check."""
    check = context.verifier.brittleness
    if not (check and check.met is False and context.verifier.has_lost_steel):
        return
    needed = check.action or 0
    left = check.resistance or 0
    if check.rule.unit == "mm²":
        message = coded("minimum_reinforcement.area", left_mm2=left, needed_mm2=needed)
    else:
        message = coded("minimum_reinforcement.moment", left_knm=left, needed_knm=needed)
    yield Finding(
        section=context.section.id,
        bar=next((bar.id for bar in context.section.bars if bar.broken), ""),
        figure=needed / max(left, 1e-6 * needed),
        threshold=1,
        message=message,
    )


def check_decompression(context: RuleContext) -> Iterator[Finding]:
    """Report the face nearer to the tendons, or else the other, if traffic stretches that."""
    member = context.verifier.member
    if member.prestress is None:
        return
    near = 1 if _tendons_lie_below(member) else -1
    finding = _decompressed_face(context, near, by_traffic=False)
    if finding := finding or _decompressed_face(context, -near, by_traffic=True):
        yield finding


def _decompressed_face(context: RuleContext, sign: int, by_traffic: bool) -> Finding | None:
    """Check the bottom face (`sign` 1) or the top (-1), with the least favourable prestress.

    Moments are turned so that positive ones open this face.
    """
    verifier, envelope = context.verifier, context.envelope
    settings = verifier.settings
    face_mm = settings.height_mm if sign > 0 else 0
    variants = verifier.member.variants
    limits = sign * np.array([moment_for_knm(variant, face_mm, 0) for variant in variants])
    thresholds = limits.clip(0) if by_traffic else limits
    reached = sign * envelope.ends[:, int(sign > 0)]
    peaks = reached.max(axis=1, initial=-np.inf if len(envelope.hours) else 0)
    worst = int((peaks - thresholds).argmax())
    if peaks[worst] <= thresholds[worst]:
        return None
    hours = envelope.hours[(reached > thresholds[:, np.newaxis]).any(axis=0)]
    moment_knm = at_rest(settings) + sign * float(peaks[worst])
    limit_knm = at_rest(settings) + sign * float(limits[worst])
    face = "bottom" if sign > 0 else "top"
    steel = "as_built" if len(verifier.history.periods) == 1 else "today"
    decompressed = coded(f"decompression.{face}_{steel}_at_rest")
    if len(hours):
        decompressed = coded(
            f"decompression.{face}_{steel}_in_hours",
            hours=len(hours),
            count=len(envelope.hours),
            first=to_datetime(int(hours[0]) * HOUR),
        )
    message = sentences(
        decompressed,
        coded(
            "decompression.moment",
            moment_knm=moment_knm,
            prestress_factor=settings.prestress.factors[worst],
            limit_knm=limit_knm,
        ),
    )
    tendons = (bar for bar in context.section.bars if bar.kind == "tendon")
    return Finding(
        section=context.section.id,
        bar=max(tendons, key=lambda bar: bar.damage).id,
        figure=abs(moment_knm),
        threshold=abs(limit_knm),
        unit="kNm",
        message=message,
    )


def _tendons_lie_below(member: Member) -> bool:
    """Tell whether the centroid of the tendons lies below that of the section."""
    first_moment = sum(
        steel.area_mm2 * (steel.depth_mm - member.section.centroid_mm)
        for layer, steel in zip(member.layers, member.section.steel, strict=True)
        if layer.kind == "tendon"
    )
    return first_moment >= 0
