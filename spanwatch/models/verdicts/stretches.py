"""The verdicts on a gauge, as stretches of whole hours."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from spanwatch.models.arrays import Flags, Ints, runs
from spanwatch.models.coded_text import CodedText, coded
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.section.periods import FIRST_HOUR, LAST_HOUR
from spanwatch.models.time import HOUR


class Doubt(IntEnum):
    """Why a gauge is not believed. The ledger stores the names."""

    NONE = 0
    NO_RESPONSE = 1
    FRACTURE = 2
    UNDER_WIM = 3
    UNDER_NEIGHBOURS = 4
    DROP = 5
    SIGN = 6
    SLOW = 7
    NO_TRAFFIC = 8
    TRIGGERED = 9
    OVER_WIM = 10
    RISE = 11
    CLIPPED = 12
    UNDER_EARLIER = 13
    MISSED_LOAD = 14

    @property
    def verdict(self) -> str:
        """The verdict that this doubt leads to, as a user reads it."""
        if self is Doubt.NONE:
            return "believed"
        return "not counted" if self in (Doubt.NO_RESPONSE, Doubt.FRACTURE) else "unconfirmed"

    @property
    def reason(self) -> CodedText | None:
        """The label that stands beside the verdict. A believed gauge has none."""
        return None if self is Doubt.NONE else coded(f"reason.{self.name.lower()}")

    def describe(self, gauge: str) -> CodedText:
        """Return the sentence that says this of a gauge."""
        return coded(f"doubt.{self.name.lower()}", gauge=gauge)


@dataclass(frozen=True)
class VerdictStretch:
    """Hours with one verdict. A gauge's first and last stretch extend to all time."""

    first_hour: int = FIRST_HOUR
    end_hour: int = LAST_HOUR
    doubt: Doubt = Doubt.NONE
    counts: bool = True
    """Whether its time is covered and its cycles do damage."""
    is_established: bool = False
    """Whether the doubt is firm enough for an alert. A holiday can cause one that is not."""

    @property
    def span_ns(self) -> tuple[int, int]:
        """The stretch's start and end."""
        return self.first_hour * HOUR, self.end_hour * HOUR


BELIEVED = (VerdictStretch(),)


def as_stretches(
    hours: Ints, doubts: Ints, counts: Flags, established: Flags
) -> tuple[VerdictStretch, ...]:
    """Join a gauge's measured hours that have the same verdict."""
    firsts = [rows.start for _, rows in runs(4 * doubts + 2 * counts + established)]
    edges = [FIRST_HOUR, *hours[firsts[1:]].tolist(), LAST_HOUR]
    periods = tuple(
        VerdictStretch(
            edges[number],
            edges[number + 1],
            Doubt(doubts[row]),
            bool(counts[row]),
            bool(established[row]),
        )
        for number, row in enumerate(firsts)
    )
    return periods or BELIEVED


def uncounted_time(periods: Sequence[VerdictStretch]) -> IntervalSet:
    """Return the time in which the gauge does not count."""
    return IntervalSet.from_pairs(period.span_ns for period in periods if not period.counts)


def doubts_at(periods: Sequence[VerdictStretch], hours: Ints) -> Ints:
    """Return the `Doubt` of each hour."""
    places = np.searchsorted([period.end_hour for period in periods], hours, side="right")
    return np.array([period.doubt for period in periods], np.int64)[places]


def listed(
    periods: Sequence[VerdictStretch], measured: IntervalSet
) -> list[tuple[int, int, Doubt]]:
    """Return the start, end and doubt of each measured stretch, joining equal neighbours."""
    rows: list[tuple[int, int, Doubt]] = []
    for period in periods:
        if len(part := measured.within(*period.span_ns)):
            goes_on = rows and rows[-1][2] is period.doubt
            start_ns = rows.pop()[0] if goes_on else int(part.starts[0])
            rows.append((start_ns, int(part.ends[-1]), period.doubt))
    return rows
