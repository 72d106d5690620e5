"""The inputs of the model of remaining life for one section, read from the ledger."""

import math
from collections.abc import Callable, Iterator
from dataclasses import astuple, dataclass
from datetime import UTC, date, datetime, timedelta
from itertools import groupby

import numpy as np

from spanwatch.assessment.damage.loads import Loads
from spanwatch.assessment.damage.sections import SectionRecord, record_ns
from spanwatch.config.build.bridge import Bridge
from spanwatch.config.build.materials import assumptions_in, build_materials
from spanwatch.config.history.periods import History, hour_number
from spanwatch.config.schema.fields import time_zone
from spanwatch.models.arrays import Floats
from spanwatch.models.coded_text import CodedText, coded
from spanwatch.models.fatigue.estimates import Estimate, traffic_years
from spanwatch.models.life.cascade import Percentiles
from spanwatch.models.life.forecast import LifeForecast, forecaster
from spanwatch.models.life.history import FractureInspection, Future, LoadPeriod
from spanwatch.models.life.spectrum import build_spectrum
from spanwatch.models.rainflow.blocks import Blocks
from spanwatch.models.section.periods import Condition
from spanwatch.models.time import HOUR, SECOND, WEEK, YEAR, format_duration
from spanwatch.results.forecasts import HORIZON_YEARS, Dates
from spanwatch.results.simulation import Quantiles
from spanwatch.results.status import BridgeStatus, SectionStatus
from spanwatch.store.repository import BridgeRepository

_LEAST_NS = HOUR // 2
_MOST_STRENGTHS = 20_000_000  # runs × bars, some 2 GB
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class ForecastInputs:
    """A section's loads, events and estimates, in the terms of the model of remaining life.

    Times in years count from 1970. It reads the ledger only when it is made, or for a replay.
    """

    bridge: Bridge
    history: History
    status: SectionStatus
    loads: Loads
    estimate: Estimate
    opened_ns: int
    until_ns: int
    """The end of the data."""
    now_ns: int
    """A whole hour: that of the end of the data, or of a later event."""
    covered_ns: int

    @classmethod
    def read(
        cls,
        repository: BridgeRepository,
        bridge: Bridge,
        history: History,
        bridge_status: BridgeStatus,
    ) -> "ForecastInputs":
        """Read the inputs for the section that `history` describes.

        Raises:
            ValueError: The section can have no forecast. The message is for the user.
        """
        settings, name = bridge.settings, history.settings.id
        try:
            build_materials(history.settings)
        except ValueError as error:
            raise ValueError(f'sections["{name}"].{error}') from None
        status = next(stored for stored in bridge_status.sections if stored.id == name)
        section = SectionRecord.stored(repository, bridge, history.with_cracks(status.cracked))
        if (covered_ns := section.covered.duration_ns) < _LEAST_NS:
            have = f"only {format_duration(covered_ns / SECOND)} of" if covered_ns else "no"
            raise ValueError(
                f"it has {have} data, too little for a rate of damage. A forecast needs half an "
                "hour at the least, and should have a week"
            )
        assert bridge_status.data_until
        first_ns, until_ns = record_ns([section])
        until_ns = max(until_ns, round(bridge_status.data_until.timestamp()) * SECOND)
        loads = Loads(repository.vehicles, bridge, section, until_ns)
        section.period_rates = loads.period_rates()
        measured = np.array([bar.measured_damage for bar in status.bars])
        estimate = section.estimate(settings, measured, until_ns)
        if estimate is None:
            raise ValueError(
                "its logger seems to record only around vehicles, which gives no rate of damage. "
                "If so, set `triggered = true` under [input]"
            )
        hours = [
            hour_number(event.date) for event in history.events if event.kind != "confirmed-gauge"
        ]
        now = max([-(-until_ns // HOUR), *hours])
        opened_ns = first_ns if settings.opened_ns is None else min(settings.opened_ns, first_ns)
        return cls(
            bridge=bridge,
            history=section.history,
            status=status,
            loads=loads,
            estimate=estimate,
            opened_ns=opened_ns,
            until_ns=until_ns,
            now_ns=now * HOUR,
            covered_ns=covered_ns,
        )

    @property
    def now(self) -> float:
        """The start of the forecast, in years."""
        return self.now_ns / YEAR

    @property
    def growth(self) -> float:
        """The growth of traffic, as a share a year."""
        return self.bridge.settings.traffic.growth_per_year

    def forecaster(
        self, history: History, runs: int, seed: int
    ) -> Callable[[Future], LifeForecast]:
        """Return a function that forecasts the section's lives under any future traffic.

        `history` is the section's own, or that with bars added now.
        """
        if runs > (most := _MOST_STRENGTHS // len(history.drawn.bars)):
            raise ValueError(f"{runs:,} runs are too many for its bars; it can have {most:,}")
        periods, inspections = list(self._periods(history)), list(self._inspections())
        future = self.future(self.loads.by_period[-1], self.growth, history.today.condition)
        materials = build_materials(history.settings)
        return forecaster(
            history.drawn, materials, periods, future, inspections, runs=runs, seed=seed
        )

    def future(self, moments: Blocks, growth: float, condition: Condition) -> Future:
        """Describe a future with these moments in a year of today's traffic, and this growth."""
        spectrum = build_spectrum(self.history.drawn.permanent_knm, moments)
        amount = self.traffic_level * traffic_years(0, 1, growth)
        return Future(
            spectrum.times(amount), growth, condition, self._by_bar(self.estimate.recent_scale)
        )

    @property
    def traffic_level(self) -> float:
        """The number of vehicles now, divided by that at the end of the data."""
        return float((1 + self.growth) ** ((self.now_ns - self.until_ns) / YEAR))

    def traffic_until(self, year: float) -> float:
        """Return the traffic from the end of the data to `year`, in years of the traffic then."""
        return traffic_years(0, year - self.until_ns / YEAR, self.growth)

    def _by_bar(self, values: Floats) -> dict[str, float]:
        return dict(zip(self.history.drawn.bars, values.tolist(), strict=True))

    def _periods(self, history: History) -> Iterator[LoadPeriod]:
        """Yield the past periods of unchanged condition and restriction, with their loads."""
        factors = self._by_bar(self.estimate.mean_scale)
        first_hours = [period.first_hour for period in self.history.periods]
        for (condition, _), group in groupby(
            history.periods, lambda period: (period.condition, period.restriction)
        ):
            periods = list(group)
            start = max(periods[0].span_ns[0], self.opened_ns) / YEAR
            end = min(periods[-1].span_ns[1], self.now_ns) / YEAR
            if start < end:
                moments = self.loads.by_period[
                    np.searchsorted(first_hours, periods[0].first_hour, "right") - 1
                ]
                spectrum = build_spectrum(history.drawn.permanent_knm, moments)
                amount = self.traffic_until(end) - self.traffic_until(start)
                yield LoadPeriod(
                    start, end, spectrum.times(amount), condition, factors, self.growth
                )

    def _inspections(self) -> Iterator[FractureInspection]:
        for event in self.history.events:
            if (time_ns := hour_number(event.date) * HOUR) <= self.opened_ns:
                continue
            if event.kind == "inspection":
                detection = event.detection or self.bridge.settings.forecast.detection
                yield FractureInspection(time_ns / YEAR, detection, event.fractures, event.bars)
            elif event.kind == "broken-bar" and not event.other_cause:
                yield FractureInspection(time_ns / YEAR, 0, bars=event.bars)

    def to_date(self, year: float) -> date:
        """Convert a time in years to a date in the bridge's time zone."""
        moment = _EPOCH + timedelta(seconds=round(year * YEAR / SECOND))
        return moment.astimezone(time_zone(self.bridge.settings.timezone)).date()

    def dates(self, years: Percentiles) -> Dates:
        """Convert quantiles in years to dates, with `None` beyond the horizon."""
        horizon = self.now + HORIZON_YEARS
        return Dates(*(self.to_date(year) if year <= horizon else None for year in astuple(years)))

    def warnings(self, found: LifeForecast) -> Iterator[CodedText]:
        """Yield the reasons why the forecast is not to be relied on."""
        yield from found.warnings
        if self.bridge.settings.opened is None:
            yield coded("forecast_warning.no_opening")
        for event in self.history.events:
            if event.fractures and hour_number(event.date) * HOUR <= self.opened_ns:
                yield coded("forecast_warning.early_fractures", found=event.date.date())
        if self.covered_ns < WEEK:
            yield coded("forecast_warning.short_record", covered_s=self.covered_ns / SECOND)

    def notes(self, found: LifeForecast) -> Iterator[CodedText]:
        """Yield the warnings, and then the assumptions."""
        yield from self.warnings(found)
        yield from self.loads.notes
        if assumed := assumptions_in(self.history.settings):
            yield from assumed
            yield coded("forecast_note.name_the_product")
        if not self.status.cracked:
            yield coded("forecast_note.uncracked")
        if any(event.kind == "corrosion" for event in self.history.events):
            yield coded("forecast_note.corrosion")
        today = self.history.today
        if today.condition.broken and self.loads.relief(today).min() < 0.99:
            yield coded("forecast_note.gauges_after_fractures")
        if self.growth > 0 and self.now + 100 < found.failure.p50 < math.inf:
            yield coded("forecast_note.endless_growth", growth=self.growth)
        yield coded("forecast_note.only_strengths_vary")


def years_within_horizon(spread: Percentiles, since: float = 0.0) -> Quantiles:
    """Return quantiles as years after `since`, with `None` beyond the horizon."""
    years = (year - since for year in astuple(spread))
    return Quantiles(*(year if year <= HORIZON_YEARS else None for year in years))
