"""Where pieces are played to."""

import io
import json
import queue
import threading
import uuid
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from spanwatch.config.build.bridge import Bridge
from spanwatch.connectors.sources.broker import Broker
from spanwatch.connectors.sources.mqtt import new_client
from spanwatch.errors import SpanwatchError
from spanwatch.examples.demo_files import vehicle_table
from spanwatch.examples.playback.pieces import Strain
from spanwatch.models.time import SECOND, to_datetime
from spanwatch.models.traffic.vehicles import Vehicles

_AXLES = 9  # columns, unless a vehicle has more
_AHEAD = 50  # messages that the broker has not confirmed yet
_TIMEOUT_S = 60


class ToFolder:
    """As a logger that appends to a file for each hour."""

    def __init__(self, folder: Path, bridge: Bridge) -> None:
        self._folder, self._decimal = folder, bridge.settings.input.decimal
        self._own = uuid.uuid4().hex[:6]  # so that no file of another's is touched
        self._layouts: list[list[str]] = []

    def strain(self, piece: Strain) -> None:
        times = pa.array(piece.times_ns, pa.timestamp("ns", "UTC"))
        table = pa.Table.from_arrays([times, *piece.channels.values()], ["time", *piece.channels])
        self._append("strain", int(piece.times_ns[0]), table)

    def vehicles(self, piece: Vehicles) -> None:
        table = vehicle_table(piece, max(_AXLES, int(piece.axles.max())))
        self._append("vehicles", int(piece.times_ns[0]), table)

    def close(self) -> None:
        """Each write has closed its file."""

    def _append(self, kind: str, time_ns: int, table: pa.Table) -> None:
        if table.column_names not in self._layouts:
            self._layouts.append(table.column_names)
        layout = self._layouts.index(table.column_names)
        path = self._folder / f"{kind}-{to_datetime(time_ns):%Y%m%d-%H}-{self._own}{layout}.csv"
        head, rows, separator = io.BytesIO(), io.BytesIO(), ";" if self._decimal == "," else ","
        csv.write_csv(table[:0], head, csv.WriteOptions(delimiter=separator))
        csv.write_csv(table, rows, csv.WriteOptions(include_header=False, delimiter=separator))
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            with path.open("ab") as file:
                text = rows.getvalue().replace(b".", (self._decimal or ".").encode())
                file.write(text if file.tell() else head.getvalue() + text)
        except OSError as error:
            raise SpanwatchError(f"{path}: {error.strerror}") from None


class ToBroker:
    def __init__(self, broker: Broker, bridge: Bridge) -> None:
        self._broker, self._bridge = broker, bridge.settings.id
        self._unconfirmed = threading.Semaphore(_AHEAD)
        self._client, host, port = new_client(broker)
        answers = queue.Queue[str | None]()
        self._client.on_connect = lambda _, __, ___, reason, ____: answers.put(
            str(reason) if reason.is_failure else None
        )
        self._client.on_publish = self._published
        self._refusal: str | None = None
        try:
            self._client.connect(host, port)
            self._client.loop_start()
            refusal = answers.get(timeout=10)
        except (OSError, queue.Empty) as error:
            refusal = str(error) or "no answer"
        if refusal:
            self._client.loop_stop()
            raise SpanwatchError(f"{broker.url}: no connection: {refusal}")

    def strain(self, piece: Strain) -> None:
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
        loads, offsets = (
            np.split(x, piece.first_axles[1:]) for x in (piece.loads_kn, piece.offsets_m)
        )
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
        try:
            for _ in range(_AHEAD):
                self._wait()
        finally:
            self._client.disconnect()
            self._client.loop_stop()

    def _published(
        self, client: object, data: object, number: int, reason: Any, more: object
    ) -> None:
        self._refusal = self._refusal or (str(reason) if reason.is_failure else None)
        self._unconfirmed.release()

    def _send(self, kind: str, content: object) -> None:
        self._wait()
        payload = json.dumps(content, separators=(",", ":"))
        self._client.publish(self._broker.topic(self._bridge, kind), payload, qos=1)

    def _wait(self) -> None:
        """Paho sends a message again after a reconnection, so a short outage loses none."""
        if not self._unconfirmed.acquire(timeout=_TIMEOUT_S) or self._refusal:
            cause = self._refusal or f"no answer for {_TIMEOUT_S} s"
            raise SpanwatchError(f"{self._broker.url}: a message was not taken: {cause}")


def _iso(time_ns: int) -> str:
    return f"{np.datetime64(int(time_ns), 'ns')}Z"
