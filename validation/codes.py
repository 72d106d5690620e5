"""The figures that the five sources give for code checks, prestress and cracks, beside ours."""

import math
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import spanwatch
from spanwatch.models.codes import sia_262
from spanwatch.models.fatigue.sn_curves import bend_factor, sia
from spanwatch.models.section.cross_section import Rectangle, Section, Steel
from spanwatch.models.serviceability import minimum, plastic
from spanwatch.models.serviceability.beam import CrackedBeam
from spanwatch.models.serviceability.deflection import Loading, Span, deflection_mm
from spanwatch.readers.bridge import load_bridge
from tests.support import girder
from validation.tables import table

_FRAME = """
id = "frame"
[[sections]]
id = "section"
width_mm = 1500
height_mm = 200
partial_factor = 1
concrete = {{ strength_mpa = 38, modulus_mpa = 31200 }}
steel = {{ modulus_mpa = 198000 }}
checks = {{ concrete_factor = 1 }}
shear = {{ permanent_kn = 0, resistance_kn = 291.6 }}
bars = [{{ id = "chord", count = {bars}, diameter_mm = 10, depth_mm = 180 }}]
"""
_ISB = "range_mpa,cycles\n250,1e4\n220,5e4\n200,1e5\n170,8e5\n140,2e5\n"


def _written(path: Path, text: str) -> Path:
    path.write_text(text, encoding="utf-8")
    return path


def _frame(folder: Path) -> Iterator[tuple[str, ...]]:
    for name, bars, moments, zone_mm, printed in (
        ("R1", 18, (18.1, 67.3), 40, (215, 0.63, 0.66, 1.56)),
        ("R2", 25, (19.2, 72.2), 45, (167, 0.81, 0.85, 1.71)),
    ):
        file = _written(folder / "frame.toml", _FRAME.format(bars=bars))
        (found,) = spanwatch.check(file, moments=moments, load_factor=1.2)
        checks = {check.name: check for check in found.checks}
        low, high = (1e6 * moment / (0.9 * 180 * bars * 25 * math.pi) for moment in moments)
        concrete = [stress / 6.35 * zone_mm / (180 - zone_mm) for stress in (low, high)]
        ours = checks["Fatigue limit"].action
        yield f"{name}: stress range, MPa", f"{printed[0]}", f"{high - low:.0f}", f"{ours:.0f}"
        simple = (
            sia_262.fatigue_limit(high - low, 170),
            sia_262.equivalent_range(high - low, 1.2, 170),
            sia_262.concrete_in_compression(*concrete, 38),
        )
        for value, each in zip(printed[1:], simple, strict=True):
            figures = value, each.compliance, checks[each.rule.name].compliance
            yield f"{name}: {each.rule.name.lower()}", *(f"{x:.2f}" for x in figures)
    for where, shears, value in (("tested", (25, 120), 1.31), ("governing", (40, 190), 0.86)):
        (found,) = spanwatch.check(file, moments=moments, shears=shears)
        ours = next(x.compliance for x in found.checks if x.name == sia_262.SLAB_SHEAR.name)
        simple_shear = sia_262.slab_shear(*shears, 291.6).compliance
        yield f"R2: shear, {where} position", *(f"{x:.2f}" for x in (value, simple_shear, ours))


def _lives() -> str:
    curve = sia(10, "straight")
    cases = ((1, 215), (1, 167), (0.5, 167), (bend_factor(60, 10), 167))
    first, second, bent, exact = (
        f"{1 / curve.scaled(share).damage_per_cycle(size):,.0f}" for share, size in cases
    )
    return (
        f"The lives of 782,000, 2,148,000 and, at the bend, 134,000 cycles come out as {first},\n"
        f"{second} and {bent}. The thesis rounds the bend's factor to 0.5; with eq. 4.7's 0.506,\n"
        f"which Spanwatch uses, the last is {exact}."
    )


def _isb(folder: Path) -> list[tuple[str, ...]]:
    def miner(text: str, diameter_mm: float = 20, **options: object) -> spanwatch.MinerSum:
        file = _written(folder / "spectrum.csv", text)
        return spanwatch.miner(file, diameter_mm=diameter_mm, curve="din-1045-1", **options)

    whole, one = miner(_ISB), miner("range_mpa,cycles\n250,1\n")
    caps = (
        miner(_ISB, size, partial_factor=1, detail=detail).checks[-1].resistance
        for size, detail in ((28, "straight"), (32, "straight"), (12, "welded"))
    )
    return [
        ("6.1: cycles at 250 MPa", "0.08·10⁶", f"{1 / one.damage:,.0f}"),
        ("6.2: equivalent range, MPa", "167", f"{whole.equivalent_range_mpa:.2f}"),
        ("6.3: damage sum", "2.31", f"{whole.damage:.3f}"),
        ("7.5: largest ranges, MPa", "320, 264, 180", ", ".join(f"{x:.1f}" for x in caps)),
    ]


def _prestress(folder: Path) -> Iterator[tuple[str, ...]]:
    member = load_bridge(_written(folder / "girder.toml", girder.BRIDGE)).members[0]
    for moment, cracked in ((1000, False), (2200, True), (2800, True)):
        ours = girder.by_spanwatch(member.with_cracks(cracked), moment)
        theirs = girder.by_concreteproperties(moment, cracked)
        ours[1], theirs[1] = ours[1] - 1100, theirs[1] - 1100
        pairs = (f"{a:.2f} / {b:.2f}" for a, b in zip(ours, theirs, strict=True))
        state = "cracked" if cracked else "uncracked"
        yield f"{moment} kNm, {state}", *pairs, f"{100 * abs(ours / theirs - 1).max():.2f} %"


def _slab(
    ratio: float, height_mm: float = 400, depth: float = 0.9, diameter_mm: float = 14
) -> CrackedBeam:
    chord = Steel(depth * height_mm, ratio * 1000 * height_mm)
    section = Section((Rectangle(0, height_mm, 1000),), (chord,), 31_000, 205_000)
    return CrackedBeam(section, chord, diameter_mm, tensile_mpa=2.5, yield_mpa=500)


def _saved(ratio: float, loading: Loading) -> float:
    """The share of the deflection at yield that uncracked zones and tension stiffening save."""
    beam, span = _slab(ratio), Span(8000, loading)
    bare = span.per_curvature_mm2 * beam.yield_moment_knm * 1e6 / beam.cracked_stiffness_nmm2
    return 1 - deflection_mm(beam, span, beam.yield_moment_knm, 1) / bare


def _rotation(
    loading: Loading = "three-point", diameter_mm: float = 14, spacing: float = 1, **steel: float
) -> float:
    hinge = plastic.hinge(
        _slab(0.003, diameter_mm=diameter_mm), plastic.Ductility(30, **steel), spacing
    )
    return hinge.rotation(Span(8000, loading), shift_mm=160)


def _kenel() -> list[tuple[str, ...]]:
    thin, deep = (200 * minimum.least_ratio(_slab(0.002, h, 1)) for h in (1e-9, 1e9))
    pressed = replace(_slab(0.002, 1e9, 1), normal_kn=-0.5 * 2.5e9)
    factors = [_saved(0.004, each) * 0.004 * 200 for each in ("uniform", "three-point")]
    plain, thin_bars = _rotation(), _rotation(diameter_mm=10)
    return [
        ("3.14: ρ f_y / f_ct, thin and deep", "0.525, 0.175", f"{thin:.3f}, {deep:.3f}"),
        ("3.25: the same, deep, at ν = −0.5", "0", f"{200 * minimum.least_ratio(pressed):.3f}"),
        ("4.79 and 4.80: their factors", "0.12, 0.15", ", ".join(f"{x:.3f}" for x in factors)),
        (
            "4.5.3: deflection saved at ρ = 0.5 %, even load and one load",
            "under 10 %",
            ", ".join(f"{100 * _saved(0.005, x):.0f} %" for x in ("uniform", "three-point")),
        ),
        ("5.6: rotation, two loads by one", "over 2", f"{_rotation('four-point') / plain:.2f}"),
        ("5.6: fixed ends by simple", "a little under 1", f"{_rotation('fixed') / plain:.2f}"),
        (
            "5.6: f_u / f_y = 1.15 and 75 ‰, by 1.08 and 50 ‰",
            "over 2",
            f"{_rotation(hardening=1.15, ultimate_strain=0.075) / plain:.2f}",
        ),
        (
            "5.6: Ø20 by Ø10, at the same λ",
            "nearly 2",
            f"{_rotation(diameter_mm=20) / thin_bars:.2f}",
        ),
        (
            "5.6: the same, at the same crack spacing",
            "nearly 2",
            f"{_rotation(diameter_mm=20, spacing=0.5) / thin_bars:.2f}",
        ),
    ]


def part() -> str:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        frame = table(("", "Thesis", "Its equations", "`spanwatch check`"), _frame(folder))
        isb = table(("", "Sheet", "Spanwatch"), _isb(folder))
        columns = "", "Bars", "Tendons, beyond the prestress", "Concrete", "Largest difference"
        prestress = table(columns, _prestress(folder))
    return f"""
## SIA 262 on the thesis's frame

Degrees of compliance, beside table 4.11. The thesis takes a lever of 0.9 d (eqs. 4.3 and 4.9).
`check` solves the cracked section, whose lever is longer, so it finds up to 3 % less stress in the
bars. The bars in compression are left out here.

{frame}

{_lives()}

## DIN 1045-1 on ISB sheet 9

{isb}

The tests also hold all 40 entries of its table 3.3 to the digit. Its formula in 4.2 has lost its
exponents, which are taken from example 6.2.

## A prestressed T-beam

Stresses in MPa at equal bond, as Spanwatch / `concreteproperties`.

{prestress}

König and Sturm give no worked example. The tests hold their equations 1 and 2, their bond factors
and the fretting ratios of table 1. Grob has none either, and his design charts were not at hand:
the tests hold each of his equations, and two trains against plain statics.

## Kenel's beams

His worked results and his tests are in plots that were not at hand, so **none of them is
reproduced**. Below are the figures that his text states. Their inputs are in those plots too, so
the beam is assumed: 400 mm high with d = 0.9 h over 8 m, Ø14, f_ct 2.5, f_c 30 and f_y 500 MPa,
λ = 1, and ρ = 0.4 % for the factors and 0.3 % for the rotations.

{table(("", "Kenel", "Spanwatch"), _kenel())}

Three of these are misses. The deflection saved is what his own eqs. 4.79 and 4.80 give for these
strengths, so his 10 % needs a lower f_ct / f_y. Fixed ends cost more rotation than he says. And at
one λ the diameter cancels out of his equations; it counts only if the crack spacing is held.

The tests hold his closed forms (table 4.1, eqs. 5.16 to 5.28) against virtual work. In our copy,
eq. 2.51 has its last term under the root; taken outside, it gives the limits that he states.
"""
