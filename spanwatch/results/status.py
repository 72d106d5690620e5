"""What Spanwatch returns. The same fields make up the JSON that the commands print.

A field named `coded_…` has the codes and values from which the English of its namesake was made.
It is empty in what an earlier release has stored. The same holds in `forecasts.py`.
"""

from dataclasses import dataclass
from datetime import date, datetime
from typing import TYPE_CHECKING

from spanwatch.models.coded_text import CodedText
from spanwatch.results.checks import Check, Cracking
from spanwatch.results.events import Event, Reassessment
from spanwatch.results.forecasts import Outlook

if TYPE_CHECKING:
    from spanwatch.models.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class BarStatus:
    """The damage and the stresses of one bar or tendon."""

    id: str
    layer: str
    measured_damage: float
    """From the data alone, with the half cycles that are still open."""
    gap_damage: float
    """Estimated for the time since monitoring began that no source covers."""
    prior_damage: float
    """Estimated for the time from the opening until monitoring began."""
    damage: float
    """The sum of the three."""
    gated_damage_bound: float
    """The most that the ranges under the noise gate could add to `measured_damage`."""
    damage_per_year: float | None
    years_left: float | None
    """Until a damage of 1 at that rate. `None` where there is no rate, or it is 0."""
    largest_range_mpa: float
    fatigue_limit_mpa: float
    peak_stress_mpa: float
    yielded: bool
    broken: bool = False
    """As an event has recorded it. Then its damage stands still, and it has no years left."""
    area_loss: float = 0.0
    pits: bool = False
    kind: str = "bar"
    damage_interval: tuple[float, float] | None = None
    """The 90 % interval of `damage`, by resampling days. `None` if the record is too short."""
    damage_per_year_interval: tuple[float, float] | None = None
    """The same for `damage_per_year`."""
    unconfirmed_damage: float | None = None
    """What `damage` would be at the rate of the unconfirmed gauges. `None` if all are counted."""
    unconfirmed_damage_per_year: float | None = None


@dataclass(frozen=True, kw_only=True)
class SectionStatus:
    """A section's bars, with its checks, its outlook and how well its data covers it."""

    id: str
    cracked: bool
    covered_hours: float
    coverage: float | None
    """The covered share of the time from the section's first data to the bridge's last."""
    bars: tuple[BarStatus, ...]
    outlook: Outlook | None = None
    """From the last forecast."""
    no_outlook: str | None = None
    """Why the forecast could not be made or renewed."""
    checks: tuple[Check, ...] = ()
    cracking: Cracking | None = None
    week_coverage: float | None = None
    """The share of the week's 168 hours that the counted data has seen."""
    days_needed: float | None = None
    """How long the campaign must still run for a whole week and a rate that is precise enough."""
    caveats: tuple[str, ...] = ()
    """Why its figures cannot be taken as they stand. While there is one, no check is `met`."""
    coded_caveats: tuple[CodedText, ...] = ()

    @property
    def layers(self) -> list[str]:
        """The ids of its layers, in the order of the bars."""
        return list(dict.fromkeys(bar.layer for bar in self.bars))


@dataclass(frozen=True, kw_only=True)
class SetAsideTotal:
    """All of a sensor's data that was set aside for one reason."""

    reason: str
    seconds: float
    events: int
    last: datetime


@dataclass(frozen=True, kw_only=True)
class GaugeVerdict:
    """How far a gauge is believed in one stretch of time."""

    start: datetime
    end: datetime
    verdict: str
    """`believed`, `unconfirmed` or `not counted`."""
    reason: str
    """Empty where it is believed."""
    coded_reason: CodedText | None = None


@dataclass(frozen=True, kw_only=True)
class GaugeStatus:
    """How much of the time a gauge has covered, and how far it is believed."""

    id: str
    section: str
    rate_hz: float | None
    covered_hours: float
    coverage: float | None
    """The share of the time from its first data to the bridge's last in which it counted."""
    set_aside: tuple[SetAsideTotal, ...]
    kind: str = "strain"
    stress_range_mpa: tuple[float, float] | None = None
    verdict: str | None = None
    """The last of `verdicts`. `None` for a thermometer, or if an earlier release assessed it."""
    reason: str = ""
    verdicts: tuple[GaugeVerdict, ...] = ()
    """In order of time. Only the last 100 are listed."""
    ratio_to_wim: float | None = None
    """Its recent response by that which the weighed vehicles should have caused."""
    coded_reason: CodedText | None = None


@dataclass(frozen=True, kw_only=True)
class Acknowledgement:
    """The record that a person has seen an alert."""

    by: str
    at: datetime
    note: str
    figure: float
    """The alert's figure at that time."""


@dataclass(frozen=True, kw_only=True)
class Alert:
    """A rule that holds, or held, for a section, with the measures that it calls for."""

    id: int
    """Unique in the store."""
    bridge: str
    cause: str
    """Rules with the same cause share one alert. Most rules are a cause of their own."""
    rule: str
    level: str
    state: str
    """`open`, `acknowledged` or `resolved`."""
    section: str
    bar: str
    gauge: str
    """Empty unless the alert is about one gauge."""
    figure: float
    threshold: float
    unit: str
    message: str
    measures: tuple[str, ...]
    due: date
    hours: int
    """For yield, the number of hours in which it was reached. Else 0."""
    since: datetime
    """When its state or its rule last changed."""
    acknowledgement: Acknowledgement | None = None
    unconfirmed: bool = False
    """Whether the data cannot decide between a fault and a load. The message says why."""
    coded_message: CodedText | None = None
    coded_measures: tuple[CodedText, ...] = ()


@dataclass(frozen=True, kw_only=True)
class BridgeStatus:
    """A bridge's figures, alerts and notes, as of its last commit."""

    id: str
    name: str
    revision: int
    """Counts the changes of the bridge file, from 1."""
    assessed_at: datetime
    data_from: datetime | None
    data_until: datetime | None
    """Damage and years left are as of this time."""
    vehicles: int
    vehicles_set_aside: tuple[SetAsideTotal, ...]
    sections: tuple[SectionStatus, ...]
    gauges: tuple[GaugeStatus, ...]
    """Those that have data."""
    alerts: tuple[Alert, ...]
    """The unresolved ones, gravest first."""
    notes: tuple[str, ...]
    """What a reader must know to judge the figures. The sections' caveats come first."""
    coded_notes: tuple[CodedText, ...] = ()


@dataclass(frozen=True, kw_only=True)
class FileReport:
    """What a run has made of one input file."""

    path: str
    format: str = ""
    error: str | None = None
    """Why nothing of the file was stored."""
    skipped: str | None = None
    """Why a file that came with a folder was taken for no measurement."""
    samples: int = 0
    vehicles: int = 0
    vehicles_set_aside: int = 0
    repeats: int = 0
    """Samples or vehicles that were counted before."""
    missing: int = 0
    """Empty cells and overflow codes."""
    bad_rows: int = 0
    bad_row_examples: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    unchanged: bool = False
    """Whether an earlier run has read it as it is, so that this one did not."""


@dataclass(frozen=True, kw_only=True)
class Publication:
    """What a run has written to InfluxDB."""

    points: int
    error: str | None = None
    """Why points still wait in the outbox, or were refused."""


@dataclass(frozen=True, kw_only=True)
class Notification:
    """What a run has sent to one recipient of alerts."""

    recipient: str
    """A description, with no secret of its URL."""
    alerts: int
    error: str | None = None


@dataclass(frozen=True, kw_only=True)
class RunResult:
    """The bridge's status after a run, and what became of each file and each delivery."""

    bridge: BridgeStatus
    files: tuple[FileReport, ...]
    reassessed: bool
    """Whether a changed bridge file made the run assess the stored history anew."""
    publication: Publication | None = None
    notifications: tuple[Notification, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether no file, publication or notification has an error."""
        steps = (*self.files, self.publication, *self.notifications)
        return not any(step and step.error for step in steps)


@dataclass(frozen=True, kw_only=True)
class EventResult(RunResult):
    """An event that was recorded or withdrawn, and what that has changed."""

    event: Event
    reassessment: Reassessment


@dataclass(frozen=True, kw_only=True)
class Played:
    """How much data a replay has sent."""

    samples: int
    vehicles: int


@dataclass(frozen=True, kw_only=True)
class ChannelCount:
    """The rainflow count of one channel of a file."""

    name: str
    unit: str
    samples: int
    missing: int
    cycles: "Floats"
    """Rows of range and count, by rising range. A half cycle counts 0.5."""


@dataclass(frozen=True, kw_only=True)
class FileCount:
    """The rainflow count of each channel of a file."""

    path: str
    format: str
    channels: tuple[ChannelCount, ...]
    bad_rows: int
    bad_row_examples: tuple[str, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class ChannelInfo:
    """What one channel of a file holds."""

    name: str
    unit: str
    rate_hz: float | None = None
    samples: int = 0
    missing: int = 0
    lowest: float | None = None
    highest: float | None = None


@dataclass(frozen=True, kw_only=True)
class Gap:
    """A time in which a file has no data."""

    start: datetime
    end: datetime


@dataclass(frozen=True, kw_only=True)
class FileInfo:
    """What a file holds, as `inspect` reports it."""

    path: str
    format: str = ""
    error: str | None = None
    channels: tuple[ChannelInfo, ...] = ()
    start: datetime | None = None
    end: datetime | None = None
    local_times: bool = False
    """Whether its times carry no zone."""
    gap_count: int = 0
    gap_seconds: float = 0.0
    gaps: tuple[Gap, ...] = ()
    """The longest hundred, longest first."""
    vehicles: int = 0
    vehicles_set_aside: int = 0
    lanes: tuple[int, ...] = ()
    heaviest_axle_kn: float | None = None
    bad_rows: int = 0
    bad_row_examples: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class MinerSum:
    """Miner's sum of a spectrum of stress ranges, with the code checks on it."""

    damage: float
    equivalent_range_mpa: float
    """The constant range that does the same damage in `reference_cycles`."""
    reference_cycles: float
    design_strength_mpa: float
    checks: tuple[Check, ...]
