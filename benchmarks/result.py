from dataclasses import dataclass


@dataclass(frozen=True)
class Result:
    context: str
    measured: str
    ratio: float
    goal: float | None
    at_most: bool = False

    @property
    def met(self) -> bool:
        if self.goal is None:
            return True
        return self.ratio <= self.goal if self.at_most else self.ratio >= self.goal

    def __str__(self) -> str:
        if self.goal is None:
            return f"| {self.context} | {self.measured} | {self.ratio:.2f} | | |"
        goal = f"{'≤' if self.at_most else '≥'} {self.goal:g}"
        verdict = "met" if self.met else "MISSED"
        return f"| {self.context} | {self.measured} | {self.ratio:.2f} | {goal} | {verdict} |"


def check_same(what: str, ours: float, theirs: float, tolerance: float) -> None:
    """A speed counts only with the right answer."""
    if not abs(ours - theirs) <= tolerance * abs(theirs) or not theirs:
        raise SystemExit(f"{what}: Spanwatch has {ours:g}, the peer {theirs:g}")
