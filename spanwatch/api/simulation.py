"""Simulating a fatigue test of a section."""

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
    """Load a section as in a fatigue test, until its bars break and the rest yield.

    Args:
        bridge_file: The bridge file with the section.
        moments: The two total moments of every cycle, in kNm.
        blocks: In place of `moments`, blocks that repeat in order until failure: rows of (low kNm,
            high kNm, cycles), or a table with the columns `low_knm`, `high_knm` and `cycles`.
        section: The section's id. By default the first.
        runs: How many lives to simulate, each with its own bar strengths.
        seed: The same seed gives the same lives.
        frequency_hz: The frequency of the load. It matters only for creep and Hsu's law.
        plot: A `.png`, `.svg` or `.pdf` file to draw the median run in.
        decimal: The decimal mark of text files. By default it is detected.

    Returns:
        The cycles to the first fracture and to failure, and the course of the median run.

    Raises:
        BridgeFileError: The bridge file is wrong, or the model does not cover its section.
        InputError: The table of blocks cannot be read.
        SpanwatchError: The load or another value is out of range, or the plot cannot be written.
    """
    from spanwatch.config.build.materials import build_materials
    from spanwatch.config.schema.fields import hint
    from spanwatch.readers.bridge import load_bridge

    rows = _load_blocks(moments, blocks, decimal)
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


def _load_blocks(
    moments: tuple[float, float] | None,
    blocks: PathLike | Iterable[Block] | None,
    decimal: DecimalMark | None,
) -> list[Block]:
    """Return the load as checked rows of (low kNm, high kNm, cycles), however it was given."""
    if moments is not None and blocks is None:
        placed: list[tuple[str, Any]] = [("the moments", (*sorted(moments), 1.0))]
    elif moments is not None or blocks is None:
        raise SpanwatchError("give the load either as two moments or as blocks")
    elif isinstance(blocks, str | os.PathLike):
        from spanwatch.readers.text.number_tables import read_blocks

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
