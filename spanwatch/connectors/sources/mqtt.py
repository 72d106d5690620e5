"""The MQTT clients. A message that is received is acknowledged only once it is in the ledger."""

import logging
import threading
import time
import uuid
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from paho.mqtt import client as paho

from spanwatch.config.build.bridge import Bridge
from spanwatch.connectors.sources.broker import Broker
from spanwatch.connectors.sources.mqtt_connection import (
    IN_FLIGHT,
    Connection,
    Connector,
    NotConnectedError,
    close_socket,
)
from spanwatch.connectors.sources.mqtt_topics import Routes, Subscriptions
from spanwatch.connectors.sources.queue import AckHandle, BridgeQueue
from spanwatch.connectors.telemetry import Telemetry, log_event
from spanwatch.errors import SpanwatchError
from spanwatch.ingest.messages import Message, loss_notice
from spanwatch.models.time import format_duration, format_time

_SESSION_MARK = "mqtt-session"  # a file in the store, once a broker has had a session for it
_FIRST_RETRY_S, _LONGEST_RETRY_S = 1, 15
_TURN_S = 0.5  # the longest wait for the network, before new topics and timeouts are seen to
_UNCONFIRMED = 50  # messages that a publisher may send ahead
_CONFIRM_S = 60


class MqttSubscriber:
    """Reads the topics of the followed bridges in one lasting session.

    With a `store`, it also notices a session that was lost between two starts.
    """

    def __init__(
        self,
        broker: Broker,
        client_id: str,
        queue: BridgeQueue,
        telemetry: Telemetry,
        store: Path | None = None,
    ) -> None:
        self._broker, self._queue, self._telemetry = broker, queue, telemetry
        self._connector = Connector(broker, client_id, lasting=True)
        self._subscriptions = Subscriptions(broker.url, telemetry)
        self._session_mark = store / _SESSION_MARK if store else None
        self._had_session = bool(self._session_mark and self._session_mark.exists())
        self._lock, self._stop = threading.Lock(), threading.Event()
        self._client: paho.Client | None = None
        self._unacknowledged = deque[tuple[list[AckHandle], int, int]]()
        """The handles, the message id and the QoS of each, in the order of arrival."""
        self._routes, self._followed = Routes(broker, {}), list[str]()
        self._has_new_topics = False
        self._end_reason = ""
        self._thread = threading.Thread(target=self._stay_connected, name="mqtt", daemon=True)

    def start(self) -> None:
        """Begin to connect, and return at once."""
        self._telemetry.pending("mqtt", f"{self._broker.url}: not connected yet")
        self._thread.start()

    def stop(self) -> None:
        """Send the last acknowledgements, and disconnect. The broker keeps the session."""
        with self._lock:
            self._stop.set()
            if self._client:
                self._client.disconnect()
        self._thread.join(_LONGEST_RETRY_S)

    def follow(self, bridges: Mapping[str, Bridge]) -> None:
        """Subscribe for these bridges. One that is dropped stays, so that its messages are kept."""
        loggers = {name: bridge.settings.input.mqtt_topics for name, bridge in bridges.items()}
        with self._lock:
            routes = {**self._routes.loggers, **loggers}
            if routes != self._routes.loggers or list(loggers) != self._followed:
                self._routes, self._followed = Routes(self._broker, routes), list(loggers)
                self._has_new_topics = True

    def acknowledge(self) -> None:
        """Acknowledge in the order of arrival, as MQTT demands."""
        with self._lock:
            waiting = self._unacknowledged
            while self._client and waiting and all(handle.done for handle in waiting[0][0]):
                _, message_id, qos = waiting.popleft()
                self._client.ack(message_id, qos)

    def _stay_connected(self) -> None:
        delay_s = _FIRST_RETRY_S
        while not self._stop.is_set():
            try:
                self._serve(self._connector.connect(self._stop))
                fault, delay_s = f"the connection was lost ({self._end_reason})", _FIRST_RETRY_S
            except NotConnectedError as error:
                fault = str(error)
            except Exception as error:  # noqa: BLE001  (no packet may end the subscriber)
                fault = f"the connection has failed ({error!r})"
            if not self._stop.is_set():
                self._telemetry.problem("mqtt", f"{self._broker.url}: {fault}. Trying again")
            self._stop.wait(delay_s)
            delay_s = min(2 * delay_s, _LONGEST_RETRY_S)

    def _serve(self, connection: Connection) -> None:
        """Read and write on a connection until it ends."""
        client = connection.client
        client.on_message, client.on_subscribe = self._on_message, self._on_subscribe
        client.on_disconnect = self._on_disconnect
        # With this callback set, paho leaves all writing to the thread that calls `loop`.
        client.on_socket_register_write = lambda client, data, socket: None
        try:
            with self._lock:
                self._client = client
                if self._stop.is_set():
                    return
            self._check_session(connection)
            is_ready = False
            while True:
                self._update_topics(client)
                self._subscriptions.ask_next(client)
                if not is_ready and self._subscriptions.are_answered:
                    is_ready = True
                    self._telemetry.problem("mqtt", None)
                if client.loop(_TURN_S) != paho.MQTT_ERR_SUCCESS:
                    return
        finally:
            with self._lock:
                self._client = None
                self._unacknowledged.clear()  # the broker sends them again
            self._subscriptions.connection_lost()
            close_socket(client)

    def _update_topics(self, client: paho.Client) -> None:
        with self._lock:
            routes, followed, is_new = self._routes, self._followed, self._has_new_topics
            self._has_new_topics = False
        if is_new:
            wanted = {topic for bridge in followed for topic in routes.filters(bridge)}
            kept = {topic for bridge in routes.loggers for topic in routes.filters(bridge)}
            for topic in self._subscriptions.want(wanted) - kept:
                client.unsubscribe(topic)

    def _check_session(self, connection: Connection) -> None:
        """Warn if the broker has lost the session, or will not keep it for ever."""
        url = self._broker.url
        fields = {"session_kept": connection.has_session, "version": connection.version}
        log_event(logging.INFO, "connected", url, **fields)
        if connection.session_s is not None:
            message = (
                f"{url}: keeps the session for only {format_duration(connection.session_s)}. "
                "After a longer stop or outage, data may be missing"
            )
            log_event(logging.WARNING, "short session", message, session_s=connection.session_s)
        if self._had_session and not connection.has_session:
            text = (
                f"data may be missing before {format_time(time.time_ns())}, when {url} no longer "
                "had the session in which messages wait. Run the logger's files for that time"
            )
            log_event(logging.ERROR, "data missing", text)
            for bridge in self._followed:
                notice = loss_notice(self._broker.topic(bridge, "session"), text)
                self._queue.put(bridge, notice)
        self._had_session = True
        if self._session_mark and not self._session_mark.exists():
            with suppress(OSError):  # a store that cannot be written is reported by its ledger
                self._session_mark.touch()

    def _on_subscribe(
        self, client: Any, data: Any, number: int, reasons: Any, properties: Any
    ) -> None:
        self._subscriptions.take_answer(number, reasons[0])

    def _on_disconnect(
        self, client: Any, data: Any, flags: Any, reason: Any, properties: Any
    ) -> None:
        self._end_reason = str(reason)

    def _on_message(self, client: Any, data: Any, message: paho.MQTTMessage) -> None:
        topic = "?"
        with suppress(UnicodeDecodeError):
            topic = message.topic
        handles = {bridge: AckHandle() for bridge in self._routes.bridges_of(topic)}
        if message.qos:
            with self._lock:
                self._unacknowledged.append((list(handles.values()), message.mid, message.qos))
        elif self._queue.waiting > 10 * IN_FLIGHT:  # nothing holds such a sender back
            self._telemetry.problem("QoS 0", "messages sent with QoS 0 were dropped; use QoS 1")
            return
        for bridge, handle in handles.items():
            self._queue.put(bridge, Message(topic, bytes(message.payload)), handle)


class MqttPublisher:
    """Sends messages with QoS 1. Paho repeats them after a reconnection, so none is lost."""

    def __init__(self, broker: Broker) -> None:
        self._broker = broker
        self._slots = threading.Semaphore(_UNCONFIRMED)
        self._refusal: str | None = None
        connector = Connector(broker, f"replay{uuid.uuid4().hex[:16]}", lasting=False)
        try:
            self._client = connector.connect(threading.Event()).client
        except NotConnectedError as error:
            raise SpanwatchError(f"{broker.url}: no connection: {error}") from None
        self._client.on_publish = self._on_publish
        self._client.reconnect_delay_set(_FIRST_RETRY_S, _LONGEST_RETRY_S)
        self._client.loop_start()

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
