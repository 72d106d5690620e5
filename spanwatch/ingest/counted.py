"""What an input adds to a bridge."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from spanwatch.ingest.spool import Held, Spooled
from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.rainflow.cycle_count import CycleCount
from spanwatch.models.rainflow.spot_readings import Excerpt
from spanwatch.readers.wim.vehicle_batch import VehicleBatch
from spanwatch.results.status import FileReport


@dataclass(frozen=True)
class Uncounted:
    """All of a small file, which is new, unbroken and evenly sampled."""

    times: Ints
    interval_ns: int
    values: Mapping[str, Floats]
    """By gauge, in microstrain."""


@dataclass(frozen=True)
class CountedFile:
    report: FileReport
    cycle_counts: dict[str, CycleCount] = field(default_factory=dict)
    weighed: Sequence[Spooled[VehicleBatch] | Held[VehicleBatch]] = ()
    fingerprint: str = ""
    """Of its first samples."""
    second_fold: "CountedFile | None" = None
    """The other way to read a file that begins in the hour that autumn repeats."""
    unread: Mapping[int, str] = field(default_factory=dict)
    """Of a batch of messages, the places of those that cannot be read, with the reason."""
    resumable: bool = False
    """Whether lines that are added to the file can be read without those before them."""
    spans: Mapping[str, tuple[int, int]] = field(default_factory=dict)
    """By gauge, its earliest and its latest time, repeats included."""
    excerpts: Sequence[Excerpt] = ()
    """What is needed to tell its repeats from other readings for the same time."""
    vehicle_messages: Sequence[int] = ()
    """Of a batch of messages, the places of those that brought vehicles."""

    uncounted: Uncounted | None = None
    counted_with: int | None = None
    """The number of the input whose tallies hold its samples."""

    undivided: bool = False
    """Whether a share was asked for, but the file can only be read as a whole."""
    ends_in_ambiguous_hour: bool = False
    """Whether it ends in the hour that autumn repeats, or its clock went back."""
    lines: int = 0
    """Of text, those below the header."""
    first_reject: tuple[int, str] = (0, "")
    weighed_span: tuple[int, int] | None = None
    """The earliest and the latest time of its sound vehicles."""

    def with_warning(self, text: str) -> "CountedFile":
        return replace(self, report=replace(self.report, warnings=(*self.report.warnings, text)))

    @property
    def seconds(self) -> float:
        return max((last - first for first, last in self.spans.values()), default=0) / 1e9
