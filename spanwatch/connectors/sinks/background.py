"""Running a call to an outside service beside other work."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

_Result = TypeVar("_Result")


def in_background(call: Callable[[], _Result]) -> Future[_Result]:
    """Start the call on a thread of its own. Unlike a pool's, it cannot keep the process alive."""
    future: Future[_Result] = Future()

    def work() -> None:
        try:
            future.set_result(call())
        except BaseException as error:  # noqa: BLE001  (`result` raises it)
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return future
