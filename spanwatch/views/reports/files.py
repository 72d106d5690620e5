"""From the store to the files of a report."""

import uuid
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from spanwatch.errors import SpanwatchError, StoreError
from spanwatch.progress import Progress
from spanwatch.views.queries.bridge_view import dossiers
from spanwatch.views.queries.period import Period
from spanwatch.views.reports.contents import document_of
from spanwatch.views.reports.pdf import pdf_of
from spanwatch.views.reports.workbook import workbook_of


def rendered(
    store: Path,
    kinds: Sequence[str],
    only: str | None,
    period: Period | None,
    progress: Progress | None,
) -> list[bytes]:
    """For each kind, `pdf` or `xlsx`. The ledger is let go before the slow drawing begins."""
    now = datetime.now(UTC)
    if period and period.first > now.date():
        raise SpanwatchError(f"the period {period} has not begun")
    with dossiers(store, only) as found:
        if not found:
            raise StoreError(f"{store}: holds no bridge yet. Add one with `spanwatch run`")
        document = document_of(found, period, now, progress)
    return [pdf_of(document, progress) if x == "pdf" else workbook_of(document) for x in kinds]


def write_report(
    store: Path,
    outputs: Sequence[Path],
    only: str | None,
    period: Period | None,
    progress: Progress | None,
) -> list[Path]:
    kinds = [path.suffix.lower().removeprefix(".") for path in outputs]
    for path, kind in zip(outputs, kinds, strict=True):
        if kind not in ("pdf", "xlsx"):
            raise SpanwatchError(f"{path}: the name must end in .pdf or .xlsx")
        if not path.parent.is_dir():
            raise SpanwatchError(f"{path}: there is no folder {path.parent}")
    for path, content in zip(outputs, rendered(store, kinds, only, period, progress), strict=True):
        draft = path.with_name(f".{uuid.uuid4().hex}")  # so that no half a file is left
        try:
            try:
                draft.write_bytes(content)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)
        except OSError as error:
            raise SpanwatchError(f"{path}: {error.strerror or error}") from None
    return list(outputs)
