"""Reading small tables of numbers: influence lines, stress-range spectra and block loadings.

Any bad row is an error here, because a table with a row missing would give a wrong result.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np

from spanwatch.config.schema.inputs import Input
from spanwatch.models.arrays import Floats, Ints
from spanwatch.readers.files.finder import InputRef
from spanwatch.readers.files.input_file import InputFile, ReadOptions
from spanwatch.readers.text.cells import normalised_name
from spanwatch.readers.text.layout import detect_layout
from spanwatch.readers.text.table import TableReader
from spanwatch.readers.text.text_file import TextFile

Decimal = Literal[".", ","] | None


def read_points(path: Path, decimal: Decimal, ordinate: str) -> list[list[float]]:
    """Read an influence line, as pairs of `position_m` and the column named `ordinate`."""
    _, _, table = _read(path, decimal, ["position_m", ordinate])
    return list(table.tolist())


def read_spectrum(path: Path, decimal: Decimal) -> tuple[Floats, Floats, Floats | None]:
    """Read a spectrum: ranges in MPa, their cycles, and their means if the table has them."""
    limits = {"range_mpa": (0, 1e4), "cycles": (0, 1e15), "mean_mpa": (-1e4, 1e4)}
    file, lines, table = _read(path, decimal, ["range_mpa", "cycles"], optional="mean_mpa")
    for (name, (least, most)), values in zip(limits.items(), table.T, strict=False):
        if len(wrong := np.flatnonzero((values < least) | (values > most))):
            cause = f"{name} is {values[wrong[0]]:g}; it must lie from {least:g} to {most:g}"
            raise file.error(cause, int(lines[wrong[0]]))
    return table[:, 0], table[:, 1], table[:, 2] if table.shape[1] > 2 else None


def read_blocks(path: Path, decimal: Decimal) -> list[tuple[str, tuple[float, float, float]]]:
    """Read a block loading: each row's place, its low and high moment in kNm, and its cycles."""
    _, lines, table = _read(path, decimal, ["low_knm", "high_knm", "cycles"])
    rows = zip(lines.tolist(), table.tolist(), strict=True)
    return [(f"{path}, line {line}", (low, high, cycles)) for line, (low, high, cycles) in rows]


def _read(
    path: Path, decimal: Decimal, wanted: Sequence[str], optional: str | None = None
) -> tuple[InputFile, Ints, Floats]:
    """Read the named columns. Return the file, the line of each row, and the rows."""
    file = InputFile(InputRef(path), ReadOptions(settings=Input(decimal=decimal)))
    text = TextFile(file)
    layout = detect_layout(text)
    names = [normalised_name(name) for name in layout.names]
    if optional and optional in names:
        wanted = [*wanted, optional]
    if len(names) == 1 and all(name in names[0] for name in wanted):  # no row showed a separator
        raise file.error(
            "its rows are not plain numbers, separated as in its header. Write no units beside them"
        )
    if any(names.count(name) != 1 for name in wanted):
        found = ", ".join(layout.names) or "none"
        raise file.error(f"needs the columns {' and '.join(wanted)}; found {found:.200}")
    parts = list(TableReader(text, layout, [names.index(name) for name in wanted], whole_rows=True))
    lines = np.concatenate([np.empty(0, np.int64), *(rows.lines for rows in parts)])
    table = np.vstack([np.empty((0, len(wanted))), *(np.transpose(rows.numbers) for rows in parts)])
    if len(incomplete := lines[~np.isfinite(table).all(axis=1)]):
        file.bad_rows.add(int(incomplete[0]), "a number is missing")
    if file.bad_rows.count:
        line, cause = file.bad_rows.first[0]
        raise file.error(cause, line)
    return file, lines, table
