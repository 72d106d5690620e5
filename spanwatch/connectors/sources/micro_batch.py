"""What one bridge has waiting, on its way into one commit."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field

from spanwatch.connectors.sources.file_slice import FileSlice
from spanwatch.connectors.sources.queue import PendingMessages
from spanwatch.connectors.telemetry import log_event
from spanwatch.ingest.messages import Message, Messages
from spanwatch.results.status import FileReport
from spanwatch.transforms.files import Input


@dataclass
class MicroBatch:
    bridge: str
    mail: PendingMessages = field(default_factory=dict)
    retried: Sequence[Message] = ()
    """Those that could not be read under an earlier bridge file."""
    passages: Sequence[FileSlice] = ()
    gone: set[str] = field(default_factory=set)

    @property
    def messages(self) -> list[Message]:
        return [*self.mail, *self.retried]

    @property
    def inputs(self) -> list[Input]:
        """The files' first, and all messages as the last."""
        files: list[Input] = [each for passage in self.passages for each in passage.locations]
        return [*files, Messages(self.messages)] if self.messages else files


def tell_of_file(bridge: str, report: FileReport, is_new: bool) -> None:
    """A growing file is named when it begins, and then only for its faults."""
    fields = {"bridge": bridge, "file": report.path}
    if report.skipped:
        log_event(logging.INFO, "skipped", report.skipped, **fields)
    elif is_new:
        counts = {"samples": report.samples, "vehicles": report.vehicles, "repeats": report.repeats}
        log_event(logging.INFO, "read", f"{report.path}: {report.format}", **fields, **counts)
    for warning in (*report.warnings, *report.bad_row_examples):
        log_event(logging.WARNING, "bad input", f"{report.path}: {warning}", **fields)
