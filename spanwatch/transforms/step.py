"""The form that all of Spanwatch's transforms have."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, ClassVar

from spanwatch._version import __version__
from spanwatch.errors import SpanwatchError
from spanwatch.ingest.spool import Spooled
from spanwatch.readers.files.s3 import AnyPath


class Step:
    """A function of each element, which tells `on_done` of its progress."""

    function: Callable[[Any, Callable[[int], None]], Any]
    worth_sharing: ClassVar[int] = 6
    """From so many elements on, more processes repay their start."""

    def __init__(self, on_done: Callable[[int], None] = lambda amount: None) -> None:
        self.on_done = on_done

    def __call__(self, element: Any) -> Any:
        return type(self).function(element, self.on_done)

    def on_spooled(self, element: AnyPath, version: str) -> None:
        """Put the result beside the element. A runner that does this twice does no harm."""
        if version != __version__:
            raise SpanwatchError(f"a worker has Spanwatch {__version__}, not {version}")
        if not element.exists():
            raise SpanwatchError(
                f"a worker cannot see {element}. Give --temp_location a place that all share"
            )
        result_of(element).put(self(Spooled[Any](element).load()))


def result_of(element: AnyPath) -> Spooled[Any]:
    return Spooled(element.with_suffix(".result"))


Runner = Callable[[Step, Iterable[Any]], Iterator[Any]]


def in_place(step: Step, elements: Iterable[Any]) -> Iterator[Any]:
    """For a step between two reads of the ledger, inside a pipeline that is running."""
    return map(step, elements)
