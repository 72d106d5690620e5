"""The two bridges of Fehlmann 2012, chapter 6, from the files in `examples/fehlmann`."""

import runpy
from pathlib import Path
from tempfile import TemporaryDirectory

import spanwatch
from spanwatch.models.fatigue.estimates import traffic_years
from validation.tables import table

EXAMPLES = Path(__file__).parents[1] / "examples" / "fehlmann"


def run_examples(folder: Path) -> list[spanwatch.BarStatus]:
    """The first bar of the slab bridge, and of the cantilever."""
    runpy.run_path(str(EXAMPLES / "axles.py"))["write_axles"](folder / "axles.csv")
    results = (
        spanwatch.run(EXAMPLES / f"{name}.toml", folder / "axles.csv", store=folder / "store")
        for name in ("slab-bridge", "cantilever")
    )
    return [result.bridge.sections[0].bars[0] for result in results]


def part() -> str:
    with TemporaryDirectory() as folder:
        bars = run_examples(Path(folder))
    slab, cantilever = (
        f"{(bar.damage_per_year or 0) * traffic_years(0, 30, growth):.2g}"
        for bar, growth in zip(bars, (0.02, 0), strict=True)
    )
    test = spanwatch.simulate(EXAMPLES / "slab-bridge.toml", (1350, 2808))
    first, failure = (
        "{1:.1f} ({0:.1f} to {2:.1f})".format(*(x / 1e6 for x in vars(each).values()))
        for each in (test.first_fracture_cycles, test.failure_cycles)
    )
    rows = [
        ["Slab bridge: damage in 30 years", "0.00017", slab],
        ["Cantilever: damage in 30 years", "0.00083", cantilever],
        ["Slab bridge under load model 1: million cycles to the first fracture", "2.4", first],
        ["And to yield", "7.2", failure],
    ]
    return f"""
## The thesis's two bridges

[`examples/fehlmann`](../examples/fehlmann) has both, with every assumed input marked. The span,
the lever and the histogram of axles are among them, and damage goes with the seventh power of
each, so **these figures are no check**. Spanwatch's damage is that of a bar of mean strength; the
thesis has the mean of random bars, and one run under load model 1.

{table(["", "Thesis", "Spanwatch"], rows)}
"""
