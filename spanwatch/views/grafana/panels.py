"""Grafana's dashboard. Its queries are InfluxQL, which InfluxDB 1, 2 and 3 all take.

InfluxDB 3 Core limits how much history a query may read: see `docs/grafana.md`.
"""

from typing import Any

from spanwatch.models.section.member import SPECTRUM_EDGES_MPA
from spanwatch.views.components.scale import AMBER, BLUE, RED

Json = dict[str, Any]

_SOURCE = {"type": "influxdb", "uid": "${datasource}"}
_BRIDGE = '"bridge" =~ /^${bridge:regex}$/'
_SECTION = _BRIDGE + ' AND "section" =~ /^${section:regex}$/'
_OVER_TIME = f'WHERE {_SECTION} AND $timeFilter GROUP BY time($__interval), "bar" fill(none)'
_STEPS = [(None, BLUE), (0.5, AMBER), (1, RED)]
_DAMAGE = {
    "unit": "sci",
    "decimals": 2,
    "thresholds": {
        "mode": "absolute",
        "steps": [{"value": value, "color": colour} for value, colour in _STEPS],
    },
}
_NOT_KNOWN = {"mappings": [{"type": "value", "options": {"-1": {"text": "–"}}}]}
_ESTIMATE = {"unit": "sci", "decimals": 2} | _NOT_KNOWN
_BESIDE_DAMAGE = "damage_low", "damage_high", "unconfirmed_damage"
_YES_OR_NO = {
    "mappings": [{"type": "value", "options": {"0": {"text": "no"}, "1": {"text": "yes"}}}]
}
_LAST = {"orientation": "horizontal", "reduceOptions": {"calcs": ["lastNotNull"]}}


def _quoted(*fields: str) -> str:
    return ", ".join(f'"{field}"' for field in fields)


def _panel(title: str, kind: str, query: str, alias: str = "", **settings: Any) -> Json:
    target = {"refId": "A", "datasource": _SOURCE, "rawQuery": True, "query": query, "alias": alias}
    target["resultFormat"] = "table" if kind == "table" else "time_series"
    return {"title": title, "type": kind, "datasource": _SOURCE, "targets": [target]} | settings


def _table(title: str, query: str, sort_by: str, **column_styles: Json) -> Json:
    overrides = [
        {
            "matcher": {"id": "byName", "options": name},
            "properties": [{"id": key, "value": value} for key, value in style.items()],
        }
        for name, style in column_styles.items()
    ]
    return _panel(
        title,
        "table",
        query,
        options={"sortBy": [{"displayName": sort_by, "desc": True}]},
        fieldConfig={"defaults": {}, "overrides": overrides},
    )


def _time_series(title: str, query: str, alias: str, **style: Any) -> Json:
    config = {"defaults": style, "overrides": []}
    return _panel(title, "timeseries", query, alias, interval="1h", fieldConfig=config)


def _bar_gauge(title: str, query: str, alias: str, **style: Any) -> Json:
    config = {"defaults": {"min": 0} | style, "overrides": []}
    return _panel(title, "bargauge", query, alias, options=_LAST, fieldConfig=config)


def _fleet_panels() -> list[Json]:
    """Return the fleet's tables. They have no time filter, so that a silent bridge stays listed."""
    beside = _quoted("in_doubt", *_BESIDE_DAMAGE)
    record = _quoted("caveats", "week_coverage", "days_needed")
    alert = _quoted("level", "unconfirmed", "state", "message", "measures", "due")
    return [
        _table(
            "Most damaged bar of each bridge",
            f'SELECT max("damage") AS "damage", {beside}, "section", "bar" FROM (SELECT '
            f'last("damage") AS "damage", {beside} FROM "spanwatch_totals" '
            'GROUP BY "bridge", "section", "bar") GROUP BY "bridge"',
            "damage",
            damage=_DAMAGE,
            in_doubt=_YES_OR_NO,
            **dict.fromkeys(_BESIDE_DAMAGE, _ESTIMATE),
        ),
        _table(
            "Figures in doubt",
            f'SELECT "in_doubt", {record} FROM (SELECT last("in_doubt") AS "in_doubt", {record} '
            'FROM "spanwatch_sections" GROUP BY "bridge", "section") '
            'WHERE "in_doubt" > 0 GROUP BY "bridge", "section"',
            "days_needed",
            in_doubt=_YES_OR_NO,
            week_coverage={"unit": "percentunit"} | _NOT_KNOWN,
            days_needed={"decimals": 0} | _NOT_KNOWN,
        ),
        _table(
            "Unresolved alerts",
            f'SELECT "severity", {alert} FROM (SELECT last("severity") AS "severity", {alert} FROM '
            '"spanwatch_alerts" GROUP BY "bridge", "section", "cause", "gauge") '
            'WHERE "severity" > 0 GROUP BY "bridge", "section"',
            "severity",
            unconfirmed=_YES_OR_NO,
        ),
        _table(
            "Forecast, in years from the last data",
            'SELECT last("failure_probability") AS "failure_probability", "is_bound", '
            '"first_fracture_years_p50", "failure_years_p05", "failure_years_p50", '
            '"inspection_interval_years", "outdated", "in_doubt" FROM "spanwatch_forecast" '
            'GROUP BY "bridge", "section"',
            "failure_probability",
            failure_probability={"unit": "sci", "decimals": 1},
            in_doubt=_YES_OR_NO,
        ),
    ]


def _section_panels() -> list[Json]:
    classes = ", ".join(
        f'sum("from_{edge:03}_mpa") AS "from {edge} MPa"' for edge in reversed(SPECTRUM_EDGES_MPA)
    )
    beside_rate = "damage_per_year_low", "damage_per_year_high", "unconfirmed_damage_per_year"
    limits = {"custom": {"thresholdsStyle": {"mode": "dashed"}, "showPoints": "always"}}
    return [
        _table(
            "Bars",
            f'SELECT last("damage") AS "damage", {_quoted("in_doubt", *_BESIDE_DAMAGE)}, '
            f'"measured_damage", "damage_per_year", {_quoted(*beside_rate)}, '
            f'"years_left", "broken" FROM "spanwatch_totals" WHERE {_SECTION} GROUP BY "bar"',
            "damage",
            damage=_DAMAGE,
            measured_damage=_DAMAGE,
            damage_per_year=_DAMAGE,
            in_doubt=_YES_OR_NO,
            **dict.fromkeys((*_BESIDE_DAMAGE, *beside_rate), _ESTIMATE),
        ),
        _time_series(
            "Damage with its estimates, at each assessment",
            f'SELECT last("damage") FROM "spanwatch_totals" {_OVER_TIME}',
            "$tag_bar",
            **_DAMAGE | limits,
        ),
        _time_series(
            "Measured damage",
            f'SELECT last("measured_total") FROM "spanwatch_damage" {_OVER_TIME}',
            "$tag_bar",
            unit="sci",
            decimals=2,
        ),
        _time_series(
            "Largest stress range",
            f'SELECT max("largest_range_mpa") FROM "spanwatch_damage" {_OVER_TIME}',
            "$tag_bar",
            unit="suffix: MPa",
        ),
        _bar_gauge(
            "Cycles in the layer’s most stressed bar",
            f'SELECT {classes} FROM "spanwatch_blocks" WHERE {_SECTION} AND '
            '"layer" =~ /^${layer:regex}$/ AND $timeFilter',
            "$col",
            unit="short",
            color={"mode": "fixed", "fixedColor": BLUE},
        ),
        _time_series(
            "Hours covered",
            'SELECT sum("covered_s") / 3600 AS "by any source", sum("gauged_s") / 3600 AS '
            f'"by gauges" FROM "spanwatch_coverage" WHERE {_SECTION} AND $timeFilter '
            "GROUP BY time(1d) fill(0)",
            "$col",
            min=0,
            max=24,
        ),
        _table(
            "Gauges",
            'SELECT last("covered_s") AS "covered_s", "verdict", "reason", "ratio_to_wim", '
            '"coverage", "set_aside_s" FROM '
            f'"spanwatch_gauges" WHERE {_SECTION} GROUP BY "gauge"',
            "set_aside_s",
            ratio_to_wim={"unit": "percentunit"} | _NOT_KNOWN,
            coverage={"unit": "percentunit"},
            covered_s={"unit": "s"},
            set_aside_s={"unit": "s"},
        ),
    ]


def _variable(name: str, measurement: str, where: str = "") -> Json:
    query = f'SHOW TAG VALUES FROM "{measurement}" WITH KEY = "{name}"'
    if where:
        query += f" WHERE {where}"
    common = {"type": "query", "datasource": _SOURCE, "refresh": 1, "sort": 1}
    return {"name": name, "label": name.capitalize(), "query": query} | common


def dashboard(datasource: str) -> Json:
    """Return the dashboard for the InfluxDB data source with this UID."""
    panels, y = list[Json](), 0
    for title, group, across in (("Fleet", _fleet_panels(), 1), ("Section", _section_panels(), 2)):
        panels.append({"title": title, "type": "row", "gridPos": {"x": 0, "y": y, "w": 24, "h": 1}})
        for n, panel in enumerate(group):
            row, column = divmod(n, across)
            place = {"x": 12 * column, "y": y + 1 + 10 * row, "w": 24 // across, "h": 10}
            panels.append(panel | {"gridPos": place})
        y = place["y"] + place["h"]
    source = {"name": "datasource", "label": "InfluxDB", "type": "datasource", "query": "influxdb"}
    variables = [
        source | {"current": {"text": datasource, "value": datasource}},
        _variable("bridge", "spanwatch_totals"),
        _variable("section", "spanwatch_totals", _BRIDGE),
        _variable("layer", "spanwatch_blocks", _SECTION),
    ]
    return {
        "uid": "spanwatch",
        "title": "Spanwatch",
        "description": "Fatigue damage of the bars of monitored bridges. The colours mark the "
        "default thresholds; the alerts follow each bridge’s own. The tables read the whole "
        "history, which InfluxDB 3 Core refuses after about three days.",
        "tags": ["spanwatch"],
        "schemaVersion": 39,
        "timezone": "utc",
        "refresh": "1m",
        "time": {"from": "now-30d", "to": "now"},
        "templating": {"list": variables},
        "panels": [panel | {"id": number} for number, panel in enumerate(panels, 1)],
    }
