"""What the check of an alert rule is given, and the finding that it returns."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from spanwatch.config.build.bridge import Bridge
from spanwatch.config.history.periods import History
from spanwatch.config.schema.bridge_file import BridgeFile, GaugeSettings
from spanwatch.models.arrays import Floats
from spanwatch.models.coded_text import CodedText
from spanwatch.models.conditioning.observations import Observation
from spanwatch.models.fatigue.cumulative import CumulativeState, RunningMax
from spanwatch.models.fatigue.envelope import Envelope
from spanwatch.models.fatigue.trends import DamageRateChange, StrainRatioChange
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.traffic.station_faults import SilentLane, TrafficDrop, WeightStep
from spanwatch.models.traffic.vehicles import Vehicles
from spanwatch.models.verdicts.judge import GaugeJudgement
from spanwatch.models.verdicts.pauses import DailyPause
from spanwatch.results.status import BarStatus, SectionStatus, SetAsideTotal
from spanwatch.verification.verifier import Verifier

HYSTERESIS = 0.9
"""An estimate wavers, so an alert on it ends only under this share of its threshold."""


@dataclass(frozen=True, kw_only=True)
class Finding:
    """A check's report that its rule holds. `Alert` describes the fields that it shares."""

    section: str
    bar: str = ""
    gauge: str = ""
    figure: float
    threshold: float
    unit: str = ""
    message: CodedText
    postscript: CodedText | None = None
    """What ends the alert's message, after any hint for an inspector."""
    hours: int = 0
    unconfirmed: bool = False
    can_open: bool = True
    """False if it is only too close to call, which keeps an alert but opens none."""


@dataclass(frozen=True)
class Health:
    """What was wrong with a gauge's signal in the last week of its record."""

    gauge: GaugeSettings
    measured_s: float
    longest_gap_s: float
    set_aside: Sequence[SetAsideTotal]
    large_step: Observation | None = None
    """The largest zero step of `large_step_microstrain` or more."""
    step_denied: bool = False
    hum_microstrain: float = 0.0
    """The largest range of a steady oscillation."""
    hum_s: float = 0.0
    hum_share: float = 0.0
    """That range, by the largest range of the signal."""


@dataclass(frozen=True)
class Trends:
    """The changes that were found in a section's daily figures."""

    until: tuple[int, int] = (0, 0)
    """The first days that are left out: of the damage, and of the comparison with the loads."""
    jump: DamageRateChange | None = None
    rises: dict[str, StrainRatioChange] = field(default_factory=dict)
    """By gauge."""


@dataclass(frozen=True, kw_only=True)
class BlindSpots:
    """The bars, and the hours of the week, that a section's record has not seen."""

    layers: Sequence[str]
    """Those that no source could see in most of the record, nor for a week."""
    hours_of_week: int
    skips_hours: bool
    """Whether the record goes on for days, but keeps missing a tenth of the week's hours."""
    misses_working_days: bool
    """Whether half a day of data or more holds hardly an hour of a working day's daytime."""
    logger_gaps: IntervalSet
    """The gaps in the last week of the gauges' record, if they are many and long."""
    daily_pause: DailyPause | None
    """A triggered logger's pause that keeps coming in the daytime."""


@dataclass(frozen=True, kw_only=True)
class RuleContext:
    """What the rules on a section see at a commit."""

    settings: BridgeFile
    section: SectionStatus
    history: History
    verifier: Verifier
    envelope: Envelope
    trends: Trends
    cumulative: CumulativeState
    yields_mpa: Floats
    until_ns: int
    """The end of the bridge's data."""
    heaviest_axle: Vehicles | None
    """The vehicle that has it."""
    health: Sequence[Health]
    judgements: Sequence[tuple[GaugeSettings, GaugeJudgement]]
    """Of the gauges that are in use today."""
    blind_spots: BlindSpots
    has_wim: bool
    is_triggered: bool
    """Whether a logger seems to record only around vehicles, though no key says so."""
    doubts: Mapping[int, CodedText]
    """The hours with a counted swing that may be a fault, each with a sentence that says why."""
    damage_is_doubtful: bool
    """Whether most of the measured damage comes from those hours."""
    active_rules: Collection[str]
    """The rules that held at the last commit, under the same bridge file."""
    raised: set[str] = field(default_factory=set)
    """The rules that hold now, among those that stand earlier in the registry."""

    @property
    def most_damaged(self) -> BarStatus:
        """The bar with the highest damage."""
        return max(self.section.bars, key=lambda bar: bar.damage)

    def worst_hour(self, maxima: RunningMax, bar: BarStatus) -> int:
        """Return the hour in which a bar had its maximum."""
        return int(maxima.hours[self.section.bars.index(bar)])

    def doubt_on(self, maxima: RunningMax, bar: BarStatus) -> CodedText | None:
        """Return why the swing that gave a bar its maximum may be a fault, if it may."""
        hour = self.worst_hour(maxima, bar)
        if hour in self.doubts:
            return self.doubts[hour]
        # A large cycle may close hours after its peak.
        peak_hour = self.worst_hour(self.cumulative.peak_stress_mpa, bar)
        return self.doubts.get(peak_hour) if peak_hour <= hour else None


@dataclass(frozen=True)
class LaneFault:
    """A silence or a step in the weights of one lane, which no recorded restriction explains."""

    lane: int
    fault: SilentLane | WeightStep
    is_recent: bool


@dataclass(frozen=True, kw_only=True)
class StationHealth:
    """What was wrong with the WIM station. All but `lane_faults` is of its record's last week."""

    section: str
    """The first with an influence line, which gets the station's alerts."""
    sound_vehicles: int
    set_aside: Sequence[SetAsideTotal]
    outages: IntervalSet
    period_ns: int
    lane_faults: Sequence[LaneFault]
    traffic_drop: TrafficDrop | None
    failure_cycle_s: float | None
    """The period with which sparse traffic comes and goes, if no timetable can have it."""


@dataclass(frozen=True, kw_only=True)
class OverlappedReadings:
    """A gauge's readings that were left out, as their time already had others."""

    lost_s: float
    swing: float
    """The largest."""
    time_ns: int
    origin: str
    """With `time_ns`, where that swing was."""


@dataclass(frozen=True, kw_only=True)
class BridgeContext:
    """What the rules on a bridge's inputs see at a commit."""

    bridge: Bridge
    station: StationHealth | None
    overlaps: Mapping[str, OverlappedReadings]
    """By gauge."""
    refused_inputs: int
    """What `watch` has refused: files while they are there, and the last week's messages."""
    last_refusal: str
    """The error of one of them."""
    far_ahead_ns: int | None
    """The start of the stored data that would be refused now for its date."""
    last_received: Mapping[str, int]
    """When each sensor last brought new data."""
    listening_ns: int | None
    """Since when `watch` has run. A bounded run cannot tell that a sensor has fallen silent."""
    now_ns: int
    active_rules: Collection[tuple[str, str]]
    """The rule and the section of each alert that was unresolved at the last commit."""
