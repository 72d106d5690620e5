"""The unbounded sources: watched folders and message brokers."""

import math
import sys
import threading
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import apache_beam as beam
from apache_beam.io.unbounded_source import (
    CheckpointMark,
    ReadFromUnboundedSource,
    UnboundedReader,
    UnboundedSource,
)
from apache_beam.metrics import Metrics
from apache_beam.utils.shared import Shared
from apache_beam.utils.timestamp import MAX_TIMESTAMP, Timestamp

from spanwatch.connectors.sources.broker import Broker
from spanwatch.connectors.sources.kafka_settings import Kafka
from spanwatch.connectors.sources.live_reader import LiveReader, LiveSettings
from spanwatch.connectors.sources.micro_batch import MicroBatch
from spanwatch.ingest.batches import InputBatch
from spanwatch.transforms.files import StrPath, as_paths
from spanwatch.transforms.job import Job, Services, get_job

WATERMARK_LAG_S = 60  # our default for how long data takes to arrive; later data corrects
_IDLE_WAIT_S = 1.0  # a reader that did not wait would be polled with a whole core
_BUSY_WAIT_S = 0.02  # while a batch is in flight, which may need the bundle to end
_STOP_WAIT_S = 3.0  # for the receipts of the last batches
_BUNDLE_S = 1.0
_RECEIPT_WARNING_S = 15.0  # a user's pipeline may lack the sink for which its source waits


class ReadLive(beam.PTransform):
    """Emits what arrives in folders and from brokers, as an `InputBatch` for each bridge."""

    def __init__(self, settings: LiveSettings, max_idle_s: float | None = None) -> None:
        super().__init__()
        self._settings = settings
        self._max_idle_s = math.inf if max_idle_s is None else max_idle_s

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection[InputBatch]:
        job = get_job(begin.pipeline)
        read = ReadFromUnboundedSource(
            _Source(self._settings, self._max_idle_s, job),
            poll_interval=0,
            max_records_per_bundle=sys.maxsize,
            max_read_time_seconds=math.inf if job.is_one_bundle else _BUNDLE_S,
        )
        batches = begin | read
        batches.is_bounded = False  # Beam does not infer it
        return batches


class ReadFromFolders(ReadLive):
    """Emits the files that appear or grow in folders, as `InputBatch` elements for `CountCycles`.

    Args:
        bridge_files: Bridge files, or folders of them. A changed one is loaded again.
        folders: The folders to watch. In a fleet, each bridge has a subfolder named by its id.
        store: The store of the pipeline's `WriteToLedger`, which remembers how far each file has
            been read. With none, a file is read from its start each time it changes.
        max_idle_s: End when nothing has come for so many seconds. By default it never ends.
    """

    def __init__(
        self,
        bridge_files: StrPath | Iterable[StrPath],
        folders: StrPath | Iterable[StrPath],
        *,
        store: StrPath | None = None,
        max_idle_s: float | None = None,
    ) -> None:
        settings = LiveSettings(as_paths(bridge_files), as_paths(folders))
        super().__init__(_with_store(settings, store), max_idle_s)


class ReadFromMqtt(ReadLive):
    """Emits the messages of an MQTT broker, as `InputBatch` elements for `CountCycles`.

    Args:
        bridge_files: Bridge files, or folders of them. A changed one is loaded again.
        broker: The broker.
        store: The store of the pipeline's `WriteToLedger`. A message is acknowledged once it is
            committed there, or with no store once the runner has finalised its checkpoint.
        max_idle_s: End when nothing has come for so many seconds. By default it never ends.
    """

    def __init__(
        self,
        bridge_files: StrPath | Iterable[StrPath],
        broker: Broker,
        *,
        store: StrPath | None = None,
        max_idle_s: float | None = None,
    ) -> None:
        settings = LiveSettings(as_paths(bridge_files), brokers=[broker])
        super().__init__(_with_store(settings, store), max_idle_s)


class ReadFromKafka(ReadLive):
    """Emits the records of a Kafka cluster, as `InputBatch` elements for `CountCycles`.

    Args:
        bridge_files: Bridge files, or folders of them. A changed one is loaded again.
        kafka: The cluster, with its topics and its consumer group.
        store: The store of the pipeline's `WriteToLedger`. A record's offset is committed once
            it is stored there, or with no store once the runner has finalised its checkpoint.
        max_idle_s: End when nothing has come for so many seconds. By default it never ends.
    """

    def __init__(
        self,
        bridge_files: StrPath | Iterable[StrPath],
        kafka: Kafka,
        *,
        store: StrPath | None = None,
        max_idle_s: float | None = None,
    ) -> None:
        settings = LiveSettings(as_paths(bridge_files), brokers=[kafka])
        super().__init__(_with_store(settings, store), max_idle_s)


def _with_store(settings: LiveSettings, store: StrPath | None) -> LiveSettings:
    if store is None:
        return settings
    return replace(settings, store=Path(store), receipt_warning_s=_RECEIPT_WARNING_S)


class _Connection:
    """A process's one `LiveReader` for a source, which outlasts the runner's bundles.

    A runner may make a new Beam reader for any bundle, while it still holds the last.
    """

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.reader: LiveReader | None = None
        self.users = 0
        self.last_data_at = time.monotonic()
        self.stop_seen_at: float | None = None

    def close(self) -> None:
        if self.reader:
            self.reader.close()
        self.reader = None


class _Checkpoint(CheckpointMark):
    """The batches that were in flight when a bundle ended. The position is kept by the broker."""

    def __init__(self, shared: Shared, batch_ids: Sequence[str]) -> None:
        self._shared, self._batch_ids = shared, batch_ids

    def finalize_checkpoint(self) -> None:
        connection = self._shared.acquire(_Connection)
        with connection.lock:
            if connection.reader:
                connection.reader.finalize(self._batch_ids)


class _Source(UnboundedSource):
    def __init__(self, settings: LiveSettings, max_idle_s: float, job: Job) -> None:
        self.settings, self.max_idle_s, self.job = settings, max_idle_s, job
        self.shared = Shared()

    def split(self, desired_num_splits: int, options: Any = None) -> list["_Source"]:
        return [self]

    def create_reader(self, options: Any, checkpoint_mark: CheckpointMark | None) -> "_Reader":
        return _Reader(self, self.job.services())

    def get_checkpoint_mark_coder(self) -> beam.coders.Coder:
        return beam.coders.PickleCoder()


class _Reader(UnboundedReader):
    def __init__(self, source: _Source, services: Services) -> None:
        self._source, self._services = source, services
        self._connection: _Connection = source.shared.acquire(_Connection)
        self._batch: MicroBatch | None = None
        self._has_ended = False
        with self._connection.lock:
            if self._connection.reader is None:
                self._connection.reader = LiveReader(source.settings, services.telemetry)
                self._connection.last_data_at = time.monotonic()
            self._connection.users += 1
            self._reader: LiveReader = self._connection.reader

    def start(self) -> bool:
        return self.advance()

    def advance(self) -> bool:
        """Move to the next batch. Returning `False` ends the bundle.

        It always does so while a batch is in flight, since a runner need not pass on an element
        before its bundle has ended.
        """
        with self._connection.lock:
            while True:
                self._reader.collect_receipts()
                is_busy = bool(self._reader.batches_in_flight)
                self._batch = self._next_batch(is_busy)
                if self._batch:
                    Metrics.counter("spanwatch", "batches_read").inc()
                    return True
                if self._has_ended or is_busy or not self._source.job.is_one_bundle:
                    return False

    def _next_batch(self, is_busy: bool) -> MicroBatch | None:
        connection, now = self._connection, time.monotonic()
        is_idle = not is_busy and now - connection.last_data_at > self._source.max_idle_s
        if connection.stop_seen_at is None and not (is_idle or self._services.stop.is_set()):
            batch = self._reader.next_batch(_BUSY_WAIT_S if is_busy else _IDLE_WAIT_S)
            if is_busy or (batch and batch.size):
                connection.last_data_at = time.monotonic()
            return batch
        batch = self._reader.last_batch()
        if batch or connection.stop_seen_at is None:
            connection.stop_seen_at = now
        if not batch:
            self._has_ended = not is_busy or now - connection.stop_seen_at > _STOP_WAIT_S
            time.sleep(0 if self._has_ended else _BUSY_WAIT_S)
        return batch

    def get_current(self) -> MicroBatch | None:
        return self._batch

    def get_current_timestamp(self) -> Timestamp:
        return Timestamp.now()

    def get_watermark(self) -> Timestamp:
        return MAX_TIMESTAMP if self._has_ended else Timestamp.now() - WATERMARK_LAG_S

    def get_checkpoint_mark(self) -> _Checkpoint:
        with self._connection.lock:
            return _Checkpoint(self._source.shared, self._reader.batches_in_flight)

    def close(self) -> None:
        with self._connection.lock:
            self._connection.users -= 1
            if self._has_ended or not self._connection.users:
                self._connection.close()
