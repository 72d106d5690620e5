"""How far a section's figures can be trusted: what its data has missed, and its caveats."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spanwatch.alerts.context import BlindSpots
from spanwatch.alerts.doubts import describe_collapse, describe_daily_pause, describe_doubt
from spanwatch.assessment.damage.sections import SectionRecord
from spanwatch.config.history.periods import History
from spanwatch.config.schema.bridge_file import BridgeFile
from spanwatch.config.schema.fields import time_zone
from spanwatch.models.arrays import Floats
from spanwatch.models.coded_text import CodedText, coded, sentences
from spanwatch.models.conditioning.observations import Kind
from spanwatch.models.fatigue.weighting import HourlyRecord, WeekSums
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.time import DAY, HOUR, SECOND, WEEK, YEAR, to_datetime
from spanwatch.models.verdicts.judge import GaugeJudgement
from spanwatch.models.verdicts.pauses import DailyPause, daily_pause
from spanwatch.models.verdicts.stretches import Doubt, doubts_at
from spanwatch.models.week import (
    DAYTIME,
    HOURS_A_WEEK,
    WORKING_HOURS,
    hour_of_week,
    hours_by_hour_of_week,
    local_hours,
)

_SEEN_SHARE = 0.25  # of one hour, in all weeks together
_WEEK_FOR_AN_INTERVAL = 0.9
_MOST_SPREAD = 0.1
_DOUBTFUL_DAYS = 30
_UNCONFIRMED_HOURS = 4 * HOURS_A_WEEK


def has_open_defect(history: History) -> bool:
    """Tell whether a fracture is unrepaired, or the last thing recorded was corrosion."""
    last = max(history.events, key=lambda event: event.id, default=None)
    return any(history.unrepaired) or (last is not None and last.kind == "corrosion")


@dataclass(frozen=True)
class DataQuality:
    """Judges the data behind one section's figures, at one commit."""

    settings: BridgeFile
    section: SectionRecord
    station_is_faulty: bool
    """Whether the bridge's WIM station has an alert."""

    @cached_property
    def judgements(self) -> dict[str, GaugeJudgement]:
        """The judgements of the gauges that are in use today."""
        judged = self.section.judgement.gauges if self.section.judgement else {}
        in_use = self.section.history.today.member.responses()
        return {name: judgement for name, judgement in judged.items() if name in in_use}

    @cached_property
    def _seen_hours(self) -> np.ndarray:
        return self.section.weighting(self.settings).covered_hours() >= _SEEN_SHARE

    @property
    def week_coverage(self) -> float:
        """The share of the week's hours that the counted data has seen, each by itself."""
        if not len(spread := self.section.spread):
            return float(self._seen_hours.mean())
        resolved, zone = self.section.covered.without(spread), time_zone(self.settings.timezone)
        return float((hours_by_hour_of_week(resolved, zone) >= _SEEN_SHARE).mean())

    @cached_property
    def _rests_on_long_records(self) -> bool:
        """Whether long histograms, whose evenly spread days hide all scatter, shape the rate."""
        if not len(spread := self.section.spread):
            return False
        last_year = int(self.section.covered.ends[-1]) - YEAR, 2**62
        covered_ns = self.section.covered.within(*last_year).duration_ns
        return spread.within(*last_year).duration_ns > _MOST_SPREAD * covered_ns

    @cached_property
    def blind_spots(self) -> BlindSpots:
        """The bars, and the hours of the week, that the record has not seen."""
        enough_ns = min(WEEK, self.section.covered.duration_ns / 2)
        seen = {layer.id: self.section.seen_time(layer.id) for layer in self.section.member.layers}
        return BlindSpots(
            layers=[
                layer
                for layer, time in seen.items()
                if time is not None and time.duration_ns < enough_ns
            ],
            hours_of_week=HOURS_A_WEEK - int(self._seen_hours.sum()),
            skips_hours=self._skips_hours(),
            misses_working_days=self._misses_working_days(),
            logger_gaps=self._logger_gaps(),
            daily_pause=self._daily_pause(),
        )

    @cached_property
    def rests_on_faulty_station(self) -> bool:
        """Whether a station with an alert gives a tenth of the section's data."""
        covered_ns, gauged_ns = self.section.covered.duration_ns, self.section.gauged.duration_ns
        return self.station_is_faulty and gauged_ns < 0.9 * covered_ns

    @cached_property
    def may_hide_damage(self) -> bool:
        """Whether lower figures may come from lost information, and so must close no alert."""
        judgements = self.judgements.values()
        if any(judgement.recent or judgement.collapse for judgement in judgements):
            return True
        if self.blind_spots.layers or self.blind_spots.daily_pause or self.rests_on_faulty_station:
            return True
        if self.section.is_triggered() or has_open_defect(self.section.history):
            return True
        if self._ends_in_closed_bins():
            return True
        # A gauge that has just failed cannot yet be told from a quiet night or weekend.
        gauged, weighed = self.section.gauged, self.section.weighed
        is_weighed = len(weighed) and (not len(gauged) or weighed.ends[-1] > gauged.ends[-1] - HOUR)
        is_quiet = any(judgement.quiet_hours > 1 for judgement in judgements)
        return not is_weighed and (is_quiet or self._awaits_working_day())

    def _ends_in_closed_bins(self) -> bool:
        """Whether a gauge's last data is a histogram that may have left out the largest cycles."""
        for name in self.judgements:
            gauge = self.section.gauges[name]
            closed = gauge.source.observations.summary(Kind.CLOSED_BINS)
            if closed and closed.last_ns >= gauge.measured.ends[-1]:
                return True
        return False

    def _awaits_working_day(self) -> bool:
        """Whether the gauges' record has run into a weekend, and no working day has followed."""
        gauged = self.section.gauged
        if not len(gauged):
            return False
        last_hour = np.array([(gauged.ends[-1] - 1) // HOUR])
        place = int(hour_of_week(local_hours(last_hour, time_zone(self.settings.timezone)))[0])
        since_friday = (place - WORKING_HOURS) % HOURS_A_WEEK
        began_before = gauged.starts[0] < (last_hour[0] - since_friday) * HOUR
        return bool(began_before and since_friday < 48 + DAYTIME.stop)

    @cached_property
    def doubtful_swings(self) -> dict[int, CodedText]:
        """The hours with a counted swing that may be a fault, each with a sentence on why."""
        judged = self.section.judgement.gauges if self.section.judgement else {}
        doubts: dict[int, CodedText] = {}
        for judgement in judged.values():
            doubts |= judgement.unexplained
        for gauge in self.section.gauges.values():
            doubts |= gauge.doubts
        return doubts

    def doubts_for(self, hours: Iterable[int]) -> dict[int, CodedText]:
        """Return the doubtful swings, and any of these hours in which a gauge and WIM disagree."""
        asked, doubts = np.fromiter(hours, np.int64), {}
        for name, stretches in self.section.verdicts.items():
            codes = doubts_at(stretches, asked)
            for doubt in (Doubt.SIGN, Doubt.MISSED_LOAD):
                for hour in asked[codes == doubt].tolist():
                    doubts[hour] = sentences(
                        doubt.describe(name), coded("doubt_detail.in_that_hour")
                    )
        return doubts | self.doubtful_swings

    @cached_property
    def rests_on_doubtful_swings(self) -> bool:
        """Whether hours with such a swing hold most of the worst bar's measured damage."""
        series, swings = self.section.series, self.doubtful_swings
        cumulative = series.cumulative_state() if swings else None
        if cumulative is None:
            return False
        bar = int(cumulative.damage.argmax())
        days = sorted({hour // 24 for hour in swings})[-_DOUBTFUL_DAYS:]
        doubtful = sum(
            stored.effect.damage[bar]
            for day in days
            for stored in series.hours_in_day(day)
            if stored.hour in swings
        )
        return bool(doubtful > cumulative.damage[bar] / 2)

    def interval(self) -> Floats | None:
        """Return the factors that bound each bar's rate, if the record has seen most of a week."""
        if self._rests_on_long_records:
            return None
        settled = (
            self.section.settled_weeks if self.week_coverage >= _WEEK_FOR_AN_INTERVAL else None
        )
        return settled.interval if settled and not self.section.is_triggered() else None

    def days_needed(self, bar: int, until_ns: int) -> float | None:
        """Return the days until the week is whole and this bar's rate is precise enough."""
        covered_ns = self.section.covered.duration_ns
        if not covered_ns or self.section.is_triggered() or self.blind_spots.skips_hours:
            return None
        if self._rests_on_long_records:
            return None
        needed_ns = float(WEEK - covered_ns)
        ahead = np.arange(HOURS_A_WEEK) + until_ns // HOUR
        places = hour_of_week(local_hours(ahead, time_zone(self.settings.timezone)))
        if len(unseen := ahead[~self._seen_hours[places]]):
            needed_ns = max(needed_ns, (unseen[-1] + 1) * HOUR - until_ns)
        if (interval := self.interval()) is not None:  # its width falls with the root of the time
            excess = math.log(interval[1, bar]) / math.log1p(self.settings.verdicts.precision)
            needed_ns = max(needed_ns, min(covered_ns, YEAR) * (excess**2 - 1))
        return math.ceil(10 * max(needed_ns, 0) / DAY) / 10

    def caveats(self) -> Iterator[CodedText]:
        """Yield each reason why the figures cannot be taken as they stand."""
        section, name = self.section, self.section.member.id
        yield from self._gauge_caveats()
        yield from self._histogram_caveats()
        if self.rests_on_faulty_station:
            yield coded("caveat.faulty_station", section=name)
        if self.rests_on_doubtful_swings:
            yield coded("caveat.doubtful_swings", section=name)
        if any(section.history.unrepaired):
            yield coded("caveat.broken_bar", section=name)
        if section.is_triggered():
            yield coded("caveat.triggered", section=name)
            return
        if self.blind_spots.layers:
            yield coded("unseen_bars.layers", section=name, layers=self.blind_spots.layers)
        if pause := self.blind_spots.daily_pause:
            yield describe_daily_pause(name, pause)
        covered_ns = section.covered.duration_ns
        if 0 < covered_ns < WEEK and not self.blind_spots.skips_hours:
            yield coded("caveat.short_record", section=name, covered_s=covered_ns / SECOND)
        elif covered_ns and not self._seen_hours.all():
            yield coded("unseen_hours.of_week", section=name, hours=self.blind_spots.hours_of_week)

    def _gauge_caveats(self) -> Iterator[CodedText]:
        has_other_source = self._has_current_source()
        for name, judgement in self.judgements.items():
            recent, last = judgement.recent, judgement.stretches[-1]
            if judgement.collapse:
                yield describe_collapse(self.section.gauges[name].settings, judgement.collapse)
            elif recent and recent.is_current and recent.doubt.verdict == "unconfirmed":
                effect = coded("caveat.counted" if recent.counts else "caveat.left_out")
                yield sentences(describe_doubt(name, judgement), effect)
            elif recent and recent.is_current and not has_other_source:
                yield sentences(describe_doubt(name, judgement), coded("caveat.not_measured"))
            elif last.counts and last.doubt:
                yield sentences(last.doubt.describe(name), coded("caveat.counted"))

    def _histogram_caveats(self) -> Iterator[CodedText]:
        for name, gauge in self.section.gauges.items():
            log, binned = gauge.source.observations, gauge.source.histograms.time
            if counted_ns := binned.common(self.section.counted[name]).duration_ns:
                yield coded("caveat.histograms", gauge=name, duration_s=counted_ns / SECOND)
            if highest := log.summary(Kind.HIGHEST_BIN):
                yield coded(
                    "caveat.highest_bin",
                    gauge=name,
                    range_microstrain=highest.largest,
                    last=to_datetime(highest.last_ns),
                )
            if closed := log.summary(Kind.CLOSED_BINS):
                yield coded("caveat.closed_bins", gauge=name, range_microstrain=closed.largest)
        if self._rests_on_long_records:
            yield coded("caveat.long_records", section=self.section.member.id)

    def unconfirmed_rates(self) -> Floats | None:
        """Return each bar's damage a year if the unconfirmed gauges were believed."""
        judgement = self.section.judgement
        if judgement is None:
            return None
        if not judgement.unconfirmed_rates:
            judgement.unconfirmed_rates.append(self._rates_if_confirmed())
        return judgement.unconfirmed_rates[0]

    def _rates_if_confirmed(self) -> Floats | None:
        section, verdicts, doubted = self.section, dict(self.section.verdicts), []
        for name, judgement in self.judgements.items():
            recent = judgement.recent
            if recent and recent.doubt.verdict == "unconfirmed" and not recent.counts:
                verdicts[name] = tuple(
                    replace(stretch, counts=True) if stretch.doubt is recent.doubt else stretch
                    for stretch in verdicts[name]
                )
                period = recent.first_hour * HOUR, (recent.last_hour + 1) * HOUR
                doubted.append(section.gauges[name].covered.within(*period))
        if not len(hours := IntervalSet.union(doubted).touched_hours()[-_UNCONFIRMED_HOURS:]):
            return None
        confirmed = replace(section, traffic=None, weighed=IntervalSet.from_pairs([]))
        confirmed.follow(verdicts)
        damage = confirmed.damage_in(hours)
        record = HourlyRecord(
            local_hours(hours, time_zone(self.settings.timezone)),
            confirmed.covered.by_hour(hours) / HOUR,
            damage,
            np.ones(damage.shape),
            np.ones(damage.shape, bool),
        )
        return np.asarray(WeekSums.from_record(record).rates().mean(axis=0) * (YEAR / HOUR))

    def _has_current_source(self) -> bool:
        """Whether anything that counts covers the last day of the section's record."""
        covered, recorded = self.section.covered, self.section.recorded
        return bool(len(covered) and covered.ends[-1] > recorded.ends[-1] - DAY) and (
            bool(len(self.section.weighed))
            or any(judgement.stretches[-1].counts for judgement in self.judgements.values())
        )

    def _skips_hours(self) -> bool:
        """Whether the record goes on for days, but keeps missing a tenth of the week's hours."""
        covered = self.section.covered
        if self._seen_hours.mean() > 0.9 or len(covered) < 3 or covered.duration_ns < DAY / 2:
            return False
        first_ns, end_ns = int(covered.starts[0]), int(covered.ends[-1])
        period = IntervalSet.from_pairs([(first_ns, min(end_ns, first_ns + WEEK))])
        passed = hours_by_hour_of_week(period, time_zone(self.settings.timezone)) > 0.99
        return bool(passed.sum() >= 48 and (~self._seen_hours[passed]).mean() >= 0.1)

    def _logger_gaps(self) -> IntervalSet:
        """Return the gaps of an hour or more in the gauges' last week, if three take a day."""
        gauged = IntervalSet.union(gauge.covered for gauge in self.section.gauges.values())
        if gauged.duration_ns < 2 * DAY:
            return IntervalSet.from_pairs([])
        end_ns = int(gauged.ends[-1])
        gaps = gauged.holes(max(int(gauged.starts[0]), end_ns - WEEK), end_ns)
        is_long = gaps.ends - gaps.starts >= HOUR
        gaps = IntervalSet(gaps.starts[is_long], gaps.ends[is_long])
        return gaps if len(gaps) >= 3 and gaps.duration_ns >= DAY else IntervalSet.from_pairs([])

    def _daily_pause(self) -> DailyPause | None:
        if not self.settings.input.triggered:
            return None
        times = [gauge.source.times.T for gauge in self.section.gauges.values()]
        records = IntervalSet.union(
            IntervalSet.joined(first, last + interval) for first, last, interval in times
        )
        longest_hours = self.settings.verdicts.longest_daytime_pause_hours
        return daily_pause(records, time_zone(self.settings.timezone), longest_hours)

    def _misses_working_days(self) -> bool:
        """Whether half a day of data or more holds hardly an hour of a working day's daytime."""
        daytime = self._seen_hours[:WORKING_HOURS].reshape(-1, 24)[:, DAYTIME]
        return bool(self.section.covered.duration_ns >= DAY / 2 and daytime.sum() < 2)
