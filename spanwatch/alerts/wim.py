"""The rules on the WIM station and the axles that it has weighed."""

from collections.abc import Iterator, Sequence

from spanwatch.alerts.rules import Evidence, Finding
from spanwatch.config.alert_schema import Alerts
from spanwatch.models.clock import spell_time
from spanwatch.results import SetAsideTotal

_MANY_VEHICLES = 10


def wim_findings(
    section: str, sound: int, set_aside: Sequence[SetAsideTotal], limits: Alerts
) -> Iterator[Finding]:
    """From the last week of the station's record."""
    rejects = sum(total.events for total in set_aside)
    limit = max(_MANY_VEHICLES, limits.sensor_share * (sound + rejects))
    if rejects >= limit:
        message = (
            f"The WIM station had {rejects:,} of its last {sound + rejects:,} vehicles set aside "
            f"({', '.join(total.reason for total in set_aside)}). Check the station."
        )
        yield Finding("wim_sensor", section, "", rejects, limit, "vehicles", message)


def overweight_findings(seen: Evidence) -> Iterator[Finding]:
    """Report the heaviest axle, if it is above the limit."""
    if (vehicle := seen.heaviest_axle) is None:
        return
    load, when = float(vehicle.loads_kn.max()), spell_time(vehicle.span_ns[0])
    when = f"at {when}" if vehicle.speeds_m_s[0] else f"in the hour from {when}"
    bar, limit = seen.most_damaged, seen.settings.alerts.overweight_axle_kn
    if load > limit:
        message = (
            f"An axle of {load:.1f} kN crossed {when}, above {limit:g} kN. "
            f"The most damaged bar is {bar.id}."
        )
        yield Finding("overweight_axle", seen.section.id, bar.id, load, limit, "kN", message)
