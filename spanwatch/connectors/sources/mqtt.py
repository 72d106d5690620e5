"""The MQTT clients. A message that is received is acknowledged only once it is in the ledger."""

import logging
import os
import ssl
import sys
import threading
from collections import deque
from collections.abc import Collection
from contextlib import suppress
from queue import Empty, Queue
from typing import Any
from urllib.parse import unquote, urlsplit

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from spanwatch.connectors.sources.broker import PASSWORD_VARIABLE, Broker
from spanwatch.connectors.sources.queue import AckHandle, BridgeQueue
from spanwatch.connectors.telemetry import Telemetry, log_event
from spanwatch.errors import SpanwatchError
from spanwatch.ingest.messages import Message

_IN_FLIGHT = 2000  # messages that the broker may send ahead, which bounds the memory
_NEVER_EXPIRES = 0xFFFFFFFF
_UNCONFIRMED = 50  # messages that a publisher may send ahead
_CONFIRM_S = 60


def _new_client(broker: Broker, client_id: str = "") -> tuple[paho.Client, str, int]:
    """Return a client with its login and TLS set up, and the host and port to connect it to."""
    parts = urlsplit(broker.url)
    client = paho.Client(
        CallbackAPIVersion.VERSION2, client_id, protocol=paho.MQTTv5, manual_ack=True
    )
    if (password := os.environ.get(PASSWORD_VARIABLE)) or parts.username:
        client.username_pw_set(unquote(parts.username or ""), password)
    if secure := parts.scheme == "mqtts":
        path = broker.ca_file
        try:
            context = ssl.create_default_context(cafile=path)
            if path := broker.cert_file:
                context.load_cert_chain(path, password="")
        except OSError as error:
            raise SpanwatchError(f"{path}: is no usable PEM file: {error.strerror}") from None
        client.tls_set_context(context)
    client.reconnect_delay_set(1, 15)
    return client, parts.hostname or "", parts.port or (8883 if secure else 1883)


class MqttSubscriber:
    """Reads the topics of the followed bridges in one lasting MQTT 5 session."""

    def __init__(
        self, broker: Broker, client_id: str, queue: BridgeQueue, telemetry: Telemetry
    ) -> None:
        self._broker, self._queue, self._telemetry = broker, queue, telemetry
        self._client, self._host, self._port = _new_client(broker, client_id)
        self._lock = threading.Lock()
        self._unacknowledged = deque[tuple[AckHandle, int, int]]()
        """The handle, the message id and the QoS of each, in the order of arrival."""
        self._topics = set[str]()
        self._stopping = False
        self._client.on_connect = self._on_connect
        self._client.on_connect_fail = self._on_connect_fail
        self._client.on_disconnect = self._on_disconnect
        self._client.on_subscribe = self._on_subscribe
        self._client.on_message = self._on_message

    def start(self) -> None:
        """Begin to connect, and return at once."""
        session = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        session.SessionExpiryInterval, session.ReceiveMaximum = _NEVER_EXPIRES, _IN_FLIGHT
        self._telemetry.pending("mqtt", f"{self._broker.url}: not connected yet")
        self._client.connect_async(
            self._host, self._port, keepalive=30, clean_start=False, properties=session
        )
        self._client.loop_start()

    def stop(self) -> None:
        """Disconnect. The broker keeps the session."""
        self._stopping = True
        self._client.disconnect()
        self._client.loop_stop()

    def follow(self, bridges: Collection[str]) -> None:
        """Subscribe for these bridges. One that is dropped stays, so that its messages are kept."""
        with self._lock:
            new = {self._broker.topic(bridge, "#") for bridge in bridges} - self._topics
            self._topics |= new
        self._subscribe(new)

    def acknowledge(self) -> None:
        """Acknowledge in the order of arrival, as MQTT demands."""
        with self._lock:
            while self._unacknowledged and self._unacknowledged[0][0].done:
                _, message_id, qos = self._unacknowledged.popleft()
                self._client.ack(message_id, qos)

    def _subscribe(self, topics: Collection[str]) -> None:
        if topics:
            self._client.subscribe([(topic, 1) for topic in sorted(topics)])

    def _on_connect(self, client: Any, data: Any, flags: Any, reason: Any, properties: Any) -> None:
        if reason.is_failure:
            advice = f"Check the user and {PASSWORD_VARIABLE}, and that it speaks MQTT 5"
            self._report(f"refused the connection ({reason}). {advice}")
            return
        log_event(logging.INFO, "connected", self._broker.url, session_kept=flags.session_present)
        with self._lock:
            topics = set(self._topics)
        self._subscribe(topics)

    def _on_subscribe(
        self, client: Any, data: Any, number: Any, reasons: Any, properties: Any
    ) -> None:
        refused = [str(reason) for reason in reasons if reason.value != 1]
        self._report(f"grants no subscription with QoS 1 ({refused[0]})" if refused else None)

    def _on_connect_fail(self, client: Any, data: Any) -> None:
        self._report(f"cannot be reached ({sys.exception()}). Trying again")

    def _on_disconnect(
        self, client: Any, data: Any, flags: Any, reason: Any, properties: Any
    ) -> None:
        with self._lock:
            self._unacknowledged.clear()
        if not self._stopping and "mqtt" not in self._telemetry.problems:
            self._report(f"the connection was lost ({reason}). Trying again")

    def _report(self, cause: str | None) -> None:
        self._telemetry.problem("mqtt", f"{self._broker.url}: {cause}" if cause else None)

    def _on_message(self, client: Any, data: Any, message: paho.MQTTMessage) -> None:
        handle, topic = AckHandle(), "?"
        with suppress(UnicodeDecodeError):
            topic = message.topic
        if message.qos:
            with self._lock:
                self._unacknowledged.append((handle, message.mid, message.qos))
        elif self._queue.waiting > 10 * _IN_FLIGHT:  # nothing holds such a sender back
            self._telemetry.problem("QoS 0", "messages sent with QoS 0 were dropped; use QoS 1")
            return
        bridge = self._broker.bridge_of(topic)
        self._queue.put(bridge, Message(topic, bytes(message.payload)), handle)


class MqttPublisher:
    """Sends messages with QoS 1. Paho repeats them after a reconnection, so none is lost."""

    def __init__(self, broker: Broker) -> None:
        self._broker = broker
        self._slots = threading.Semaphore(_UNCONFIRMED)
        self._connect_answers = Queue[str | None]()
        self._refusal: str | None = None
        self._client, host, port = _new_client(broker)
        self._client.on_connect = self._on_connect
        self._client.on_publish = self._on_publish
        try:
            self._client.connect(host, port)
            self._client.loop_start()
            refusal = self._connect_answers.get(timeout=10)
        except (OSError, Empty) as error:
            refusal = str(error) or "no answer"
        if refusal:
            self._client.loop_stop()
            raise SpanwatchError(f"{broker.url}: no connection: {refusal}")

    def publish(self, bridge: str, kind: str, payload: bytes) -> None:
        """Send a message, and wait while too many are unconfirmed."""
        self._take_slot()
        self._client.publish(self._broker.topic(bridge, kind), payload, qos=1)

    def close(self) -> None:
        """Wait until the broker has confirmed all messages, and disconnect."""
        try:
            for _ in range(_UNCONFIRMED):
                self._take_slot()
        finally:
            self._client.disconnect()
            self._client.loop_stop()

    def _on_connect(self, client: Any, data: Any, flags: Any, reason: Any, properties: Any) -> None:
        self._connect_answers.put(str(reason) if reason.is_failure else None)

    def _on_publish(
        self, client: Any, data: Any, number: int, reason: Any, properties: Any
    ) -> None:
        if reason.is_failure and not self._refusal:
            self._refusal = str(reason)
        self._slots.release()

    def _take_slot(self) -> None:
        if not self._slots.acquire(timeout=_CONFIRM_S) or self._refusal:
            cause = self._refusal or f"no answer for {_CONFIRM_S} s"
            raise SpanwatchError(f"{self._broker.url}: a message was not taken: {cause}")
