"""Checks as tables for people."""

import math
from collections.abc import Sequence
from itertools import groupby

from rich.text import Text

from spanwatch.cli.terminal import new_table, out, plain, print_indented, show_caveats
from spanwatch.results.checks import Check, Cracking, Verification

_STYLES = {"met": "green", "failed": "bold red", "not made": "dim"}
_BASES = {"measured": ", from the measured data", "given": ", under the given actions"}


def _amount(value: float | None, unit: str) -> str:
    if value is None:
        return "–"
    return f"{value:,.{0 if abs(value) >= 1000 else 1}f} {unit}" if unit else f"{value:.3g}"


def _compliance(value: float | None) -> str:
    """Spell the compliance, rounded down so that a check that fails never shows 1.00."""
    if value is None:
        return "–"
    return "> 100" if value > 100 else f"{math.floor(value * 100 + 1e-9) / 100:.2f}"


def show_checks(checks: Sequence[Check]) -> None:
    """Print a table for each code and basis, with the equations under it."""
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
        print_indented(line, "dim")


def _legend(alike: Sequence[Check]) -> list[str]:
    """Return the equation, source and notes of checks that share a name."""
    first, notes = alike[0], dict.fromkeys(check.note for check in alike)
    lines = [f"{first.name}: {first.equation} ({first.source})."]
    if len(notes) == 1:
        return [" ".join([*lines, *notes]).strip()]
    return [*lines, *(f"  {check.bar}: {check.note}" for check in alike if check.note)]


def show_verification(
    verification: Verification, stored: bool, caveats: Sequence[str] = ()
) -> None:
    """Print a section's checks and their outcome. `stored` says that they come from a store."""
    out.print(
        plain(f"Bridge {verification.bridge}, section {verification.section}", "bold underline"),
        end="\n\n",
    )
    if caveats:
        show_caveats(caveats)
        out.print()
    show_checks(verification.checks)
    if verification.cracking:
        _show_cracking(verification.cracking)
    if not stored:
        out.print("This is the section as drawn, without any recorded event.", style="dim")
    if all(check.basis == "section" for check in verification.checks) and verification.met is None:
        remedy = "Run the bridge file with data" if stored else "Give --moments"
        out.print(f"Fatigue is not verified. {remedy}, or add [sections.actions].", style="yellow")
    elif verification.met is None:
        advice = f"The {'caveats and ' if caveats else ''}notes above say what is missing."
        out.print(f"No check has failed, but the proof is not whole. {advice}", style="yellow")
    elif verification.met and caveats:
        out.print("The verification of fatigue is met, but see the caveats.", style="yellow")
    elif verification.met:
        out.print("The verification of fatigue is met.", style="green")
    else:
        out.print("The verification is not met.", style="bold red")
        out.print(f"Measures of SIA 269: {'; '.join(verification.measures)}.")
    out.print()


def _pair(values: tuple[float, float] | None, digits: int) -> str:
    return " to ".join(dict.fromkeys(f"{value:,.{digits}f}" for value in values)) if values else "–"


def _show_cracking(cracking: Cracking) -> None:
    out.print(Text.assemble(("Cracks and deformation", "bold"), ", by Kenel's model"))
    if cracking.appearances:
        table = new_table("Permanent load", "Steel\nMPa", "Crack width\nmm", "Deflection\nmm")
        for state in cracking.appearances:
            table.add_row(
                f"{state.broken_bars} more broken" if state.broken_bars else "As it stands",
                f"{state.bar_stress_mpa:.0f}",
                "< 0.01" if 0 < state.crack_width_mm[1] < 0.01 else _pair(state.crack_width_mm, 2),
                _pair(state.deflection_mm, 1),
            )
        out.print(table)
    figures = {
        "Crack spacing {} mm.": cracking.spacing_mm and _pair(cracking.spacing_mm, 0),
        "Flexural tensile strength {:.1f} MPa.": cracking.flexural_tensile_mpa,
        "Cracking moment {:,.0f} kNm.": cracking.cracking_moment_knm,
        "Cracked stiffness {:,.0f} kNm².": cracking.cracked_stiffness_knm2,
        "At failure: deflection {} mm,": cracking.failure_deflection_mm
        and _pair(cracking.failure_deflection_mm, 0),
        "hinge rotation {} mrad.": cracking.hinge_rotation_mrad
        and _pair(cracking.hinge_rotation_mrad, 0),
    }
    lines = [
        " ".join(text.format(value) for text, value in figures.items() if value),
        *cracking.notes,
    ]
    _show_aside(lines)
    out.print()
