"""The parameter study of Fehlmann 2012, section 5.3, on its slab strip with 942 mm² of steel."""

import math
from dataclasses import replace

import numpy as np

from spanwatch.models.life.cascade import Realisations
from validation.specimens import lives_of, loaded, mpa_per_knm, residual_share, specimen
from validation.tables import table

KNEE_MPA = 198 * 0.4**0.25


def lives(
    range_mpa: float = 200, bars: int = 12, strength: object = "pooled", yield_mpa: float = math.inf
) -> Realisations:
    """As in the thesis, a life ends with the last bar, unless a yield stress is given."""
    layer, concrete = (bars, math.sqrt(1200 / bars), 210), {"modulus_mpa": 33_000}
    test = specimen((1000, 250), layer, concrete=concrete, bar_strength=strength)
    high = range_mpa / 0.9 / mpa_per_knm(test)
    test = replace(test, member=replace(test.member, yield_mpa=yield_mpa))
    return lives_of(loaded(test, high / 10, high, 3))


def middle_half(found: Realisations) -> float:
    return float(np.subtract(*np.quantile(found.failed, [0.75, 0.25])))


def part() -> str:
    counts, levels = (1, 2, 6, 10, 20, 30), (0.5, 0.7, 0.9, 1.2, 1.8, 2.4)
    by_count = [lives(bars=bars) for bars in counts]
    scatter = table(
        ["Bars", *map(str, counts)],
        [
            [
                "Middle half of the lives, million cycles",
                *(f"{middle_half(x) / 1e6:.2f}" for x in by_count),
            ],
            ["The same in the thesis", "1.7", "", "0.5", "level from here", "", ""],
            ["Residual phase", *(f"{100 * residual_share(x):.0f} %" for x in by_count)],
        ],
    )
    shares = table(
        ["Range / mean knee", *map(str, levels)],
        [
            [
                name,
                *(
                    f"{100 * residual_share(lives(x * KNEE_MPA, yield_mpa=limit)):.0f} %"
                    for x in levels
                ),
            ]
            for name, limit in (
                ("Residual phase, to the last bar", math.inf),
                ("To yield at 500 MPa", 500),
            )
        ],
    )
    return f"""
## The thesis's parameter study

Section 5.3, at a range of 200 MPa with the same area of steel. Assumed: a strip of 1000 × 250 mm,
which has the thesis's 0.45 % of steel, and the `pooled` strength.

{scatter}

More bars scatter less and give more warning, as in the thesis. There both level off; here they only
slow down.

{shares}

In the thesis the residual phase is level up to 1, and then falls steadily. Here it falls steadily
only where yield ends the life. Without yield its equations cannot give that fall: once all bars
are above their knee, a larger range shortens every life by the same factor.
"""
