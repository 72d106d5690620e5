"""Remaining life. Like those of `spanwatch.api`, each function imports what it needs."""

from collections.abc import Iterable

from spanwatch.api._arguments import PathLike, store_path
from spanwatch.errors import SpanwatchError
from spanwatch.progress import Progress
from spanwatch.results.forecasts import HORIZON_YEARS, Forecast, WhatIf
from spanwatch.results.status import BridgeStatus


def forecast(
    *,
    bridge: str | None = None,
    section: str | None = None,
    runs: int | None = None,
    seed: int = 0,
    store: PathLike | None = None,
    progress: Progress | None = None,
) -> list[Forecast]:
    """The remaining life of each section in the store, or of those named.

    With the bridge file's runs and the seed 0, it is stored and feeds the alerts. A section that
    can have none raises nothing: see `Forecast.error`.
    """
    from spanwatch.assessment.forecast.forecasting import forecast_sections
    from spanwatch.store import records
    from spanwatch.store.ledger import open_ledger

    with open_ledger(store_path(store)) as db:
        bridges = [records.one_status(db, bridge)] if section else records.statuses(db, bridge)
        _check_runs(runs, seed)
        found = list[Forecast]()
        for each in bridges:
            names = [_section_of(each, section)] if section else [x.id for x in each.sections]
            found += forecast_sections(db, each.id, names, runs, seed, progress)
        return found


def renew_forecasts(
    *, bridge: str | None = None, store: PathLike | None = None, progress: Progress | None = None
) -> list[Forecast]:
    """Make and store those that are missing or stale, and return them. Any thread may call it."""
    from spanwatch.store import forecasts, records
    from spanwatch.store.ledger import open_ledger

    found = list[Forecast]()
    with open_ledger(store_path(store)) as db:
        for each in records.statuses(db, bridge):
            if stale := forecasts.stale_sections(db, each):
                from spanwatch.assessment.forecast.forecasting import forecast_sections

                found += forecast_sections(db, each.id, stale, progress=progress)
    return found


def stored_forecasts(*, bridge: str | None = None, store: PathLike | None = None) -> list[Forecast]:
    """The last forecast of each section that has one. Nothing is computed."""
    from spanwatch.store import forecasts, records
    from spanwatch.store.ledger import open_ledger, read_snapshot

    with open_ledger(store_path(store)) as db, read_snapshot(db):
        return [
            x for each in records.statuses(db, bridge) for x in forecasts.of_bridge(db, each.id)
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
    """The life of a section if these changes were made now, beside its life without them.

    `added_bars` are their count, diameter and depth in mm. With `target_years`, it finds the
    highest weight limit with which 95 % of the lives last so long.
    """
    from spanwatch.assessment.forecast import what_if as trial
    from spanwatch.models.traffic.restriction import Restriction
    from spanwatch.store import records
    from spanwatch.store.ledger import open_ledger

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
        return trial.what_if(db, status.id, _section_of(status, section), scenario, runs, seed)


def _section_of(bridge: BridgeStatus, name: str | None) -> str:
    from spanwatch.config.validation.events import section_among

    try:
        return section_among(name, [each.id for each in bridge.sections])
    except ValueError as error:
        raise SpanwatchError(f'bridge "{bridge.id}": {error}') from None


def _check_runs(runs: int | None, seed: int) -> None:
    if seed < 0 or not (runs is None or 100 <= runs <= 1_000_000):
        raise SpanwatchError("the runs must lie from 100 to 1,000,000, and the seed from 0 up")
