"""The two ends of the live pipeline. Its state is in the ledger, as the runner's is not durable."""

import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from threading import Event
from typing import Any, Protocol

import apache_beam as beam
from apache_beam.io import unbounded_source as unbounded
from apache_beam.utils.timestamp import MAX_TIMESTAMP, MIN_TIMESTAMP, Timestamp

from spanwatch.ingest.counted import CountedFile
from spanwatch.transforms.files import CountInputs, Work

# The runner keeps some memory for each bundle, so a pipeline has few and is then renewed.
_LIFETIME_S = 600.0


class Counter(Protocol):
    stop: Event

    def next_work(self) -> Work | None: ...

    def commit(self, counted: Mapping[int, CountedFile]) -> None: ...


_counters: dict[str, Counter] = {}


@contextmanager
def known_as_token(counter: Counter) -> Iterator[str]:
    """A pipeline is pickled, and a connection cannot be."""
    _counters[token := uuid.uuid4().hex] = counter
    try:
        yield token
    finally:
        del _counters[token]


class _Reader(unbounded.UnboundedReader):  # type: ignore[misc]
    """It blocks, as the runner would poll a reader that does not with a whole core."""

    def __init__(self, token: str, ends_at: float) -> None:
        self._counter, self._ends_at = _counters[token], ends_at
        self._work: Work | None = None
        self._ended = False

    def start(self) -> bool:
        return self.advance()

    def advance(self) -> bool:
        self._work = None
        while self._work is None and not self._ended:
            self._ended = self._counter.stop.is_set() or time.monotonic() > self._ends_at
            self._work = None if self._ended else self._counter.next_work()
        return not self._ended

    def get_current(self) -> Work | None:
        return self._work

    def get_current_timestamp(self) -> Timestamp:
        return Timestamp.now()

    def get_watermark(self) -> Timestamp:
        """Data of any age may still come, and corrects its hour in the ledger."""
        return MAX_TIMESTAMP if self._ended else MIN_TIMESTAMP

    def get_checkpoint_mark(self) -> unbounded.CheckpointMark:
        return unbounded.CheckpointMark()


class _Arrivals(unbounded.UnboundedSource):  # type: ignore[misc]
    def __init__(self, token: str) -> None:
        self._arguments = token, time.monotonic() + _LIFETIME_S

    def split(self, desired_num_splits: int, options: Any = None) -> list["_Arrivals"]:
        return [self]

    def create_reader(self, options: Any, checkpoint_mark: Any) -> _Reader:
        return _Reader(*self._arguments)

    def get_checkpoint_mark_coder(self) -> beam.coders.Coder:
        return beam.coders.PickleCoder()


def read_arrivals(token: str) -> beam.PTransform:
    """The runner fuses the steps, so each element is committed before the next is read."""
    return unbounded.ReadFromUnboundedSource(_Arrivals(token), 0, 10**9, 2 * _LIFETIME_S)


def count() -> beam.PTransform:
    return "Count" >> beam.Map(CountInputs().__call__)


def commit(token: str) -> beam.PTransform:
    return beam.Map(_commit, token)


def _commit(counted: Mapping[int, CountedFile], token: str) -> None:
    _counters[token].commit(counted)
