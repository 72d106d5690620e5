"""Writing a flat table as CSV or Parquet."""

import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv, parquet

from spanwatch.errors import SpanwatchError
from spanwatch.progress import Meter, Progress
from spanwatch.store import records
from spanwatch.store.ledger import open_ledger, read_snapshot
from spanwatch.store.tables import TABLES, Part

_ROWS_AT_ONCE = 100_000


def export_table(
    store: Path, name: str, only: str | None, output: Path, progress: Progress | None
) -> int:
    """Write a table of all bridges, or `only` one, and return its number of rows."""
    suffix = output.suffix.lower()
    if suffix not in (".csv", ".parquet"):
        raise SpanwatchError(f"{output}: the name must end in .csv or .parquet")
    if name not in TABLES:
        raise SpanwatchError(f'there is no table "{name}"; choose from {", ".join(TABLES)}')
    table = TABLES[name]
    rows = 0
    writer_type = csv.CSVWriter if suffix == ".csv" else parquet.ParquetWriter
    draft = output.with_name(f".{uuid.uuid4().hex}{suffix}")  # so that no partial file is left
    with open_ledger(store) as db, read_snapshot(db):
        bridges = records.statuses(db, only)
        meter = Meter(progress, "Exporting", len(bridges))
        try:
            with draft.open("wb") as file, writer_type(file, table.schema) as writer:
                for bridge in bridges:
                    meter.advance(0)
                    parts = (part | {"bridge": bridge.id} for part in table.parts(db, bridge))
                    for chunk in _chunks(parts, table.schema):
                        writer.write_table(_without_formulas(chunk) if suffix == ".csv" else chunk)
                        rows += len(chunk)
                    meter.advance(1)
            draft.replace(output)
        except OSError as error:
            raise SpanwatchError(f"{output}: {error.strerror or error}") from None
        finally:
            if draft.exists():
                draft.unlink()
    return rows


def _chunks(parts: Iterable[Part], schema: pa.Schema) -> Iterator[pa.Table]:
    """Join the parts into large tables. A scalar in a part fills its whole column."""
    batches = []
    rows = 0
    for part in parts:
        columns = [part[name] for name in schema.names]
        size = next((len(column) for column in columns if isinstance(column, list | np.ndarray)), 1)
        columns = [
            column if isinstance(column, list | np.ndarray) else [column] * size
            for column in columns
        ]
        batches.append(pa.record_batch(columns, schema=schema))
        rows += size
        if rows >= _ROWS_AT_ONCE:
            yield pa.Table.from_batches(batches).combine_chunks()
            batches = []
            rows = 0
    if rows:
        yield pa.Table.from_batches(batches).combine_chunks()


def _without_formulas(table: pa.Table) -> pa.Table:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    columns = [
        pc.replace_substring_regex(column, r"^([=+\-@\t\r])", r"'\1")
        if column.type == pa.string()
        else column
        for column in table.columns
    ]
    return pa.table(columns, schema=table.schema)
