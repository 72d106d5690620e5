"""What a logger's own histograms can show of a gauge in each hour, and what they cannot."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spanwatch.models.arrays import Flags, Floats, Ints, ragged_rows
from spanwatch.models.conditioning.observations import Kind, Observation
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.time import HOUR
from spanwatch.models.verdicts import responses

KINDS = (Kind.HISTOGRAM, Kind.LOWEST_BIN_ONLY, Kind.HIGHEST_BIN, Kind.CLOSED_BINS)
_LONGEST_RESOLVED_S = 3960  # an hour, on a logger's clock that is a little unsteady


@dataclass(frozen=True)
class HistogramHours:
    """What histograms mean for each measured hour of a gauge. Other hours have zeros."""

    is_binned: Flags
    bin_width: Floats
    is_spread: Flags
    """Whether it has only its share of a record that is longer than an hour."""
    is_blank: Flags
    """Whether it has no cycle above the lowest bin, which holds the noise."""
    hidden_range: Floats
    """In a blank hour that has cycles, the upper edge of that bin."""
    overflows: Flags
    """Whether it has cycles in a highest bin that takes all larger ones too."""


@dataclass(frozen=True)
class HistogramRecord:
    """All that was observed of a gauge's histograms, in order of time."""

    observations: Sequence[Observation]

    def _of_kind(self, kind: Kind) -> list[Observation]:
        return [seen for seen in self.observations if seen.kind is kind]

    @cached_property
    def _long(self) -> list[Observation]:
        parts = self._of_kind(Kind.HISTOGRAM)
        return [part for part in parts if (part.detail or 0) > _LONGEST_RESOLVED_S]

    @cached_property
    def time(self) -> IntervalSet:
        """The time that histograms cover."""
        return _time_of(self._of_kind(Kind.HISTOGRAM))

    @cached_property
    def spread(self) -> IntervalSet:
        """The time of the records that are longer than an hour."""
        return _time_of(self._long)

    def by_hour(self, hours: Ints, measured: IntervalSet, largest: Floats) -> HistogramHours:
        """Return what they mean for a gauge's hours. `largest` is each hour's largest range."""
        binned_ns, blank = self.time.by_hour(hours), self._of_kind(Kind.LOWEST_BIN_ONLY)
        hidden = _largest_size(blank, hours)
        is_blank = (binned_ns > 0) & (_time_of(blank).by_hour(hours) == binned_ns)
        is_blank &= (binned_ns >= measured.by_hour(hours)) | (largest <= 1.01 * hidden)
        return HistogramHours(
            is_binned=binned_ns > 0,
            bin_width=_largest_size(self._of_kind(Kind.HISTOGRAM), hours),
            is_spread=self.spread.by_hour(hours) > 0,
            is_blank=is_blank,
            hidden_range=hidden * is_blank,
            overflows=_time_of(self._of_kind(Kind.HIGHEST_BIN)).by_hour(hours) > 0,
        )

    def with_spread_traffic(self, hours: Ints, table: Floats) -> Floats:
        """Spread what WIM expects over each long record, as that record's cycles were spread."""
        if not self._long:
            return table
        table = table.copy()
        for part in self._long:
            first_ns, last_ns = part.span_ns
            columns = slice(*hours.searchsorted([first_ns // HOUR, last_ns // HOUR + 1]))
            own = table[:, columns]
            weighed = np.flatnonzero(~np.isnan(own[responses.EXPECTED_SIZE]))
            if len(weighed):
                shares = own[responses.SHARES][:, weighed].prod(axis=0)
                fifths = (own[responses.EXPECTED_SIZE, weighed] ** 5).sum() * shares / shares.sum()
                own[responses.EXPECTED_SIZE, weighed] = fifths**0.2
                largest = own[responses.EXPECTED_LARGEST, weighed].max()
                own[responses.EXPECTED_LARGEST, weighed] = largest
                own[responses.VEHICLES, weighed] = own[responses.VEHICLES, weighed].mean()
        return table


def _time_of(observations: Sequence[Observation]) -> IntervalSet:
    return IntervalSet.from_pairs((seen.start_ns, seen.end_ns) for seen in observations)


def _largest_size(observations: Sequence[Observation], hours: Ints) -> Floats:
    """Return the largest size of the observations that touch each hour, or 0."""
    spans = np.array([seen.span_ns for seen in observations], np.int64).reshape(-1, 2) // HOUR
    firsts = hours.searchsorted(spans[:, 0])
    lengths = hours.searchsorted(spans[:, 1], side="right") - firsts
    sizes = np.zeros(len(hours))
    each = np.repeat([seen.size for seen in observations], lengths)
    np.maximum.at(sizes, ragged_rows(firsts, lengths), each)
    return sizes
