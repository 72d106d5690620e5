"""The InfluxDB series, in line protocol. `docs/influxdb.md` describes them."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from datetime import datetime

from influxdb_client import Point

from spanwatch.assessment.in_memory import BarDamage
from spanwatch.models.section.member import SPECTRUM_EDGES_MPA
from spanwatch.models.time import HOUR, SECOND, to_ns
from spanwatch.results.caveats import section_caveats, verdict_of
from spanwatch.results.forecasts import HORIZON_YEARS, Outlook
from spanwatch.results.levels import LEVELS
from spanwatch.results.status import Alert, BarStatus, BridgeStatus, GaugeStatus, SectionStatus
from spanwatch.store.damage_series import StoredHour
from spanwatch.store.tables import estimate_figures

Fields = Mapping[str, float | int | str | None]

_NOT_KNOWN = -1.0
"""Written in place of a figure that is absent, or `last()` would go on giving its old value."""


def _line(measurement: str, tags: Mapping[str, str], fields: Fields, time_ns: int) -> str:
    point = {"measurement": measurement, "tags": tags, "fields": fields, "time": time_ns}
    return str(Point.from_dict(point).to_line_protocol())


def hour_lines(bridge: BridgeStatus, section: SectionStatus, stored: StoredHour) -> Iterator[str]:
    """Yield the points of one hour of a section: damage, spectrum and coverage."""
    tags, time_ns = {"bridge": bridge.id, "section": section.id}, stored.hour * HOUR
    hourly = stored.effect
    for index, bar in enumerate(section.bars):
        fields = {
            "increment": float(hourly.damage[index]),
            "measured_total": float(stored.total[index]),
            "largest_range_mpa": float(hourly.largest_range_mpa[index]),
            "peak_stress_mpa": float(hourly.peak_stress_mpa[index]),
            "revision": bridge.revision,
        }
        yield _line("spanwatch_damage", tags | {"bar": bar.id}, fields, time_ns)
    for layer, counts in zip(section.layers, hourly.spectrum.tolist(), strict=True):
        # Empty classes too, or a rewritten point would keep a count that has since moved.
        fields = {
            f"from_{edge:03}_mpa": count
            for edge, count in zip(SPECTRUM_EDGES_MPA, counts, strict=True)
        }
        yield _line("spanwatch_blocks", tags | {"layer": layer}, fields, time_ns)
    seconds = {"covered_s": stored.covered_ns / SECOND, "gauged_s": stored.gauged_ns / SECOND}
    yield _line("spanwatch_coverage", tags, seconds, time_ns)


def row_lines(row: BarDamage) -> Iterator[str]:
    """Yield the points of a row of `ComputeDamage`: its damage, coverage and caveats."""
    tags, time_ns = {"bridge": row.bridge, "section": row.section}, to_ns(row.hour)
    names = "increment", "largest_range_mpa", "peak_stress_mpa"
    fields = {name: float(getattr(row, name)) for name in names}
    yield _line("spanwatch_damage", tags | {"bar": row.bar}, fields, time_ns)
    yield _line("spanwatch_coverage", tags, {"covered_s": float(row.covered_s)}, time_ns)
    doubt: Fields = {"in_doubt": int(bool(row.caveats)), "caveats": " ".join(row.caveats)}
    yield _line("spanwatch_sections", tags, doubt, time_ns)


def status_lines(bridge: BridgeStatus) -> Iterator[str]:
    """Yield the points of a bridge's status: totals, forecasts, gauges and alerts."""
    for section in bridge.sections:
        caveats = section_caveats(bridge, section.id)
        doubt = {"in_doubt": int(bool(caveats))}
        for bar in section.bars:
            tags = {"bridge": bridge.id, "section": section.id, "bar": bar.id}
            names = ("damage", "measured_damage", "gap_damage", "prior_damage", "damage_per_year")
            fields = {name: getattr(bar, name) for name in (*names, "years_left")}
            fields |= {"revision": bridge.revision, "broken": int(bar.broken)}
            fields |= {**doubt, **_estimate_fields(bar)}
            yield _line("spanwatch_totals", tags, fields, to_ns(bridge.assessed_at))
        tags = {"bridge": bridge.id, "section": section.id}
        record = {"week_coverage": section.week_coverage, "days_needed": section.days_needed}
        fields = {**doubt, **_always_written(record), "caveats": " ".join(caveats)}
        yield _line("spanwatch_sections", tags, fields, to_ns(bridge.assessed_at))
        if outlook := section.outlook:
            time = max(bridge.assessed_at, outlook.computed_at)
            fields = {**doubt, **_outlook_fields(outlook)}
            yield _line("spanwatch_forecast", tags, fields, to_ns(time))
    for gauge in bridge.gauges:
        tags = {"bridge": bridge.id, "section": gauge.section, "gauge": gauge.id}
        lost_s = float(sum(total.seconds for total in gauge.set_aside))
        fields = {"coverage": gauge.coverage, "covered_s": 3600 * gauge.covered_hours}
        fields["set_aside_s"] = lost_s
        fields |= _verdict_fields(gauge)
        yield _line("spanwatch_gauges", tags, fields, to_ns(bridge.assessed_at))
    for alert in bridge.alerts:
        yield alert_line(alert, max(bridge.assessed_at, alert.since))


def _always_written(figures: Mapping[str, float | None]) -> dict[str, float]:
    return {name: _NOT_KNOWN if value is None else float(value) for name, value in figures.items()}


def _estimate_fields(bar: BarStatus) -> Fields:
    return {
        **_always_written(estimate_figures(bar)),
        # These two figures are left out where they are absent, which users' queries rely on.
        "has_damage_per_year": int(bar.damage_per_year is not None),
        "has_years_left": int(bar.years_left is not None),
    }


def _verdict_fields(gauge: GaugeStatus) -> Fields:
    if (verdict := verdict_of(gauge)) is None:
        return {}
    return {
        "verdict": verdict,
        "believed": int(verdict == "believed"),
        "reason": gauge.reason,
        **_always_written({"ratio_to_wim": gauge.ratio_to_wim}),
    }


def _outlook_fields(outlook: Outlook) -> Fields:
    """Return every field, so that the last value of each is always that of the last forecast."""
    years: dict[str, float] = {}
    for stage in ("first_fracture", "failure"):
        for quantile, day in asdict(getattr(outlook, stage)).items():
            ahead = (day - outlook.as_of).days / 365.25 if day else float(HORIZON_YEARS)
            years[f"{stage}_years_{quantile}"] = ahead
    chance = outlook.failure_before_inspection
    return years | {
        "inspection_interval_years": outlook.inspection_interval_years or 0.0,
        "failure_probability": chance.value,
        "reliability_index": chance.reliability_index,
        "is_bound": int(chance.bound is not None),
        "outdated": int(outlook.outdated),
    }


def alert_line(alert: Alert, time: datetime) -> str:
    """Return the point of an alert's state at a time."""
    tags = {
        "bridge": alert.bridge,
        "section": alert.section,
        "cause": alert.cause,
        "gauge": alert.gauge,
    }
    names = ("id", "rule", "state", "level", "bar", "figure", "threshold", "unit", "message")
    fields = {name: getattr(alert, name) for name in names}
    fields["measures"] = "; ".join(alert.measures)
    fields["due"] = alert.due.isoformat()
    fields["unconfirmed"] = int(alert.unconfirmed)
    fields["severity"] = 0 if alert.state == "resolved" else 1 + LEVELS.index(alert.level)
    return _line("spanwatch_alerts", tags, fields, to_ns(time))
