"""From counted cycles to the damage of each bar and hour, with no store."""

# ruff: noqa: B008  (Beam passes state and timers through the defaults of parameters)

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import apache_beam as beam
from apache_beam.coders import PickleCoder, VarIntCoder
from apache_beam.metrics import Metrics
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.transforms.userstate import (
    BagStateSpec,
    ReadModifyWriteStateSpec,
    TimerSpec,
    on_timer,
)
from apache_beam.utils.timestamp import Timestamp

from spanwatch.assessment.in_memory import BarDamage, MemoryAssessment
from spanwatch.connectors.sources.micro_batch import MicroBatch
from spanwatch.errors import InputError
from spanwatch.ingest.batches import CycleCounts
from spanwatch.ingest.faults import DeadLetter, refuse_batch
from spanwatch.models.time import HOUR, to_ns
from spanwatch.transforms import live
from spanwatch.transforms.bridges import Bridges
from spanwatch.transforms.dead_letters import split_off_dead_letters
from spanwatch.transforms.files import StrPath
from spanwatch.transforms.job import in_global_window

_MILLISECOND = 1_000_000  # in ns; runners keep event time in milliseconds
_REFUSED = ""
"""The key of dead letters. Were they flattened in, the local runner would hold up a stream."""


class ComputeDamage(beam.PTransform):
    """Assesses `CycleCounts` as `run` does, and emits a `BarDamage` for each bar and hour.

    On bounded input each bar and hour has one row. On a stream an hour comes out when the
    watermark passes it, and again with a higher `version` whenever further data changes it.
    The output's `dead_letters` has what this step refuses.

    Args:
        bridge_files: Bridge files, or folders of them. They are read when the pipeline is built.

    Raises:
        BridgeFileError: A bridge file is wrong.
    """

    def __init__(self, bridge_files: StrPath | Iterable[StrPath]) -> None:
        super().__init__()
        self._bridges = Bridges.load(bridge_files)

    def expand(self, counts: beam.PCollection[Any]) -> beam.PCollection[BarDamage]:
        bridges = self._bridges
        key_by_bridge = beam.FlatMap(_key_by_bridge, bridges).with_output_types(tuple[str, Any])
        keyed = in_global_window(counts) | "KeyByBridge" >> key_by_bridge
        if counts.is_bounded:
            groups = keyed | beam.GroupByKey()
            assessed = groups | "Assess" >> beam.FlatMap(_assess, bridges)
        else:
            assessed = keyed | "Assess" >> beam.ParDo(_AssessHourly(bridges))
        return split_off_dead_letters(assessed, BarDamage)


def _key_by_bridge(counts: object, bridges: Bridges) -> Iterator[Any]:
    """Key an element by its bridge, less the bridge file, which would be stored with each."""
    if not isinstance(counts, CycleCounts):
        yield (
            _REFUSED,
            DeadLetter(None, f"{counts!r:.80} is no CycleCounts; count it first", counts),
        )
        return
    batch = counts.batch
    try:
        bridge = bridges.find(batch.bridge)
    except InputError as error:
        yield from ((_REFUSED, letter) for letter in refuse_batch(batch, str(error)))
        return
    # A count is of no use if it rests on another bridge file, or leaves out the time of a store.
    is_usable = batch.definition and batch.definition.settings == bridge.settings
    counted = counts.counted if is_usable and not batch.known else {}
    if batch.inputs:
        yield batch.bridge, CycleCounts(replace(batch, definition=None, known={}), counted)


def _assess(group: tuple[str, Iterable[Any]], bridges: Bridges) -> Iterator[Any]:
    name, elements = group
    if name == _REFUSED:
        yield from elements
        return
    for result in MemoryAssessment().add(bridges.by_id[name], elements):
        Metrics.counter("spanwatch", "damage_rows").inc(int(isinstance(result, BarDamage)))
        yield result


@dataclass
class _Release:
    """How far a bridge's hours have come out, and the rows of later ones."""

    until_ms: int = 0
    held: dict[tuple[str, str, datetime], BarDamage] = field(default_factory=dict)


class _AssessHourly(beam.DoFn):
    """Collects a bridge's counts, and assesses them when the watermark passes an hour.

    An element costs one append and one small read. Only a release loads the ledger.
    """

    PENDING = BagStateSpec("pending", PickleCoder())
    DUE_MS = ReadModifyWriteStateSpec("due_ms", VarIntCoder())
    ASSESSMENT = ReadModifyWriteStateSpec("assessment", PickleCoder())
    RELEASE = ReadModifyWriteStateSpec("release", PickleCoder())
    TIMER = TimerSpec("hour", TimeDomain.WATERMARK)

    def __init__(self, bridges: Bridges) -> None:
        self._bridges = bridges

    def process(
        self,
        element: tuple[str, Any],
        timestamp: Any = beam.DoFn.TimestampParam,
        pending: Any = beam.DoFn.StateParam(PENDING),
        due: Any = beam.DoFn.StateParam(DUE_MS),
        assessment_state: Any = beam.DoFn.StateParam(ASSESSMENT),
        release_state: Any = beam.DoFn.StateParam(RELEASE),
        timer: Any = beam.DoFn.TimerParam(TIMER),
    ) -> Iterator[Any]:
        name, counts = element
        if name == _REFUSED:
            yield counts
            return
        pending.add(counts)
        # Old data that is stamped with its arrival waits for that, so a replay is assessed in bulk.
        due_ms = max(_end_of_hour_ms(_earliest_ns(counts)), timestamp.micros // 1000)
        if (earlier_ms := due.read()) is None or due_ms < earlier_ms:
            _set_timer(timer, due, due_ms)
        elif isinstance(counts.batch, MicroBatch):
            # The local runner fires no timer before the source ends, but a batch tells the time.
            watermark = timestamp - live.WATERMARK_LAG_S
            if watermark.micros // 1000 > earlier_ms:
                yield from self.release_hours(
                    name, watermark, pending, due, assessment_state, release_state, timer
                )

    @on_timer(TIMER)  # type: ignore[untyped-decorator]
    def release_hours(
        self,
        name: Any = beam.DoFn.KeyParam,
        timestamp: Any = beam.DoFn.TimestampParam,
        pending: Any = beam.DoFn.StateParam(PENDING),
        due: Any = beam.DoFn.StateParam(DUE_MS),
        assessment_state: Any = beam.DoFn.StateParam(ASSESSMENT),
        release_state: Any = beam.DoFn.StateParam(RELEASE),
        timer: Any = beam.DoFn.TimerParam(TIMER),
    ) -> Iterator[Any]:
        release = release_state.read() or _Release()
        release.until_ms = max(release.until_ms, timestamp.micros // 1000)
        if elements := list(pending.read()):
            assessment = assessment_state.read() or MemoryAssessment()
            for result in assessment.add(self._bridges.by_id[name], elements):
                if isinstance(result, BarDamage):
                    release.held[result.section, result.bar, result.hour] = result
                else:
                    yield result
            assessment_state.write(assessment)
            pending.clear()
            Metrics.counter("spanwatch", "assessments").inc()
        ends_ms = {key: _end_of_hour_ms(to_ns(row.hour)) for key, row in release.held.items()}
        for key, end_ms in ends_ms.items():
            if end_ms <= release.until_ms:
                Metrics.counter("spanwatch", "damage_rows").inc()
                yield release.held.pop(key)
        release_state.write(release)
        due.clear()
        if release.held:
            _set_timer(timer, due, min(ends_ms[key] for key in release.held))


def _set_timer(timer: Any, due: Any, due_ms: int) -> None:
    due.write(due_ms)
    timer.set(Timestamp(micros=1000 * due_ms))


def _end_of_hour_ms(time_ns: int) -> int:
    """Return the last millisecond of the hour, which is where Beam's own windows end."""
    return (time_ns // HOUR + 1) * HOUR // _MILLISECOND - 1


def _earliest_ns(counts: CycleCounts) -> int:
    """Return the time of an element's first data, or 0 if that is not known yet."""
    times = []
    for file in counts.counted.values():
        times += [first_ns for first_ns, _ in file.spans.values()]
        times += [
            segment.first_ns for count in file.cycle_counts.values() for segment in count.segments
        ]
        weighed = (part.load().vehicles for part in file.vehicle_batches)
        times += [vehicles.span_ns[0] for vehicles in weighed if len(vehicles)]
    return min(times, default=0)
