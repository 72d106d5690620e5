"""Grafana's alert rules. They follow Spanwatch's own alerts, so that the two cannot disagree."""

from spanwatch.results.levels import LEVELS
from spanwatch.views.grafana.panels import Json

# With no time filter, an alert stays until Spanwatch resolves it, however old its last point.
_SEVERITY = (
    'SELECT last("severity") FROM "spanwatch_alerts" GROUP BY "bridge", "section", "cause", "gauge"'
)


def _rule(name: str, source: str, query: str, test: str, *bounds: float) -> Json:
    """Return a rule that fires when the query's last value passes the `test` against `bounds`."""
    threshold = [{"evaluator": {"type": test, "params": bounds}}]
    steps: list[tuple[str, Json]] = [
        (source, {"rawQuery": True, "query": query, "resultFormat": "time_series"}),
        ("__expr__", {"type": "reduce", "reducer": "last", "expression": "A"}),
        ("__expr__", {"type": "threshold", "expression": "B", "conditions": threshold}),
    ]
    data = [
        {
            "refId": step,
            "datasourceUid": uid,
            "relativeTimeRange": {"from": 600, "to": 0},
            "model": {"refId": step} | model,
        }
        for step, (uid, model) in zip("ABC", steps, strict=True)
    ]
    return {
        "uid": f"spanwatch-{name}",
        "condition": "C",
        "data": data,
        "for": "0s",
        "execErrState": "Error",  # a query that fails must not pass for an all-clear
    }


def rules(datasource: str, silent_hours: float) -> Json:
    """Return a rule for each alert level, and one that fires when nothing is published."""
    alert_rules = [
        _rule(level, datasource, _SEVERITY, "within_range", severity - 0.5, severity + 0.5)
        | {
            "title": f"Spanwatch: {level}",
            "noDataState": "OK",
            "labels": {"severity": level},
            "annotations": {
                "summary": "Bridge {{ .Labels.bridge }}, section {{ .Labels.section }}: "
                f"{level} for {{{{ .Labels.cause }}}}. Spanwatch has the SIA 269 measures."
            },
        }
        for severity, level in enumerate(LEVELS, 1)
    ]
    recent = f"time > now() - {round(60 * silent_hours)}m"
    heartbeat = f'SELECT count("damage") FROM "spanwatch_totals" WHERE {recent}'
    alert_rules.append(
        _rule("silent", datasource, heartbeat, "lt", 1)
        | {
            "title": "Spanwatch: nothing published",
            "noDataState": "Alerting",
            "labels": {"severity": "warning"},
            "annotations": {"summary": f"No bridge has been assessed for {silent_hours:g} hours."},
        }
    )
    group = {"orgId": 1, "name": "Spanwatch", "folder": "Spanwatch", "interval": "1m"}
    return {"apiVersion": 1, "groups": [group | {"rules": alert_rules}]}
