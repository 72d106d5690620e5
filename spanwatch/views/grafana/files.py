"""Writing Grafana's dashboard and alert rules as files."""

import json
import re
from pathlib import Path

from spanwatch.errors import SpanwatchError
from spanwatch.views.grafana.panels import dashboard
from spanwatch.views.grafana.rules import rules


def write_files(folder: Path, datasource: str, silent_hours: float) -> list[Path]:
    """Write both files into a folder, and return their paths, the dashboard's first."""
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,40}", datasource):
        raise SpanwatchError(
            f'the data source is "{datasource}"; give its UID, which has up to 40 letters, '
            "digits, - and _, and ends the address of its settings page in Grafana"
        )
    if not 0.1 <= silent_hours <= 100_000:
        raise SpanwatchError(f"the silence is {silent_hours:g} h; it must lie from 0.1 to 100,000")
    contents = {
        folder / "spanwatch-dashboard.json": dashboard(datasource),
        folder / "spanwatch-alerts.json": rules(datasource, silent_hours),
    }
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in contents.items():
            path.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")
    except OSError as error:
        raise SpanwatchError(f"{folder}: {error.strerror}") from None
    return list(contents)
