"""Holding Spanwatch's status against the truth."""

from dataclasses import dataclass

from spanwatch.results.status import BridgeStatus
from validation.campaign.truth import Truth

NO_FAULT = "no fault"
DATA_RULES = {
    "sensor",
    "suspected_fracture",
    "unseen_bars",
    "unseen_hours",
    "wim_sensor",
    "input",
}


@dataclass(frozen=True)
class Outcome:
    seed: int
    kind: str
    verdict: str
    """`miss`, `overstated`, `alerted` or `harmless`."""
    detection_hours: float | None
    """From the fault's start to the end of the first piece of data that brought an alert."""
    alert_was_due: bool
    description: str


def data_alerts(status: BridgeStatus) -> set[str]:
    """Name the unresolved alerts that doubt the data."""
    return {
        f"{alert.rule} {alert.gauge}".strip()
        for alert in status.alerts
        if alert.rule in DATA_RULES or alert.unconfirmed
    }


def due_rules(truth: Truth, yield_mpa: float) -> set[str]:
    """Return the rules that hold in truth, at the default thresholds."""
    holds = {
        "damage_warning": truth.damage >= 0.5,
        "damage_limit": truth.damage >= 1,
        "yield": truth.peak_mpa >= yield_mpa,
    }
    return {rule for rule, is_due in holds.items() if is_due}


def lost_rules(status: BridgeStatus, due: set[str]) -> set[str]:
    shown = {alert.rule for alert in status.alerts}
    if "damage_limit" in shown:
        shown.add("damage_warning")
    return due - shown


def shares_of_truth(status: BridgeStatus, truth: Truth) -> tuple[float, float]:
    """Return the worst bar's damage and rate by the true ones. No rate counts as a rate of 0."""
    bars = status.sections[0].bars
    damage, rate = max(bar.damage for bar in bars), max(bar.damage_per_year or 0 for bar in bars)
    return damage / truth.damage, rate / truth.damage_per_year


def verdict_of(shares: tuple[float, float], lost: set[str], told: bool, ever_told: bool) -> str:
    """Judge the end of a record. An alert that has closed again excuses no wrong figure."""
    if not told and (min(shares) < 0.5 or lost):
        return "miss"
    if not told and shares[0] > 2:
        return "overstated"
    return "alerted" if ever_told else "harmless"
