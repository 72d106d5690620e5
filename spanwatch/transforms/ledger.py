"""The sink that keeps a store, and the delivery of what it leaves in the outbox."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import apache_beam as beam
from apache_beam.metrics import Metrics

from spanwatch.assessment.commit import Commit, commit_batch
from spanwatch.connectors.sinks.dispatcher import OutboxDispatcher
from spanwatch.connectors.sinks.influx_target import Influx
from spanwatch.connectors.sinks.recipients import Recipient
from spanwatch.connectors.sinks.stream_writer import StreamWriter
from spanwatch.connectors.sources.micro_batch import MicroBatch
from spanwatch.ingest.batches import CycleCounts
from spanwatch.store.ledger import open_ledger
from spanwatch.transforms.files import StrPath
from spanwatch.transforms.job import Job, get_job


class WriteToLedger(beam.PTransform):
    """Commits each `CycleCounts` with the damage and alerts that follow, and emits a `Commit`.

    Each element is one transaction. Time that is stored already is left out, so a runner may
    repeat an element. The workers that run this step must be on the machine that has the store.

    Args:
        store: The store's folder, which is made if it is new.
    """

    def __init__(self, store: StrPath) -> None:
        super().__init__()
        self._store = Path(store)

    def expand(self, counts: beam.PCollection[CycleCounts]) -> beam.PCollection[Commit]:
        return counts | "Commit" >> beam.ParDo(_Commit(self._store, get_job(counts.pipeline)))


class DeliverOutbox(beam.PTransform):
    """After each `Commit`, has the store's outbox delivered in the background."""

    def __init__(self, store: Path, influx: Influx | None, recipients: Sequence[Recipient]) -> None:
        super().__init__()
        self._store, self._influx, self._recipients = store, influx, recipients

    def expand(self, commits: beam.PCollection[Commit]) -> beam.PCollection[None]:
        job = get_job(commits.pipeline)
        return commits | beam.ParDo(_Deliver(self._store, self._influx, self._recipients, job))


class _Commit(beam.DoFn):
    def __init__(self, store: Path, job: Job) -> None:
        self._store, self._job = store, job

    def setup(self) -> None:
        self._resources = ExitStack()
        self._services = self._job.services()
        self._writer: StreamWriter | None = None

    def process(self, counts: CycleCounts) -> Iterator[Commit]:
        if isinstance(counts.batch, MicroBatch):
            commit = self._stream_writer().write(counts)
        else:
            with open_ledger(self._store, create=True) as db:
                commit = commit_batch(db, counts, self._services.pool, self._services.progress)
        if commit:
            files = commit.files
            Metrics.counter("spanwatch", "commits").inc()
            Metrics.counter("spanwatch", "samples_stored").inc(sum(file.samples for file in files))
            Metrics.counter("spanwatch", "vehicles_stored").inc(sum(f.vehicles for f in files))
            yield commit

    def teardown(self) -> None:
        self._resources.close()

    def _stream_writer(self) -> StreamWriter:
        if self._writer is None:
            db = self._resources.enter_context(open_ledger(self._store, create=True))
            self._writer = StreamWriter(db, self._services.telemetry, self._services.stop)
        return self._writer


class _Deliver(beam.DoFn):
    def __init__(
        self, store: Path, influx: Influx | None, recipients: Sequence[Recipient], job: Job
    ) -> None:
        self._store, self._influx, self._recipients, self._job = store, influx, recipients, job

    def setup(self) -> None:
        self._dispatcher: OutboxDispatcher | None = None

    def process(self, commit: Commit) -> None:
        if self._dispatcher is None:  # only now is there sure to be a ledger
            telemetry = self._job.services().telemetry
            self._dispatcher = OutboxDispatcher(
                self._store, self._influx, self._recipients, telemetry
            )
            self._dispatcher.start()
        self._dispatcher.on_commit(commit.status, commit.has_backlog)

    def teardown(self) -> None:
        if self._dispatcher:
            self._dispatcher.stop()
