"""The two ways into Spanwatch. No other module of the campaign calls it.

`run_files` is the public `spanwatch.run`. `commit` takes arrays and files through the code of
the ledger sink, which saves writing the logs and starting Beam.
"""

import pickle
from collections.abc import Iterable, Sequence
from itertools import count
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

import spanwatch
from spanwatch.api._arguments import build_read_options
from spanwatch.assessment.commit import commit_batch
from spanwatch.ingest.batches import CycleCounts, InputBatch
from spanwatch.ingest.gauges import GaugeReader, gauge_samples
from spanwatch.models.rainflow.sampling import Sampling
from spanwatch.readers.bridge import load_bridge
from spanwatch.readers.files.finder import InputRef, locate
from spanwatch.readers.files.input_file import InputFile
from spanwatch.results.status import FileReport, RunResult
from spanwatch.store.ledger import open_ledger
from spanwatch.workers import WorkerPool
from validation.campaign.simulation import Log
from validation.campaign.traffic import Vehicles

_ARRAYS = InputRef(Path("arrays"))


class Feeder:
    """A folder with a bridge file, its inputs and its store."""

    def __init__(self, folder: Path, bridge_text: str, start_ns: int) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.store, self._start_ns = folder, folder / "store", start_ns
        self._bridge_file, self._numbers = folder / "bridge.toml", count(1)
        self._bridge_file.write_text(bridge_text, encoding="utf-8")
        self._bridge = load_bridge(self._bridge_file)
        self._reading = build_read_options(self._bridge.settings)

    def write_log(self, log: Log) -> Path:
        path = self.folder / f"strain-{next(self._numbers):03}.parquet"
        times = pa.array(self._times_ns(log.seconds), pa.timestamp("ns", "UTC"))
        table = pa.table({"time": times, **log.microstrain})
        parquet.write_table(
            table, path, compression="none", use_dictionary=False, write_statistics=False
        )
        return path

    def write_vehicles(self, vehicles: Vehicles) -> Path:
        path = self.folder / f"wim-{next(self._numbers):03}.csv"
        columns = {
            "time": pa.array(self._times_ns(vehicles.seconds) // 10**6, pa.timestamp("ms")),
            "lane": vehicles.lanes,
            "speed_kmh": (3.6 * vehicles.speeds_m_s).round(2),
        }
        for number, loads in enumerate(vehicles.loads_kn.T, 1):
            columns[f"load_{number}_kn"] = loads.round(1)
        for number, spacings in enumerate(vehicles.spacings_m.T, 1):
            columns[f"spacing_{number}_m"] = spacings
        csv.write_csv(pa.table(columns), path)
        return path

    def run_files(self, files: Sequence[Path]) -> RunResult:
        one_process = ["--direct_num_workers=1"]
        return spanwatch.run(self._bridge_file, files, store=self.store, beam_options=one_process)

    def count(self, logs: Iterable[Log]) -> bytes:
        """Condition and count logs that overlap nothing stored. Many stores can take the result."""
        reader = GaugeReader(InputFile(_ARRAYS, self._reading), {})
        for log in logs:
            if not len(log.seconds):
                continue
            times = self._times_ns(log.seconds)
            sampling = Sampling.from_times(times)
            for gauge in self._bridge.settings.gauges:
                if gauge.id in log.microstrain:
                    values = log.microstrain[gauge.id].astype(np.float64)
                    reader.take(gauge, gauge_samples(gauge, times, values, None), sampling)
        return pickle.dumps(reader.counted(FileReport(path=_ARRAYS.name)))

    def commit(self, counted: Sequence[bytes], files: Sequence[Path]) -> RunResult:
        """Take results of `count`, and files, in one transaction."""
        inputs = dict(enumerate([_ARRAYS] * len(counted) + locate(files)))
        batch = InputBatch(bridge=self._bridge.settings.id, definition=self._bridge, inputs=inputs)
        ready = dict(enumerate(map(pickle.loads, counted)))
        with open_ledger(self.store, create=True) as db:
            commit = commit_batch(db, CycleCounts(batch, ready), WorkerPool())
        return RunResult(bridge=commit.status, files=commit.files, reassessed=False)

    def _times_ns(self, seconds: np.ndarray) -> np.ndarray:
        """Round to milliseconds."""
        times = np.rint(seconds * 1000).astype(np.int64)
        times *= 10**6
        times += self._start_ns
        return times
