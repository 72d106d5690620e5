"""What has arrived for each bridge, and whose turn it is."""

import math
import threading
import time
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import islice

from spanwatch.ingest.messages import Message

_MESSAGES_A_TURN = 2000


@dataclass
class AckHandle:
    number: int
    qos: int
    arrived: float = field(default_factory=time.monotonic)
    done: bool = False


PendingMessages = dict[Message, list[AckHandle]]
"""A message that a broker repeats is held once."""


class BridgeQueue:
    """A turn takes all that a bridge has waiting, so turns grow and not queues when it is busy."""

    def __init__(self, pace_s: float) -> None:
        self._pace_s, self._changed = pace_s, threading.Condition()
        self._mail: dict[str, PendingMessages] = defaultdict(dict)
        self._due: dict[str, float] = {}
        self._not_before: dict[str, float] = {}
        self.waiting = 0

    def put(self, bridge: str, message: Message, *receipts: AckHandle) -> None:
        with self._changed:
            self.waiting += message not in self._mail[bridge]
            self._mail[bridge].setdefault(message, []).extend(receipts)
            self.wake(bridge)

    def wake(self, bridge: str, after_s: float = 0) -> None:
        with self._changed:
            due = max(time.monotonic() + after_s, self._not_before.get(bridge, 0))
            if due < self._due.get(bridge, math.inf):
                self._due[bridge] = due
                self._changed.notify()

    def put_back(self, bridge: str, mail: PendingMessages, rest_s: float) -> None:
        with self._changed:
            self._not_before[bridge] = self._due[bridge] = time.monotonic() + rest_s
            for message, receipts in mail.items():
                self.put(bridge, message, *receipts)

    def next_turn(self, timeout_s: float) -> str | None:
        """The bridge that has been due the longest."""
        deadline = time.monotonic() + timeout_s
        with self._changed:
            while True:
                bridge, now = (
                    min(self._due, key=self._due.__getitem__, default=""),
                    time.monotonic(),
                )
                if (due := self._due.get(bridge, math.inf)) <= now:
                    del self._due[bridge]
                    self._not_before[bridge] = now + self._pace_s
                    return bridge
                if now >= deadline:
                    return None
                self._changed.wait(min(due, deadline) - now)

    def take(self, bridge: str, most: int = _MESSAGES_A_TURN) -> PendingMessages:
        with self._changed:
            mail = self._mail[bridge]
            taken = {message: mail.pop(message) for message in list(islice(mail, most))}
            self.waiting -= len(taken)
            if mail:
                self.hurry(bridge)
            return taken

    def hurry(self, bridge: str) -> None:
        """For a backlog: the next turn comes after those of the others, with no pause."""
        with self._changed:
            self._not_before[bridge] = 0
            self.wake(bridge)
