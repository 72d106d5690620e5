"""A site's sound record: what its logger and its WIM station deliver, and the truth behind it."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from functools import cache

import numpy as np

from validation.campaign import traffic
from validation.campaign.sites import DAY_S, STEEL_MPA, Gauge, Site, Size
from validation.campaign.truth import (
    Stresses,
    Truth,
    count_stresses,
    reversal_rows,
    scale_for_damage,
    truth_of,
)

ExtraLoad = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From seconds and the whole moment in kNm to the moment that really acted."""

_SIZING_DAYS = 28
_NOISE_SAMPLES = 1 << 23


@dataclass(frozen=True)
class Log:
    """A logger's file. Times are seconds from the record's start, by the logger's clock."""

    seconds: np.ndarray
    microstrain: dict[str, np.ndarray]

    def __getitem__(self, rows: np.ndarray | slice) -> "Log":
        columns = {name: values[rows] for name, values in self.microstrain.items()}
        return Log(self.seconds[rows], columns)


@cache
def _noise_pool() -> np.ndarray:
    return np.random.default_rng(0).standard_normal(_NOISE_SAMPLES, np.float32)


def white_noise(random: np.random.Generator, samples: int) -> np.ndarray:
    """Return unit noise, cut from one long series because drawing it anew is slow."""
    first = random.integers(_NOISE_SAMPLES - samples)
    return _noise_pool()[first : first + samples]


@cache
def _time_of_day(rate_hz: int) -> np.ndarray:
    return np.arange(DAY_S * rate_hz) / rate_hz


def _temperature_c(site: Site, day: int) -> np.ndarray:
    """Return each minute's temperature: the season, fronts, the daily swing, and sun and cloud."""
    random, days = site.random(3, day), np.arange(1441) / 1440
    season = 2 * np.pi * (site.start.timetuple().tm_yday + day + days - 20) / 365.25
    fronts = np.interp(days, [0, 1], [site.random(4, day + end).normal(0, 3) for end in (0, 1)])
    summer = 1 - np.cos(2 * np.pi * ((site.start + timedelta(day)).month - 1) / 12)
    daylight = np.maximum(-np.cos(2 * np.pi * (days - 0.05)), 0)
    clear = np.repeat(random.random(73) < random.random(), 20)[:1441]
    warmed = np.convolve(clear * daylight, np.hanning(40) / np.hanning(40).sum(), "same")
    swing = -3 * np.cos(2 * np.pi * (days - 0.12))
    return 10 - 9 * np.cos(season) + fronts + swing + (1 + summer) * warmed


class Record:
    """Simulates each day when it is asked for, and keeps the last `kept_days` in memory."""

    def __init__(self, site: Site, kept_days: int = _SIZING_DAYS) -> None:
        self.site, self._kept_days = site, kept_days
        self._signals: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._traces = [self._unit_trace(day) for day in range(min(site.days, _SIZING_DAYS))]
        usual_peak = float(np.median([moment.max() for _, moment in self._traces]))
        permanent = usual_peak * (0.03 if site.structure == "reversing" else 0.6)
        self._unit_days = [self._count(permanent + moment) for _, moment in self._traces]
        share = scale_for_damage(site, self._unit_days, site.target_damage)
        self.sound_truth = truth_of(site, self._unit_days, share)
        peak_mpa = self.sound_truth.peak_mpa
        yield_mpa = max(500, 1.25 * peak_mpa) if site.overload_day is None else peak_mpa / 1.12
        self.size = Size(share, share * permanent, round(yield_mpa))
        self.lorry_knm = share * usual_peak
        """The largest moment from traffic on a usual day."""

    def seconds(self, day: int) -> np.ndarray:
        return day * DAY_S + _time_of_day(self.site.rate_hz)

    def vehicles(self, day: int) -> traffic.Vehicles:
        return traffic.vehicles_of(self.site, day)

    def weighed(self, day: int) -> traffic.Vehicles:
        return traffic.weighed(self.site, day, self.vehicles(day))

    def microstrain(self, gauge: Gauge, moment_knm: np.ndarray | float) -> np.ndarray:
        """Return the strain of a gauge's bar under a whole moment."""
        return self.site.stress_mpa(gauge.layer, moment_knm) * (1e6 / STEEL_MPA)

    def response(self, gauge: Gauge, day: int, load: ExtraLoad | None = None) -> np.ndarray:
        """Return the part of a sound gauge's readings that loads cause."""
        permanent = self.size.permanent_knm
        moment = permanent + self.size.share * self._signal(day)[0]
        if load:
            moment = load(self.seconds(day), moment)
        at_rest = float(self.microstrain(gauge, permanent))
        return float(gauge.gain) * (self.microstrain(gauge, moment) - at_rest)

    def background(self, gauge: Gauge, day: int) -> np.ndarray:
        """Return the rest of its readings: its zero, the weather and noise."""
        degrees = self._signal(day)[1]
        random = self.site.random(5, day, self.site.gauges.index(gauge))
        noise = float(gauge.noise) * white_noise(random, len(degrees))
        return gauge.zero + gauge.microstrain_per_degree * degrees + noise

    def log(self, day: int, gauges: tuple[Gauge, ...]) -> Log:
        columns = {
            gauge.id: self.response(gauge, day) + self.background(gauge, day) for gauge in gauges
        }
        if step := self.site.resolution_microstrain:
            columns = {name: step * np.rint(values / step) for name, values in columns.items()}
        return Log(self.seconds(day), columns)

    def truth(self, load: ExtraLoad, days: range) -> Truth:
        """Return the truth if an extra load acts on these days."""
        counted, share = list(self._unit_days), self.size.share
        for day in days:
            seconds, moment = self._traces[day]
            counted[day] = self._count(
                load(seconds, self.size.permanent_knm + share * moment) / share
            )
        return truth_of(self.site, counted, share)

    def traffic_peak_knm(self, start_s: float, end_s: float) -> float:
        """Return the largest moment that vehicles cause in a period."""
        seconds, moment = map(np.concatenate, zip(*self._traces, strict=True))
        return self.size.share * moment[(seconds >= start_s) & (seconds < end_s)].max(initial=0)

    def _count(self, moment_knm: np.ndarray) -> dict[str, Stresses]:
        stress = self.site.stress_mpa
        return {layer: count_stresses(stress(layer, moment_knm)) for layer in self.site.layers}

    def _signal(self, day: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the unit moment and the temperature at the logger's samples."""
        if day not in self._signals:
            if len(self._signals) >= self._kept_days:
                del self._signals[next(iter(self._signals))]
            moment = traffic.unit_moment_knm(self.site, self.vehicles(day), self.seconds(day))
            minutes = _temperature_c(self.site, day).astype(np.float32)
            within = np.arange(60 * self.site.rate_hz, dtype=np.float32) / (60 * self.site.rate_hz)
            degrees = minutes[:-1, None] + np.diff(minutes)[:, None] * within
            self._signals[day] = moment.astype(np.float32), degrees.ravel()
        return self._signals[day]

    def _unit_trace(self, day: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the times and unit moments of every reversal, and of some times between.

        It is evaluated at each corner of the influence line and at 50 Hz under heavy vehicles,
        so the logger's rate clips no peak of the truth.
        """
        vehicles = self.vehicles(day)
        heavy = vehicles[vehicles.are_heavy]
        steps = np.arange(0, heavy.crossing_s(self.site).max(initial=0) + 1, 0.02)
        regular = day * DAY_S + np.arange(0.0, DAY_S, 10)
        crossings = (heavy.seconds[:, None] + steps).ravel()
        corners = traffic.corner_instants(self.site, vehicles)
        seconds = np.sort(np.concatenate([regular, crossings, corners]))
        moment = traffic.unit_moment_knm(self.site, vehicles, seconds)
        rows = np.union1d(reversal_rows(moment), np.searchsorted(seconds, regular))
        return seconds[rows], moment[rows]
