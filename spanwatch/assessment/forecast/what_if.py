"""A section's life under other traffic or with more steel. Nothing is stored."""

import math
from collections.abc import Callable, Iterator
from dataclasses import astuple, dataclass, replace
from functools import cache

import numpy as np

from spanwatch.assessment.forecast.inputs import ForecastInputs, years_within_horizon
from spanwatch.assessment.revisions import stored_bridge
from spanwatch.config.history.periods import EventError, History, build_histories
from spanwatch.errors import SpanwatchError
from spanwatch.models.coded_text import CodedText, coded
from spanwatch.models.fatigue.estimates import years_until
from spanwatch.models.fatigue.miner import damage_under
from spanwatch.models.life.forecast import LifeForecast
from spanwatch.models.rainflow.blocks import Blocks
from spanwatch.models.section.periods import ConfigurationPeriod
from spanwatch.models.time import to_datetime
from spanwatch.models.traffic import loads
from spanwatch.models.traffic.loads import TrafficReplay
from spanwatch.models.traffic.restriction import Restriction
from spanwatch.results.events import Event
from spanwatch.results.forecasts import HORIZON_YEARS, Prospect, WhatIf
from spanwatch.results.simulation import Quantiles
from spanwatch.results.wording import word
from spanwatch.store import events, records
from spanwatch.store.ledger import Database, read_snapshot
from spanwatch.store.repository import BridgeRepository

_LIGHTEST_T = 3


@dataclass(frozen=True)
class Scenario:
    """The changes to try. `added_bars` are their count, diameter and depth in mm."""

    restriction: Restriction
    growth: float | None
    added_bars: tuple[int, float, float] | None
    target_years: float | None


def what_if(
    db: Database, name: str, section: str, scenario: Scenario, runs: int | None, seed: int
) -> WhatIf:
    """Compare a section's life under a scenario with its life as it is.

    Raises:
        SpanwatchError: The section can have no forecast, or the scenario cannot be tried on it.
    """
    try:
        with read_snapshot(db):
            (status,) = records.statuses(db, name)
            bridge = stored_bridge(db, name)
            history = build_histories(bridge, events.for_bridge(db, name))[section]
            inputs = ForecastInputs.read(BridgeRepository(db, name), bridge, history, status)
            replays = scenario.restriction != Restriction() or scenario.target_years
            replay = _load_replay(inputs, scenario.restriction) if replays else None
        return _compare(inputs, replay, scenario, runs or bridge.settings.forecast.runs, seed)
    except ValueError as error:
        raise SpanwatchError(f'bridge "{name}", section "{section}": {error}') from None


def _load_replay(inputs: ForecastInputs, restriction: Restriction) -> TrafficReplay:
    if (replay := inputs.loads.replay()) is None:
        raise ValueError(
            "a weight limit or a closed lane is tried on weighed vehicles. That needs WIM data, "
            "and an influence line that gives the measured moments within a factor of 10"
        )
    if unknown := restriction.closed_lanes - replay.lanes.keys():
        raise ValueError(
            f"lane {min(unknown)} has no traffic; these do: {', '.join(map(str, replay.lanes))}"
        )
    return replay


def _with_bars(inputs: ForecastInputs, added: tuple[int, float, float]) -> History:
    """Return the section's history with a layer of bars added now."""
    name, when = inputs.history.settings.id, to_datetime(inputs.now_ns)
    taken = {layer.id for layer in inputs.history.drawn.layers}
    event = Event(
        id=2**62,  # after every stored event
        bridge=inputs.bridge.settings.id,
        kind="added-bars",
        date=when,
        recorded_at=when,
        section=name,
        layer=next(layer for n in range(len(taken) + 1) if (layer := f"added{n}") not in taken),
        count=added[0],
        diameter_mm=added[1],
        depth_mm=added[2],
    )
    try:
        history = build_histories(inputs.bridge, [*inputs.history.events, event])[name]
    except EventError as error:
        raise ValueError(f"the added bars: {error}") from None
    return history.with_cracks(inputs.status.cracked)


def _compare(
    inputs: ForecastInputs, replay: TrafficReplay | None, scenario: Scenario, runs: int, seed: int
) -> WhatIf:
    history = _with_bars(inputs, scenario.added_bars) if scenario.added_bars else inputs.history
    today, measured = inputs.history.today, inputs.loads.by_period[-1]
    absent = dict.fromkeys(history.drawn.bars[len(today.member.bars) :], 0.0)
    as_it_is = replace(today.condition, areas={**today.condition.areas, **absent})
    growth = inputs.growth if scenario.growth is None else scenario.growth
    forecast = inputs.forecaster(history, runs, seed)

    @cache
    def traffic(restriction: Restriction) -> tuple[Blocks, float | None]:
        if replay is None:
            return measured, None
        if restriction.closed_lanes:  # no vehicle moves to a lane that is closed already
            restriction |= Restriction(None, today.restriction.closed_lanes)
        moments, kept = replay.under(inputs.loads.unseen_restriction | restriction)
        return loads.reaching(moments, [measured]), kept

    @cache
    def changed(limit_t: float | None) -> LifeForecast:
        moments, _ = traffic(scenario.restriction | Restriction(limit_t))
        return forecast(inputs.future(moments, growth, history.today.condition))

    limit_t = None
    if replay and (target := scenario.target_years):
        limit_t = _highest_limit(
            lambda limit: changed(limit).failure.p05 - inputs.now, target, replay
        )
    restriction = scenario.restriction | Restriction(limit_t)
    (before, all_kept), (after, kept) = traffic(Restriction()), traffic(restriction)
    as_is_lives = forecast(inputs.future(before, inputs.growth, as_it_is))
    old = _scenario_life(inputs, as_is_lives, today, before, inputs.growth)
    new = _scenario_life(inputs, changed(limit_t), history.today, after, growth)
    pairs = zip(astuple(old.failure_years), astuple(new.failure_years), strict=True)
    return WhatIf(
        bridge=inputs.bridge.settings.id,
        section=history.settings.id,
        as_of=inputs.to_date(inputs.now),
        weight_limit_t=restriction.weight_limit_t,
        vehicles_kept=kept / all_kept if kept is not None and all_kept else None,
        unchanged=old,
        changed=new,
        years_gained=Quantiles(
            *(
                None if None in (old_years, new_years) else new_years - old_years
                for old_years, new_years in pairs
            )
        ),
        notes=tuple(
            dict.fromkeys(
                word(note)
                for note in [
                    *_notes(replay, restriction),
                    *changed(limit_t).warnings,
                    *inputs.notes(as_is_lives),
                ]
            )
        ),
    )


def _highest_limit(
    life: Callable[[float | None], float], target: float, replay: TrafficReplay
) -> float | None:
    """Bisect for the highest limit in whole tonnes that gives the target. `None` needs none."""
    if life(None) >= target:
        return None
    low, high = _LIGHTEST_T, math.ceil(replay.heaviest_t)
    if (most := life(low)) < target:
        raise ValueError(
            f"no weight limit reaches {target:g} years: with {low} t, 5 % of the lives still end "
            f"within {most:.1f} years"
        )
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if life(middle) >= target else (low, middle)
    return float(low)


def _scenario_life(
    inputs: ForecastInputs,
    lives: LifeForecast,
    period: ConfigurationPeriod,
    moments: Blocks,
    growth: float,
) -> Prospect:
    bars, elapsed = inputs.status.bars, inputs.traffic_until(inputs.now)
    added = (0, len(period.member.bars) - len(bars))
    so_far = np.pad([bar.damage + elapsed * (bar.damage_per_year or 0) for bar in bars], added)
    scales = inputs.estimate.recent_scale * inputs.loads.relief(inputs.history.today)
    scales = np.pad(scales, added, constant_values=1)
    rates = inputs.traffic_level * scales * damage_under(period.member, moments)
    whole = [bar not in period.condition.broken for bar in period.member.bars]
    years = min(
        years_until(damage, rate, growth)
        for damage, rate in zip(so_far[whole], rates[whole], strict=True)
    )
    return Prospect(
        account_years=float(years) if years <= HORIZON_YEARS else None,
        next_fracture_years=years_within_horizon(lives.next_fracture, inputs.now),
        failure_years=years_within_horizon(lives.failure, inputs.now),
    )


def _notes(replay: TrafficReplay | None, restriction: Restriction) -> Iterator[CodedText]:
    if restriction.weight_limit_t:
        yield coded("forecast_note.weight_limit")
    if restriction.closed_lanes:
        yield coded("forecast_note.closed_lane")
    if replay and abs(replay.factor - 1) > 0.01:
        yield coded("forecast_note.replay_scaled", factor=replay.factor)
