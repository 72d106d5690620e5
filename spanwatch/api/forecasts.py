"""Forecasting the remaining life of monitored sections."""

from collections.abc import Iterable

from spanwatch.api._arguments import PathLike, store_path
from spanwatch.errors import SpanwatchError
from spanwatch.progress import Progress
from spanwatch.results.forecasts import HORIZON_YEARS, Forecast, WhatIf
from spanwatch.results.status import BridgeStatus
from spanwatch.store.ledger import open_ledger, read_snapshot


def forecast(
    *,
    bridge: str | None = None,
    section: str | None = None,
    runs: int | None = None,
    seed: int = 0,
    store: PathLike | None = None,
    progress: Progress | None = None,
) -> list[Forecast]:
    """Forecast the remaining life of each section in the store, or of those named.

    A forecast with the bridge file's runs and the seed 0 is stored, and feeds the alerts.

    Args:
        bridge: The id of one bridge. By default all.
        section: The id of one section. By default all.
        runs: How many lives to simulate, from 100 to 1,000,000. By default as the bridge file says.
        seed: The same seed gives the same lives.
        store: The store's folder. By default `SPANWATCH_STORE`, or else `spanwatch-store`.
        progress: Called with a task's name, the amount done and the total.

    Returns:
        One forecast for each section. One that cannot be made raises nothing: see `Forecast.error`.

    Raises:
        StoreError: The store cannot be read, or has no such bridge.
        SpanwatchError: There is no such section, or the runs or the seed are out of range.
    """
    from spanwatch.assessment.forecast.forecasting import forecast_sections
    from spanwatch.store import records

    with open_ledger(store_path(store)) as db:
        bridges = [records.one_status(db, bridge)] if section else records.statuses(db, bridge)
        _check_runs(runs, seed)
        found = list[Forecast]()
        for status in bridges:
            names = (
                [_choose_section(status, section)]
                if section
                else [stored.id for stored in status.sections]
            )
            found += forecast_sections(db, status.id, names, runs, seed, progress)
        return found


def renew_forecasts(
    *, bridge: str | None = None, store: PathLike | None = None, progress: Progress | None = None
) -> list[Forecast]:
    """Make and store the forecasts that are missing or stale, and return them.

    Any thread may call it.

    Args:
        bridge: The id of one bridge. By default all.
        store: The store's folder. By default `SPANWATCH_STORE`, or else `spanwatch-store`.
        progress: Called with a task's name, the amount done and the total.

    Raises:
        StoreError: The store cannot be written, or has no such bridge.
    """
    from spanwatch.store import forecasts, records

    found = list[Forecast]()
    with open_ledger(store_path(store)) as db:
        for status in records.statuses(db, bridge):
            if stale := forecasts.stale_sections(db, status):
                from spanwatch.assessment.forecast.forecasting import forecast_sections

                found += forecast_sections(db, status.id, stale, progress=progress)
    return found


def stored_forecasts(*, bridge: str | None = None, store: PathLike | None = None) -> list[Forecast]:
    """Return the last forecast of each section that has one. Nothing is computed.

    Args:
        bridge: The id of one bridge. By default all.
        store: The store's folder. By default `SPANWATCH_STORE`, or else `spanwatch-store`.

    Raises:
        StoreError: The store cannot be read, or has no such bridge.
    """
    from spanwatch.store import forecasts, records

    with open_ledger(store_path(store)) as db, read_snapshot(db):
        return [
            stored
            for status in records.statuses(db, bridge)
            for stored in forecasts.for_bridge(db, status.id)
        ]


def what_if(
    *,
    bridge: str | None = None,
    section: str | None = None,
    weight_limit_t: float | None = None,
    closed_lanes: Iterable[int] = (),
    growth_per_year: float | None = None,
    added_bars: tuple[int, float, float] | None = None,
    target_years: float | None = None,
    runs: int | None = None,
    seed: int = 0,
    store: PathLike | None = None,
) -> WhatIf:
    """Compare a section's life as it is with its life if these changes were made now.

    Nothing is stored. A weight limit, a closed lane and a target need WIM data.

    Args:
        bridge: The bridge's id, if the store has several.
        section: The section's id, if the bridge has several.
        weight_limit_t: Vehicles of a higher gross weight, in tonnes, stay away.
        closed_lanes: Their vehicles take the nearest open lane.
        growth_per_year: The growth of traffic from now on. 0.02 is 2 % a year.
        added_bars: A new layer: its number of bars, and their diameter and depth in mm.
        target_years: Find the highest weight limit with which 95 % of the lives last so long.
        runs: How many lives to simulate, from 100 to 1,000,000. By default as the bridge file says.
        seed: The same seed gives the same lives.
        store: The store's folder. By default `SPANWATCH_STORE`, or else `spanwatch-store`.

    Raises:
        StoreError: The store cannot be read, or has no such bridge.
        SpanwatchError: No change is given, a value is out of range, the section can have no
            forecast, or no limit reaches the target.
    """
    from spanwatch.assessment.forecast import what_if as trial
    from spanwatch.models.traffic.restriction import Restriction
    from spanwatch.store import records

    restriction = Restriction(weight_limit_t, frozenset(closed_lanes))
    scenario = trial.Scenario(restriction, growth_per_year, added_bars, target_years)
    if scenario == trial.Scenario(Restriction(), None, None, None):
        raise SpanwatchError("give a weight limit, a closed lane, a growth, added bars or a target")
    if weight_limit_t is not None and target_years is not None:
        raise SpanwatchError("a target finds the weight limit, so give only one of the two")
    for name, value, least, most in (
        ("weight limit in tonnes", weight_limit_t, 1, 1000),
        ("growth, where 0.02 is 2 % a year,", growth_per_year, -0.1, 0.2),
        ("target in years", target_years, 0.1, HORIZON_YEARS),
    ):
        if value is not None and not least <= value <= most:
            raise SpanwatchError(f"the {name} must lie from {least} to {most}; found {value:g}")
    with open_ledger(store_path(store)) as db:
        status = records.one_status(db, bridge)
        _check_runs(runs, seed)
        return trial.what_if(db, status.id, _choose_section(status, section), scenario, runs, seed)


def _choose_section(bridge: BridgeStatus, name: str | None) -> str:
    from spanwatch.config.validation.events import section_among

    try:
        return section_among(name, [section.id for section in bridge.sections])
    except ValueError as error:
        raise SpanwatchError(f'bridge "{bridge.id}": {error}') from None


def _check_runs(runs: int | None, seed: int) -> None:
    if seed < 0 or not (runs is None or 100 <= runs <= 1_000_000):
        raise SpanwatchError("the runs must lie from 100 to 1,000,000, and the seed from 0 up")
