"""The topics of an MQTT subscriber: whose they are, and which the broker has granted."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from paho.mqtt import client as paho
from paho.mqtt.reasoncodes import ReasonCode

from spanwatch.config.schema.topics import topics_overlap
from spanwatch.connectors.sources.broker import Broker
from spanwatch.connectors.telemetry import Telemetry

ANSWER_S = 20.0
ASK_AGAIN_S = 120.0
"""How long a topic that was refused rests."""
_HANG_UPS = 2  # the first may be chance


class Routes:
    """Tells which bridges a topic belongs to. `loggers` has the `mqtt_topics` of each bridge."""

    def __init__(self, broker: Broker, loggers: Mapping[str, Sequence[str]]) -> None:
        self._broker, self.loggers = broker, loggers
        self._filters = [(text, bridge) for bridge, texts in loggers.items() for text in texts]

    def filters(self, bridge: str) -> list[str]:
        """Return what to subscribe to for a bridge."""
        return [self._broker.topic(bridge, "#"), *self.loggers[bridge]]

    def bridges_of(self, topic: str) -> set[str]:
        """Return the bridges that get a message. One that is not known keeps it unread."""
        named = self._broker.bridge_of(topic)
        if named in self.loggers and topic.startswith(f"{self._broker.prefix}/"):
            return {named}
        return {bridge for text, bridge in self._filters if topics_overlap(text, topic)} or {named}


@dataclass
class _Subscription:
    due: float = 0.0
    """When to ask for it, by the monotonic clock. Never, once it is granted."""
    hang_ups: int = 0
    """How often in a row the connection has ended while it waited for its answer."""


class Subscriptions:
    """Asks for one topic at a time, so that a refusal, a silence or a hang-up has one cause.

    That also suits a broker that limits the topics in a request. Each topic that fails is a
    problem of its own until it is granted. Only the connection's thread may call this.
    """

    def __init__(self, url: str, telemetry: Telemetry) -> None:
        self._url, self._telemetry = url, telemetry
        self._topics: dict[str, _Subscription] = {}
        self._asked: dict[int, str] = {}
        self._awaited: str | None = None
        self._deadline = math.inf
        self.next_due = 0.0
        """Until then, by the monotonic clock, `ask_next` has nothing to do."""

    @property
    def are_answered(self) -> bool:
        """Whether each topic is granted, or is reported as a problem."""
        return self._awaited is None and self.next_due > time.monotonic()

    def want(self, topics: set[str]) -> set[str]:
        """Set the topics to ask for, and return those that are no longer wanted."""
        dropped = self._topics.keys() - topics
        for topic in dropped:
            self._report(topic, None)
        self._topics = {topic: self._topics.get(topic, _Subscription()) for topic in sorted(topics)}
        self.next_due = 0.0
        return dropped

    def ask_next(self, client: paho.Client) -> None:
        """Ask for the next topic that is due, unless an answer is still to come."""
        now = time.monotonic()
        if self._awaited and now > self._deadline:
            self._fail(self._awaited, "does not answer the subscription to")
        if self._awaited or now < self.next_due:
            return
        topic = min(self._topics, key=lambda topic: self._topics[topic].due, default=None)
        self.next_due = self._topics[topic].due if topic else math.inf
        if topic and self.next_due <= now and (number := client.subscribe(topic, qos=1)[1]):
            self._asked[number] = self._awaited = topic
            self._deadline = now + ANSWER_S

    def take_answer(self, number: int, reason: ReasonCode) -> None:
        """Note the broker's answer to a request. It may come late."""
        topic = self._asked.pop(number, None)
        if topic == self._awaited:
            self._awaited = None
        if topic is None or topic not in self._topics:
            return
        self._topics[topic] = _Subscription(due=math.inf)
        if reason.value == 1:
            self._report(topic, None)
        else:
            self._fail(topic, f"grants no subscription with QoS 1 ({reason}) to")

    def connection_lost(self) -> None:
        """Have all topics asked for again, and last the one that may have caused the loss."""
        for subscription in self._topics.values():
            if subscription.hang_ups < _HANG_UPS:
                subscription.due = 0.0
        if self._awaited and (suspect := self._topics.get(self._awaited)):
            suspect.due, suspect.hang_ups = time.monotonic(), suspect.hang_ups + 1
            if suspect.hang_ups >= _HANG_UPS:
                self._fail(self._awaited, "hangs up on a subscription to")
        self._asked, self._awaited, self.next_due = {}, None, 0.0

    def _fail(self, topic: str, cause: str) -> None:
        if topic == self._awaited:
            self._awaited = None
        if topic in self._topics:
            self._topics[topic].due, self.next_due = time.monotonic() + ASK_AGAIN_S, 0.0
            advice = "Its data may not arrive. Check this user's rights at the broker"
            self._report(topic, f"{self._url}: {cause} {topic}. {advice}")

    def _report(self, topic: str, text: str | None) -> None:
        self._telemetry.problem(f"topic {topic}", text)
