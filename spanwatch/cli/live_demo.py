"""The demo's bridges, watched under simulated traffic that goes on from their history."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime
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
    """For a day, or until the block ends. A part that fails sets `stop`, and is then raised."""
    if (store / FILE_NAME).exists():
        raise SpanwatchError(
            f"{store}: holds a ledger already, and the live demo needs a new store. Leave out "
            "--store, or look at this one with `spanwatch serve`"
        )
    folder = store / "demo"
    bridges = write_demo_files(folder, until=datetime.now(UTC))
    jobs: list[Callable[[], object]] = []
    for path, inputs in bridges.items():
        status = core.run(path, inputs, store=store, influx=influx, progress=progress).bridge
        (arrivals := folder / "live" / status.id).mkdir(parents=True, exist_ok=True)
        jobs.append(partial(live.replay, path, to=arrivals, stop=stop))
    options = {"store": store, "influx": influx, "port": 0, "stop": stop}
    jobs.append(partial(live.watch, list(bridges), folders=folder / "live", **options))  # type: ignore[arg-type]

    def stop_on_failure(context: Future[object]) -> None:
        if context.exception():
            stop.set()

    with ThreadPoolExecutor(len(jobs)) as pool:
        running = [pool.submit(context) for context in jobs]
        for each in running:
            each.add_done_callback(stop_on_failure)
        try:
            yield
        finally:
            stop.set()
    for each in running:
        each.result()
