"""The result of counting one input: what it adds to a bridge."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from spanwatch.ingest.spool import Held, Spooled
from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.rainflow.cycle_count import CycleCount
from spanwatch.models.rainflow.histograms import Histogram
from spanwatch.models.rainflow.spot_readings import Excerpt
from spanwatch.readers.wim.vehicle_batch import VehicleBatch
from spanwatch.results.status import FileReport


@dataclass(frozen=True)
class Uncounted:
    """The samples of a small file, which wait to be counted together with its neighbours.

    They are all new, have no gap, and are evenly sampled.
    """

    times: Ints
    interval_ns: int
    values: Mapping[str, Floats]
    """By gauge, in microstrain."""


@dataclass(frozen=True)
class CountedFile:
    """The cycles and vehicles of one file, shard or batch of messages, with its report."""

    report: FileReport
    cycle_counts: dict[str, CycleCount] = field(default_factory=dict)
    """By gauge."""
    vehicle_batches: Sequence[Spooled[VehicleBatch] | Held[VehicleBatch]] = ()
    """Its vehicles, in memory or in the spool folder."""
    fingerprint: str = ""
    """A hash of its first samples, by which it is recognised under another name."""
    second_fold: "CountedFile | None" = None
    """For a file in the hour that a daylight-saving change repeats: its count in the later fold."""
    unread: Mapping[int, str] = field(default_factory=dict)
    """Of a batch of messages, the index of each that cannot be read, with the reason."""
    resumable: bool = False
    """Whether lines that are appended to the file can be read without those before them."""
    spans: Mapping[str, tuple[int, int]] = field(default_factory=dict)
    """By gauge, its earliest and its latest time, repeats included."""
    excerpts: Sequence[Excerpt] = ()
    """Some of its readings, to tell a repeat from other readings for the same time."""
    contradictions: Sequence[str] = ()
    """Those of its warnings that tell of such other readings, which were left out."""
    vehicle_messages: Sequence[int] = ()
    """Of a batch of messages, the indices of those that brought vehicles."""
    histograms: Mapping[str, Sequence[Histogram]] = field(default_factory=dict)
    """By gauge, the records that its logger has counted itself, repeats included."""

    uncounted: Uncounted | None = None
    counted_with: int | None = None
    """For a small file, the number of the input whose `cycle_counts` include its samples."""

    undivided: bool = False
    """Whether a shard was asked for, but the file can only be read as a whole."""
    ends_in_ambiguous_hour: bool = False
    """Whether it ends in the hour that a daylight-saving change repeats, or its clock went back."""
    lines: int = 0
    """The lines of text below the header."""
    first_reject: tuple[int, str] = (0, "")
    """The line of the first vehicle that was set aside, and the cause."""
    vehicle_span: tuple[int, int] | None = None
    """The earliest and the latest time of its plausible vehicles."""

    def with_warning(self, text: str) -> "CountedFile":
        """Return a copy whose report has one more warning."""
        return replace(self, report=replace(self.report, warnings=(*self.report.warnings, text)))

    @property
    def seconds(self) -> float:
        """The longest time that one of its gauges spans."""
        return max((last - first for first, last in self.spans.values()), default=0) / 1e9
