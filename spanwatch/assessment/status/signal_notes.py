"""Notes on a gauge's signal: what has disturbed it, and what that means for its figures."""

from collections.abc import Iterator

from spanwatch.assessment.damage.sensors import GaugeRecord
from spanwatch.models.coded_text import CodedText, coded
from spanwatch.models.conditioning.drift import FASTEST_REMOVED
from spanwatch.models.conditioning.observations import Kind
from spanwatch.models.conditioning.settings import CELL
from spanwatch.models.time import HOUR, SECOND, to_datetime
from spanwatch.store.observation_log import ObservationLog

_UNDER_ANY_NOISE = 1.0  # µε; a lorry in millistrain gives a fraction of it
_SLOW_NS = SECOND // 9


def signal_notes(gauge: GaugeRecord) -> Iterator[CodedText]:
    """Yield what a reader must know of a gauge's signal to judge its damage."""
    name = gauge.settings.id
    last_segment = gauge.segments[-1]
    low, high = gauge.source.blocks.extremes_in(last_segment.last_ns // HOUR - 24, 2**62, False)
    if high - low < _UNDER_ANY_NOISE:  # else the years before need not be read
        low, high = gauge.extremes()
    if 0 < (swing := high - low) < _UNDER_ANY_NOISE:
        yield coded(
            "gauge_note.never_moved", gauge=name, swing_microstrain=swing, unit=gauge.settings.unit
        )
    if last_segment.interval_ns > _SLOW_NS:
        yield coded("gauge_note.slow", gauge=name, rate_hz=SECOND / last_segment.interval_ns)
    yield from _disturbance_notes(name, gauge.source.observations)
    if gauge.doubts:
        last_hour = max(gauge.doubts)
        yield coded(
            "gauge_note.doubtful_swings",
            gauge=name,
            hours=len(gauge.doubts),
            last=to_datetime(last_hour * HOUR),
            doubt=gauge.doubts[last_hour],
        )


def _disturbance_notes(name: str, log: ObservationLog) -> Iterator[CodedText]:
    if hum := log.summary(Kind.HUM):
        yield coded(
            "gauge_note.hum",
            gauge=name,
            range_microstrain=hum.largest,
            duration_s=hum.detail_sum,
            last=to_datetime(hum.last_ns),
        )
    if unrest := log.summary(Kind.UNREST):
        yield coded(
            "gauge_note.unrest",
            gauge=name,
            duration_s=unrest.detail_sum,
            last=to_datetime(unrest.last_ns),
        )
    if congestion := log.summary(Kind.CONGESTION):
        yield coded(
            "gauge_note.congestion",
            gauge=name,
            duration_s=congestion.detail_sum,
            last=to_datetime(congestion.last_ns),
        )
    if drift := log.summary(Kind.FAST_DRIFT):
        yield coded(
            "gauge_note.fast_drift",
            gauge=name,
            size_microstrain=drift.largest,
            per_minute=drift.detail_max,
            last=to_datetime(drift.last_ns),
            removed_per_minute=FASTEST_REMOVED * 60 * SECOND / CELL,
        )
    if vibration := log.summary(Kind.VIBRATION):
        yield coded(
            "gauge_note.vibration",
            gauge=name,
            count=round(vibration.detail_sum),
            size_microstrain=vibration.largest,
            last=to_datetime(vibration.last_ns),
        )
