"""One bridge, as one commit left it."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property, lru_cache
from pathlib import Path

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
from spanwatch.store import events, forecasts, lookups, reassessments, records
from spanwatch.store.damage_series import DamageSeries
from spanwatch.store.ledger import Database, open_ledger, read_snapshot
from spanwatch.views.queries.period import Period


class UnknownError(StoreError):
    """The store has no bridge, section or bar of that name."""


@dataclass(frozen=True)
class BridgeView:
    db: Database
    status: BridgeStatus

    @cached_property
    def revision(self) -> lookups.Revision:
        return lookups.load_revision(self.db, self.status.id, self.status.revision)

    @cached_property
    def _stored_settings(self) -> str:
        return lookups.settings_json(self.db, self.status.id, self.status.revision)

    @property
    def settings(self) -> bridge_file.BridgeFile:
        return _settings_in(self._stored_settings)

    @cached_property
    def bridge(self) -> Bridge:
        return _bridge_in(self._stored_settings)

    @cached_property
    def events(self) -> tuple[Event, ...]:
        return tuple(events.of_bridge(self.db, self.status.id))

    @cached_property
    def histories(self) -> dict[str, History]:
        return _histories_in(self._stored_settings, self.events)

    @cached_property
    def forecasts(self) -> list[Forecast]:
        return forecasts.of_bridge(self.db, self.status.id)

    @property
    def reassessments(self) -> list[Reassessment]:
        return reassessments.of_bridge(self.db, self.status.id)

    @cached_property
    def alert_history(self) -> list[Alert]:
        return list(records.alert_history(self.db, self.status.id).values())

    @cached_property
    def parts(self) -> list["SectionView"]:
        return [SectionView(self, section) for section in self.status.sections]

    @property
    def first_to_fail(self) -> "SectionView | None":
        """Of the sections with a forecast, by the date with a 5 % chance."""
        dates = {
            n: x.outlook.failure.p05 or date.max
            for n, x in enumerate(self.status.sections)
            if x.outlook
        }
        return self.parts[min(dates, key=lambda n: dates[n])] if dates else None

    @property
    def not_forecast(self) -> list[str]:
        return [section.id for section in self.status.sections if not section.outlook]

    def part(self, section: str | None = None) -> "SectionView":
        """By default, the one with the gravest alert, and then with the most damaged bar."""
        if section is None:
            return max(self.parts, key=lambda x: ((None, *LEVELS).index(x.level), x.worst.damage))
        for part in self.parts:
            if part.status.id == section:
                return part
        names = (part.status.id for part in self.parts)
        raise UnknownError(f'the bridge has no section "{section}"; {hint(section, names)}')

    def record(self, last_days: int | None = None) -> Period | None:
        """The days from the first data to the last, or only so many at their end."""
        if not (self.status.data_from and self.status.data_until):
            return None
        first = self.status.data_from.date()
        last = max(first, (self.status.data_until - timedelta(microseconds=1)).date())
        if last_days and last_days <= (last - first).days:
            first = last - timedelta(last_days - 1)
        return Period(first, last)


@dataclass(frozen=True)
class SectionView:
    """A section of a bridge."""

    dossier: BridgeView
    status: SectionStatus

    @cached_property
    def history(self) -> History:
        return self.dossier.histories[self.status.id].with_cracks(self.status.cracked)

    @property
    def keys(self) -> bridge_file.Section:
        return self.history.keys

    @property
    def member(self) -> Member:
        """As it stands today."""
        return self.history.today.member

    @property
    def forecast(self) -> Forecast | None:
        return next((x for x in self.dossier.forecasts if x.section == self.status.id), None)

    @property
    def gauges(self) -> list[bridge_file.Gauge]:
        """Each where it sits today."""
        places = {x.id: {"bar": x.bar, "depth_mm": x.depth_mm} for x in self.member.gauges}
        own = (x for x in self.dossier.settings.gauges if x.section == self.status.id)
        return [x.model_copy(update=places.get(x.id)) for x in own]

    @property
    def level(self) -> str | None:
        """Of its gravest unresolved alert."""
        levels = (x.level for x in self.dossier.status.alerts if x.section == self.status.id)
        return max(levels, key=LEVELS.index, default=None)

    @property
    def caveats(self) -> tuple[str, ...]:
        return section_caveats(self.dossier.status, self.status.id)

    @property
    def worst(self) -> BarStatus:
        return max(self.status.bars, key=lambda bar: bar.damage)

    def periods_at(self, hours: Ints) -> Ints:
        """Places in `history.eras`."""
        return np.searchsorted([period.end_hour for period in self.history.periods], hours, "right")

    @property
    def series(self) -> DamageSeries:
        return DamageSeries(self.dossier.db, self.dossier.status.id, self.status.id)

    @property
    def has_data(self) -> bool:
        return self.status.covered_hours > 0

    @property
    def record_ns(self) -> tuple[int, int] | None:
        """From the section's first data to the bridge's last."""
        until, coverage = self.dossier.status.data_until, self.status.coverage
        if not (until and coverage):
            return None
        first = until - timedelta(hours=self.status.covered_hours / coverage)
        return min(round(to_ns(first), -6), to_ns(until) - 1), to_ns(until)

    def bar(self, name: str | None = None) -> BarStatus:
        """By default, the most damaged of those that are whole."""
        if name is None:
            return max(self.status.bars, key=lambda bar: (not bar.broken, bar.damage))
        for bar in self.status.bars:
            if bar.id == name:
                return bar
        names = (bar.id for bar in self.status.bars)
        raise UnknownError(f'the section has no bar "{name}"; {hint(name, names)}')

    def column_of(self, bar: BarStatus) -> int:
        return [each.id for each in self.status.bars].index(bar.id)

    def leader_of(self, bar: BarStatus) -> BarStatus:
        """The bar of its layer whose spectrum is kept: the most stressed, or one just like it."""
        layer = next(layer for layer in self.member.layers if layer.id == bar.layer)
        kinds, places = layer.kinds
        leaders = [
            x for x, place in zip(layer.bars, places, strict=True) if place == len(kinds) - 1
        ]
        return bar if bar.id in leaders else self.bar(leaders[0])

    def events_of(self, bar: BarStatus) -> list[Event]:
        return [x for x in self.dossier.events if x.section == self.status.id and bar.id in x.bars]

    def curve_of(self, bar: BarStatus) -> SNCurve:
        """With what pits have taken."""
        layer = next(layer for layer in self.member.layers if layer.id == bar.layer)
        return layer.curve.scaled(layer.knees_mpa[layer.bars.index(bar.id)] / layer.curve.knee_mpa)


@lru_cache(maxsize=2048)
def _settings_in(stored: str) -> bridge_file.BridgeFile:
    return bridge_file.BridgeFile.model_validate(json.loads(stored))


@lru_cache(maxsize=32)
def _bridge_in(stored: str) -> Bridge:
    return Bridge.from_settings("", "", _settings_in(stored))


@lru_cache(maxsize=32)
def _histories_in(stored: str, record: tuple[Event, ...]) -> dict[str, History]:
    return build_histories(_bridge_in(stored), record)


@contextmanager
def dossiers(store: Path, only: str | None = None) -> Iterator[list[BridgeView]]:
    """All bridges or the one named. They read from one commit until the block ends."""
    with open_ledger(store) as db, read_snapshot(db):
        if only is None:
            yield [BridgeView(db, status) for status in records.statuses(db)]
        elif status := records.load_status(db, only):
            yield [BridgeView(db, status)]
        else:
            names = lookups.bridge_ids(db)
            advice = hint(only, names) if names else "it has none yet"
            raise UnknownError(f'the store has no bridge "{only}"; {advice}')
