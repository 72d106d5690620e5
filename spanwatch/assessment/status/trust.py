"""How far a section's figures can be trusted: its caveats, and the alerts on its data."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spanwatch.alerts.rules import Finding
from spanwatch.alerts.verdicts import doubt_sentence, fracture_sentence, verdict_findings
from spanwatch.assessment.damage.sections import SectionRecord
from spanwatch.config.history.periods import History
from spanwatch.config.schema.bridge_file import BridgeFile
from spanwatch.config.schema.fields import time_zone
from spanwatch.models.arrays import Floats
from spanwatch.models.fatigue.weighting import HourlyRecord, WeekSums
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.time import DAY, HOUR, SECOND, WEEK, YEAR, format_duration
from spanwatch.models.verdicts.judge import GaugeJudgement
from spanwatch.models.verdicts.stretches import Doubt, doubts_at
from spanwatch.models.week import (
    HOURS_A_WEEK,
    WORKING_HOURS,
    hour_of_week,
    hours_by_hour_of_week,
    local_hours,
)
from spanwatch.results.status import SectionStatus

_SEEN_SHARE = 0.25  # of one hour, in all weeks together
_WEEK_FOR_AN_INTERVAL = 0.9
_DAYTIME = slice(6, 18)  # local hours
_DOUBTFUL_DAYS = 30
_UNCONFIRMED_HOURS = 4 * HOURS_A_WEEK


def has_open_defect(history: History) -> bool:
    """Whether a fracture is unrepaired, or the last thing recorded was corrosion."""
    last = max(history.events, key=lambda event: event.id, default=None)
    return any(history.unrepaired) or (last is not None and last.kind == "corrosion")


@dataclass(frozen=True)
class Trust:
    """Of one section, at one commit."""

    settings: BridgeFile
    section: SectionRecord
    station_is_faulty: bool
    """Whether the bridge's WIM station has an alert."""

    @cached_property
    def gauges(self) -> dict[str, GaugeJudgement]:
        """The judgements of the gauges that are in use today."""
        judged = self.section.judgement.gauges if self.section.judgement else {}
        in_use = self.section.history.today.member.responses()
        return {name: judgement for name, judgement in judged.items() if name in in_use}

    @cached_property
    def _seen_hours(self) -> np.ndarray:
        return self.section.weighting(self.settings).covered_hours() >= _SEEN_SHARE

    @property
    def week_coverage(self) -> float:
        return float(self._seen_hours.mean())

    @cached_property
    def unseen_layers(self) -> list[str]:
        """Those that no source could see in most of the record, nor for a week."""
        enough_ns = min(WEEK, self.section.covered.duration_ns / 2)
        seen = {x.id: self.section.seen_time(x.id) for x in self.section.member.layers}
        return [
            x for x, spans in seen.items() if spans is not None and spans.duration_ns < enough_ns
        ]

    @cached_property
    def rests_on_faulty_station(self) -> bool:
        """Whether a station with an alert gives a tenth of the section's data."""
        covered_ns, gauged_ns = self.section.covered.duration_ns, self.section.gauged.duration_ns
        return self.station_is_faulty and gauged_ns < 0.9 * covered_ns

    @cached_property
    def holds_alerts(self) -> bool:
        """Whether lower figures may come from lost information, and so must close no alert."""
        if self.unseen_layers or any(x.recent or x.collapse for x in self.gauges.values()):
            return True
        if self.rests_on_faulty_station:
            return True
        if self.section.is_triggered() or has_open_defect(self.section.history):
            return True
        # A gauge that has just failed cannot yet be told from a quiet night.
        gauged, weighed = self.section.gauged, self.section.weighed
        is_weighed = len(weighed) and (not len(gauged) or weighed.ends[-1] > gauged.ends[-1] - HOUR)
        return not is_weighed and any(x.quiet_hours > 1 for x in self.gauges.values())

    @cached_property
    def doubtful_swings(self) -> dict[int, str]:
        """The hours with a counted swing that may be a fault, each with a sentence on why."""
        judged = self.section.judgement.gauges if self.section.judgement else {}
        doubts = {
            hour: f"Gauge {name} {what}."
            for name, judgement in judged.items()
            for hour, what in judgement.unexplained.items()
        }
        for gauge in self.section.gauges.values():
            doubts |= gauge.doubts
        return doubts

    def doubts_for(self, hours: Iterable[int]) -> dict[int, str]:
        """Return the same, and those of these hours in which a gauge and WIM disagree."""
        asked, doubts = np.fromiter(hours, np.int64), {}
        for name, stretches in self.section.verdicts.items():
            codes = doubts_at(stretches, asked)
            for doubt in (Doubt.SIGN, Doubt.MISSED_LOAD):
                for hour in asked[codes == doubt].tolist():
                    doubts[hour] = f"Gauge {name} {doubt.reason} in that hour."
        return doubts | self.doubtful_swings

    @cached_property
    def rests_on_doubtful_swings(self) -> bool:
        """Whether hours with such a swing hold most of the worst bar's measured damage."""
        standing = self.section.series.standing() if self.doubtful_swings else None
        if standing is None:
            return False
        bar, days = int(standing.damage.argmax()), {hour // 24 for hour in self.doubtful_swings}
        stored = (
            x for day in sorted(days)[-_DOUBTFUL_DAYS:] for x in self.section.series.hours_of(day)
        )
        doubtful = sum(x.effect.damage[bar] for x in stored if x.hour in self.doubtful_swings)
        return bool(doubtful > standing.damage[bar] / 2)

    def interval(self) -> Floats | None:
        """Return the factors that bound each bar's rate, if the record has seen most of a week."""
        settled = (
            self.section.settled_weeks if self.week_coverage >= _WEEK_FOR_AN_INTERVAL else None
        )
        return settled.interval if settled and not self.section.is_triggered() else None

    def days_needed(self, bar: int, until_ns: int) -> float | None:
        """Return the days until the week is whole and this bar's rate is precise enough."""
        covered_ns = self.section.covered.duration_ns
        if not covered_ns or self.section.is_triggered() or self._skips_hours():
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

    def caveats(self) -> Iterator[str]:
        """Yield each reason why the figures cannot be taken as they stand."""
        section, has_other_source = self.section, self._has_current_source()
        for name, judgement in self.gauges.items():
            recent, last = judgement.recent, judgement.stretches[-1]
            if judgement.collapse:
                yield fracture_sentence(section.gauges[name].settings, judgement)
            elif recent and recent.is_current and recent.doubt.verdict == "unconfirmed":
                effect = "The figures rest on it." if recent.counts else "The figures leave it out."
                yield f"{doubt_sentence(name, judgement)} {effect}"
            elif recent and recent.is_current and not has_other_source:
                yield f"{doubt_sentence(name, judgement)} The damage since then is not measured."
            elif last.counts and last.doubt:
                yield f"Gauge {name} {last.doubt.reason}. The figures rest on it."
        if self.rests_on_faulty_station:
            yield (
                f'The figures of section "{section.member.id}" rest on a WIM station that has an '
                "alert. They may be too low."
            )
        if self.rests_on_doubtful_swings:
            yield (
                f'Most of the damage of section "{section.member.id}" comes from swings that may '
                "be faults. If they are, it is far too high."
            )
        named, nameless = section.history.unrepaired
        if named or nameless:
            yield (
                f'Section "{section.member.id}" has a broken bar that is not repaired. The figures '
                "are those of the bars that are left."
            )
        if section.is_triggered():
            yield (
                f'The logger of section "{section.member.id}" seems to record only around '
                "vehicles, so nothing is estimated. If so, set `triggered = true` under [input]."
            )
            return
        if self.unseen_layers:
            yield self._unseen_bars_sentence()
        covered_ns = section.covered.duration_ns
        if 0 < covered_ns < WEEK and not self._skips_hours():
            yield (
                f'Section "{section.member.id}" has only {format_duration(covered_ns / SECOND)} of '
                "data. Its rate and estimates are rough until it has a week."
            )
        elif covered_ns and self.week_coverage < 1:
            yield self._unseen_hours_sentence()

    def findings(self, status: SectionStatus) -> Iterator[Finding]:
        """Yield the findings on the section's gauges, and on what its record has not seen."""
        section, name = self.section, self.section.member.id
        for gauge, judgement in self.gauges.items():
            yield from verdict_findings(section.gauges[gauge].settings, judgement, status)
        if self.unseen_layers and section.covered.duration_ns >= HOUR:
            message = f"{self._unseen_bars_sentence()} Add a gauge there, or WIM data."
            layers = len(self.unseen_layers)
            yield Finding("unseen_bars", name, "", layers, 1, "layers", message)
        if self._skips_hours() and not section.is_triggered():
            message = f"{self._unseen_hours_sentence()} Check when the logger or the station runs."
            if len(section.weighed):
                message += " If the road is empty then, raise `longest_headway_hours`."
            unseen = HOURS_A_WEEK - int(self._seen_hours.sum())
            yield Finding("unseen_hours", name, "", unseen, 1, "h", message)
        elif self._misses_working_days() and not section.is_triggered():
            message = (
                f'Section "{name}" has no data from the daytime of a working day, when most heavy '
                "traffic passes, so its rate may be far too low. Measure on a working day."
            )
            unseen = HOURS_A_WEEK - int(self._seen_hours.sum())
            yield Finding("unseen_hours", name, "", unseen, 1, "h", message)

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
        for name, judgement in self.gauges.items():
            recent = judgement.recent
            if recent and recent.doubt.verdict == "unconfirmed" and not recent.counts:
                verdicts[name] = tuple(
                    replace(x, counts=True) if x.doubt is recent.doubt else x
                    for x in verdicts[name]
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
            or any(x.stretches[-1].counts for x in self.gauges.values())
        )

    def _skips_hours(self) -> bool:
        """Whether the record goes on for days, but keeps missing a tenth of the week's hours."""
        covered = self.section.covered
        if self.week_coverage > 0.9 or len(covered) < 3 or covered.duration_ns < DAY / 2:
            return False
        first_ns, end_ns = int(covered.starts[0]), int(covered.ends[-1])
        period = IntervalSet.from_pairs([(first_ns, min(end_ns, first_ns + WEEK))])
        passed = hours_by_hour_of_week(period, time_zone(self.settings.timezone)) > 0.99
        return bool(passed.sum() >= 48 and (~self._seen_hours[passed]).mean() >= 0.1)

    def _misses_working_days(self) -> bool:
        """Whether half a day of data or more holds hardly an hour of a working day's daytime."""
        daytime = self._seen_hours[:WORKING_HOURS].reshape(-1, 24)[:, _DAYTIME]
        return bool(self.section.covered.duration_ns >= DAY / 2 and daytime.sum() < 2)

    def _unseen_hours_sentence(self) -> str:
        unseen = HOURS_A_WEEK - int(self._seen_hours.sum())
        return (
            f'Section "{self.section.member.id}" has no data from {unseen} of the 168 hours of '
            "the week, so their traffic is guessed and the rate may be far off."
        )

    def _unseen_bars_sentence(self) -> str:
        layers = ", ".join(f'"{layer}"' for layer in self.unseen_layers)
        return (
            f'No gauge of section "{self.section.member.id}" can see the bars of {layers} once the '
            "moment changes its sign, so their damage may be far too low."
        )
