"""Running a site's cases. They share its sound record, as stores and as counted days."""

import math
import shutil
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from spanwatch.results.status import RunResult
from validation.campaign import judging
from validation.campaign.faults import Draw, Fault
from validation.campaign.feeding import Feeder
from validation.campaign.judging import NO_FAULT, Outcome
from validation.campaign.plan import Case, fault_days
from validation.campaign.simulation import Log, Record
from validation.campaign.sites import DAY_S, Gauge, Site, bridge_file
from validation.campaign.traffic import Vehicles
from validation.campaign.truth import Truth

_LOOKS_AFTER_DAYS = (1, 3)  # from the midnight before a fault; the last look is at the end


class Trial:
    """One site. Making it feeds the sound record, which is the control of all its cases.

    With `plain_from_day`, all goes through `spanwatch.run`, faults begin on that day, and the rest
    of the record is one piece. `on_step` hears of each commit of a case.
    """

    def __init__(
        self,
        site: Site,
        folder: Path,
        plain_from_day: int | None = None,
        on_step: Callable[[int, RunResult], None] | None = None,
    ) -> None:
        self.site, self.record, self._folder = site, Record(site), folder
        self._only_files, self._on_step = plain_from_day is not None, on_step
        first_days = (0, *fault_days(site)) if plain_from_day is None else (0, plain_from_day)
        self._stops = sorted(
            {*first_days, *(look for day in first_days for look in self._looks(day))}
        )
        self._counted: dict[tuple[str, int], bytes] = {}
        self._sound = self._feeder("sound", Fault({}))
        self._sound_alerts: dict[int, set[str]] = {}
        for first, end in pairwise(self._stops):
            if first and first in first_days:
                shutil.copytree(self._sound.store, folder / f"store-before-day-{first}")
            result = self._feed(self._sound, Fault({}), range(0), range(first, end), False)
            self._sound_alerts[end] = judging.data_alerts(result.bridge)
        self.control = self._judge_control(result)

    def run(self, case: Case, keep: bool = False) -> Outcome:
        """Feed a case's record in pieces and judge it. With `keep`, its folder stays."""
        fault, faulty_days = self._draw(case)
        day = int(case.start_s // DAY_S)
        feeder = self._feeder(f"case-{case.seed}", fault)
        if day:
            shutil.copytree(self._folder / f"store-before-day-{day}", feeder.store)
        detection_hours, refused = None, False
        for end in self._looks(day):
            if detection_hours is not None and end < self.site.days:
                continue
            result = self._feed(feeder, fault, faulty_days, range(day, end), case.kind.as_files)
            if self._on_step:
                self._on_step(end, result)
            day, refused = end, refused or not result.ok
            told = judging.data_alerts(result.bridge) - self._sound_alerts[end]
            if (told or refused) and detection_hours is None:
                detection_hours = (end * DAY_S - case.start_s) / 3600
        if not keep:
            shutil.rmtree(feeder.folder)
        if refused:
            told.add("a refused file")
        truth = self.record.truth(fault.load, faulty_days) if fault.load else None
        parameters = ", ".join(f"{name} {value}" for name, value in fault.parameters.items())
        when = f"from day {case.start_s / DAY_S:.2f} to {case.end_s / DAY_S:.2f}"
        return self._outcome(
            case.seed,
            case.kind.name,
            f"{when}; {parameters}",
            result,
            truth or self.record.sound_truth,
            told,
            detection_hours,
            fault.must_be_told,
        )

    def _judge_control(self, result: RunResult) -> Outcome:
        told = self._sound_alerts[self.site.days]
        hours = 24.0 * self.site.days if told else None
        truth = self.record.sound_truth
        return self._outcome(self.site.seed, NO_FAULT, "sound", result, truth, told, hours, False)

    def _outcome(
        self,
        seed: int,
        kind: str,
        fault_text: str,
        result: RunResult,
        truth: Truth,
        told: set[str],
        detection_hours: float | None,
        must_be_told: bool,
    ) -> Outcome:
        due = judging.due_rules(truth, self.record.size.yield_mpa)
        lost = judging.lost_rules(result.bridge, due)
        if must_be_told and not told:
            lost.add("suspected_fracture")
        shares = judging.shares_of_truth(result.bridge, truth)
        description = (
            f"{self.site.describe()}; {fault_text}; true damage {truth.damage:.3g}, shown "
            f"{shares[0]:.3g} × that and {shares[1]:.3g} × the rate; "
            f"lost: {', '.join(sorted(lost)) or 'none'}; told: {', '.join(sorted(told)) or 'none'}"
        )
        verdict = judging.verdict_of(shares, lost, bool(told), detection_hours is not None)
        return Outcome(seed, kind, verdict, detection_hours, bool(due) or must_be_told, description)

    def _looks(self, first_day: int) -> list[int]:
        days, afters = self.site.days, () if self._only_files else _LOOKS_AFTER_DAYS
        return sorted({days, *(min(first_day + after, days) for after in afters)})

    def _feeder(self, name: str, fault: Fault) -> Feeder:
        text = bridge_file(self.site, self.record.size, fault.absent, fault.triggered_key)
        return Feeder(self._folder / name, text, self.site.start_ns)

    def _draw(self, case: Case) -> tuple[Fault, range]:
        """Draw the fault's size and gauge, and return it with the days that it changes."""
        random, gauges = np.random.default_rng([case.seed, 2]), self.site.gauges
        gauge = gauges[random.integers(len(gauges))] if gauges else None
        fault = case.kind.make(Draw(self.record, random, case.start_s, case.end_s, gauge))
        until_s = min(fault.until_s or case.end_s, self.site.days * DAY_S)
        return fault, range(int(case.start_s // DAY_S), math.ceil(until_s / DAY_S))

    def _feed(
        self, feeder: Feeder, fault: Fault, faulty_days: range, days: range, as_files: bool
    ) -> RunResult:
        """Commit the data of some days, which begin and end at stops.

        Files go through `spanwatch.run` in the piece in which their fault begins.
        """
        gauges = tuple(gauge for gauge in self.site.gauges if gauge.id not in fault.absent)
        issues = list(self._weighed(fault, faulty_days, days))
        if issues and not (as_files and fault.weigh):
            issues = [Vehicles.joined(issues)]  # one file is read sooner than many
        files = [feeder.write_vehicles(issue) for issue in issues]
        if as_files or self._only_files:
            files += map(feeder.write_log, self._logs(fault, faulty_days, days, gauges))
            is_public = self._only_files or days.start == faulty_days.start
            return feeder.run_files(files) if is_public else feeder.commit([], files)
        counted = []
        for first, end in pairwise(stop for stop in self._stops if days[0] <= stop <= days.stop):
            changed = fault.gauges if first < faulty_days.stop else ()
            counted += [
                self._sound_count(gauge, first, end) for gauge in gauges if gauge not in changed
            ]
        last_changed = min(stop for stop in self._stops if stop >= faulty_days.stop)
        changed_days = range(days.start, min(days.stop, last_changed))
        if fault.gauges and changed_days:
            counted.append(feeder.count(self._logs(fault, faulty_days, changed_days, fault.gauges)))
        return feeder.commit(counted, files)

    def _weighed(self, fault: Fault, faulty_days: range, days: range) -> Iterator[Vehicles]:
        for day in days if self.site.wim else ():
            sound = self.record.weighed(day)
            issues = fault.weigh(day, sound) if fault.weigh and day in faulty_days else [sound]
            yield from (issue for issue in issues if len(issue.seconds))

    def _sound_count(self, gauge: Gauge, first: int, end: int) -> bytes:
        if (gauge.id, first) not in self._counted:
            logs = (self.record.log(day, (gauge,)) for day in range(first, end))
            self._counted[gauge.id, first] = self._sound.count(logs)
        return self._counted[gauge.id, first]

    def _logs(
        self, fault: Fault, faulty_days: range, days: range, gauges: tuple[Gauge, ...]
    ) -> Iterator[Log]:
        for day in days if gauges else ():
            if day not in faulty_days:
                yield self.record.log(day, gauges)
                continue
            log = Log(self.record.seconds(day), {})
            for gauge in gauges:
                response = self.record.response(gauge, day, fault.load)
                background = self.record.background(gauge, day)
                if fault.read and gauge in fault.gauges:
                    readings = fault.read(gauge, log.seconds, response, background)
                else:
                    readings = response + background
                log.microstrain[gauge.id] = readings
            parts = fault.log(day, log) if fault.log else [log]
            yield from (part for part in parts if len(part.seconds))
