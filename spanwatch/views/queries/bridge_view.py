"""Read-only views of a bridge and its sections, as one commit left them."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from spanwatch.config.build.bridge import Bridge
from spanwatch.config.history.periods import History, build_histories
from spanwatch.config.schema import bridge_file
from spanwatch.config.schema.fields import hint
from spanwatch.errors import StoreError
from spanwatch.models.arrays import Ints
from spanwatch.models.fatigue.sn_curves import SNCurve
from spanwatch.models.section.member import Member
from spanwatch.models.time import to_ns
from spanwatch.results.caveats import section_caveats
from spanwatch.results.events import Event, Reassessment
from spanwatch.results.forecasts import Forecast
from spanwatch.results.levels import LEVELS
from spanwatch.results.status import Alert, BarStatus, BridgeStatus, SectionStatus
from spanwatch.results.years_left import shown_years_left
from spanwatch.store import events, forecasts, lookups, reassessments, records
from spanwatch.store.damage_series import DamageSeries
from spanwatch.store.ledger import Database, open_ledger, read_snapshot
from spanwatch.views.queries.period import DateRange


class UnknownError(StoreError):
    """The store has no bridge, section or bar of that name."""


class Life(NamedTuple):
    """The years that a bar has left."""

    years: float
    section: str
    bar: str


@dataclass(frozen=True)
class BridgeView:
    """A bridge's stored status, and the rest of its record, which is loaded on demand."""

    db: Database
    status: BridgeStatus

    @cached_property
    def revision(self) -> lookups.Revision:
        """The revision of the bridge file that is in force."""
        return lookups.load_revision(self.db, self.status.id, self.status.revision)

    @cached_property
    def _stored_settings(self) -> str:
        return lookups.settings_json(self.db, self.status.id, self.status.revision)

    @property
    def settings(self) -> bridge_file.BridgeFile:
        """The settings of that revision."""
        return _parse_settings(self._stored_settings)

    @cached_property
    def bridge(self) -> Bridge:
        """The structural and load models that the settings describe."""
        return _build_bridge(self._stored_settings)

    @cached_property
    def events(self) -> tuple[Event, ...]:
        """The recorded events, including those that were withdrawn."""
        return tuple(events.for_bridge(self.db, self.status.id))

    @cached_property
    def histories(self) -> dict[str, History]:
        """Each section's configurations over time, by its id."""
        return _build_histories(self._stored_settings, self.events)

    @cached_property
    def forecasts(self) -> list[Forecast]:
        """The last forecast of each section that has one."""
        return forecasts.for_bridge(self.db, self.status.id)

    @property
    def reassessments(self) -> list[Reassessment]:
        """What each event and each new revision did to the figures."""
        return reassessments.for_bridge(self.db, self.status.id)

    @cached_property
    def alert_history(self) -> list[Alert]:
        """Every change of the bridge's alerts, oldest first."""
        return list(records.alert_history(self.db, self.status.id).values())

    @cached_property
    def sections(self) -> list["SectionView"]:
        """A view of each section."""
        return [SectionView(self, section) for section in self.status.sections]

    @cached_property
    def shortest_life(self) -> Life | None:
        """The whole bar with the fewest years left. One past the damage limit has none."""
        lives = (
            Life(years, section.status.id, bar.id)
            for section in self.sections
            if section.has_data
            for bar in section.status.bars
            if not bar.broken and (years := section.years_left(bar)) is not None
        )
        return min(lives, key=lambda life: life.years, default=None)

    @property
    def first_to_fail(self) -> "SectionView | None":
        """The section whose forecast failure comes first, by its 5 % date."""
        dates = {
            section.id: section.outlook.failure.p05 or date.max
            for section in self.status.sections
            if section.outlook
        }
        return self.section(min(dates, key=lambda name: dates[name])) if dates else None

    @property
    def not_forecast(self) -> list[str]:
        """The ids of the sections that have no forecast."""
        return [section.id for section in self.status.sections if not section.outlook]

    def section(self, name: str | None = None) -> "SectionView":
        """Return the section of this name, or raise `UnknownError`.

        By default it is the one with the most severe alert, and then the most damaged bar.
        """
        if name is None:
            levels = (None, *LEVELS)
            return max(
                self.sections,
                key=lambda section: (levels.index(section.level), section.worst.damage),
            )
        for section in self.sections:
            if section.status.id == name:
                return section
        names = (section.status.id for section in self.sections)
        raise UnknownError(f'the bridge has no section "{name}"; {hint(name, names)}')

    def record(self, last_days: int | None = None) -> DateRange | None:
        """Return the days from the first data to the last, or only the `last_days` of them."""
        if not (self.status.data_from and self.status.data_until):
            return None
        first = self.status.data_from.date()
        last = max(first, (self.status.data_until - timedelta(microseconds=1)).date())
        if last_days and last_days <= (last - first).days:
            first = last - timedelta(last_days - 1)
        return DateRange(first, last)


@dataclass(frozen=True)
class SectionView:
    """A section's stored status, with its geometry and its hourly damage."""

    bridge_view: BridgeView
    status: SectionStatus

    @cached_property
    def history(self) -> History:
        """The section's configurations over time."""
        return self.bridge_view.histories[self.status.id].with_cracks(self.status.cracked)

    @property
    def settings(self) -> bridge_file.SectionSettings:
        """The section's table in the bridge file."""
        return self.history.settings

    @property
    def member(self) -> Member:
        """The structural model of the section as it stands today."""
        return self.history.today.member

    @property
    def forecast(self) -> Forecast | None:
        """The section's last forecast."""
        stored = self.bridge_view.forecasts
        return next((forecast for forecast in stored if forecast.section == self.status.id), None)

    @property
    def gauges(self) -> list[bridge_file.GaugeSettings]:
        """The section's gauges, each where it sits today."""
        places = {
            gauge.id: {"bar": gauge.bar, "depth_mm": gauge.depth_mm} for gauge in self.member.gauges
        }
        own = (
            gauge for gauge in self.bridge_view.settings.gauges if gauge.section == self.status.id
        )
        return [gauge.model_copy(update=places.get(gauge.id)) for gauge in own]

    @property
    def level(self) -> str | None:
        """The level of the section's most severe unresolved alert."""
        levels = (
            alert.level
            for alert in self.bridge_view.status.alerts
            if alert.section == self.status.id
        )
        return max(levels, key=LEVELS.index, default=None)

    @property
    def caveats(self) -> tuple[str, ...]:
        """The reasons why the section's figures are in doubt."""
        return section_caveats(self.bridge_view.status, self.status.id)

    @property
    def worst(self) -> BarStatus:
        """The most damaged bar, whole or broken."""
        return max(self.status.bars, key=lambda bar: bar.damage)

    def periods_at(self, hours: Ints) -> Ints:
        """Return the index in `history.periods` of each of these hours."""
        return np.searchsorted([period.end_hour for period in self.history.periods], hours, "right")

    @property
    def series(self) -> DamageSeries:
        """The stored hourly damage."""
        return DamageSeries(self.bridge_view.db, self.bridge_view.status.id, self.status.id)

    @property
    def has_data(self) -> bool:
        """Whether any time is covered by gauges or vehicles."""
        return self.status.covered_hours > 0

    @property
    def record_ns(self) -> tuple[int, int] | None:
        """The span from the section's first data to the bridge's last."""
        until, coverage = self.bridge_view.status.data_until, self.status.coverage
        if not (until and coverage):
            return None
        first = until - timedelta(hours=self.status.covered_hours / coverage)
        return min(round(to_ns(first), -6), to_ns(until) - 1), to_ns(until)

    def bar(self, name: str | None = None) -> BarStatus:
        """Return the bar of this name, by default the most damaged whole one."""
        if name is None:
            return max(self.status.bars, key=lambda bar: (not bar.broken, bar.damage))
        for bar in self.status.bars:
            if bar.id == name:
                return bar
        names = (bar.id for bar in self.status.bars)
        raise UnknownError(f'the section has no bar "{name}"; {hint(name, names)}')

    def years_left(self, bar: BarStatus) -> float | None:
        """Return the years left as people are shown them: none past the damage limit."""
        return shown_years_left(self.bridge_view.status, self.status.id, bar)

    def bar_column(self, bar: BarStatus) -> int:
        """Return the bar's column in the arrays that have one for each bar."""
        return [other.id for other in self.status.bars].index(bar.id)

    def bar_events(self, bar: BarStatus) -> list[Event]:
        """Return the events that name this bar."""
        return [
            event
            for event in self.bridge_view.events
            if event.section == self.status.id and bar.id in event.bars
        ]

    def sn_curve(self, bar: BarStatus) -> SNCurve:
        """Return the bar's design S-N curve, lowered for any corrosion pits."""
        layer = next(layer for layer in self.member.layers if layer.id == bar.layer)
        return layer.curve.scaled(layer.knees_mpa[layer.bars.index(bar.id)] / layer.curve.knee_mpa)


@lru_cache(maxsize=2048)
def _parse_settings(stored: str) -> bridge_file.BridgeFile:
    return bridge_file.BridgeFile.model_validate(json.loads(stored))


@lru_cache(maxsize=32)
def _build_bridge(stored: str) -> Bridge:
    return Bridge.from_settings("", "", _parse_settings(stored))


@lru_cache(maxsize=32)
def _build_histories(stored: str, record: tuple[Event, ...]) -> dict[str, History]:
    return build_histories(_build_bridge(stored), record)


@contextmanager
def open_bridges(store: Path, only: str | None = None) -> Iterator[list[BridgeView]]:
    """Yield a view of each bridge, or `only` of one. All read one commit until the block ends.

    Raises:
        UnknownError: The store has no bridge `only`.
    """
    with open_ledger(store) as db, read_snapshot(db):
        if only is None:
            yield [BridgeView(db, status) for status in records.statuses(db)]
        elif status := records.load_status(db, only):
            yield [BridgeView(db, status)]
        else:
            names = lookups.bridge_ids(db)
            advice = hint(only, names) if names else "it has none yet"
            raise UnknownError(f'the store has no bridge "{only}"; {advice}')
