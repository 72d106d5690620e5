"""The tables of a section's code checks, and of what an inspector should expect."""

from collections import Counter
from collections.abc import Iterable, Sequence

from spanwatch.results.checks import Check, Cracking
from spanwatch.verification.verdicts import is_met
from spanwatch.views.components import formatting
from spanwatch.views.components import table as cell
from spanwatch.views.components.table import Cell, Table

_TONES = {"met": "good", "failed": "critical"}
_OUTCOMES = {
    True: "passes its code checks",
    False: "does not pass its code checks",
    None: "has failed no code check, but its proof is not whole",
}
_BASES = {"measured": "measured loads", "given": "given actions", "section": "section alone"}


def _amount(value: float | None, unit: str) -> Cell:
    large = value is not None and 999.5 <= abs(value) < 1e6
    text = f"{value:,.0f}" if large else formatting.figure(value)
    return Cell(value, text, "" if value is None else unit)


def _compliance(check: Check) -> Cell:
    """Round the compliance down, so that only a check that is met reads 1.00."""
    if (value := check.compliance) is None:
        return cell.figure(None)
    return Cell(value, "> 100" if value > 100 else f"{int(100 * value + 1e-9) / 100:.2f}")


def failed(results: Iterable[Check]) -> list[Check]:
    """Return the checks that failed."""
    return [check for check in results if check.verdict == "failed"]


def outcome_sentence(section: str, results: Sequence[Check]) -> str:
    """Say whether a section passes its checks, and count them by verdict."""
    counts = sorted(Counter(check.verdict for check in results).items())
    tally = ", ".join(f"{count} {verdict}" for verdict, count in counts)
    return f"Section {section} {_OUTCOMES[is_met(results)]}: {tally}."


def checks(
    results: Iterable[Check], title: str = "Code checks", caveats: Sequence[str] = ()
) -> Table:
    """List the checks, those that failed first."""

    def row(check: Check) -> list[Cell]:
        basis = f"{check.code}, {_BASES[check.basis]}"
        source = f"{check.source[:1].upper()}{check.source[1:]}. {check.note}".strip()
        return [
            cell.text(check.name, basis),
            cell.text(check.bar),
            cell.text(check.verdict.capitalize(), tone=_TONES.get(check.verdict, "")),
            _amount(check.action, check.unit),
            _amount(check.resistance, check.unit),
            _compliance(check),
            Cell(check.equation, check.equation, source, is_formula=True),
        ]

    return Table(
        title,
        ("~Check", "Bar", "Verdict", "#Action", "#Resistance", "#Compliance", "~Equation"),
        [row(check) for check in sorted(results, key=lambda check: check.verdict != "failed")],
        "Compliance is the resistance divided by the action, and must reach 1. A superseded "
        "check is not met, but another level decides. One that is met so far rests on less than "
        "the whole service life, or on a record with a caveat.",
        details={"Check": "Code and basis", "Action": "Unit", "Equation": "Source and note"},
        caveats=caveats,
    )


def _between(pair: tuple[float, float] | None, form: str) -> str:
    ends = dict.fromkeys(format(end, form) for end in pair or ())
    return " to ".join(ends)


def expected_cracking(cracking: Cracking) -> Table:
    """List the cracks and the deflection to expect, now and as more bars break."""
    facts = [
        f"{name} {text} {unit}."
        for name, text, unit in (
            ("Crack spacing:", _between(cracking.spacing_mm, ".0f"), "mm"),
            ("Deflection at failure:", _between(cracking.failure_deflection_mm, ".0f"), "mm"),
            ("Rotation of a hinge:", _between(cracking.hinge_rotation_mrad, ".0f"), "mrad"),
        )
        if text
    ]
    if cracking.cracking_moment_knm is not None:
        facts.append(f"Cracking moment: {cracking.cracking_moment_knm:,.1f} kNm.")
    note = " ".join(["Under the permanent load, by Kenel’s model.", *facts, *cracking.notes])
    note = note.replace("`", "")
    return Table(
        "What to expect at an inspection",
        ("#Further broken bars", "#Bar stress MPa", "#Crack width mm", "#Deflection mm"),
        [
            [
                *map(cell.number, (state.broken_bars, state.bar_stress_mpa)),
                cell.text(
                    "< 0.01"
                    if 0 < state.crack_width_mm[1] < 0.01
                    else _between(state.crack_width_mm, ".2f")
                ),
                cell.text(_between(state.deflection_mm, ".1f")),
            ]
            for state in cracking.appearances
        ],
        note,
        note,
    )
