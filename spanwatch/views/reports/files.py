"""From the store to the files of a report."""

import uuid
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from spanwatch.errors import SpanwatchError, StoreError
from spanwatch.progress import Progress
from spanwatch.views.queries.bridge_view import open_bridges
from spanwatch.views.queries.period import DateRange
from spanwatch.views.reports.contents import build_document
from spanwatch.views.reports.pdf import render_pdf
from spanwatch.views.reports.workbook import render_workbook


def render_report(
    store: Path,
    kinds: Sequence[str],
    only: str | None,
    period: DateRange | None,
    progress: Progress | None,
) -> list[bytes]:
    """Return the report's bytes in each of the `kinds`, `pdf` or `xlsx`.

    The ledger is closed before the slow drawing begins.
    """
    now = datetime.now(UTC)
    if period and period.first > now.date():
        raise SpanwatchError(f"the period {period} has not begun")
    with open_bridges(store, only) as views:
        if not views:
            raise StoreError(f"{store}: holds no bridge yet. Add one with `spanwatch run`")
        document = build_document(views, period, now, progress)
    return [
        render_pdf(document, progress) if kind == "pdf" else render_workbook(document)
        for kind in kinds
    ]


def write_report(
    store: Path,
    outputs: Sequence[Path],
    only: str | None,
    period: DateRange | None,
    progress: Progress | None,
) -> list[Path]:
    """Write the report to each `.pdf` or `.xlsx` path, and return the paths."""
    kinds = [path.suffix.lower().removeprefix(".") for path in outputs]
    for path, kind in zip(outputs, kinds, strict=True):
        if kind not in ("pdf", "xlsx"):
            raise SpanwatchError(f"{path}: the name must end in .pdf or .xlsx")
        if not path.parent.is_dir():
            raise SpanwatchError(f"{path}: there is no folder {path.parent}")
    for path, content in zip(
        outputs, render_report(store, kinds, only, period, progress), strict=True
    ):
        draft = path.with_name(f".{uuid.uuid4().hex}")  # so that no partial file is left
        try:
            try:
                draft.write_bytes(content)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)
        except OSError as error:
            raise SpanwatchError(f"{path}: {error.strerror or error}") from None
    return list(outputs)
