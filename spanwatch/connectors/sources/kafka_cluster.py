"""The requests that Spanwatch makes of a Kafka cluster, apart from reading records."""

import math
import re
import time
from collections.abc import Callable, Collection, Iterable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from confluent_kafka import (
    Consumer,
    KafkaError,
    KafkaException,
    Producer,
    TopicCollection,
    TopicPartition,
)
from confluent_kafka.admin import AdminClient, ConfigResource, ResourceType  # type: ignore[attr-defined]

from spanwatch.connectors.sources.kafka_offsets import Offsets, Partition
from spanwatch.connectors.sources.kafka_settings import (
    VARIABLE_PREFIX,
    Kafka,
    connection_properties,
)
from spanwatch.errors import SpanwatchError

_TIMEOUT_S = 5
_RETRY_COMMIT_S = 2
_CAUSE_HOLDS_S = 30  # the client repeats an unchanged connection error no more often
_GROUP = {
    "enable.auto.commit": False,
    "session.timeout.ms": 6000,  # also the time for which a commit waits for its broker
    "socket.timeout.ms": 10_000,
}
_PRODUCER = {
    "enable.idempotence": True,
    "partitioner": "murmur2_random",  # as in Java's client, so a bridge keeps its partition
    "compression.type": "lz4",
    "message.max.bytes": 17 << 20,  # the topic's own limit decides, after compression
    "message.timeout.ms": 60_000,
    "queue.buffering.max.kbytes": 64 << 10,
}
_Client = TypeVar("_Client")


def new_client(
    kind: Callable[[dict[str, Any]], _Client], kafka: Kafka, properties: Mapping[str, object]
) -> _Client:
    """Make a consumer, producer or admin client. Raises `SpanwatchError` for unusable settings."""
    try:
        return kind({**connection_properties(kafka), **properties})
    except KafkaException as error:
        raise SpanwatchError(
            f"the Kafka client refuses the variables {VARIABLE_PREFIX}…: {error.args[0].str()}"
        ) from None


class ConnectionErrors:
    """Keeps the last connection error, as a client's `error_cb`. A request only times out."""

    def __init__(self) -> None:
        self._cause, self._at = "", 0.0

    def __call__(self, error: KafkaError) -> None:
        if error.code() == KafkaError._ALL_BROKERS_DOWN:
            return  # it follows the error that has the cause
        # Without the timings, the text stays the same from one try to the next.
        self._cause = re.sub(r" \(after \d+ms in state .*\)", "", error.str())
        if error.code() == KafkaError._AUTHENTICATION:
            self._cause += f". Check the variables {VARIABLE_PREFIX}SASL_…"
        self._at = time.monotonic()

    def explain(self, error: KafkaError) -> str:
        """Return why a request has failed."""
        no_answer = KafkaError._TIMED_OUT, KafkaError._MSG_TIMED_OUT, KafkaError._TRANSPORT
        if error.code() not in no_answer:
            return error.str()
        is_recent = self._cause and time.monotonic() - self._at < 2 * _CAUSE_HOLDS_S
        return f"no connection: {self._cause}" if is_recent else "no answer"


@dataclass(frozen=True)
class Topic:
    """What the cluster says of a topic."""

    id: str
    """It changes if the topic is deleted and made again."""
    partitions: frozenset[Partition]
    leaderless: frozenset[Partition]


class KafkaCluster:
    """Reads the layout and the settings of topics.

    Each method waits a few seconds at most, and raises `SpanwatchError` if its request fails.
    """

    def __init__(self, kafka: Kafka) -> None:
        self._errors = ConnectionErrors()
        properties = {"error_cb": self._errors, "allow.auto.create.topics": False}
        self._admin = new_client(AdminClient, kafka, properties)

    def topics(self, names: Iterable[str]) -> dict[str, Topic]:
        """Describe those of the topics that exist."""
        request = TopicCollection(list(names))
        answers = self._admin.describe_topics(request, request_timeout=_TIMEOUT_S)
        topics = {}
        for name, answer in answers.items():
            error = answer.exception()
            if error and error.args[0] == KafkaError.UNKNOWN_TOPIC_OR_PART:
                continue
            described = self._result(answer, f"looking up {name}")
            leaders = {Partition(name, part.id): part.leader for part in described.partitions}
            leaderless = frozenset(partition for partition, node in leaders.items() if not node)
            topics[name] = Topic(str(described.topic_id), frozenset(leaders), leaderless)
        return topics

    def compacted(self, names: Collection[str]) -> list[str]:
        """Return the topics that keep only the last record of each key, as far as we may ask."""
        if not names:
            return []
        resources = [ConfigResource(ResourceType.TOPIC, name) for name in names]
        answers = self._admin.describe_configs(resources, request_timeout=_TIMEOUT_S)
        found = []
        for resource, answer in answers.items():
            with suppress(KafkaException, KeyError):
                if "compact" in answer.result()["cleanup.policy"].value:
                    found.append(resource.name)
        return sorted(found)

    def _result(self, answer: Future[Any], action: str) -> Any:
        try:
            return answer.result()
        except KafkaException as error:
            failure = error.args[0]
        finally:
            self._admin.poll(0)  # which calls `error_cb`
        raise SpanwatchError(f"{action}: {self._errors.explain(failure)}")


class ConsumerGroup:
    """Keeps offsets in a consumer group that it never joins. Commits go out in the background.

    It takes a consumer for each group. One admin client could serve all groups, but that crashes
    the process if a group's broker answers after the request has timed out (librdkafka 2.16).
    """

    def __init__(self, kafka: Kafka, name: str) -> None:
        self._name, self._errors = name, ConnectionErrors()
        self.fault: str | None = None
        """Why the last commit has failed."""
        self._unsent: Offsets = {}
        self._in_flight: Offsets = {}
        self._retry_at = -math.inf
        properties = {"group.id": name, "error_cb": self._errors, "on_commit": self._on_commit}
        self._consumer = new_client(Consumer, kafka, _GROUP | properties)

    def committed(self, partitions: Collection[Partition]) -> Offsets:
        """Return the offsets that the group has in these partitions."""
        request = [TopicPartition(topic, number) for topic, number in partitions]
        try:
            entries = self._consumer.committed(request, timeout=_TIMEOUT_S)
            error = _first_error(entries)
        except KafkaException as failure:
            error = failure.args[0]
        if error:
            self._consumer.poll(0)  # which calls `error_cb`
            cause = self._errors.explain(error)
            raise SpanwatchError(f"reading the offsets of {self._name}: {cause}")
        found = (entry for entry in entries if entry.offset >= 0)
        return {Partition(entry.topic, entry.partition): entry.offset for entry in found}

    def commit(self, offsets: Offsets) -> None:
        """Note offsets for `poll` to send."""
        self._unsent |= offsets

    def keep_only(self, partitions: Collection[Partition]) -> None:
        """Give up the unsent offsets of all other partitions."""
        self._unsent = {key: offset for key, offset in self._unsent.items() if key in partitions}

    def poll(self) -> None:
        """Take the answer to the last commit, and only then send the next, to keep their order."""
        if self._in_flight:
            self._consumer.poll(0)
        if self._unsent and not self._in_flight and time.monotonic() >= self._retry_at:
            self._consumer.commit(offsets=to_topic_partitions(self._unsent), asynchronous=True)
            self._in_flight, self._unsent = self._unsent, {}

    @property
    def is_busy(self) -> bool:
        """Whether offsets are on their way, with no failure so far."""
        return bool(self._unsent or self._in_flight) and not self.fault

    def close(self) -> None:
        """Disconnect."""
        self._consumer.close()

    def _on_commit(self, error: KafkaError | None, entries: list[TopicPartition]) -> None:
        error = error or _first_error(entries)
        self.fault = None
        if error:
            self.fault = f"committing the offsets of {self._name}: {self._errors.explain(error)}"
            self._unsent = self._in_flight | self._unsent
            self._retry_at = time.monotonic() + _RETRY_COMMIT_S
        self._in_flight = {}


class KafkaPublisher:
    """Sends records with the bridge as their key. A short outage loses none."""

    def __init__(self, kafka: Kafka) -> None:
        self._kafka, self._errors = kafka, ConnectionErrors()
        self._refusal: str | None = None
        self._producer = new_client(Producer, kafka, {**_PRODUCER, "error_cb": self._errors})
        try:
            self._producer.list_topics(timeout=_TIMEOUT_S)
        except KafkaException as error:
            self._producer.poll(0)  # which calls `error_cb`
            cause = self._errors.explain(error.args[0])
            raise SpanwatchError(f"Kafka at {kafka.servers}: {cause}") from None

    def publish(self, bridge: str, kind: str, payload: bytes) -> None:
        """Queue a record, and wait while the client's buffer is full."""
        topic = self._kafka.topic(kind)
        self._producer.poll(0)
        while not self._refusal:
            try:
                self._producer.produce(topic, payload, bridge.encode(), on_delivery=self._delivered)
            except BufferError:
                self._producer.poll(0.1)
            except KafkaException as error:
                self._note_refusal(topic, error.args[0])
            else:
                return
        self._raise_refusal()

    def close(self) -> None:
        """Wait until each record is confirmed or has timed out."""
        while not self._refusal and self._producer.flush(0.1):
            pass
        self._raise_refusal()

    def _delivered(self, error: KafkaError | None, record: Any) -> None:
        if error:
            self._note_refusal(record.topic(), error)

    def _note_refusal(self, topic: str, error: KafkaError) -> None:
        cause = self._errors.explain(error)
        if error.code() == KafkaError.MSG_SIZE_TOO_LARGE:
            cause += ". Play shorter blocks, or raise the topic's max.message.bytes"
        self._refusal = self._refusal or f"{topic} has not taken a record: {cause}"

    def _raise_refusal(self) -> None:
        if self._refusal:
            raise SpanwatchError(f"Kafka at {self._kafka.servers}: {self._refusal}")


def kept_offsets(consumer: Consumer, partition: Partition) -> range:
    """Return the offsets that a partition still has. An old consumer may not know a new one."""
    request = TopicPartition(partition.topic, partition.number)
    try:
        start, end = consumer.get_watermark_offsets(request, timeout=_TIMEOUT_S)
    except KafkaException as error:
        raise SpanwatchError(f"looking up {partition}: {error.args[0].str()}") from None
    return range(start, end)


def _first_error(entries: Iterable[TopicPartition]) -> KafkaError | None:
    return next((entry.error for entry in entries if entry.error), None)


def to_topic_partitions(offsets: Offsets) -> list[TopicPartition]:
    """Return offsets in the client's form."""
    return [TopicPartition(topic, number, offset) for (topic, number), offset in offsets.items()]
