"""Making a section's forecast, and storing it with its alerts.

The ledger is read in one transaction and written in another, so no writer waits for the runs.
"""

from collections.abc import Collection
from dataclasses import astuple, replace
from datetime import UTC, date, datetime, timedelta

from spanwatch.alerts.registry import RULE_BY_NAME, ForecastRule, evaluate_forecast
from spanwatch.alerts.states import reconcile
from spanwatch.assessment.forecast.inputs import ForecastInputs, years_within_horizon
from spanwatch.assessment.revisions import stored_bridge
from spanwatch.assessment.status.data_quality import has_open_defect
from spanwatch.config.history.periods import build_histories
from spanwatch.config.schema.bridge_file import BridgeFile
from spanwatch.models.coded_text import coded
from spanwatch.models.life import forecast as model
from spanwatch.models.life.chances import ProbabilityEstimate
from spanwatch.models.time import YEAR
from spanwatch.progress import Meter, Progress
from spanwatch.results.forecasts import Forecast, ForecastYear, Outlook, Probability
from spanwatch.results.levels import LEVELS
from spanwatch.results.simulation import ConcreteSum, Quantiles
from spanwatch.results.wording import word
from spanwatch.store import events, forecasts, reassessments, records
from spanwatch.store.forecasts import ForecastFingerprint
from spanwatch.store.ledger import Database, read_snapshot, write_transaction
from spanwatch.store.repository import BridgeRepository

_YEARS = 100


def forecast_sections(
    db: Database,
    name: str,
    sections: Collection[str],
    runs: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> list[Forecast]:
    """Forecast these sections of the bridge `name`.

    A forecast with the bridge file's runs and the seed 0 is stored, and feeds the alerts.
    """
    found, meter = list[Forecast](), Meter(progress, "Forecasting", len(sections))
    for section in sections:
        meter.advance(0)
        if forecast := _forecast(db, name, section, runs, seed):
            found.append(forecast)
        meter.advance(1)
    return found


def _forecast(
    db: Database, name: str, section: str, runs: int | None, seed: int
) -> Forecast | None:
    inputs, error = None, None
    with read_snapshot(db):
        (status,) = records.statuses(db, name)
        bridge = stored_bridge(db, name)
        if (
            own := next((stored for stored in status.sections if stored.id == section), None)
        ) is None:
            return None  # a new bridge file has just dropped it
        fingerprint = ForecastFingerprint.from_section(own, reassessments.last_id(db, name))
        history = build_histories(bridge, events.for_bridge(db, name))[section]
        try:
            inputs = ForecastInputs.read(BridgeRepository(db, name), bridge, history, status)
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
        result = _run_model(result, inputs) if inputs else result
    except ValueError as fault:
        result = replace(result, error=str(fault))
    is_standard = (result.runs, seed) == (bridge.settings.forecast.runs, 0)
    if is_standard and (inputs or section in forecasts.stale_sections(db, status)):
        with write_transaction(db):
            if reassessments.last_id(db, name) == fingerprint.reassessment:
                _store_with_alerts(
                    db, bridge.settings, result, fingerprint, has_open_defect(history)
                )
    return result


def _run_model(result: Forecast, inputs: ForecastInputs) -> Forecast:
    """Simulate the section's lives, and return `result` with their figures filled in."""
    settings, history = inputs.bridge.settings, inputs.history
    future = inputs.future(inputs.loads.by_period[-1], inputs.growth, history.today.condition)
    lives = inputs.forecaster(history, result.runs, result.seed)(future)
    due = history.next_inspection_ns(settings.alerts, inputs.now_ns) / YEAR
    keys, chance = settings.forecast, lives.failure_before(due)
    warnings = list(inputs.warnings(lives))
    if chance.bound == "at most" and chance.value > settings.alerts.failure_probability:
        warnings.append(coded("forecast_warning.too_few_runs"))
    outlook = Outlook(
        as_of=inputs.to_date(inputs.now),
        first_fracture=inputs.dates(lives.first_fracture),
        failure=inputs.dates(lives.failure),
        residual_years=years_within_horizon(lives.residual_years),
        inspection_interval_years=lives.inspection_interval(keys.detection, keys.confidence),
        detection=keys.detection,
        confidence=keys.confidence,
        next_inspection=datetime.fromtimestamp(int(due * YEAR / 1e9), UTC).date(),
        failure_before_inspection=_probability(chance),
        warnings=tuple(map(word, warnings)),
        coded_warnings=tuple(warnings),
        computed_at=datetime.now(UTC),
    )
    notes = {word(note): note for note in [*warnings, *inputs.notes(lives)]}
    so_far, yearly = (
        ConcreteSum(sums.aas_jakobsen, sums.hsu) if sums else None
        for sums in (lives.concrete, lives.concrete_per_year)
    )
    return replace(
        result,
        outlook=outlook,
        next_fracture=inputs.dates(lives.next_fracture),
        years=tuple(_forecast_year(inputs, lives, year) for year in lives.years(_YEARS)),
        concrete=so_far,
        concrete_per_year=yearly,
        notes=tuple(notes),
        coded_notes=tuple(notes.values()),
    )


def _forecast_year(
    inputs: ForecastInputs, lives: model.LifeForecast, year: model.Year
) -> ForecastYear:
    traffic, today = inputs.traffic_until(year.end), inputs.to_date(inputs.now)
    month = date(today.year + round(year.end - inputs.now), today.month, 1)
    return ForecastYear(
        end=month + timedelta(today.day - 1),
        damage=max(bar.damage + traffic * (bar.damage_per_year or 0) for bar in inputs.status.bars),
        broken_bars=Quantiles(*astuple(lives.broken_bars(year.end))),
        fracture_by=_probability(lives.fracture_before(year.end)),
        failure_by=_probability(year.failure_by),
        failure_in=_probability(year.failure_in),
    )


def _probability(chance: ProbabilityEstimate) -> Probability:
    return Probability(
        value=chance.value, error=chance.error, bound=chance.bound, reliability_index=chance.index
    )


def _store_with_alerts(
    db: Database,
    settings: BridgeFile,
    result: Forecast,
    fingerprint: ForecastFingerprint,
    has_defect: bool,
) -> None:
    """Store a forecast and renew its alerts.

    If the forecast has failed, the last outlook and its alerts stay.
    """
    earlier = forecasts.for_bridge(db, result.bridge)
    last = next((forecast for forecast in earlier if forecast.section == result.section), None)
    forecasts.put(db, result, fingerprint)
    (status,) = records.statuses(db, result.bridge)
    old = next(section for section in status.sections if section.id == result.section)
    outlook = result.outlook or (old.outlook and replace(old.outlook, outdated=True))
    new = replace(old, outlook=outlook, no_outlook=result.error)
    own = [
        alert
        for alert in status.alerts
        if alert.section == new.id and isinstance(RULE_BY_NAME[alert.rule], ForecastRule)
    ]
    found, ids = evaluate_forecast(new, settings.alerts), records.new_alert_ids(db)
    in_doubt = any(
        alert.section == new.id and RULE_BY_NAME[alert.rule].doubts_forecast
        for alert in status.alerts
    )
    is_revised = last is not None and last.revision != result.revision
    held = [new.id] if (in_doubt or has_defect) and not is_revised else []
    alerts, changed = reconcile(
        settings,
        own,
        found,
        ids,
        datetime.now(UTC),
        held=held,
        announced=lambda alert: records.announced_figure(db, alert),
    )
    alerts = [*(alert for alert in status.alerts if alert not in own), *alerts]
    status = replace(
        status,
        sections=tuple(new if section is old else section for section in status.sections),
        alerts=tuple(sorted(alerts, key=lambda alert: -LEVELS.index(alert.level))),
    )
    records.put_status(db, status, changed, records.is_published(db, status.id))
