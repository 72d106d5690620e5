"""What the clients of a message broker must do, and the one place where brokers are listed."""

from collections.abc import Mapping
from pathlib import Path
from typing import Protocol

from spanwatch.config.build.bridge import Bridge
from spanwatch.connectors.sources.broker import Broker
from spanwatch.connectors.sources.kafka_settings import Kafka, require_kafka_extra
from spanwatch.connectors.sources.queue import BridgeQueue
from spanwatch.connectors.telemetry import Telemetry

BrokerSettings = Broker | Kafka
"""The settings of any broker that Spanwatch can read from."""


class Subscriber(Protocol):
    """Puts a broker's messages into a `BridgeQueue`, each with an `AckHandle`.

    It works in a thread of its own, and reports an outage to the telemetry instead of raising.
    """

    def start(self) -> None:
        """Begin to connect, and return at once."""

    def stop(self) -> None:
        """Send the last acknowledgements, and disconnect."""

    def follow(self, bridges: Mapping[str, Bridge]) -> None:
        """Receive the messages of these bridges. It may be called before `start`, and often."""

    def acknowledge(self) -> None:
        """Tell the broker of the messages whose handles are `done`, up to the first that is not."""


class Publisher(Protocol):
    """Sends messages as a logger does. Both methods raise `SpanwatchError` if one was not taken."""

    def publish(self, bridge: str, kind: str, payload: bytes) -> None:
        """Send a message of the kind `"strain"` or `"vehicles"`."""

    def close(self) -> None:
        """Wait until the broker has confirmed all messages, and disconnect."""


def new_subscriber(
    settings: BrokerSettings,
    default_id: str,
    queue: BridgeQueue,
    telemetry: Telemetry,
    store: Path | None = None,
) -> Subscriber:
    """Make the subscriber for a broker. Raises `SpanwatchError` for unusable settings.

    Unless the settings name it, `default_id` names the reader to the broker, which remembers
    under that name what has been acknowledged.
    """
    if isinstance(settings, Kafka):
        require_kafka_extra()
        from spanwatch.connectors.sources.kafka import KafkaSubscriber

        return KafkaSubscriber(settings, settings.group or default_id, queue, telemetry)
    from spanwatch.connectors.sources.mqtt import MqttSubscriber  # a run needs no client

    return MqttSubscriber(settings, settings.client_id or default_id, queue, telemetry, store)


def new_publisher(settings: BrokerSettings) -> Publisher:
    """Connect to a broker in order to send. Raises `SpanwatchError` if that fails."""
    if isinstance(settings, Kafka):
        require_kafka_extra()
        from spanwatch.connectors.sources.kafka_cluster import KafkaPublisher

        return KafkaPublisher(settings)
    from spanwatch.connectors.sources.mqtt import MqttPublisher

    return MqttPublisher(settings)
