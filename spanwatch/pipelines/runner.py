"""Running a step on Beam, with its inputs and outputs spooled through files.

Elements given to `beam.Create` become part of the pipeline's definition, and a pipeline returns
nothing. The spool keeps both directions out of memory, and makes a repeated element harmless.
"""

import argparse
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from spanwatch._version import __version__
from spanwatch.errors import SpanwatchError
from spanwatch.ingest.spool import in_turn, spool_folder
from spanwatch.models.rainflow import counting
from spanwatch.pipelines import cores
from spanwatch.pipelines.tokens import reporting_to
from spanwatch.readers.files.s3 import AnyPath, as_any_path
from spanwatch.transforms.step import Runner, Step, in_place, result_of

__all__ = ["IN_PLACE", "Engine", "engine_of", "reporting_to"]

_Launch = Callable[[Step, Iterator[AnyPath]], Sequence[AnyPath]]
"""It takes each element's place once that is spooled, and returns them all when they are done."""


@dataclass(frozen=True)
class Engine:
    reads: Runner = in_place
    """For the inputs."""
    computes: Runner = in_place
    """For the steps that are fed from the ledger, and so stay on this machine."""
    workers: int = 1
    spool: Callable[[], AbstractContextManager[AnyPath | None]] = nullcontext
    is_cluster: bool = False


IN_PLACE = Engine()


@contextmanager
def engine_of(runner: str, flags: Sequence[str], from_objects: bool) -> Iterator[Engine]:
    """A cluster has answered before this gives it."""
    processes, temporary, others = _own_options(flags)
    spool = partial(spool_folder, temporary and as_any_path(temporary))
    forks = (
        0 if from_objects or not isinstance(as_any_path(temporary or Path()), Path) else processes
    )
    here = partial(_through_spool, partial(_on_this_machine, forks), spool_folder)  # S3 cannot fork
    if runner == "local":
        if others:
            raise SpanwatchError(f"{others[0]}: is no option of the local runner")
        yield Engine(here, here, max(forks, 1), spool_folder)
        return
    if runner == "dask":
        from spanwatch.pipelines.runners.dask import connected
    elif runner == "flink":
        from spanwatch.pipelines.runners.flink import connected
    else:
        raise SpanwatchError(f"there is no runner {runner!r}; choose local, dask or flink")
    with connected(flags, processes) as (new_pipeline, workers):
        there = partial(_through_spool, partial(_on_cluster, runner, new_pipeline), spool)
        alone = partial(_through_spool, partial(_on_this_machine, 1), spool_folder)
        yield Engine(there, alone, workers, spool, True)


def _own_options(flags: Sequence[str]) -> tuple[int, Path | None, list[str]]:
    """Those of Beam's options that Spanwatch acts on itself, and the others."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    parser.add_argument("--direct_num_workers", type=int, default=0)
    parser.add_argument("--temp_location", type=Path)
    try:
        own, others = parser.parse_known_args(flags)
    except argparse.ArgumentError as error:
        raise SpanwatchError(str(error)) from None
    return max(own.direct_num_workers, 0) or cores.usable(), own.temp_location, others


def _through_spool(
    launch: _Launch,
    spool: Callable[[], AbstractContextManager[AnyPath]],
    step: Step,
    elements: Iterable[Any],
) -> Iterator[Any]:
    with spool() as folder:
        for place in launch(step, in_turn(elements, folder)):
            yield result_of(place).load()


def _on_this_machine(processes: int, step: Step, coming: Iterator[AnyPath]) -> Sequence[AnyPath]:
    if not (places := list(islice(coming, max(processes, step.worth_sharing)))):
        return places
    work = partial(step.on_spooled, version=__version__)
    is_shared = len(places) >= step.worth_sharing and cores.can_fork()
    with cores.helping(max(0, min(processes, len(places)) - 1) * is_shared, places, work):
        places += coming  # the other processes work while these are spooled
        from spanwatch.pipelines.runners.local import new_pipeline, run_on

        run_on(new_pipeline(), places, partial(cores.if_unclaimed, work))
        _start_numba()
    return places


def _start_numba() -> None:
    """Its first call takes half a second, best spent while the other processes are at work."""
    counting.join([])


def _on_cluster(
    name: str, new_pipeline: Callable[[], Any], step: Step, coming: Iterator[AnyPath]
) -> Sequence[AnyPath]:
    from spanwatch.pipelines.runners.local import run_on

    if not (places := list(coming)):
        return places
    try:
        run_on(new_pipeline(), places, partial(step.on_spooled, version=__version__))
    except Exception as error:  # a runner has no error type of its own
        cause = (str(error).strip() or repr(error)).splitlines()[-1]
        raise SpanwatchError(
            f"the job on {name} has failed: {cause:.500}. The store is as its last commit left it"
        ) from error
    return places
