"""The rules on failed checks, decompression and minimum reinforcement, and hints for inspectors."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

import numpy as np

from spanwatch.alerts.rules import HYSTERESIS, Finding
from spanwatch.models.codes.sia_269 import INSPECT, LEVEL_AND_MEASURES
from spanwatch.models.fatigue.envelope import Envelope
from spanwatch.models.section.member import Member
from spanwatch.models.time import HOUR, to_datetime
from spanwatch.results.checks import Check
from spanwatch.results.status import SectionStatus
from spanwatch.verification.appearance import inspection_hint, is_overloaded
from spanwatch.verification.demands import at_rest
from spanwatch.verification.levels import moment_for_knm
from spanwatch.verification.verdicts import DAMAGE_SUMS, LEVELS, layer_of
from spanwatch.verification.verifier import Verifier

_MOST_NAMED = 3
_TOLD_BY = {
    ("measured", ""): "damage_limit",
    ("measured", "Concrete in compression"): "yield",
    ("measured", "Elastic limit"): "yield",
    ("section", "Minimum reinforcement"): "minimum_reinforcement",
}
"""Alerts at least as grave that have the same cause as a check. The levels have no name here."""


def with_check_findings(
    found: Iterable[Finding],
    verifier: Verifier,
    envelope: Envelope,
    status: SectionStatus,
    standing: Collection[str],
) -> list[Finding]:
    """A section's findings and those of its checks, with a hint where an inspection is due."""
    found = [*found, *_brittle(verifier, status), *_decompression(verifier, envelope, status)]
    if not any(each.rule == "yield" for each in found):
        found += _overloaded(verifier, status)
    found += _verification(status, {each.rule for each in found}, "verification" in standing)
    hint = inspection_hint(status.cracking, bool(verifier.keys.tendons))
    return [
        replace(x, message=x.message + hint) if INSPECT in LEVEL_AND_MEASURES[x.rule][1] else x
        for x in found
    ]


def _spelled(check: Check) -> str:
    unit, where = f" {check.unit}".rstrip(), f" of {check.bar}" * bool(check.bar)
    where += " under the given actions" * (check.basis == "given")
    return (
        f"{check.code}, {check.name[0].lower()}{check.name[1:]}{where}: "
        f"{check.action:.4g}{unit} against {check.resistance:.4g}{unit}"
    )


def _verification(
    status: SectionStatus, raised: Collection[str], stands: bool
) -> Iterator[Finding]:
    """What another alert says already is left out, and of the levels all but the finest."""
    failed: dict[tuple[str, ...], Check] = {}
    for check in status.checks:
        is_level, measured = check.name in LEVELS, check.basis == "measured"
        wavers = (
            stands and measured and check.name in DAMAGE_SUMS and (check.action or 0) >= HYSTERESIS
        )
        told = _TOLD_BY.get((check.basis, "" if is_level else check.name))
        if (check.verdict == "failed" or wavers) and told not in raised:
            failed[check.code, check.basis, layer_of(check), "" if is_level else check.name] = check
    if not failed:
        return
    checks = sorted(failed.values(), key=lambda check: check.compliance or 0)
    checks = [each for each in checks if each.verdict == "failed"] or checks
    how = "is not met" if checks[0].verdict == "failed" else "is only just met"
    named = "; ".join(map(_spelled, checks[:_MOST_NAMED]))
    more = f"; and {len(checks) - _MOST_NAMED} more" * (len(checks) > _MOST_NAMED)
    figure = 1 / max(checks[0].compliance or 0, 1e-6)
    message = f"The verification {how}. {named}{more}."
    yield Finding("verification", status.id, checks[0].bar, figure, 1, "", message)


def _overloaded(verifier: Verifier, status: SectionStatus) -> Iterator[Finding]:
    """Fractures with no name are not in the account, so its peak stress does not show this."""
    count = verifier.history.unrepaired[1]
    if count and verifier.has_lost_steel and is_overloaded(verifier.keys, verifier.weakened):
        message = (
            f"An inspection found fractures in bars that it did not name ({count}). If they lie in "
            "the layer nearest to the face, the permanent load alone makes the rest yield."
        )
        yield Finding("yield", status.id, "", count, count, "", message)


def _brittle(verifier: Verifier, status: SectionStatus) -> Iterator[Finding]:
    """A section that was built with too little is a failed check. This is for one that lost it."""
    check = verifier.brittleness
    if check and check.met is False and verifier.has_lost_steel:
        needed, left, unit = check.action or 0, check.resistance or 0, check.rule.unit
        what = "reinforcement" if unit == "mm²" else "moment at yield"
        message = (
            f"The section has lost so much steel that it would fail without warning: its {what} "
            f"is {left:,.0f} {unit}, under the {needed:,.0f} {unit} that a new crack calls for."
        )
        bar = next((bar.id for bar in status.bars if bar.broken), "")
        figure = needed / max(left, 1e-6 * needed)
        yield Finding("minimum_reinforcement", status.id, bar, figure, 1, "", message)


def _decompression(
    verifier: Verifier, envelope: Envelope, status: SectionStatus
) -> Iterator[Finding]:
    """Of the face nearer to the tendons, or else of the other, if traffic stretches that."""
    if verifier.member.prestress is None:
        return
    near = 1 if _tendons_lie_below(verifier.member) else -1
    for sign in (near, -near):
        if finding := _at_face(verifier, envelope, status, sign, by_traffic=sign != near):
            yield finding
            return


def _at_face(
    verifier: Verifier, envelope: Envelope, status: SectionStatus, sign: int, by_traffic: bool
) -> Finding | None:
    """With the least favourable prestress. Moments are turned so that they open this face."""
    member, keys = verifier.member, verifier.keys
    face_mm, face = (keys.height_mm, "bottom") if sign > 0 else (0, "top")
    limits = sign * np.array([moment_for_knm(each, face_mm, 0) for each in member.variants])
    thresholds = limits.clip(0) if by_traffic else limits
    reached = sign * envelope.ends[:, int(sign > 0)]
    peaks = reached.max(axis=1, initial=0 if not len(envelope.hours) else -np.inf)
    worst = int((peaks - thresholds).argmax())
    if peaks[worst] <= thresholds[worst]:
        return None
    hours = envelope.hours[(reached > thresholds[:, np.newaxis]).any(axis=0)]
    moment, limit = (at_rest(keys) + sign * float(each[worst]) for each in (peaks, limits))
    when = "under the permanent load alone"
    if len(hours):
        first = f"{to_datetime(int(hours[0]) * HOUR):%Y-%m-%d %H:%M} UTC"
        when = f"in {len(hours):,} of {len(envelope.hours):,} hours, first in that from {first}"
    was = "was" if len(verifier.history.periods) == 1 else "would, with today's steel, have been"
    message = (
        f"The {face} face {was} decompressed {when}. "
        f"The moment reached {moment:,.0f} kNm, where {keys.prestress.factors[worst]:g} P balances "
        f"{limit:,.0f} kNm. Beyond that, the stress range in bars and tendons rises steeply."
    )
    tendon = max((x for x in status.bars if x.kind == "tendon"), key=lambda bar: bar.damage)
    return Finding("decompression", status.id, tendon.id, abs(moment), abs(limit), "kNm", message)


def _tendons_lie_below(member: Member) -> bool:
    middle, steel = (
        member.section.centroid_mm,
        zip(member.layers, member.section.steel, strict=True),
    )
    return sum(x.area_mm2 * (x.depth_mm - middle) for at, x in steel if at.kind == "tendon") >= 0
