"""Records from Kafka, whose offsets are committed only once they are in the ledger.

Each bridge keeps its offsets in a consumer group of its own, which no consumer ever joins: one
consumer is assigned all partitions, and reads for all bridges. So there is no rebalance, a slow
commit evicts nobody, and a restart waits for no session to time out. And a bridge can be added,
dropped or watched by another process without skipping records for the others. One that is stuck is
paused while the others read on, and its records are read again when it has recovered.
"""

import logging
import math
import threading
import time
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from confluent_kafka import Consumer, KafkaError

from spanwatch.connectors.sources.kafka_cluster import (
    ConsumerGroup,
    KafkaCluster,
    Topic,
    kept_offsets,
    new_client,
    to_topic_partitions,
)
from spanwatch.connectors.sources.kafka_offsets import OffsetTracker, Partition
from spanwatch.connectors.sources.kafka_settings import Kafka
from spanwatch.connectors.sources.queue import BridgeQueue
from spanwatch.connectors.telemetry import Telemetry, log_event
from spanwatch.errors import SpanwatchError
from spanwatch.ingest.messages import Message, loss_notice

_POLL_S = 0.1
_LOOK_UP_S = 2  # between two look-ups of the topics, which also notice an outage
_COMMIT_ALL_S = 300  # a silent bridge's offsets must move on too, and must not expire
_RETRY_S = 0.5
_BACKOFF_S = 3  # before a partition that has failed is read again
_LAST_COMMIT_S = 5
_STOP_S = 15
_GRACE_S = 3  # a request may fail for this long, as in an election, before it is a problem
_KEYLESS_S = 3600  # for so long a record with no key is a problem
_MAX_LOGGED_KEYS = 100
_CONSUMER = {
    "enable.auto.commit": False,
    "auto.offset.reset": "error",  # so that no record is skipped in silence
    "enable.partition.eof": True,
    "check.crcs": True,
    "queued.max.messages.kbytes": 16 << 10,
    "fetch.queue.backoff.ms": 50,
}
_OFFSET_IS_GONE = KafkaError._AUTO_OFFSET_RESET, KafkaError._LOG_TRUNCATION


class KafkaSubscriber:
    """Reads the records of the followed bridges from the strain topic and the vehicle topic.

    Other threads only set `_followed` and the two events. All else belongs to its own thread.
    """

    def __init__(self, kafka: Kafka, group: str, queue: BridgeQueue, telemetry: Telemetry) -> None:
        self._kafka, self._group, self._queue, self._telemetry = kafka, group, queue, telemetry
        self._name = f"Kafka at {kafka.servers}"
        self._followed = frozenset[str]()
        self._stopping = threading.Event()
        self._acknowledged = threading.Event()
        self._thread = threading.Thread(target=self._run, name="kafka", daemon=True)
        self._cluster = KafkaCluster(kafka)
        self._offsets = OffsetTracker()
        self._consumer: Consumer | None = None
        self._assigned: tuple[frozenset[str], frozenset[Partition]] | None = None
        """The bridges and partitions that the consumer was set up for, while that still holds."""
        self._topics: dict[str, Topic | None] = {}
        self._topic_ids: dict[str, str] = {}
        self._rewritten: set[Partition] = set()
        """Partitions in which our offsets may now stand for other records than those we read."""
        self._groups: dict[str, ConsumerGroup] = {}
        self._read_errors: dict[Partition, str] = {}
        self._halted: set[Partition] = set()
        """Partitions that have failed in the present consumer, which might skip the bad records."""
        self._logged_keys: set[bytes] = set()
        self._look_up_at = self._commit_all_at = self._keyless_at = -math.inf
        self._halted_at = -math.inf

    def start(self) -> None:
        """Begin to connect, and return at once."""
        self._telemetry.pending("kafka", f"{self._name}: not connected yet")
        self._thread.start()

    def stop(self) -> None:
        """Commit the last offsets, and disconnect. It does not wait for a broker that hangs."""
        self._stopping.set()
        self._acknowledged.set()
        if self._thread.is_alive():
            self._thread.join(_STOP_S)

    def follow(self, bridges: Collection[str]) -> None:
        """Read for just these bridges. One that is dropped keeps its offsets for its return."""
        self._followed = frozenset(bridges)

    def acknowledge(self) -> None:
        """Commit each partition of each bridge up to its first handle that is not done."""
        self._acknowledged.set()

    def _run(self) -> None:
        failing_since = math.inf
        while not self._stopping.is_set():
            began = time.monotonic()
            try:
                self._step()
                failing_since = math.inf
            except Exception as error:  # noqa: BLE001  (the thread must not die in silence)
                failing_since = min(failing_since, began)
                if time.monotonic() - failing_since > _GRACE_S:
                    cause = error if isinstance(error, SpanwatchError) else repr(error)
                    self._report("kafka", f"{cause}. Trying again")
                self._stopping.wait(_RETRY_S)
        self._close_consumer()
        self._drop_bridges(set(self._groups))
        del self._cluster  # which is the only way to close its connections

    def _step(self) -> None:
        now = time.monotonic()
        self._commit_stored()
        self._resume_recovered()
        if self._halted and now - self._halted_at > _BACKOFF_S:
            self._close_consumer()
        if now >= self._look_up_at or not self._assigned or self._assigned[0] != self._followed:
            self._look_up_topics()
            self._assign()
            self._look_up_at = now + _LOOK_UP_S
        if now >= self._commit_all_at:
            self._commit(dict.fromkeys(self._groups, self._readable()))
            self._check_compaction()
            self._commit_all_at = now + _COMMIT_ALL_S
        self._report("kafka", self._topic_fault())
        if now - self._keyless_at > _KEYLESS_S:
            self._report("kafka keys", None)
        self._read()

    def _report(self, key: str, cause: str | None) -> None:
        self._telemetry.problem(key, f"{self._name}: {cause}" if cause else None)

    # The topics, and where in them to read.

    def _look_up_topics(self) -> None:
        names = self._kafka.topic("strain"), self._kafka.topic("vehicles")
        found = self._cluster.topics(names)
        if not self._topics:
            log_event(logging.INFO, "connected", self._name, group=self._group)
        for name in names:
            topic = found.get(name)
            if not topic and self._topics.get(name, True):
                message = f"{self._name}: has no topic {name}. It is read as soon as it is made"
                log_event(logging.WARNING, "no topic", message, topic=name)
            if topic and self._topic_ids.setdefault(name, topic.id) != topic.id:
                self._topic_ids[name] = topic.id
                self._rewritten |= topic.partitions
                self._assigned = None
            self._topics[name] = topic

    def _readable(self) -> frozenset[Partition]:
        topics = filter(None, self._topics.values())
        return frozenset().union(*(topic.partitions - topic.leaderless for topic in topics))

    def _topic_fault(self) -> str | None:
        if not any(self._topics.values()):
            return f"has no topic {' or '.join(self._topics)}. Make them, or check the prefix"
        for topic in filter(None, self._topics.values()):
            if topic.leaderless:
                return f"{min(topic.leaderless)} has no leader, so its records wait"
        return next(iter(self._read_errors.values()), None)

    def _check_compaction(self) -> None:
        compacted = self._cluster.compacted([name for name in self._topics if self._topics[name]])
        cause = (
            f"compaction deletes all but each bridge's last record in {' and '.join(compacted)}. "
            "Set the topic's cleanup.policy to delete"
        )
        self._report("kafka topics", cause if compacted else None)

    def _assign(self) -> None:
        """Start a new consumer if the bridges or the partitions have changed, or there is none.

        A new one has prefetched nothing, and can read a partition that has failed in the old one.
        """
        bridges, partitions = self._followed, self._readable()
        if self._assigned == (bridges, partitions):
            return
        self._close_consumer()
        for gone in self._read_errors.keys() - partitions:
            del self._read_errors[gone]
        self._drop_bridges(self._groups.keys() - bridges)
        self._load_offsets(bridges, partitions)
        if bridges and partitions:
            properties = {**_CONSUMER, "group.id": self._group}
            self._consumer = new_client(Consumer, self._kafka, properties)
            starts = {}
            for partition in partitions:
                kept = kept_offsets(self._consumer, partition)
                self._position_bridges(partition, kept)
                starts[partition] = self._offsets.first_needed(partition, default=kept.stop)
            self._consumer.assign(to_topic_partitions(starts))
        self._assigned = bridges, partitions
        self._commit_all_at = -math.inf

    def _position_bridges(self, partition: Partition, kept: range) -> None:
        """Give each bridge an offset that the partition has, and say where records are lost."""
        newcomers = []
        # If the consumer has only fallen behind the retention, the remaining offsets still hold.
        is_behind = self._offsets.first_needed(partition, default=kept.start) < kept.start
        is_rewritten = partition in self._rewritten and not is_behind
        for bridge, offsets in self._offsets.resume_at.items():
            offset = offsets.get(partition)
            if offset is None:
                newcomers.append(bridge)
            elif offset < kept.start:
                loss = f"deleted the offsets {offset} to {kept.start - 1} before they were read"
                self._report_loss(bridge, partition, offset, loss)
            elif offset > kept.stop or is_rewritten:
                loss = f"cut it short or made it anew after it was read up to offset {offset}"
                self._report_loss(bridge, partition, offset, loss)
            else:
                continue
            offsets[partition] = kept.start
        self._rewritten.discard(partition)
        if newcomers and kept.start > 0:
            message = (
                f"{self._name}: {partition} has deleted its first {kept.start:,} records, and has "
                f"no offset for {', '.join(sorted(newcomers)):.200}. If this is not their first "
                "start, their offsets have expired, and data may be missing"
            )
            log_event(logging.WARNING, "data missing", message)

    def _report_loss(self, bridge: str, partition: Partition, offset: int, loss: str) -> None:
        """Send a notice into the ledger. The bridge's offset moves on only once it is stored."""
        text = f"data may be missing. In partition {partition.number}, Kafka has {loss}"
        log_event(logging.ERROR, "data missing", f"{partition.topic}: {text}", bridge=bridge)
        handle = self._offsets.hand_out(bridge, partition, offset, 0)
        self._queue.put(bridge, loss_notice(partition.topic, text), handle)

    def _close_consumer(self) -> None:
        self._assigned = None
        self._offsets.end_reading()
        self._halted.clear()
        if consumer := self._consumer:
            self._consumer = None
            consumer.close()

    # The records.

    def _read(self) -> None:
        room = self._offsets.room()
        if not room:
            self._pause_stuck()
        if not self._consumer or not room or self._followed <= self._offsets.paused:
            self._acknowledged.wait(_POLL_S)  # the client stops fetching once its buffer is full
            return
        # `consume` alone would wait for a full batch, and so hold back a single record.
        first = self._consumer.poll(_POLL_S)
        if first is None:
            return
        try:
            for record in [first, *self._consumer.consume(room - 1, 0)]:
                self._handle(record)
        except Exception:
            self._close_consumer()  # it has moved past records that were not handed out
            raise

    def _handle(self, record: Any) -> None:
        error = record.error()
        if not record.topic():
            raise SpanwatchError(f"reading: {error.str()}")
        partition = Partition(record.topic(), record.partition())
        if partition in self._halted:
            return
        if error:
            self._note_event(record, partition, error)
        else:
            self._deliver(record, partition)

    def _pause_stuck(self) -> None:
        for bridge in self._offsets.pause_stuck():
            cause = f'the records of "{bridge}" are not being stored. Its later ones wait in Kafka'
            self._report(f"kafka records of {bridge}", cause)

    def _resume_recovered(self) -> None:
        for bridge in self._offsets.recovered():
            self._close_consumer()  # the next one goes back to where the bridge was paused
            self._offsets.paused.remove(bridge)
            self._report(f"kafka records of {bridge}", None)

    def _deliver(self, record: Any, partition: Partition) -> None:
        offset, key = record.offset(), record.key()
        bridge = key.decode(errors="replace") if key else ""
        if bridge not in self._offsets.resume_at:
            self._note_skipped(key, partition, offset)
        elif self._offsets.needs(bridge, partition, offset):
            payload = record.value() or b""
            handle = self._offsets.hand_out(bridge, partition, offset, len(payload))
            place = f"partition {record.partition()}, offset {offset}"
            self._queue.put(bridge, Message(partition.topic, payload, place), handle)
        self._offsets.advance(partition, offset + 1)
        self._read_errors.pop(partition, None)

    def _note_skipped(self, key: bytes | None, partition: Partition, offset: int) -> None:
        """Report a record with no key, and log the first one of a bridge that is not ours."""
        if not key:
            if time.monotonic() - self._keyless_at > _KEYLESS_S:
                cause = f"offset {offset} in {partition} has no key, so it counts for no bridge"
                self._report("kafka keys", f"{cause}. Send each record with its bridge's id as key")
            self._keyless_at = time.monotonic()
        elif key not in self._logged_keys and len(self._logged_keys) < _MAX_LOGGED_KEYS:
            self._logged_keys.add(key)
            name = key.decode(errors="replace")
            message = f"{partition.topic}: the key {name!r:.200} is no bridge under watch"
            log_event(logging.INFO, "skipped", message)

    def _note_event(self, event: Any, partition: Partition, error: KafkaError) -> None:
        if error.code() == KafkaError._PARTITION_EOF:
            # The end may lie beyond the last record, as a transaction's marker takes an offset.
            self._offsets.advance(partition, event.offset())
            self._read_errors.pop(partition, None)
        elif error.code() in _OFFSET_IS_GONE:
            self._rewritten.add(partition)
            self._halted.add(partition)
            self._assigned = None
        else:
            self._read_errors[partition] = f"reading {partition}: {error.str()}. Its records wait"
            self._halted.add(partition)
            self._halted_at = time.monotonic()

    # The offsets.

    def _load_offsets(self, bridges: frozenset[str], partitions: frozenset[Partition]) -> None:
        """Open the groups of new bridges, and read the offsets that are not known yet."""
        for bridge in bridges - self._groups.keys():  # first, so that all connect at once
            self._groups[bridge] = ConsumerGroup(self._kafka, f"{self._group}.{bridge}")
        for bridge, group in self._groups.items():
            offsets = self._offsets.resume_at.setdefault(bridge, {})
            if unknown := partitions - offsets.keys():
                offsets |= group.committed(unknown)

    def _commit_stored(self) -> None:
        self._acknowledged.clear()
        self._commit(self._offsets.release_stored())

    def _commit(self, wanted: Mapping[str, Iterable[Partition]]) -> None:
        """Send the offsets that are safe. A failure stops no reading, as it only causes repeats."""
        for bridge, offsets in self._offsets.safe_offsets(wanted).items():
            self._groups[bridge].commit(offsets)
        valid = self._readable() - self._rewritten
        for group in self._groups.values():
            group.keep_only(valid)
            group.poll()
        faults = (f"{group.fault}. Trying again" for group in self._groups.values() if group.fault)
        self._report("kafka offsets", next(faults, None))

    def _drop_bridges(self, bridges: Collection[str]) -> None:
        """Commit the last offsets of these bridges, and close their groups."""
        self._commit_stored()
        self._commit(dict.fromkeys(bridges, self._readable()))
        deadline = time.monotonic() + _LAST_COMMIT_S
        for bridge in bridges:
            group = self._groups.pop(bridge)
            while group.is_busy and time.monotonic() < deadline:
                time.sleep(0.005)
                group.poll()
            if group.is_busy or group.fault:
                message = f"{self._name}: has not taken the last offsets. Some records will repeat"
                log_event(logging.WARNING, "not committed", message, bridge=bridge)
            self._offsets.resume_at.pop(bridge, None)
            group.close()
