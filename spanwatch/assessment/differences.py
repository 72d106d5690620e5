"""What a reassessment has changed, and why."""

import json
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from spanwatch._version import __version__
from spanwatch.config.schema.bridge_file import BridgeFile
from spanwatch.results.events import BarChange, Reassessment
from spanwatch.results.status import BridgeStatus
from spanwatch.store import records
from spanwatch.store.ledger import Database

_MOST_CAUSES = 50


def causes_of_revision(db: Database, before: BridgeStatus) -> list[str]:
    """Return a line for each key of the bridge file that has changed since a status."""
    number, new = records.last_revision(db, before.id)
    if number == before.revision:
        return []
    old = records.load_settings(db, before.id, before.revision)
    with suppress(ValidationError):  # a key that is newer than that revision has its default
        old = BridgeFile.model_validate(old).model_dump(mode="json")
    causes = list(_changed_keys("", old, new)) or ["the order of the bridge file has changed"]
    if len(causes) > _MOST_CAUSES:
        causes[_MOST_CAUSES:] = [f"and {len(causes) - _MOST_CAUSES:,} more keys"]
    return causes


def _changed_keys(key: str, old: Any, new: Any) -> Iterator[str]:
    if old == new:
        return
    before, after = _parts(old), _parts(new)
    if before is None or after is None:
        yield f"{key.removeprefix('.')}: from {_format_value(old)} to {_format_value(new)}"
        return
    for part in before | after:
        yield from _changed_keys(key + part, before.get(part), after.get(part))


def _parts(value: Any) -> dict[str, Any] | None:
    if isinstance(value, dict):
        return {f".{name}": item for name, item in value.items()}
    if isinstance(value, list) and all(isinstance(item, dict) and "id" in item for item in value):
        return {f'["{item["id"]}"]': item for item in value}
    return None


def _format_value(value: Any) -> str:
    if isinstance(value, dict):
        value = {name: item for name, item in value.items() if item is not None}
    text = "none" if value is None else json.dumps(value, ensure_ascii=False).removesuffix(".0")
    return text if len(text) <= 100 else f"{text[:99]}…"


def difference(before: BridgeStatus, after: BridgeStatus, causes: Sequence[str]) -> Reassessment:
    """Return the bars and the alerts that a reassessment has changed."""
    old, new = _figures_by_bar(before), _figures_by_bar(after)
    bars = []
    for section, bar in new | old:
        was, now = old.get((section, bar), (None, None)), new.get((section, bar), (None, None))
        if not all(map(_is_same, was, now)):
            bars.append(
                BarChange(
                    section=section,
                    bar=bar,
                    damage_before=was[0],
                    damage_after=now[0],
                    years_left_before=was[1],
                    years_left_after=now[1],
                )
            )
    return Reassessment(
        bridge=after.id,
        at=after.assessed_at,
        revision=after.revision,
        software=__version__,
        causes=tuple(causes),
        bars=tuple(bars),
        alerts_opened=_alerts_only_in(after, before),
        alerts_resolved=_alerts_only_in(before, after),
    )


def _figures_by_bar(status: BridgeStatus) -> dict[tuple[str, str], tuple[float, float | None]]:
    return {
        (section.id, bar.id): (bar.damage, bar.years_left)
        for section in status.sections
        for bar in section.bars
    }


def _is_same(a: float | None, b: float | None) -> bool:
    return a == b if a is None or b is None else math.isclose(a, b, rel_tol=1e-4)


def _alerts_only_in(status: BridgeStatus, other: BridgeStatus) -> tuple[str, ...]:
    others = {(alert.id, alert.rule) for alert in other.alerts}
    own = (alert for alert in status.alerts if (alert.id, alert.rule) not in others)
    return tuple(f"{alert.rule}, section {alert.section}" for alert in own)
