"""The simulated bridges: their structure, their sensors and their bridge files."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np

DAY_S = 86_400
STEEL_MPA, CONCRETE_MPA = 205_000, 33_000
BAR_MM, BAR_MM2 = 20, math.pi * 100
WIDTH_MM, UPPER_COVER_MM = 1000, 45
SECOND_LANE = 0.5  # its share, by that of the first

# The spans in m and the logger's rate. An axle's pulse has at least seven samples.
_STRUCTURES = {
    "short": ((7, 10), 25),
    "long": ((20, 32), 10),
    "reversing": ((11, 15), 20),
    "rail": ((24, 32), 10),
}
# Sites take these in turn. They stay clear of the thresholds, so what is due is in no doubt.
_DAMAGES = (0.72, 1.5, 0.1, 2.5, 1.5, 0.72, 0.25)


@dataclass(frozen=True)
class Layout:
    """What kind of site to draw. A `reversing` one has two spans and a moment of both signs."""

    structure: str
    gauges: int
    wim: bool


@dataclass(frozen=True)
class Gauge:
    id: str
    layer: str
    bar: int
    gain: float
    zero: float
    noise: float
    microstrain_per_degree: float


@dataclass(frozen=True)
class Size:
    """How hard the section works. Moments scale with `share`, so stresses do too."""

    share: float
    permanent_knm: float
    yield_mpa: float


@dataclass(frozen=True)
class Site:
    seed: int
    structure: str
    span_m: float
    rate_hz: int
    cover_mm: float
    gauges: tuple[Gauge, ...]
    wim: bool
    start: date
    days: int
    opened: date
    lorries_a_day: float
    """On a working day. On a railway these are trains."""
    cars_a_day: float
    weight_scatter: float
    vibration: float
    """Its first amplitude, as a share of the static response."""
    wim_sees_cars: bool
    wim_scatter: float
    wim_clock_s: float
    seasons: bool
    """Whether the traffic has seasons and holidays."""
    target_damage: float
    overload_day: int | None
    """The day of a vehicle so heavy that the steel yields."""
    resolution_microstrain: float | None = None
    """The step of a logger that rounds its readings."""

    def random(self, *purpose: int) -> np.random.Generator:
        """Return a generator that depends only on this site and the purpose."""
        return np.random.default_rng([self.seed, *purpose])

    @property
    def start_ns(self) -> int:
        return (self.start - date(1970, 1, 1)).days * DAY_S * 10**9

    @property
    def age_years(self) -> float:
        """From the opening to the end of the record."""
        return ((self.start - self.opened).days + self.days) / 365.25

    @property
    def height_mm(self) -> float:
        return round(200 + 30 * self.span_m)

    @property
    def layers(self) -> dict[str, tuple[int, float]]:
        """The number of bars and their depth."""
        lower, upper = (8, 5) if self.structure == "reversing" else (10, 4)
        return {"lower": (lower, self.height_mm - self.cover_mm), "upper": (upper, UPPER_COVER_MM)}

    @property
    def position_m(self) -> float:
        return self.span_m * (0.8 if self.structure == "reversing" else 0.5)

    @property
    def length_m(self) -> float:
        return self.span_m * (2 if self.structure == "reversing" else 1)

    def ordinate_m(self, load_at_m: np.ndarray) -> np.ndarray:
        """Return the influence line of the section's moment, for loads on the bridge."""
        span, at = self.span_m, self.position_m
        simple = np.minimum(load_at_m * (span - at), at * np.maximum(span - load_at_m, 0)) / span
        if self.structure != "reversing":
            return simple
        from_end = np.minimum(load_at_m, 2 * span - load_at_m)
        support_moment = -from_end * (span**2 - from_end**2) / (4 * span**2)
        return simple + support_moment * at / span

    def stress_mpa(self, layer: str, moment_knm: np.ndarray | float) -> np.ndarray:
        """Return a layer's stress in the cracked section."""
        sagging, hogging = self._mpa_per_knm[layer]
        return np.where(moment_knm >= 0, sagging * moment_knm, -hogging * moment_knm)

    @cached_property
    def _mpa_per_knm(self) -> dict[str, tuple[float, float]]:
        areas = [count * BAR_MM2 for count, _ in self.layers.values()]
        depths = [depth for _, depth in self.layers.values()]
        sagging = _cracked_mpa_per_knm(areas, depths)
        hogging = _cracked_mpa_per_knm(areas, [self.height_mm - depth for depth in depths])
        return dict(zip(self.layers, zip(sagging, hogging, strict=True), strict=True))

    def describe(self) -> str:
        wim = "WIM" if self.wim else "no WIM"
        overload = "" if self.overload_day is None else f", an overload on day {self.overload_day}"
        return (
            f"site {self.seed}: {self.structure}, {self.span_m:g} m, {len(self.gauges)} gauges at "
            f"{self.rate_hz} Hz, {wim}, {self.days} days from {self.start:%a %Y-%m-%d}{overload}"
        )


def _cracked_mpa_per_knm(areas_mm2: list[float], depths_mm: list[float]) -> list[float]:
    """Solve the quadratic for the neutral axis of a cracked rectangle."""
    ratio = STEEL_MPA / CONCRETE_MPA
    areas, depths = ratio * np.array(areas_mm2), np.array(depths_mm)
    axis = (math.sqrt(areas.sum() ** 2 + 2 * WIDTH_MM * areas @ depths) - areas.sum()) / WIDTH_MM
    inertia = WIDTH_MM * axis**3 / 3 + areas @ (depths - axis) ** 2
    return (ratio * 1e6 * (depths - axis) / inertia).tolist()


def draw_site(seed: int, layout: Layout, days: int | None = None) -> Site:
    """Draw a site. Without `days`, its record lasts one to three weeks."""
    random = np.random.default_rng([seed, 0])
    spans, rate_hz = _STRUCTURES[layout.structure]
    is_rail = layout.structure == "rail"
    days = days or int(random.choice([7, 7, 8, 9, 10, 14] if layout.gauges else [10, 12, 14, 21]))
    layers = ["upper", "lower"] if layout.structure == "reversing" else ["lower"]
    # So deep in the slab, the lower bars of a reversing section are near the axis in hogging.
    covers_mm = (70, 100) if layout.structure == "reversing" else (45, 70)
    gauges = tuple(
        Gauge(
            id=f"S{number + 1}",
            layer=layers[number % len(layers)],
            bar=number // len(layers) + 1,
            gain=random.uniform(0.98, 1.02),
            zero=random.uniform(-300, 300),
            noise=random.choice([0.3, 0.5, 0.8]),
            microstrain_per_degree=random.uniform(2, 11),
        )
        for number in range(layout.gauges)
    )
    return Site(
        seed=seed,
        structure=layout.structure,
        span_m=round(random.uniform(*spans), 1),
        rate_hz=rate_hz,
        cover_mm=round(random.uniform(*covers_mm)),
        gauges=gauges,
        wim=layout.wim,
        start=date(2021, 1, 1) + timedelta(int(random.integers(3 * 365))),
        days=days,
        opened=date(int(random.integers(1960, 1995)), 7, 1),
        lorries_a_day=random.uniform(50, 110) if is_rail else random.uniform(400, 1200),
        cars_a_day=0 if is_rail else random.uniform(1000, 2500),
        weight_scatter=random.uniform(0.1, 0.2),
        vibration=random.uniform(0.02, 0.08),
        wim_sees_cars=bool(random.random() < 0.3),
        wim_scatter=random.uniform(0.02, 0.06),
        wim_clock_s=round(random.uniform(-20, 20), 3),
        seasons=True,
        target_damage=_DAMAGES[seed % len(_DAMAGES)],
        overload_day=int(random.integers(days)) if random.random() < 0.25 else None,
    )


def bridge_file(
    site: Site, size: Size, without: Collection[str] = (), triggered: bool = False
) -> str:
    """Return the site's bridge file. All thresholds on damage and on the data are the defaults."""
    line = f'kind = "simple_span"\nspan_m = {site.span_m}'
    if site.structure == "reversing":
        line = f'kind = "continuous"\nspans_m = [{site.span_m}, {site.span_m}]'
    tables = [
        f'id = "site-{site.seed}"\nopened = {site.opened}',
        f"""[[sections]]
id = "deck"
width_mm = {WIDTH_MM}
height_mm = {site.height_mm}
permanent_moment_knm = {size.permanent_knm}
concrete = {{ modulus_mpa = {CONCRETE_MPA} }}
steel = {{ yield_mpa = {size.yield_mpa} }}
checks = {{ service_until = 2070 }}""",
        f"""[sections.influence]
{line}
position_m = {site.position_m}
share = {{ 1 = {size.share}, 2 = {size.share * SECOND_LANE} }}
dynamic_factor = {1 + site.vibration / 2}""",
        "[alerts]\noverweight_axle_kn = 300",
        "[forecast]\nruns = 100",  # the fewest, as no forecast is judged
    ]
    tables += [
        f'[[sections.bars]]\nid = "{name}"\ncount = {count}\n'
        f"diameter_mm = {BAR_MM}\ndepth_mm = {depth}"
        for name, (count, depth) in site.layers.items()
    ]
    tables += [
        f'[[gauges]]\nid = "{gauge.id}"\nsection = "deck"\n'
        f'bar = "{gauge.layer}-{gauge.bar}"\nunit = "microstrain"'
        for gauge in site.gauges
        if gauge.id not in without
    ]
    if site.lorries_a_day < 400:
        tables.append("[traffic]\nlongest_headway_hours = 24")
    if triggered:
        tables.append("[input]\ntriggered = true")
    return "\n\n".join(tables) + "\n"
