"""The bounded source: files, folders and globs."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path

import apache_beam as beam

from spanwatch.ingest.batches import InputBatch
from spanwatch.ingest.sharding import split_batch
from spanwatch.readers.bridge import load_bridge
from spanwatch.readers.files.finder import locate
from spanwatch.transforms.job import get_job

StrPath = str | PathLike[str]


def as_paths(paths: StrPath | Iterable[StrPath]) -> list[Path]:
    """Return one path, or several, as a list."""
    return [Path(paths)] if isinstance(paths, str | PathLike) else [Path(path) for path in paths]


class ReadBatch(beam.PTransform):
    """Emits a batch in pieces of a like size, which workers can count side by side."""

    def __init__(self, batch: InputBatch) -> None:
        super().__init__()
        self._batch = batch

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection[InputBatch]:
        job = get_job(begin.pipeline)
        pieces = list(split_batch(self._batch, job.workers))
        runner_shares_work = len(pieces) > 1 and not job.services().pool.is_started
        return begin | beam.Create(pieces, reshuffle=runner_shares_work).with_output_types(
            InputBatch
        )


class ReadFiles(ReadBatch):
    """Emits a bridge's strain and WIM files, as `InputBatch` elements for `CountCycles`.

    The files are listed when the pipeline is built, and read by the workers.

    Args:
        bridge_file: The bridge that they belong to.
        files: Files, folders or globs, on disk or as `s3://` addresses.

    Raises:
        BridgeFileError: The bridge file is wrong.
    """

    def __init__(self, bridge_file: StrPath, files: StrPath | Iterable[StrPath]) -> None:
        bridge = load_bridge(Path(bridge_file))
        found = locate(as_paths(files), bridge.settings.input.ignore, bridge.own_files)
        inputs = dict(enumerate(found))
        super().__init__(InputBatch(bridge=bridge.settings.id, definition=bridge, inputs=inputs))
