"""The years left, as they are shown to people."""

from spanwatch.results.status import BarStatus, BridgeStatus


def shown_years_left(bridge: BridgeStatus, section_id: str, bar: BarStatus) -> float | None:
    """Return a bar's years until a damage of 1, or 0 if it has reached the bridge's `damage_limit`.

    A status does not hold the settings, so the limit is that of the alert which it has raised.
    """
    is_used_up = any(
        alert.rule == "damage_limit"
        and alert.section == section_id
        and bar.damage >= alert.threshold
        for alert in bridge.alerts
    )
    return 0.0 if is_used_up else bar.years_left
