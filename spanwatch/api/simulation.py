"""`simulate`, which like the functions of `spanwatch.api` imports what it needs when called."""

import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from spanwatch.api._arguments import DecimalMark, PathLike
from spanwatch.errors import BridgeFileError, SpanwatchError
from spanwatch.results.simulation import Simulation

Block = tuple[float, float, float]
_MOST_STRENGTHS = 50_000_000  # runs × bars, some 2 GB


def simulate(
    bridge_file: PathLike,
    moments: tuple[float, float] | None = None,
    *,
    blocks: PathLike | Iterable[Block] | None = None,
    section: str | None = None,
    runs: int = 10_000,
    seed: int = 0,
    frequency_hz: float = 1.0,
    plot: PathLike | None = None,
    decimal: DecimalMark | None = None,
) -> Simulation:
    """The fatigue life of a section, by default the first, as in a test.

    Give two total `moments` in kNm, or `blocks` of (low, high, cycles) that repeat in order until
    failure: as rows, or as a table with the columns `low_knm`, `high_knm` and `cycles`. The
    frequency matters only for creep and Hsu's law. `plot` names a PNG, SVG or PDF file to write.
    """
    from spanwatch.config.build.materials import build_materials
    from spanwatch.config.schema.fields import hint
    from spanwatch.readers.bridge import load_bridge

    rows = _rows(moments, blocks, decimal)
    if not 1e-6 <= frequency_hz <= 1000:
        raise SpanwatchError(f"the frequency is {frequency_hz:g} Hz; it must lie from 1e-6 to 1000")
    if plot is not None and Path(plot).suffix.casefold() not in (".png", ".svg", ".pdf"):
        raise SpanwatchError(f"{plot}: name the plot .png, .svg or .pdf")
    bridge = load_bridge(Path(bridge_file))
    ids = [member.id for member in bridge.members]
    if section is not None and section not in ids:
        raise SpanwatchError(f'{bridge.path}: no section "{section}"; {hint(section, ids)}')
    index = ids.index(section or ids[0])
    member, keys = bridge.members[index], bridge.settings.sections[index]
    most = _MOST_STRENGTHS // len(member.bars)
    if not 1 <= runs <= most or seed < 0:
        raise SpanwatchError(f"the runs must lie from 1 to {most:,}, and the seed from 0 up")
    place = f'{bridge.path}: sections["{member.id}"]'
    try:
        materials = build_materials(keys)
    except ValueError as error:
        raise BridgeFileError(f"{place}.{error}") from None
    from spanwatch.assessment.forecast.simulation import run_simulation
    from spanwatch.models.life.programme import Programme
    from spanwatch.models.life.spectrum import Spectrum

    programme = Programme(member, materials, Spectrum.from_rows(rows), frequency_hz)
    try:
        result = run_simulation(bridge.settings.id, keys, programme, runs, seed)
    except ValueError as error:
        raise SpanwatchError(f"{place}: {error}") from None
    if plot is not None:
        from spanwatch.views.components.simulation_plot import save_plot

        save_plot(result, Path(plot))
    return result


def _rows(
    moments: tuple[float, float] | None,
    blocks: PathLike | Iterable[Block] | None,
    decimal: DecimalMark | None,
) -> list[Block]:
    if moments is not None and blocks is None:
        placed: list[tuple[str, Any]] = [("the moments", (*sorted(moments), 1.0))]
    elif moments is not None or blocks is None:
        raise SpanwatchError("give the load either as two moments or as blocks")
    elif isinstance(blocks, str | os.PathLike):
        from spanwatch.readers.text.load_blocks import read_blocks

        placed = read_blocks(Path(blocks), decimal)
    else:
        placed = [(f"block {number}", row) for number, row in enumerate(blocks, 1)]
    if not 1 <= len(placed) <= 200:
        source = f"{blocks}: " if isinstance(blocks, str | os.PathLike) else ""
        raise SpanwatchError(f"{source}found {len(placed):,} blocks; give 1 to 200")
    for place, row in placed:
        if len(row) != 3 or not all(map(math.isfinite, row)) or max(map(abs, row[:2])) > 1e7:
            raise SpanwatchError(f"{place}: a load is two moments within ±1e7 kNm, and its cycles")
        if row[0] >= row[1]:
            raise SpanwatchError(f"{place}: the low one, {row[0]:g}, must lie below {row[1]:g} kNm")
        if not 1 <= row[2] <= 1e15:
            raise SpanwatchError(f"{place}: cycles is {row[2]:g}; it must lie from 1 to 1e15")
    return [row for _, row in placed]
