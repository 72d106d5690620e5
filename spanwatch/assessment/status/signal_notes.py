"""Notes on what has disturbed a gauge's signal, and on what that means for its figures."""

from collections.abc import Iterator

from spanwatch.models.conditioning.drift import FASTEST_REMOVED
from spanwatch.models.conditioning.observations import Kind
from spanwatch.models.conditioning.settings import CELL
from spanwatch.models.time import SECOND, format_duration, format_time
from spanwatch.store.observation_log import ObservationLog


def disturbance_notes(name: str, log: ObservationLog) -> Iterator[str]:
    gauge = f'Gauge "{name}"'
    if hum := log.summary(Kind.HUM):
        yield (
            f"{gauge} had a steady oscillation with a range of up to {hum.largest:.0f} µε, such as "
            f"mains hum, for {format_duration(hum.detail_sum)} up to {format_time(hum.last_ns)}. "
            "It adds to each vehicle's range, so the damage is too high."
        )
    if unrest := log.summary(Kind.UNREST):
        yield (
            f"{gauge} hardly came to rest for {format_duration(unrest.detail_sum)} up to "
            f"{format_time(unrest.last_ns)}. If that is noise or mains hum, the damage is too "
            "high. If it is traffic, the peak stress may be too low."
        )
    if congestion := log.summary(Kind.CONGESTION):
        yield (
            f"{gauge} shows traffic that stood or never came to rest, for "
            f"{format_duration(congestion.detail_sum)} up to {format_time(congestion.last_ns)}. "
            "Its zero was then taken from the least loaded reading nearby. The peak stress is too "
            "low if the bridge was never empty."
        )
    if drift := log.summary(Kind.FAST_DRIFT):
        yield (
            f"{gauge} drifted by up to {drift.largest:.0f} µε at up to {drift.detail_max:.0f} µε a "
            f"minute, as in sunshine, last at {format_time(drift.last_ns)}. Up to "
            f"{FASTEST_REMOVED * 60 * SECOND / CELL:.0f} µε a minute is left out, even if it was "
            "a load. Faster drift adds damage."
        )
    if vibration := log.summary(Kind.VIBRATION):
        yield (
            f"{gauge} swung faster than a vehicle loads it {vibration.detail_sum:,.0f} times, by "
            f"up to {vibration.largest:.0f} µε, up to {format_time(vibration.last_ns)}. That "
            "counts as vibration. If it is interference, the damage is too high."
        )
