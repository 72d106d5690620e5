"""Checks as tables for people."""

import math
from collections.abc import Sequence
from itertools import groupby

from rich.padding import Padding
from rich.text import Text

from spanwatch.cli.terminal import new_table, out, plain, show_caveats
from spanwatch.results.checks import Check, Cracking, Verification

_STYLES = {"met": "green", "failed": "bold red", "not made": "dim"}
_BASES = {"measured": ", from the measured data", "given": ", under the given actions"}


def _amount(value: float | None, unit: str) -> str:
    if value is None:
        return "–"
    return f"{value:,.{0 if abs(value) >= 1000 else 1}f} {unit}" if unit else f"{value:.3g}"


def _compliance(value: float | None) -> str:
    """Rounded down, so that a check that fails never shows 1.00."""
    if value is None:
        return "–"
    return "> 100" if value > 100 else f"{math.floor(value * 100 + 1e-9) / 100:.2f}"


def show_checks(checks: Sequence[Check]) -> None:
    for (code, basis), group in groupby(checks, lambda check: (check.code, check.basis)):
        rows = list(group)
        out.print(Text.assemble((code, "bold"), _BASES.get(basis, "")))
        table = new_table("Check", "Bar", "Action", "Resistance", "Compliance", "Verdict")
        table.columns[1].justify = table.columns[5].justify = "left"
        for check in rows:
            table.add_row(
                check.name,
                plain(check.bar),
                _amount(check.action, check.unit),
                _amount(check.resistance, check.unit),
                _compliance(check.compliance),
                Text(check.verdict, _STYLES.get(check.verdict, "yellow")),
            )
        out.print(table)
        for name in dict.fromkeys(check.name for check in rows):
            _show_aside(_legend([check for check in rows if check.name == name]))
        out.print()


def _show_aside(lines: Sequence[str]) -> None:
    for line in filter(None, lines):
        out.print(Padding(plain(line, "dim"), (0, 0, 0, 2), expand=False))


def _legend(alike: Sequence[Check]) -> list[str]:
    first, notes = alike[0], dict.fromkeys(check.note for check in alike)
    lines = [f"{first.name}: {first.equation} ({first.source})."]
    if len(notes) == 1:
        return [" ".join([*lines, *notes]).strip()]
    return [*lines, *(f"  {check.bar}: {check.note}" for check in alike if check.note)]


def show_verification(found: Verification, stored: bool, caveats: Sequence[str] = ()) -> None:
    out.print(
        plain(f"Bridge {found.bridge}, section {found.section}", "bold underline"), end="\n\n"
    )
    if caveats:
        show_caveats(caveats)
        out.print()
    show_checks(found.checks)
    if found.cracking:
        _show_cracking(found.cracking)
    if not stored:
        out.print("This is the section as drawn, without any recorded event.", style="dim")
    if all(check.basis == "section" for check in found.checks) and found.met is None:
        remedy = "Run the bridge file with data" if stored else "Give --moments"
        out.print(f"Fatigue is not verified. {remedy}, or add [sections.actions].", style="yellow")
    elif found.met is None:
        open_ones = f"The {'caveats and ' if caveats else ''}notes above say what is missing."
        out.print(f"No check has failed, but the proof is not whole. {open_ones}", style="yellow")
    elif found.met and caveats:
        out.print("The verification of fatigue is met, but see the caveats.", style="yellow")
    elif found.met:
        out.print("The verification of fatigue is met.", style="green")
    else:
        out.print("The verification is not met.", style="bold red")
        out.print(f"Measures of SIA 269: {'; '.join(found.measures)}.")
    out.print()


def _pair(values: tuple[float, float] | None, digits: int) -> str:
    return " to ".join(dict.fromkeys(f"{x:,.{digits}f}" for x in values)) if values else "–"


def _show_cracking(seen: Cracking) -> None:
    out.print(Text.assemble(("Cracks and deformation", "bold"), ", by Kenel's model"))
    if seen.appearances:
        table = new_table("Permanent load", "Steel\nMPa", "Crack width\nmm", "Deflection\nmm")
        for each in seen.appearances:
            table.add_row(
                f"{each.broken_bars} more broken" if each.broken_bars else "As it stands",
                f"{each.bar_stress_mpa:.0f}",
                "< 0.01" if 0 < each.crack_width_mm[1] < 0.01 else _pair(each.crack_width_mm, 2),
                _pair(each.deflection_mm, 1),
            )
        out.print(table)
    figures = {
        "Crack spacing {} mm.": seen.spacing_mm and _pair(seen.spacing_mm, 0),
        "Flexural tensile strength {:.1f} MPa.": seen.flexural_tensile_mpa,
        "Cracking moment {:,.0f} kNm.": seen.cracking_moment_knm,
        "Cracked stiffness {:,.0f} kNm².": seen.cracked_stiffness_knm2,
        "At failure: deflection {} mm,": seen.failure_deflection_mm
        and _pair(seen.failure_deflection_mm, 0),
        "hinge rotation {} mrad.": seen.hinge_rotation_mrad and _pair(seen.hinge_rotation_mrad, 0),
    }
    lines = [" ".join(text.format(value) for text, value in figures.items() if value), *seen.notes]
    _show_aside(lines)
    out.print()
