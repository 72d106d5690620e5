"""Turning comparisons into verdicts. A code offers several levels, and one met level may do."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from spanwatch.models.codes.comparison import Comparison
from spanwatch.results.checks import Check

Basis = Literal["measured", "given", "section"]

TITLES = {
    "sia-269-2": "SIA 269/2",
    "sia-262": "SIA 262",
    "din-1045-1": "DIN 1045-1",
    "koenig-sturm": "König and Sturm (1989 proposal)",
    "grob-1977": "Grob (1977 proposal)",
    "own": "Spanwatch's own",
    "kenel": "Kenel (2002 model)",
}
DAMAGE_SUMS = frozenset(("Damage sum", "Level 3: damage sum"))
LEVELS = DAMAGE_SUMS | {
    *("Fatigue limit", "Equivalent range", "Simplified limit", "Joint in compression"),
    *("Level 1: endurance", "Level 2: finite life"),
}
"""The checks that are one of several ways to the same proof."""


@dataclass(frozen=True)
class Outcome:
    """A comparison, with the bar that it is about, if any."""

    comparison: Comparison
    bar: str = ""

    @property
    def is_level(self) -> bool:
        """Whether it is one of several alternative ways to prove the same thing."""
        return self.comparison.rule.name in LEVELS


def build_checks(
    code: str, basis: Basis, outcomes: Sequence[Outcome], whole_life: bool = True
) -> list[Check]:
    """Give each outcome its verdict. Levels must come in order from rough to fine.

    Under given actions, any level that is met proves the steel. Under measured ones the rough
    levels only screen, and the finest decides (Fehlmann 2012, 6.2.1), because the largest range so
    far is no bound on the largest to come.
    """
    made = [
        outcome.comparison.met
        for outcome in outcomes
        if outcome.is_level and outcome.comparison.met is not None
    ]
    proved = any(made[-1:] if basis == "measured" else made)
    met = "met" if whole_life else "met so far"
    return [
        _check(code, basis, outcome, met, "superseded" if outcome.is_level and proved else "failed")
        for outcome in outcomes
    ]


def is_met(checks: Sequence[Check]) -> bool | None:
    """Return `True` if every proof is given, `False` if a check failed, and otherwise `None`.

    A proof may come from the measured data or from the given actions.
    """
    if any(check.verdict == "failed" for check in checks):
        return False
    proofs: dict[tuple[str, str, str], bool] = {}
    for check in (check for check in checks if check.basis != "section"):
        key = check.code, layer_name(check), "" if check.name in LEVELS else check.name
        proofs[key] = proofs.get(key, False) or check.verdict == "met"
    return True if proofs and all(proofs.values()) else None


def layer_name(check: Check) -> str:
    """Return the id of the layer that a check's bar belongs to."""
    return check.bar.rpartition("-")[0]


def with_finer_proof(given: Sequence[Check], measured: Sequence[Check]) -> list[Check]:
    """Supersede the failed levels under given actions where the measured damage sum is met.

    This is the second phase of Fehlmann's procedure.
    """

    def proof(check: Check) -> tuple[str, str]:
        return check.code, layer_name(check)

    proved = {
        proof(check) for check in measured if check.name in DAMAGE_SUMS and check.verdict == "met"
    }
    return [
        replace(check, verdict="superseded")
        if check.verdict == "failed" and check.name in LEVELS and proof(check) in proved
        else check
        for check in given
    ]


def _check(code: str, basis: Basis, outcome: Outcome, met: str, missed: str) -> Check:
    found = outcome.comparison
    rule = outcome.comparison.rule
    return Check(
        code=TITLES[code],
        name=rule.name,
        basis=basis,
        bar=outcome.bar,
        action=found.action,
        resistance=found.resistance,
        unit=rule.unit,
        compliance=found.compliance,
        verdict={True: met, False: missed, None: "not made"}[found.met],
        equation=rule.equation,
        source=rule.source,
        note=found.note,
    )
