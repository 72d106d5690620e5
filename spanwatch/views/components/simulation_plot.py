"""A plot of a simulation's median run over its cycles, by Matplotlib."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from spanwatch.errors import SpanwatchError
from spanwatch.results.simulation import Quantiles, Simulation

_UPPER, _LOWER, _FRACTURE = "#1f4e79", "#7fa7cc", "#b3261e"


def save_plot(result: Simulation, path: Path) -> None:
    """Write the plot in the format that the suffix names, or raise `SpanwatchError`."""
    run = result.median_run
    figure = Figure(figsize=(9, 6), layout="constrained")
    (bending, strain), (steel, count) = panels = figure.subplots(2, 2, sharex=True)
    for trace, colour, name in ((run.upper, _UPPER, "upper"), (run.lower, _LOWER, "lower")):
        bent = trace.deflection_mm or 1e3 * np.array(trace.curvature_per_m)
        bending.plot(run.cycles, bent, color=colour, label=f"{name} load")
        steel.plot(run.cycles, trace.steel_mpa, color=colour)
    strain.plot(run.cycles, run.upper.bottom_microstrain, color=_UPPER, label="bottom")
    strain.plot(run.cycles, run.upper.top_microstrain, color=_UPPER, ls="--", label="top")
    times = [0, *(fracture.cycles for fracture in run.fractures)]
    broken = [*range(len(times)), len(run.fractures)]
    count.step([*times, max(run.cycles[-1], times[-1])], broken, where="post", color=_FRACTURE)
    _band(count, result.first_fracture_cycles, "first fracture", "#e0a030")
    _band(count, result.failure_cycles, "failure", "#707070")
    bending.set_ylabel("Deflection, mm" if run.upper.deflection_mm else "Curvature, 1/km")
    strain.set_ylabel("Mean strain, upper load, µε")
    steel.set_ylabel("Steel stress at the crack, MPa")
    count.set_ylabel("Broken bars")
    count.yaxis.set_major_locator(MaxNLocator(integer=True))
    for panel in panels.flat:
        panel.update_datalim([(0, 0)])
        panel.autoscale_view()
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
        if panel.get_legend_handles_labels()[0]:
            panel.legend(fontsize="small", edgecolor="none", framealpha=0.85)
    for panel in (steel, count):
        panel.set(xlabel="Cycles", xlim=(0, None))
        panel.xaxis.set_major_formatter(EngFormatter())
    title = f"{result.bridge}, section {result.section}: the median of {result.runs:,} runs"
    figure.suptitle(title, parse_math=False)
    try:
        figure.savefig(path, dpi=110)
    except OSError as error:
        raise SpanwatchError(f"{path}: {error.strerror}") from None


def _band(panel: Axes, cycles: Quantiles, name: str, colour: str) -> None:
    if cycles.p05 is not None and cycles.p95 is not None:
        label = f"{name}, 5 to 95 %"
        panel.axvspan(cycles.p05, cycles.p95, color=colour, alpha=0.2, lw=0, label=label)
