"""Which of the stored data of a section's gauges counts, and how sound each gauge is."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from spanwatch.alerts.context import Health
from spanwatch.config.schema import bridge_file
from spanwatch.models.coded_text import CodedText
from spanwatch.models.conditioning.observations import Kind, ZeroStep
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.rainflow.blocks import Blocks
from spanwatch.models.rainflow.cycle_count import Segment
from spanwatch.models.rainflow.histograms import is_histogram
from spanwatch.models.time import HOUR, SECOND
from spanwatch.results.status import GaugeStatus
from spanwatch.store.cycle_store import CycleStore

RECENT_HOURS = 7 * 24
"""The end of a sensor's record from which its health is judged."""


@dataclass
class GaugeRecord:
    """A gauge's stored cycles, the time in which they count, and the verdicts on its swings.

    A swing is an excursion too large to be plausible. It is stored apart on reading, and
    `judge_swings` decides from the other gauges whether it counts.
    """

    settings: bridge_file.GaugeSettings
    source: CycleStore
    measured: IntervalSet
    readable: IntervalSet
    """The measured time less what was set aside, but with the time of all swings."""
    covered: IntervalSet
    """The readable time, less that of the swings that were not real."""
    verdicts: dict[int, bool] = field(default_factory=dict)
    """For each hour with an implausible swing, a transient or a large step, whether it counts."""
    doubts: dict[int, CodedText] = field(default_factory=dict)
    """The hours with a counted swing that may be a fault, each with a sentence that says why."""

    @classmethod
    def from_store(cls, settings: bridge_file.GaugeSettings, source: CycleStore) -> "GaugeRecord":
        """Return a gauge's record, with its swings not yet judged."""
        first, last, interval = source.times.T  # a sample stands for one interval
        measured = IntervalSet.joined(first, last + interval)
        readable = measured.without(source.set_aside.gaps(swings=False))
        return cls(settings, source, measured, readable, readable)

    @property
    def segments(self) -> Sequence[Segment]:
        """The gauge's runs of samples without a gap."""
        return self.source.segments

    @property
    def real(self) -> set[int]:
        """The hours whose swings count."""
        return {hour for hour, counts in self.verdicts.items() if counts}

    def blocks(self, hour: int) -> Blocks | None:
        """Return an hour's blocks, with those of its swings if they count."""
        return self.source.blocks.get(hour, with_doubtful=self.verdicts.get(hour, False))

    def extremes(self) -> tuple[float, float]:
        """Return the lowest and highest reading that counts, or zeros if there is none."""
        lows, highs = zip(
            self.source.blocks.extremes(), *map(self.extremes_in, self.real), strict=True
        )
        return (min(lows), max(highs)) if min(lows) <= max(highs) else (0.0, 0.0)

    def extremes_in(self, hour: int) -> tuple[float, float]:
        """Return an hour's lowest and highest reading, including its swings."""
        return self.source.blocks.extremes_in(hour, hour, with_doubtful=True)

    def steps(self) -> list[ZeroStep]:
        """Return the gauge's zero steps, in order of time."""
        described = {
            step.start_ns: ZeroStep(step.start_ns, step.size, step.detail)
            for step in self.source.observations.by_kind(Kind.STEP)
        }
        times = self.source.set_aside.step_times()
        return [described.get(time_ns) or ZeroStep(time_ns, None, None) for time_ns in times]

    def status(self, until_ns: int) -> GaugeStatus:
        """Return the gauge's rate, its coverage up to `until_ns`, and what was set aside."""
        log = self.source.set_aside
        sound_ns = max(0, self.covered.duration_ns - log.brief_ns())
        interval_ns = self.segments[-1].interval_ns
        period_ns = (
            max(until_ns, self.segments[-1].last_ns + interval_ns) - self.segments[0].first_ns
        )
        is_sampled = interval_ns and not is_histogram(self.segments[-1])
        return GaugeStatus(
            id=self.settings.id,
            section=self.settings.section,
            rate_hz=SECOND / interval_ns if is_sampled else None,
            covered_hours=sound_ns / HOUR,
            coverage=sound_ns / period_ns if period_ns else None,
            set_aside=log.totals(),
        )

    def _recent_from_ns(self) -> int:
        """Return when the last week of measured data began, however many gaps lie in it."""
        starts, ends = self.measured.starts[::-1], self.measured.ends[::-1]
        spare_ns = (ends - starts).cumsum() - RECENT_HOURS * HOUR
        span = int(spare_ns.searchsorted(0))
        return int(starts[span] + spare_ns[span]) if span < len(starts) else 0

    def health(self) -> Health:
        """Return the figures that the alerts on sensors judge, over the last week of data."""
        since_ns = self._recent_from_ns()
        recent = self.measured.within(since_ns, 2**62)
        lost = recent.without(self.covered)
        longest_ns = int((lost.ends - lost.starts).max(initial=0))
        since_hour, log = since_ns // HOUR, self.source.observations
        steps = log.by_kind(Kind.SHIFTED, hours=range(since_hour, 2**62))
        step = max(steps, key=lambda step: abs(step.size), default=None)
        hum, hum_share = log.summary(Kind.HUM, since_hour), 0.0
        if hum:
            low, high = self.source.blocks.extremes_in(since_hour, 2**62, with_doubtful=False)
            hum_share = hum.largest / max(high - low, hum.largest)
        return Health(
            gauge=self.settings,
            measured_s=recent.duration_ns / SECOND,
            longest_gap_s=longest_ns / SECOND,
            set_aside=self.source.set_aside.totals(since_hour),
            large_step=step,
            step_denied=step is not None and not self.verdicts.get(step.hour, False),
            hum_microstrain=hum.largest if hum else 0.0,
            hum_s=hum.detail_sum if hum else 0.0,
            hum_share=hum_share,
        )
