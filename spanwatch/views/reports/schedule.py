"""The reports of each month or year, as they fall due."""

import re
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Literal

from spanwatch.errors import SpanwatchError
from spanwatch.views.queries.bridge_view import open_bridges
from spanwatch.views.queries.period import DateRange

_GRACE = timedelta(hours=6)  # for a logger's last files of the period
_FORMS = {"month": ("%Y-%m", r"\d{4}-\d\d"), "year": ("%Y", r"\d{4}")}


def make_due_reports(
    store: Path, folder: Path, every: Literal["month", "year"], now: datetime | None = None
) -> list[Path]:
    """Write the fleet's report of each period that has ended since the last one in the folder.

    In a new folder that is only the latest. The files are the only state, and any thread may call.
    """
    form, pattern = _FORMS[every]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        names = (re.fullmatch(rf"report-({pattern})\.pdf", path.name) for path in folder.iterdir())
        made = {name[1] for name in names if name}
    except OSError as error:
        raise SpanwatchError(f"{folder}: cannot hold reports: {error.strerror}") from None

    def previous(name: str) -> str:
        return format(DateRange.parse(name).first - timedelta(1), form)

    due = [previous(format((now or datetime.now(UTC)).astimezone(UTC) - _GRACE, form))]
    if due[0] in made:
        return []
    with open_bridges(store) as views:
        firsts = [record.first for view in views if (record := view.record())]
    begun = format(min(firsts), form) if firsts else "9999"
    last_made = max((name for name in made if name < due[0]), default=due[0])
    while previous(due[0]) > last_made and due[0] > begun:
        due.insert(0, previous(due[0]))
    from spanwatch.views.reports.files import write_report  # loads Matplotlib

    written = []
    for name in (name for name in due if name >= begun):
        paths = [folder / f"report-{name}.{kind}" for kind in ("xlsx", "pdf")]  # the PDF says done
        written += write_report(store, paths, None, DateRange.parse(name), None)
    return written
