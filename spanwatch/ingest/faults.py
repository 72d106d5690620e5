"""What was left out of a count, and why, for pipelines that have a dead-letter output."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from spanwatch.ingest.batches import CycleCounts, InputBatch
from spanwatch.ingest.counted import CountedFile
from spanwatch.ingest.messages import Messages
from spanwatch.models.conditioning.set_aside import Reason
from spanwatch.models.time import format_time


@dataclass(frozen=True)
class DeadLetter:
    """An input, or a part of one, that adds nothing to the damage."""

    bridge: str | None
    """The bridge's id, if it is known."""
    reason: str
    """It names the input, and what is wrong with it."""
    element: object = field(default=None, compare=False, repr=False)
    """The element or the message's payload. There is none for a file, or a part of an input."""


def faults_in(counts: CycleCounts) -> Iterator[DeadLetter]:
    """Yield the files, messages, rows and vehicles that a count has left out."""
    for number, file in counts.counted.items():
        source, report = counts.batch.inputs[number], file.report
        if report.error:
            yield DeadLetter(counts.bridge, report.error)
        if isinstance(source, Messages):
            for index, reason in file.unread.items():
                yield DeadLetter(counts.bridge, reason, source.messages[index].payload)
        if report.bad_rows:
            examples = "; ".join(report.bad_row_examples)
            reason = f"{report.path}: rows that cannot be read: {report.bad_rows:,} ({examples})"
            yield DeadLetter(counts.bridge, reason)
        if report.vehicles_set_aside:
            count = report.vehicles_set_aside
            reason = f"{report.path}: set aside as implausible: {count:,}"
            yield DeadLetter(counts.bridge, reason + _first_reject(file))


def _first_reject(file: CountedFile) -> str:
    """Say when the first implausible vehicle came and what is wrong with it, if that is kept."""
    for part in file.vehicle_batches:
        rejects = part.load().rejects
        if len(rejects.times_ns):
            when, cause = format_time(int(rejects.times_ns[0])), list(Reason)[rejects.reasons[0]]
            return f" (the first at {when}: {cause})"
    return ""


def refuse_batch(batch: InputBatch, cause: str) -> Iterator[DeadLetter]:
    """Yield a dead letter for each message and each other input of a batch."""
    for source in batch.inputs.values():
        if isinstance(source, Messages):
            for message in source.messages:
                yield DeadLetter(batch.bridge, f"{message.topic}: {cause}", message.payload)
        else:
            yield DeadLetter(batch.bridge, f"{source.name}: {cause}")
