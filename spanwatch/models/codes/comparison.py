"""What a rule says: an action against a resistance, or why it does not apply."""

from dataclasses import dataclass, replace


class OutOfRangeError(ValueError):
    """A formula was asked about a case that its source does not cover."""


@dataclass(frozen=True)
class Rule:
    """A design rule, with the equation and the source that a report shows."""

    name: str
    unit: str
    equation: str
    source: str

    def compare(self, action: float, resistance: float, note: str = "") -> "Comparison":
        """Record an action and the resistance that it must not exceed."""
        return Comparison(self, float(action), float(resistance), note)

    def not_made(self, why: str, action: float | None = None) -> "Comparison":
        """Record that the rule could not be applied, and why."""
        return Comparison(self, action, None, why)


@dataclass(frozen=True)
class Comparison:
    """The outcome of one rule: its action and resistance, or a note on why it has none."""

    rule: Rule
    action: float | None
    resistance: float | None
    note: str

    @property
    def met(self) -> bool | None:
        """Whether the action is within the resistance. `None` if the rule was not applied."""
        if self.action is None or self.resistance is None:
            return None
        return self.action <= self.resistance

    @property
    def compliance(self) -> float | None:
        """The degree of compliance, n = R / E (Fehlmann 2012, eq. 4.13)."""
        if self.action is None or self.resistance is None or self.action <= 0:
            return None
        return min(self.resistance / self.action, 1e300)

    def noting(self, note: str) -> "Comparison":
        """Return the comparison with a sentence added to its note."""
        return replace(self, note=f"{self.note} {note}".strip())
