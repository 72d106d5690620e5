"""The table of a block loading."""

from pathlib import Path

from spanwatch.readers.text.number_tables import Decimal, _read


def read_blocks(path: Path, decimal: Decimal) -> list[tuple[str, tuple[float, float, float]]]:
    """Each row's place in the file, with its low and high moment in kNm and its cycles."""
    _, lines, table = _read(path, decimal, ["low_knm", "high_knm", "cycles"])
    rows = zip(lines.tolist(), table.tolist(), strict=True)
    return [(f"{path}, line {line}", (low, high, cycles)) for line, (low, high, cycles) in rows]
