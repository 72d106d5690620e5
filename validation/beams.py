"""The fatigue tests of Schläfli and of Lambotte et al. (Fehlmann 2012, 5.4 and appendices)."""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from spanwatch.models.life.cascade import Realisations
from spanwatch.models.life.materials import PRODUCTS
from spanwatch.models.life.programme import Programme
from validation.specimens import RUNS, lives_of, loaded, range_mpa, residual_share, specimen
from validation.tables import table

_CREEP = {"humidity_percent": 40, "age_days": 90}
# Bars, the lower and the upper force in kN, and the residual phase in % of the test and the thesis.
_STRIPS = {
    "V1": (3, 6.3, 18.5, 0, 0),
    "V2": (6, 12.0, 40.0, 10, 17),
    "V3.1": (7, 13.7, 45.7, 18, 21),
    "V3.2": (7, 13.7, 13.7 + 0.874 * 32, 20, 20),
    "V3.3": (7, 13.7, 13.7 + 0.814 * 32, 35, 50),
}
# Thousands of cycles to the first fracture, and on to the next two: in the test, and in the thesis.
_TABLE_5_2 = {
    "V3.1": ((641, 82, 20), (600, 83.8, 35)),
    "V3.2": ((2236, 246, 79), (1268, 205, 55)),
    "V3.3": ((3000, 728, 175), (2615, 343, 249)),
}
# Bars, concrete (strength, tensile strength, modulus), and both forces.
_BEAMS = {
    "G.k": ((4, 10, 250), (32.4, 2.5, 25_200), 5.7, 16.0),
    "L.k": ((6, 16, 225), (18.8, 2.0, 21_100), 14.1, 39.4),
    "AII.c": ((5, 14, 236), (26.3, 2.0, 23_500), 15.5, 37.1),
    "BI.d": ((2, 14, 250), (30.4, 2.0, 23_700), 8.1, 22.8),
    "BIII.e": ((8, 14, 233), (35.0, 2.5, 25_900), 21.0, 67.3),
}


def _concrete(*values: float) -> dict[str, float]:
    return dict(zip(("strength_mpa", "tensile_mpa", "modulus_mpa"), values, strict=True))


def _hot_rolled() -> dict[str, float]:
    means, sds = np.transpose([PRODUCTS[name] for name in ("box", "bsw-tempcore", "box-ultra")])
    return {"mean_mpa": float(means.mean()), "sd_mpa": math.sqrt(means.var() + (sds**2).mean())}


def strip(name: str, hot_rolled: bool = False) -> Programme:
    bars, low, high, *_ = _STRIPS[name]
    keys = {"concrete": _concrete(35, 2.5, 33_000), "creep": _CREEP}
    steel = _hot_rolled() if hot_rolled else "pooled"
    test = specimen((400, 150), (bars, 12, 124), bar_strength=steel, **keys)
    return loaded(test, 0.625 * low, 0.625 * high, 4.5)


def beam(name: str) -> Programme:
    bars, concrete, low, high = _BEAMS[name]
    test = specimen((150, 280), bars, concrete=_concrete(*concrete), creep=_CREEP)
    return loaded(test, 0.933 * low, 0.933 * high, 4.166)


@cache
def _strip_lives(name: str, hot_rolled: bool = False) -> Realisations:
    return lives_of(strip(name, hot_rolled))


def _steps(name: str, hot_rolled: bool) -> np.ndarray:
    """In thousands of cycles. Bars that are whole at failure break with it."""
    lives = _strip_lives(name, hot_rolled)
    times = np.minimum(np.sort(lives.broken, axis=1)[:, :3], lives.failed[:, np.newaxis])
    return np.diff(times, prepend=0).T / 1e3


def _fractures() -> Iterator[list[str]]:
    for name, (tested, thesis) in _TABLE_5_2.items():
        ours, rolled = _steps(name, False), _steps(name, True)
        for n, step in enumerate(("to the first", "first to second", "second to third")):
            low, high = np.quantile(ours[n], [0.05, 0.95])
            yield [
                f"{name}, {range_mpa(strip(name)):.0f} MPa" * (n == 0),
                step,
                f"{tested[n]:,}",
                f"{thesis[n]:,g}",
                f"{ours[n].mean():,.0f} ({low:,.0f} to {high:,.0f})",
                f"{tested[n] / ours[n].mean():.1f}" + " **miss**" * (not low <= tested[n] <= high),
                f"{rolled[n].mean():,.0f}",
            ]


def _shares() -> Iterator[list[object]]:
    for name, (bars, _, _, tested, thesis) in _STRIPS.items():
        ours = (100 * residual_share(_strip_lives(name, rolled)) for rolled in (False, True))
        yield [name, bars, *(f"{share:.0f} %" for share in (tested, thesis, *ours))]


def _beams() -> Iterator[list[str]]:
    for name in _BEAMS:
        test, broke = beam(name), name == "BI.d"
        lives = lives_of(test)
        low, high = np.quantile(lives.failed / 1e6, [0.05, 0.95])
        chance = float((lives.failed < 5e6).mean())
        sums = test.concrete_damage(
            np.full(len(test.member.bars), np.inf), 3.125e6 if broke else 5e6
        )
        assert sums
        missed = not low <= 3.125 <= high if broke else high < 5
        yield [
            f"{name}, {range_mpa(test):.0f} MPa",
            "failed at 3.125" if broke else "stood 5",
            "2.94" if broke else "over 5",
            f"{lives.failed.mean() / 1e6:.3g} ({low:.3g} to {high:.3g})"
            + " **miss**" * bool(missed),
            f"{100 * chance:.0f} %",
            f"{sums.aas_jakobsen:.1g}, {sums.hsu:.1g}" + " **miss**" * (sums.worst >= 1),
        ]


def part() -> str:
    rolled = _hot_rolled()
    header = ["Strip", "Fracture", "Test", "Thesis", "Spanwatch", "Test / Spanwatch", "Hot-rolled"]
    fractures = table(header, _fractures())
    shares = table(["Strip", "Bars", "Test", "Thesis", "Spanwatch", "Hot-rolled"], _shares())
    header = ["Beam", "Test", "Thesis", "Spanwatch", "Fail before 5", "Concrete sums"]
    return f"""
## Schläfli's slab strips

Thousands of cycles, beside the thesis's table 5.2. Spanwatch gives the mean of {RUNS:,} runs,
with the 5 and 95 % points; a **miss** is a test outside them. The inputs are those of the
thesis's appendix A. Assumed: the `pooled` strength of 198 ± 33.5 MPa, yield at 500 MPa, and for
V3.2 and V3.3 the lower force of V3.1.

{fractures}

The thesis's own lives do not follow from its text, and its distribution of strength is in a
figure that we lack. It says that it took only the hot-rolled products here. The last column does
so, with Box, Box ultra and BSW Tempcore at {rolled["mean_mpa"]:.0f} ± {rolled["sd_mpa"]:.0f} MPa,
and its first fractures come no closer.

The residual phase, as a share of the life:

{shares}

**With the `pooled` strength, the residual phase is mostly too long, which is unsafe.**
Its scatter is that between products, while the bars of one member are of one product.

## Lambotte's beams

Millions of cycles to failure, with the inputs of appendix B and the same assumptions. The
concrete's sums, by Aas-Jakobsen and by Hsu, are those at the end of the test. No test failed in
the concrete, so a sum over 1 is a miss.

{table(header, _beams())}

For BIII.e the thesis disagrees with itself: appendix B loads it to 63 kNm, as here, but table 5.3
has 39 kNm for a beam BIII.c.

The measured deflections and strains of both series are only in figures, so they are not compared.
The tests hold deflection to closed forms.
"""
