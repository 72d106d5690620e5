"""The messages that wait for each bridge, and which bridge is to be served next."""

import math
import threading
import time
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import islice

from spanwatch.ingest.messages import Message

_MESSAGES_PER_BATCH = 2000


@dataclass
class AckHandle:
    """Stands for one delivery of a message, until the broker has been told that it is stored."""

    arrived: float = field(default_factory=time.monotonic)
    done: bool = False


PendingMessages = dict[Message, list[AckHandle]]
"""A message that a broker repeats is held once, with a handle for each delivery."""


class BridgeQueue:
    """A thread-safe queue of messages for each bridge, with the time at which each is due.

    A batch takes all that a bridge has waiting. So under load the batches grow, not the queues.
    """

    def __init__(self, min_interval_s: float) -> None:
        self._min_interval_s, self._changed = min_interval_s, threading.Condition()
        self._messages: dict[str, PendingMessages] = defaultdict(dict)
        self._due: dict[str, float] = {}
        self._not_before: dict[str, float] = {}
        self.waiting = 0

    def put(self, bridge: str, message: Message, *handles: AckHandle) -> None:
        with self._changed:
            self.waiting += message not in self._messages[bridge]
            self._messages[bridge].setdefault(message, []).extend(handles)
            self.schedule(bridge)

    def schedule(self, bridge: str, after_s: float = 0) -> None:
        """Make a bridge due, but no sooner than the least interval after its last batch."""
        with self._changed:
            due = max(time.monotonic() + after_s, self._not_before.get(bridge, 0))
            if due < self._due.get(bridge, math.inf):
                self._due[bridge] = due
                self._changed.notify()

    def schedule_now(self, bridge: str) -> None:
        """Make a bridge with a backlog due at once, after those that are due already."""
        with self._changed:
            self._not_before[bridge] = 0
            self.schedule(bridge)

    def put_back(self, bridge: str, messages: PendingMessages, delay_s: float) -> None:
        """Return the messages of a batch that was not committed."""
        with self._changed:
            self._not_before[bridge] = self._due[bridge] = time.monotonic() + delay_s
            for message, handles in messages.items():
                self.put(bridge, message, *handles)

    def next_due(self, timeout_s: float) -> str | None:
        """Wait for a bridge to be due, and return the one that has been due the longest."""
        deadline = time.monotonic() + timeout_s
        with self._changed:
            while True:
                now = time.monotonic()
                bridge = min(self._due, key=self._due.__getitem__, default="")
                if (due := self._due.get(bridge, math.inf)) <= now:
                    del self._due[bridge]
                    self._not_before[bridge] = now + self._min_interval_s
                    return bridge
                if now >= deadline:
                    return None
                self._changed.wait(min(due, deadline) - now)

    def take(self, bridge: str, most: int = _MESSAGES_PER_BATCH) -> PendingMessages:
        """Remove and return a bridge's oldest messages."""
        with self._changed:
            waiting = self._messages[bridge]
            taken = {message: waiting.pop(message) for message in list(islice(waiting, most))}
            self.waiting -= len(taken)
            if waiting:
                self.schedule_now(bridge)
            return taken
