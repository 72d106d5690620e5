"""The command that simulates a fatigue test."""

from dataclasses import astuple
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from spanwatch.api import simulation
from spanwatch.cli.options import Decimal, Json
from spanwatch.cli.terminal import new_table, out, plain, print_json
from spanwatch.results.simulation import Simulation


def simulate(
    bridge_file: Annotated[Path, Argument(help="The bridge file.", readable=False)],
    moments: Annotated[
        tuple[float, float] | None,
        Option(help="The total moments of every cycle, in kNm.", metavar="LOW HIGH"),
    ] = None,
    blocks: Annotated[
        Path | None,
        Option(help="Or a table of low_knm, high_knm and cycles, which repeats.", metavar="CSV"),
    ] = None,
    section: Annotated[str | None, Option(metavar="ID", show_default="the first")] = None,
    runs: Annotated[int, Option(help="Lives, each with its own bar strengths.")] = 10_000,
    seed: Annotated[int, Option(help="The same seed gives the same lives.")] = 0,
    frequency: Annotated[float, Option(help="For creep and Hsu's law.", metavar="HZ")] = 1.0,
    plot: Annotated[
        Path | None, Option(help="Draw the median run: .png, .svg or .pdf.", metavar="FILE")
    ] = None,
    decimal: Decimal = None,
    as_json: Json = False,
) -> None:
    """Load a section as in a fatigue test, until its bars break and the rest yield."""
    result = simulation.simulate(
        bridge_file,
        moments,
        blocks=blocks,
        section=section,
        runs=runs,
        seed=seed,
        frequency_hz=frequency,
        plot=plot,
        decimal=decimal,
    )
    if as_json:
        print_json(result)
    else:
        _show(result)
    if plot and not as_json:
        out.print(plain(f"Wrote {plot}"), soft_wrap=True)


def _cycles(value: float | None) -> str:
    if value is None:
        return "never"
    return f"{float(f'{value:.3g}'):,.0f}" if value < 1e10 else f"{value:.2e}"


def _show(result: Simulation) -> None:
    run, crack = result.median_run, result.cracked_at_cycles
    out.print(plain(f"{result.bridge}, section {result.section}", "bold"))
    if crack is None:
        state = "uncracked"
    else:
        state = f"cracked after {_cycles(crack)} cycles" if crack else "cracked"
    runs = f"{result.runs:,} runs with seed {result.seed}"
    out.print(f"Stress range {result.stress_range_mpa:.1f} MPa, {state}; {runs}\n")
    table = new_table("Cycles", "5 %", "50 %", "95 %")
    table.add_row("First fracture", *map(_cycles, astuple(result.first_fracture_cycles)))
    table.add_row("Failure (yield)", *map(_cycles, astuple(result.failure_cycles)))
    table.add_row("Residual phase", *map(_cycles, astuple(result.residual_cycles)))
    out.print(table)
    broken = len(run.fractures)
    out.print(f"\nIn the median run, {broken} {'bar breaks' if broken == 1 else 'bars break'}.")
    if deflection := run.upper.deflection_mm:
        change = f"{deflection[0]:.1f} mm at first, {max(deflection, key=abs):.1f} mm at the most"
        out.print(f"Deflection under the upper load: {change}")
    for name, sums in (
        ("first fracture", run.concrete_at_first_fracture),
        ("failure", run.concrete_at_failure),
    ):
        if sums:
            laws = f"{sums.aas_jakobsen:.2g} (Aas-Jakobsen), {sums.hsu:.2g} (Hsu)"
            out.print(f"Concrete damage at {name}: {laws}")
    for note in result.notes:
        out.print(plain(f"Note: {note}", "yellow"))
