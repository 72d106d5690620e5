"""Making a section's forecast, and putting it in force with its alerts.

The ledger is read in one transaction and written in another, so no writer waits for the runs.
"""

from collections.abc import Collection, Iterator
from dataclasses import astuple, replace
from datetime import UTC, date, datetime, timedelta

from spanwatch.alerts.life import OUTLOOK_RULES, outlook_findings
from spanwatch.alerts.states import reconcile
from spanwatch.assessment.forecast.inputs import ForecastInputs, years_of
from spanwatch.assessment.revisions import stored_bridge
from spanwatch.assessment.status.trust import has_open_defect
from spanwatch.config.history.periods import build_histories
from spanwatch.config.schema.bridge_file import BridgeFile
from spanwatch.models.life import forecast as model
from spanwatch.models.life.chances import ProbabilityEstimate
from spanwatch.models.time import YEAR
from spanwatch.progress import Meter, Progress
from spanwatch.results.forecasts import Forecast, ForecastYear, Outlook, Probability
from spanwatch.results.levels import LEVELS
from spanwatch.results.simulation import ConcreteSum, Quantiles
from spanwatch.store import events, forecasts, reassessments, records
from spanwatch.store.forecasts import ForecastFingerprint
from spanwatch.store.ledger import Database, read_snapshot, write_transaction
from spanwatch.store.repository import BridgeRepository

_YEARS = 100
_DOUBTS = ("sensor", "suspected_fracture", "unseen_bars", "wim_sensor")


def forecast_sections(
    db: Database,
    name: str,
    sections: Collection[str],
    runs: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> list[Forecast]:
    """One with the bridge file's runs and the seed 0 is put in force."""
    found, meter = list[Forecast](), Meter(progress, "Forecasting", len(sections))
    for section in sections:
        meter.advance(0)
        found += _forecast(db, name, section, runs, seed)
        meter.advance(1)
    return found


def _forecast(
    db: Database, name: str, section: str, runs: int | None, seed: int
) -> Iterator[Forecast]:
    case, error = None, None
    with read_snapshot(db):
        (status,), bridge = records.statuses(db, name), stored_bridge(db, name)
        if (own := next((each for each in status.sections if each.id == section), None)) is None:
            return  # a new bridge file has just dropped it
        basis = ForecastFingerprint.of(own, reassessments.last_id(db, name))
        history = build_histories(bridge, events.of_bridge(db, name))[section]
        try:
            case = ForecastInputs.read(BridgeRepository(db, name), bridge, history, status)
        except ValueError as fault:
            error = str(fault)
    result = Forecast(
        bridge=name,
        section=section,
        revision=status.revision,
        computed_at=datetime.now(UTC),
        runs=runs or bridge.settings.forecast.runs,
        seed=seed,
        error=error,
    )
    try:
        result = _filled_in(result, case) if case else result
    except ValueError as fault:
        result = replace(result, error=str(fault))
    stands = (result.runs, seed) == (bridge.settings.forecast.runs, 0)
    if stands and (case or section in forecasts.stale_sections(db, status)):
        with write_transaction(db):
            if reassessments.last_id(db, name) == basis.reassessment:
                _put_in_force(db, bridge.settings, result, basis, has_open_defect(history))
    yield result


def _filled_in(result: Forecast, case: ForecastInputs) -> Forecast:
    settings, history = case.bridge.settings, case.history
    future = case.future(case.loads.by_period[-1], case.growth, history.today.condition)
    found = case.forecaster(history, result.runs, result.seed)(future)
    due = history.next_inspection_ns(settings.alerts, case.now_ns) / YEAR
    keys, chance = settings.forecast, found.failure_before(due)
    warnings = list(case.warnings(found))
    if chance.bound == "at most" and chance.value > settings.alerts.failure_probability:
        warnings.append("The runs are too few to hold the probability of failure to its limit.")
    outlook = Outlook(
        as_of=case.date_of(case.now),
        first_fracture=case.dates(found.first_fracture),
        failure=case.dates(found.failure),
        residual_years=years_of(found.residual_years),
        inspection_interval_years=found.inspection_interval(keys.detection, keys.confidence),
        detection=keys.detection,
        confidence=keys.confidence,
        next_inspection=datetime.fromtimestamp(int(due * YEAR / 1e9), UTC).date(),
        failure_before_inspection=_probability(chance),
        warnings=tuple(warnings),
        computed_at=datetime.now(UTC),
    )
    so_far, yearly = (
        ConcreteSum(*astuple(x)) if x else None for x in (found.concrete, found.concrete_per_year)
    )
    return replace(
        result,
        outlook=outlook,
        next_fracture=case.dates(found.next_fracture),
        years=tuple(_year(case, found, each) for each in found.years(_YEARS)),
        concrete=so_far,
        concrete_per_year=yearly,
        notes=tuple(dict.fromkeys([*warnings, *case.notes(found)])),
    )


def _year(case: ForecastInputs, found: model.LifeForecast, year: model.Year) -> ForecastYear:
    traffic, today = case.traffic_until(year.end), case.date_of(case.now)
    month = date(today.year + round(year.end - case.now), today.month, 1)
    return ForecastYear(
        end=month + timedelta(today.day - 1),
        damage=max(bar.damage + traffic * (bar.damage_per_year or 0) for bar in case.status.bars),
        broken_bars=Quantiles(*astuple(found.broken_bars(year.end))),
        fracture_by=_probability(found.fracture_before(year.end)),
        failure_by=_probability(year.failure_by),
        failure_in=_probability(year.failure_in),
    )


def _probability(chance: ProbabilityEstimate) -> Probability:
    return Probability(
        value=chance.value, error=chance.error, bound=chance.bound, reliability_index=chance.index
    )


def _put_in_force(
    db: Database,
    settings: BridgeFile,
    result: Forecast,
    basis: ForecastFingerprint,
    has_defect: bool,
) -> None:
    """Store a forecast and renew its alerts. After a failure, the last outlook and those stay."""
    last = next(
        (x for x in forecasts.of_bridge(db, result.bridge) if x.section == result.section), None
    )
    forecasts.put(db, result, basis)
    (status,) = records.statuses(db, result.bridge)
    old = next(each for each in status.sections if each.id == result.section)
    outlook = result.outlook or (old.outlook and replace(old.outlook, outdated=True))
    new = replace(old, outlook=outlook, no_outlook=result.error)
    own = [x for x in status.alerts if x.section == new.id and x.rule in OUTLOOK_RULES]
    found, ids = outlook_findings(new, settings.alerts), records.new_alert_ids(db)
    in_doubt = any(x.section == new.id and x.rule in _DOUBTS for x in status.alerts)
    is_revised = last is not None and last.revision != result.revision
    held = [new.id] if (in_doubt or has_defect) and not is_revised else []
    alerts, changed = reconcile(settings, own, found, ids, datetime.now(UTC), held=held)
    alerts = [*(each for each in status.alerts if each not in own), *alerts]
    status = replace(
        status,
        sections=tuple(new if each is old else each for each in status.sections),
        alerts=tuple(sorted(alerts, key=lambda alert: -LEVELS.index(alert.level))),
    )
    records.put_status(db, status, changed, records.is_published(db, status.id))
