"""The record of what was measured but not counted."""

from dataclasses import dataclass
from enum import StrEnum

from spanwatch.models.arrays import Ints, runs
from spanwatch.models.time import SECOND

BRIDGED_NS = SECOND
"""The signal is counted across a hole up to this long, which hardly hides a vehicle."""


class Reason(StrEnum):
    """Why samples or vehicles were rejected."""

    MISSING = "missing"
    ERROR_CODE = "error code"
    OUT_OF_RANGE = "out of range"
    SPIKE = "spike"
    STUCK = "stuck"
    ZERO_STEP = "zero step"
    SWING = "implausible swing"
    NO_TEMPERATURE = "no temperature"
    LOAD = "impossible load"
    SPEED = "impossible speed"
    SPACING = "impossible spacing"
    GROSS_WEIGHT = "axles contradict gross weight"
    TRANSIENT = "transient"


@dataclass(frozen=True)
class SetAside:
    """One gap, or the brief events from `start_ns` to `end_ns` that lost `lost_ns` in all."""

    start_ns: int
    end_ns: int
    reason: Reason
    lost_ns: int
    events: int
    is_gap: bool

    @classmethod
    def gap(cls, start_ns: int, end_ns: int, reason: Reason) -> "SetAside":
        """Build the record of one unbroken gap."""
        return cls(start_ns, end_ns, reason, lost_ns=end_ns - start_ns, events=1, is_gap=True)


def set_aside_records(starts: Ints, ends: Ints, reason: Reason) -> list[SetAside]:
    """Build the records of rejected intervals.

    A long interval gets its own. Brief ones share one a minute, which bounds their number.
    """
    long = ends - starts > BRIDGED_NS
    gaps = zip(starts[long].tolist(), ends[long].tolist(), strict=True)
    records = [SetAside.gap(start, end, reason) for start, end in gaps]
    starts, ends = starts[~long], ends[~long]
    for _, rows in runs(starts // (60 * SECOND)):
        lost_ns = int((ends[rows] - starts[rows]).sum())
        events = rows.stop - rows.start
        start_ns, end_ns = int(starts[rows][0]), int(ends[rows][-1])
        records.append(SetAside(start_ns, end_ns, reason, lost_ns, events, is_gap=False))
    return records
