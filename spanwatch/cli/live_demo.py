"""Watch the demo's bridges under simulated traffic that goes on from their history."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from spanwatch.api import core, live
from spanwatch.connectors.sinks.influx_target import Influx
from spanwatch.errors import SpanwatchError
from spanwatch.examples.demo_files import write_demo_files
from spanwatch.progress import Progress
from spanwatch.store.ledger import FILE_NAME


@contextmanager
def live_traffic(
    store: Path, influx: Influx | None, stop: threading.Event, progress: Progress | None
) -> Iterator[None]:
    """Run the demo's history, then replay and watch new traffic in background threads.

    That lasts a day, or until the block ends. A thread that fails sets `stop`, and its error is
    raised when the block ends.
    """
    if (store / FILE_NAME).exists():
        raise SpanwatchError(
            f"{store}: holds a ledger already, and the live demo needs a new store. Leave out "
            "--store, or look at this one with `spanwatch serve`"
        )
    folder = store / "demo"
    watched = folder / "live"
    bridges = write_demo_files(folder, live=True)
    jobs: list[Callable[[], object]] = []
    for path, inputs in bridges.items():
        status = core.run(path, inputs, store=store, influx=influx, progress=progress).bridge
        arrivals = watched / status.id
        arrivals.mkdir(parents=True, exist_ok=True)
        jobs.append(partial(live.replay, path, to=arrivals, stop=stop))
    watch = partial(
        live.watch, list(bridges), folders=watched, store=store, influx=influx, port=0, stop=stop
    )
    jobs.append(watch)

    def stop_on_failure(future: Future[object]) -> None:
        if future.exception():
            stop.set()

    with ThreadPoolExecutor(len(jobs)) as pool:
        running = [pool.submit(job) for job in jobs]
        for future in running:
            future.add_done_callback(stop_on_failure)
        try:
            yield
        finally:
            stop.set()
    for future in running:
        future.result()
