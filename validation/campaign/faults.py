"""The kinds of fault. Each draws its size from what happens on sites, not from what is found."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from validation.campaign.simulation import ExtraLoad, Log, Record, white_noise
from validation.campaign.sites import DAY_S, STEEL_MPA, Gauge, Site
from validation.campaign.traffic import Vehicles

SMALL_GAIN = 0.8  # from here up, a gain that was always so is the same as a stiffer bridge


@dataclass(frozen=True)
class Draw:
    """What a fault is drawn from. It lasts from `start_s` to `end_s`, if it is one that lasts."""

    record: Record
    random: np.random.Generator
    start_s: float
    end_s: float
    gauge: Gauge | None

    def log_uniform(self, low: float, high: float) -> float:
        return float(f"{math.exp(self.random.uniform(math.log(low), math.log(high))):.3g}")

    def rows(self, seconds: np.ndarray) -> slice:
        """Return the rows of rising times in which the fault lasts."""
        return slice(*np.searchsorted(seconds, [self.start_s, self.end_s]))

    def lasts(self, seconds: np.ndarray) -> np.ndarray:
        return (seconds >= self.start_s) & (seconds < self.end_s)

    def moments(self, most: int) -> np.ndarray:
        """Draw the times of up to so many brief events. The first is the start."""
        later = self.random.uniform(self.start_s, self.end_s, self.random.integers(most))
        return np.sort([self.start_s, *later]).round(1)


@dataclass(frozen=True)
class Fault:
    """What differs from the sound record. Each function gets one day at a time."""

    parameters: dict[str, object]
    gauges: tuple[Gauge, ...] = ()
    """Those whose data it changes."""
    until_s: float | None = None
    """When the data is sound again, if not at the end that was drawn."""
    load: ExtraLoad | None = None
    """A change of the real moment, which is part of the truth."""
    read: Callable[[Gauge, np.ndarray, np.ndarray, np.ndarray], np.ndarray] | None = None
    """From a gauge, seconds, its response and its background to its readings."""
    log: Callable[[int, Log], list[Log]] | None = None
    weigh: Callable[[int, Vehicles], list[Vehicles]] | None = None
    absent: tuple[str, ...] = ()
    """Gauges that were never installed."""
    triggered_key: bool = False
    must_be_told: bool = False
    """Whether an alert on it is due, however right the damage is."""


def _on_gauges(
    draw: Draw,
    parameters: dict[str, object],
    change: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray | float],
    gauges: tuple[Gauge, ...] | None = None,
) -> Fault:
    """Make a fault that replaces readings while it lasts, from seconds, response and background."""

    def read(
        gauge: Gauge, seconds: np.ndarray, response: np.ndarray, background: np.ndarray
    ) -> np.ndarray:
        readings, rows = response + background, draw.rows(seconds)
        readings[rows] = change(seconds[rows], response[rows], background[rows])
        return readings

    gauges = gauges or (draw.gauge,)
    names = ",".join(gauge.id for gauge in gauges)
    return Fault({"gauge": names, **parameters}, gauges, read=read)


def _scaled(draw: Draw, gain: float, gauges: tuple[Gauge, ...] | None = None) -> Fault:
    return _on_gauges(
        draw, {"gain": gain}, lambda _, response, rest: gain * response + rest, gauges
    )


def loose(draw: Draw) -> Fault:
    noise = draw.log_uniform(0.3, 30)
    return _on_gauges(
        draw,
        {"noise": noise},
        lambda seconds, _, rest: rest + noise * white_noise(draw.random, len(seconds)),
    )


def _lower_gain(draw: Draw) -> float:
    always = draw.start_s == 0 and draw.end_s == draw.record.site.days * DAY_S
    return round(draw.random.uniform(0.05, SMALL_GAIN if always else 0.95), 2)


def sudden_gain(draw: Draw) -> Fault:
    return _scaled(draw, _lower_gain(draw))


def logger_gain(draw: Draw) -> Fault:
    return _scaled(draw, _lower_gain(draw), draw.record.site.gauges)


def small_gain(draw: Draw) -> Fault:
    return _scaled(draw, round(draw.random.uniform(SMALL_GAIN, 0.98), 2))


def high_gain(draw: Draw) -> Fault:
    return _scaled(draw, draw.log_uniform(1.25, 4))


def wrong_sign(draw: Draw) -> Fault:
    return _scaled(draw, -1)


def creeping_gain(draw: Draw) -> Fault:
    last, days = round(draw.random.uniform(0, 0.8), 2), draw.log_uniform(1, 10)
    ramp = [draw.start_s, draw.start_s + days * DAY_S], [1, last]
    return _on_gauges(
        draw,
        {"last_gain": last, "over_days": days},
        lambda seconds, response, rest: np.interp(seconds, *ramp) * response + rest,
    )


def stuck(draw: Draw) -> Fault:
    value = float(draw.random.choice([0, round(draw.gauge.zero, 1), 32767, math.nan]))
    return _on_gauges(draw, {"value": value}, lambda *_: value)


def clipped(draw: Draw) -> Fault:
    """The amplifier's range ends within the traffic's response, and cuts off its noise too."""
    lorry = abs(float(draw.record.microstrain(draw.gauge, draw.record.lorry_knm)))
    limit = round(lorry * draw.random.uniform(0.2, 0.8))
    seconds = draw.record.seconds(day := int(draw.start_s // DAY_S))
    at_rest = draw.record.background(draw.gauge, day)[np.searchsorted(seconds, draw.start_s)]
    ceiling = float(at_rest) + limit
    return _on_gauges(
        draw, {"above_rest": limit}, lambda _, response, rest: np.minimum(response + rest, ceiling)
    )


def hum(draw: Draw) -> Fault:
    size, mains_hz = draw.log_uniform(5, 80), round(50 + draw.random.uniform(-0.05, 0.05), 3)

    def change(seconds: np.ndarray, response: np.ndarray, rest: np.ndarray) -> np.ndarray:
        turns = mains_hz * seconds
        phases = (2 * np.pi * (turns - np.floor(turns))).astype(np.float32)
        return response + rest + size * np.sin(phases)

    return _on_gauges(draw, {"amplitude": size, "hz": mains_hz}, change)


def sunshine(draw: Draw) -> Fault:
    """The gauge has lost its cover, and sun and cloud take turns from 9 to 16 h."""
    size, period_s = draw.log_uniform(40, 400), draw.log_uniform(600, 3000)

    def change(seconds: np.ndarray, response: np.ndarray, rest: np.ndarray) -> np.ndarray:
        of_day = (seconds - seconds[:1] // DAY_S * DAY_S).astype(np.float32)
        daylight = np.clip(3.5 - np.abs(of_day / 3600 - 12.5), 0, 1)
        return response + rest + size * daylight * np.sin(np.pi * of_day / period_s) ** 2

    return _on_gauges(draw, {"size": size, "period_s": period_s}, change)


def zero_steps(draw: Draw) -> Fault:
    times = draw.moments(8)
    steps = [draw.log_uniform(30, 1500) * int(draw.random.choice([-1, 1])) for _ in times]

    def read(_: Gauge, seconds: np.ndarray, response: np.ndarray, rest: np.ndarray) -> np.ndarray:
        readings = response + rest
        for row, step in zip(np.searchsorted(seconds, times), steps, strict=True):
            readings[row:] += step
        return readings

    return Fault({"gauge": draw.gauge.id, "steps": steps}, (draw.gauge,), math.inf, read=read)


def _transients(
    draw: Draw,
    gauges: tuple[Gauge, ...],
    most: int,
    size: float,
    shape: Callable[[np.ndarray], np.ndarray],
) -> Fault:
    """Make a fault that adds a shape, which is a function of its first two seconds."""
    times = draw.moments(most)

    def read(_: Gauge, seconds: np.ndarray, response: np.ndarray, rest: np.ndarray) -> np.ndarray:
        readings = response + rest
        for time in times:
            rows = slice(*np.searchsorted(seconds, [time - 1e-6, time + 2]))
            readings[rows] += size * shape(seconds[rows] - time)
        return readings

    names = ",".join(gauge.id for gauge in gauges)
    parameters = {"gauge": names, "size": size, "events": len(times)}
    return Fault(parameters, gauges, times[-1] + 2, read=read)


def bursts(draw: Draw) -> Fault:
    size, length_s = draw.log_uniform(100, 1500), draw.log_uniform(0.1, 1.5)

    def shape(since: np.ndarray) -> np.ndarray:
        return np.where(since < length_s, draw.random.standard_normal(len(since)), 0)

    return _transients(draw, (draw.gauge,), 30, size, shape)


def hammer(draw: Draw) -> Fault:
    size, ringing_hz = draw.log_uniform(300, 3000), draw.random.uniform(15, 90)

    def shape(since: np.ndarray) -> np.ndarray:
        return np.cos(2 * np.pi * ringing_hz * since) * np.exp(-since / 0.2)

    return _transients(draw, (draw.gauge,), 30, size, shape)


def lightning(draw: Draw) -> Fault:
    size, decay_s = draw.log_uniform(1000, 8000), draw.random.uniform(0.05, 0.35)
    gauges = draw.record.site.gauges
    fault = _transients(draw, gauges, 1, size, lambda since: np.exp(-since / decay_s))
    return replace(fault, parameters=fault.parameters | {"decay_s": round(decay_s, 2)})


def fracture(draw: Draw) -> Fault:
    """The gauged bar sheds its strain, and the rest of its layer takes the load."""
    record, broken = draw.record, draw.gauge
    bars, left = record.site.layers[broken.layer][0], round(draw.random.uniform(0, 0.15), 2)
    at_rest = float(record.microstrain(broken, record.size.permanent_knm))

    def load(seconds: np.ndarray, moment: np.ndarray) -> np.ndarray:
        return np.where(seconds >= draw.start_s, moment * (bars / (bars - 1)), moment)

    def read(
        gauge: Gauge, seconds: np.ndarray, response: np.ndarray, rest: np.ndarray
    ) -> np.ndarray:
        if gauge == broken:
            response = np.where(seconds >= draw.start_s, left * response - at_rest, response)
        return response + rest

    parameters = {"gauge": broken.id, "step": -round(at_rest), "response_left": left}
    return Fault(parameters, record.site.gauges, math.inf, load, read, must_be_told=True)


def _standing_load(draw: Draw, stress_mpa: float, rise_s: float, stay_s: float) -> Fault:
    """Make a real load that adds so much stress to the lower bars."""
    site = draw.record.site
    knm = stress_mpa / float(site.stress_mpa("lower", 1.0))
    corners = draw.start_s + np.cumsum([0, rise_s, stay_s, rise_s])

    def load(seconds: np.ndarray, moment: np.ndarray) -> np.ndarray:
        return moment + np.interp(seconds, corners, [0, knm, knm, 0])

    microstrain = round(1e6 * stress_mpa / STEEL_MPA)
    parameters = {"microstrain": microstrain, "rise_s": rise_s, "stay_s": stay_s}
    return Fault(parameters, site.gauges, corners[-1], load)


def _to_yield_mpa(record: Record) -> float:
    at_rest = float(record.site.stress_mpa("lower", record.size.permanent_knm))
    return record.size.yield_mpa - at_rest


def jam(draw: Draw) -> Fault:
    """Lorries stand on the bridge, and those that pass beside them bring the steel to yield."""
    record, rise_s, stay_s = draw.record, draw.log_uniform(3, 90), draw.log_uniform(300, 5400)
    moment = record.traffic_peak_knm(draw.start_s + rise_s, draw.start_s + rise_s + stay_s)
    passing_mpa = float(record.site.stress_mpa("lower", moment))
    beyond_mpa = record.size.yield_mpa * draw.random.uniform(0.06, 0.2)
    stress_mpa = max(_to_yield_mpa(record) + beyond_mpa - passing_mpa, 20)
    return _standing_load(draw, stress_mpa, rise_s, stay_s)


def lasting_load(draw: Draw) -> Fault:
    """A support settles at once, and the steel is past yield from then on."""
    stress_mpa = _to_yield_mpa(draw.record) * draw.random.uniform(1.05, 1.3)
    return _standing_load(draw, stress_mpa, draw.log_uniform(0.02, 5), 1e7)


def stop_and_go(draw: Draw) -> Fault:
    """For some hours of each day, crawling lorries never leave the bridge unloaded."""
    knm = draw.record.lorry_knm * draw.random.uniform(0.2, 0.6)
    hours, period_s = draw.log_uniform(1, 8), draw.log_uniform(60, 600)

    def load(seconds: np.ndarray, moment: np.ndarray) -> np.ndarray:
        since = (seconds - draw.start_s) % DAY_S
        rows = np.flatnonzero(draw.lasts(seconds) & (since < 3600 * hours))
        since, moment = since[rows], moment.copy()
        present = np.clip(np.minimum(since, 3600 * hours - since) / 30, 0, 1)
        moment[rows] += knm * present * (0.7 + 0.3 * np.sin(2 * np.pi * since / period_s))
        return moment

    parameters = {"knm": round(knm), "hours_a_day": hours, "period_s": period_s}
    return Fault(parameters, draw.record.site.gauges, load=load)


def blind_side(draw: Draw) -> Fault:
    """No gauge was put on the layer that takes the most damage."""
    worst = draw.record.sound_truth.layer
    absent = tuple(gauge.id for gauge in draw.record.site.gauges if gauge.layer == worst)
    return Fault({"no_gauge_on": worst}, absent=absent)


def _on_logger(
    draw: Draw, parameters: dict[str, object], log: Callable[[int, Log], list[Log]]
) -> Fault:
    return Fault(parameters, draw.record.site.gauges, log=log)


def _split(draw: Draw, log: Log) -> tuple[Log, Log, Log]:
    """Cut a log into the parts before, during and after the fault."""
    rows = draw.rows(log.seconds)
    return log[: rows.start], log[rows], log[rows.stop :]


def slow_logger(draw: Draw) -> Fault:
    every = max(2, round(draw.log_uniform(0.2, 600) * draw.record.site.rate_hz))

    def thinned(_: int, log: Log) -> list[Log]:
        before, during, after = _split(draw, log)
        return [before, during[::every], after]

    return _on_logger(draw, {"interval_s": every / draw.record.site.rate_hz}, thinned)


def column_missing(draw: Draw) -> Fault:
    def without_column(_: int, log: Log) -> list[Log]:
        before, during, after = _split(draw, log)
        del during.microstrain[draw.gauge.id]
        return [before, during, after]

    return _on_logger(draw, {"gauge": draw.gauge.id}, without_column)


def logger_down(draw: Draw) -> Fault:
    def with_gap(_: int, log: Log) -> list[Log]:
        before, _, after = _split(draw, log)
        return [before, after]

    return _on_logger(draw, {}, with_gap)


def some_hours(draw: Draw) -> Fault:
    """All sources record only at some hours of the week."""
    site, name = draw.record.site, str(draw.random.choice(["nights", "weekends", "days", "noon"]))
    hours = np.arange(24 * site.days + 1)
    hour, weekday = hours % 24, (hours // 24 + site.start.weekday()) % 7
    seen = {
        "nights": (hour >= 22) | (hour < 5),
        "weekends": weekday >= 5,
        "days": (hour >= 7) & (hour < 17) & (weekday < 5),
        "noon": (hour >= 11) & (hour < 14),
    }[name]

    def is_seen(seconds: np.ndarray) -> np.ndarray:
        return seen[(seconds / 3600).astype(int)] | ~draw.lasts(seconds)

    fault = _on_logger(draw, {"only": name}, lambda _, log: [log[is_seen(log.seconds)]])
    return replace(fault, weigh=lambda _, vehicles: [vehicles[is_seen(vehicles.seconds)]])


def triggered(draw: Draw) -> Fault:
    """The logger keeps only a margin on either side of each heavy vehicle."""
    record, margin_s = draw.record, draw.log_uniform(1, 5)

    def around_vehicles(day: int, log: Log) -> list[Log]:
        vehicles = record.vehicles(day)
        heavy = vehicles[vehicles.are_heavy]
        firsts = np.searchsorted(log.seconds, heavy.seconds - margin_s)
        ends = np.searchsorted(
            log.seconds, heavy.seconds + heavy.crossing_s(record.site) + margin_s
        )
        kept = np.zeros(len(log.seconds), bool)
        for first, end in zip(firsts, ends, strict=True):
            kept[first:end] = True
        return [log[kept]]

    return _on_logger(draw, {"margin_s": margin_s}, around_vehicles)


def triggered_with_key(draw: Draw) -> Fault:
    return replace(triggered(draw), triggered_key=True)


def clock_step(draw: Draw) -> Fault:
    """The logger's clock is set, inside a file, and keeps the new time."""
    step_s = round(draw.log_uniform(0.5, 3600) * int(draw.random.choice([-1, -1, 1])) + 0.003, 3)

    def shifted(_: int, log: Log) -> list[Log]:
        seconds = np.where(log.seconds >= draw.start_s, log.seconds + step_s, log.seconds)
        return [replace(log, seconds=seconds)]

    return replace(_on_logger(draw, {"step_s": step_s}, shifted), until_s=math.inf)


def _days_ahead(draw: Draw) -> int:
    return int(draw.random.choice([40, 120, 365, 14_000]))


def future_file(draw: Draw) -> Fault:
    """Two minutes come in a file with a later date. In half the cases the gauge then dies."""
    ahead, dies = _days_ahead(draw), bool(draw.random.random() < 0.5)

    def with_stray(day: int, log: Log) -> list[Log]:
        if day != draw.start_s // DAY_S:
            return [log]
        first = int(np.searchsorted(log.seconds, draw.start_s))
        end = first + 120 * draw.record.site.rate_hz
        stray = replace(log[first:end], seconds=log.seconds[first:end] + ahead * DAY_S)
        return [log[:first], stray, log[end:]]

    fault = _on_logger(draw, {"days_ahead": ahead}, with_stray)
    if not dies:
        return replace(fault, until_s=draw.start_s + 120)
    dead = loose(draw)

    def read(
        gauge: Gauge, seconds: np.ndarray, response: np.ndarray, rest: np.ndarray
    ) -> np.ndarray:
        return dead.read(gauge, seconds, response, rest) if gauge == draw.gauge else response + rest

    return replace(fault, parameters=fault.parameters | dead.parameters, read=read)


def future_vehicle(draw: Draw) -> Fault:
    ahead = _days_ahead(draw)

    def weigh(day: int, vehicles: Vehicles) -> list[Vehicles]:
        seconds = vehicles.seconds.copy()
        if day == draw.start_s // DAY_S:
            seconds[np.abs(seconds - draw.start_s).argmin()] += ahead * DAY_S
        return [replace(vehicles, seconds=seconds)]

    return Fault({"days_ahead": ahead}, until_s=draw.start_s + 1, weigh=weigh)


def reissued(draw: Draw) -> Fault:
    """Each day's file comes twice, the second time corrected."""
    how = str(draw.random.choice(["weights", "later", "whole seconds", "an hour off"]))
    factor = round(draw.random.uniform(0.85, 1.1), 2) if how == "weights" else 1
    shift_s = {"later": draw.log_uniform(0.5, 600), "an hour off": 3600}.get(how, 0)

    def weigh(_: int, vehicles: Vehicles) -> list[Vehicles]:
        seconds = np.floor(vehicles.seconds) if how == "whole seconds" else vehicles.seconds
        again = replace(vehicles, seconds=seconds + shift_s, loads_kn=factor * vehicles.loads_kn)
        return [vehicles, again]

    return Fault({"how": how, "factor": factor, "shift_s": shift_s}, weigh=weigh)


def station_outages(draw: Draw) -> Fault:
    period_h, down = draw.log_uniform(1, 12), round(draw.random.uniform(0.2, 0.85), 2)

    def weigh(_: int, vehicles: Vehicles) -> list[Vehicles]:
        is_down = (vehicles.seconds - draw.start_s) / (3600 * period_h) % 1 < down
        return [vehicles[~(is_down & draw.lasts(vehicles.seconds))]]

    return Fault({"every_hours": period_h, "share_down": down}, weigh=weigh)


def light_station(draw: Draw) -> Fault:
    factor = round(draw.random.uniform(0.5, 0.95), 2)

    def weigh(_: int, vehicles: Vehicles) -> list[Vehicles]:
        factors = np.where(draw.lasts(vehicles.seconds), factor, 1)[:, None]
        return [replace(vehicles, loads_kn=factors * vehicles.loads_kn)]

    return Fault({"factor": factor}, weigh=weigh)


def _gauged(site: Site) -> bool:
    return bool(site.gauges)


def _few_gauges(site: Site) -> bool:
    """Faults of the whole logger are drawn on the smaller sites, to save time."""
    return 1 <= len(site.gauges) <= 2


def _small_road(site: Site) -> bool:
    return _few_gauges(site) and site.structure != "rail"


def _few_vehicles(site: Site) -> bool:
    """Each record of a triggered logger takes time to count."""
    return len(site.gauges) == 1 and site.lorries_a_day < 120


def _weighed(site: Site) -> bool:
    return site.wim and len(site.gauges) <= 1


def _wim_only(site: Site) -> bool:
    return not site.gauges


def is_lone(site: Site) -> bool:
    """Whether each of its gauges is the only source for its layer of bars."""
    layers = [gauge.layer for gauge in site.gauges]
    return bool(layers) and len(set(layers)) == len(layers) and not site.wim


def _has_second_source(site: Site) -> bool:
    return _gauged(site) and not is_lone(site)


def _anywhere(site: Site) -> bool:
    return True


def _nowhere(site: Site) -> bool:
    return False


@dataclass(frozen=True)
class Kind:
    name: str
    cases: int
    make: Callable[[Draw], Fault]
    suits: Callable[[Site], bool] = _gauged
    may_be_there_at_start: Callable[[Site], bool] = _anywhere
    always_there: bool = False
    as_files: bool = False
    """Whether times or files are the point, so that the logs must come as files."""
    is_limit: bool = False
    """Whether the readings equal those of a sound gauge on a stiffer bridge."""


KINDS = (
    Kind("loose gauge", 85, loose),
    Kind("sudden loss of gain", 75, sudden_gain, _gauged, _has_second_source),
    Kind("creeping loss of gain", 55, creeping_gain),
    Kind("loss of gain on all gauges", 30, logger_gain, _few_gauges, lambda site: site.wim),
    Kind("gain too high", 25, high_gain, _gauged, _has_second_source),
    Kind("wrong sign", 45, wrong_sign),
    Kind("stuck or empty", 45, stuck),
    Kind("clipped", 25, clipped),
    Kind("slow logger", 45, slow_logger, _few_gauges),
    Kind("column missing", 15, column_missing, lambda site: len(site.gauges) == 2, as_files=True),
    Kind("logger down", 30, logger_down, _few_gauges, _nowhere),
    Kind(
        "no gauge on the worst side",
        2,
        blind_side,
        lambda site: site.structure == "reversing" and _gauged(site),
        always_there=True,
    ),
    Kind(
        "fracture of the gauged bar", 40, fracture, lambda site: 0 < len(site.gauges) <= 4, _nowhere
    ),
    Kind("zero steps", 35, zero_steps, _gauged, _nowhere),
    Kind("jam that hides a yield", 45, jam, _small_road, _nowhere),
    Kind("lasting load past yield", 20, lasting_load, _few_gauges, _nowhere),
    Kind("stop-and-go traffic", 15, stop_and_go, _small_road, _nowhere),
    Kind("bursts", 40, bursts, _gauged, _nowhere),
    Kind("hammer blows", 40, hammer, _gauged, _nowhere),
    Kind("lightning", 35, lightning, _gauged, _nowhere),
    Kind("mains hum", 25, hum),
    Kind("sunshine on the gauge", 25, sunshine),
    Kind("clock step", 25, clock_step, _few_gauges, _nowhere, as_files=True),
    Kind("file dated ahead", 20, future_file, _few_gauges, _nowhere, as_files=True),
    Kind("vehicle dated ahead", 20, future_vehicle, _weighed, _nowhere, as_files=True),
    Kind("triggered, no key", 4, triggered, _few_vehicles, always_there=True, as_files=True),
    Kind(
        "triggered, with the key",
        4,
        triggered_with_key,
        _few_vehicles,
        always_there=True,
        as_files=True,
    ),
    Kind("only some hours of the week", 40, some_hours, lambda site: len(site.gauges) <= 2),
    Kind("reissued WIM files", 35, reissued, _wim_only, as_files=True),
    Kind("station outages", 60, station_outages, _weighed),
    Kind("station weighs light", 20, light_station, lambda site: site.wim and _gauged(site)),
    Kind("lone gauge, always low", 15, sudden_gain, is_lone, always_there=True, is_limit=True),
    Kind("gain always under 20 % low", 15, small_gain, always_there=True, is_limit=True),
)
