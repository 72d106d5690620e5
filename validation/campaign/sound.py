"""Sound data: how often a sensor alert is false, and how often an interval holds the truth."""

import shutil
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np

from validation.campaign import traffic
from validation.campaign.feeding import Feeder
from validation.campaign.judging import data_alerts
from validation.campaign.simulation import Record
from validation.campaign.sites import Layout, Site, bridge_file, draw_site
from validation.campaign.truth import count_stresses

STEP_DAYS = 6  # so that the steps end on every day of the week
TRUTH_WEEKS = 200
RECORD_WEEKS = (1, 2, 4, 8)

_LAYOUTS = (
    Layout("long", 8, wim=False),
    Layout("rail", 4, wim=False),
    Layout("reversing", 2, wim=False),
    Layout("long", 2, wim=True),
    Layout("short", 1, wim=True),
    Layout("rail", 1, wim=True),
    Layout("rail", 1, wim=False),
    Layout("long", 1, wim=False),
)


@dataclass(frozen=True)
class SoundRun:
    description: str
    gauge_years: float
    false_alerts: list[str]
    """One line for each time that an alert on the data opened."""


@dataclass(frozen=True)
class Traffic:
    lorries_a_day: int
    weight_scatter: float


@dataclass(frozen=True)
class Coverage:
    """Of the records of one traffic and one length, how many had the true rate where."""

    lorries_a_day: int
    weight_scatter: float
    weeks: int
    records: int
    within: int
    above: int
    without_interval: int


TRAFFICS = (Traffic(200, 0.08), Traffic(200, 0.25), Traffic(600, 0.08), Traffic(600, 0.25))


def sound_sites(days: int) -> list[Site]:
    """Return the sites. The last is a quiet road, with a gauge that rounds and has little noise."""
    drawn = [draw_site(seed, layout, days) for seed, layout in enumerate(_LAYOUTS, 101)]
    quiet = draw_site(100, Layout("long", 1, wim=False), days)
    quiet = replace(
        quiet,
        gauges=(replace(quiet.gauges[0], noise=0.1, microstrain_per_degree=1),),
        lorries_a_day=40,
        cars_a_day=200,
        target_damage=0.05,
        resolution_microstrain=1,
    )
    return [replace(site, overload_day=None) for site in (*drawn, quiet)]


def run_sound(site: Site, folder: Path) -> SoundRun:
    """Feed a sound record in steps. The first is a week, as less has hours that were never seen."""
    record = Record(site, kept_days=1)
    feeder = Feeder(folder, bridge_file(site, record.size), site.start_ns)
    standing, false_alerts = set[str](), []
    for first, end in pairwise([0, *range(7, site.days, STEP_DAYS), site.days]):
        days, files = range(first, end), []
        if site.wim:
            vehicles = traffic.Vehicles.joined([record.weighed(day) for day in days])
            files.append(feeder.write_vehicles(vehicles))
        result = feeder.commit([feeder.count(record.log(day, site.gauges) for day in days)], files)
        alerts = data_alerts(result.bridge)
        opened = [
            f"{alert.rule}: {alert.message}"
            for alert in result.bridge.alerts
            if f"{alert.rule} {alert.gauge}".strip() in alerts - standing
        ]
        opened += [file.error for file in result.files if file.error]
        false_alerts += [f"by {site.start + timedelta(end)}, {alert}" for alert in opened]
        standing = alerts
    return SoundRun(site.describe(), len(site.gauges) * site.days / 365.25, false_alerts)


def _long_run_rate(record: Record, weeks: int) -> float:
    """Return the damage in a year, from many weeks of other vehicles. It needs a simple span."""
    site, size, damage = record.site, record.size, 0.0
    for day in range(7 * weeks):
        vehicles = traffic.vehicles_of(site, day)
        moment = traffic.unit_moment_knm(site, vehicles, traffic.corner_instants(site, vehicles))
        stress = site.stress_mpa("lower", size.permanent_knm + size.share * np.pad(moment, 1))
        damage += count_stresses(stress).damage()
    return damage / (7 * weeks) * 365.25


def run_intervals(
    kind: Traffic, records: int, folder: Path, truth_weeks: int = TRUTH_WEEKS
) -> Iterator[Coverage]:
    """Assess so many WIM records of each length. Weights are exact, and there are no seasons."""
    seed = 10_000 * (1 + TRAFFICS.index(kind))
    site = replace(
        draw_site(seed, Layout("long", 0, wim=True), days=14),
        lorries_a_day=kind.lorries_a_day,
        weight_scatter=kind.weight_scatter,
        cars_a_day=0,
        vibration=0,
        wim_scatter=0,
        seasons=False,
        target_damage=1,
        overload_day=None,
    )
    record = Record(site)
    true_rate = _long_run_rate(record, truth_weeks)
    for weeks in RECORD_WEEKS:
        intervals = []
        for _ in range(records):
            seed += 1
            other = replace(site, seed=seed, start=site.start + timedelta(seed % 7))
            days = [traffic.vehicles_of(other, day) for day in range(7 * weeks)]
            feeder = Feeder(folder / str(seed), bridge_file(other, record.size), other.start_ns)
            result = feeder.commit([], [feeder.write_vehicles(traffic.Vehicles.joined(days))])
            shutil.rmtree(feeder.folder)
            worst = max(result.bridge.sections[0].bars, key=lambda bar: bar.damage)
            if worst.damage_per_year_interval:
                intervals.append(worst.damage_per_year_interval)
        yield Coverage(
            lorries_a_day=kind.lorries_a_day,
            weight_scatter=kind.weight_scatter,
            weeks=weeks,
            records=records,
            within=sum(low <= true_rate <= high for low, high in intervals),
            above=sum(true_rate > high for _, high in intervals),
            without_interval=records - len(intervals),
        )
