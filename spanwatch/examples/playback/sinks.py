"""Writes played pieces into growing files, or sends them to a broker."""

import io
import json
import os
import uuid
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from spanwatch.config.build.bridge import Bridge
from spanwatch.connectors.sources.subscribers import BrokerSettings, Publisher, new_publisher
from spanwatch.errors import SpanwatchError
from spanwatch.examples.demo_files import vehicle_table
from spanwatch.examples.playback.pieces import StrainPiece
from spanwatch.models.time import SECOND, to_datetime
from spanwatch.models.traffic.vehicles import Vehicles

_AXLES = 9  # columns, unless a vehicle has more


class FolderSink:
    """Appends to a CSV file for each hour, as a logger does."""

    def __init__(self, folder: Path, bridge: Bridge) -> None:
        self._folder, self._decimal = folder, bridge.settings.input.decimal
        self._run_id = uuid.uuid4().hex[:6]  # so that no file of another's is touched
        self._layouts: list[list[str]] = []

    def strain(self, piece: StrainPiece) -> None:
        """Append samples to their hour's strain file."""
        times = pa.array(piece.times_ns, pa.timestamp("ns", "UTC"))
        table = pa.Table.from_arrays([times, *piece.channels.values()], ["time", *piece.channels])
        self._append("strain", int(piece.times_ns[0]), table)

    def vehicles(self, piece: Vehicles) -> None:
        """Append vehicles to their hour's vehicle file."""
        table = vehicle_table(piece, max(_AXLES, int(piece.axles.max())))
        self._append("vehicles", int(piece.times_ns[0]), table)

    def close(self) -> None:
        """Do nothing, as each write has closed its file."""

    def _append(self, kind: str, time_ns: int, table: pa.Table) -> None:
        if table.column_names not in self._layouts:
            self._layouts.append(table.column_names)
        layout = self._layouts.index(table.column_names)
        path = self._folder / f"{kind}-{to_datetime(time_ns):%Y%m%d-%H}-{self._run_id}{layout}.csv"
        separator = ";" if self._decimal == "," else ","
        head, rows = io.BytesIO(), io.BytesIO()
        csv.write_csv(table[:0], head, csv.WriteOptions(delimiter=separator))
        csv.write_csv(table, rows, csv.WriteOptions(include_header=False, delimiter=separator))
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            with path.open("ab") as file:
                text = rows.getvalue().replace(b".", (self._decimal or ".").encode())
                file.write(text if file.tell() else head.getvalue() + text)
        except OSError as error:
            raise SpanwatchError(f"{path}: {error.strerror}") from None


class BrokerSink:
    """Sends each piece as one JSON message."""

    def __init__(self, publisher: Publisher, bridge: Bridge) -> None:
        self._publisher, self._bridge = publisher, bridge.settings.id

    def strain(self, piece: StrainPiece) -> None:
        """Send samples as one block."""
        times = piece.times_ns
        step_ns = (times[-1] - times[0]) / (len(times) - 1) if len(times) > 1 else piece.interval_ns
        channels = {
            name: np.where(np.isfinite(values), values, None).tolist()  # type: ignore[call-overload]
            for name, values in piece.channels.items()
        }
        self._send(
            "strain", {"start": _iso(times[0]), "rate_hz": SECOND / step_ns, "channels": channels}
        )

    def vehicles(self, piece: Vehicles) -> None:
        """Send vehicles as one list."""
        loads = np.split(piece.loads_kn, piece.first_axles[1:])
        offsets = np.split(piece.offsets_m, piece.first_axles[1:])
        vehicles = [
            {
                "time": _iso(piece.times_ns[n]),
                "lane": int(piece.lanes[n]),
                "direction": int(piece.directions[n]),
                "speed_kmh": round(3.6 * piece.speeds_m_s[n], 9),
                "loads_kn": loads[n].tolist(),
                "spacings_m": np.diff(offsets[n]).round(9).tolist(),
            }
            for n in range(len(piece))
        ]
        self._send("vehicles", vehicles)

    def close(self) -> None:
        """Wait until the broker has confirmed all messages."""
        self._publisher.close()

    def _send(self, kind: str, content: object) -> None:
        payload = json.dumps(content, separators=(",", ":")).encode()
        self._publisher.publish(self._bridge, kind, payload)


Sink = FolderSink | BrokerSink


def open_sink(target: str | os.PathLike[str] | BrokerSettings, bridge: Bridge) -> Sink:
    """Return the sink for a folder or a broker. Raises `SpanwatchError` if it is out of reach."""
    if isinstance(target, BrokerSettings):
        return BrokerSink(new_publisher(target), bridge)
    return FolderSink(Path(target), bridge)


def _iso(time_ns: int) -> str:
    return f"{np.datetime64(int(time_ns), 'ns')}Z"
