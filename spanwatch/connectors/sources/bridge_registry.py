"""The bridge files under watch. A broken one leaves its last good version in force."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

from spanwatch.assessment.revisions import stored_bridge
from spanwatch.config.build.bridge import Bridge
from spanwatch.config.schema.topics import topics_overlap
from spanwatch.connectors.telemetry import Telemetry
from spanwatch.errors import BridgeFileError
from spanwatch.readers.bridge import load_bridge
from spanwatch.store import records
from spanwatch.store.ledger import Database

_Signature = tuple[tuple[int, ...] | None, ...]


class BridgeRegistry:
    """Loads bridge files, and loads each again when it changes. Raises `BridgeFileError`."""

    def __init__(self, paths: Sequence[Path], db: Database, telemetry: Telemetry) -> None:
        self._paths, self._db, self._telemetry = paths, db, telemetry
        self._by_path: dict[Path, Bridge] = {}
        self._loaded: dict[Path, _Signature] = {}
        self._last_seen: dict[Path, _Signature] = {}
        self.bridges: dict[str, Bridge] = {}
        faults = [fault for path in self._files() if (fault := self._load(path))]
        if not self.bridges:
            where = ", ".join(map(str, paths))
            raise BridgeFileError("\n".join(faults) or f"{where}: holds no bridge file (*.toml)")

    def refresh(self) -> set[str]:
        """Load the files that have changed. Return the bridges that are new, changed or gone."""
        before, files = dict(self.bridges), self._files()
        for path in self._loaded.keys() - files:
            del self._loaded[path]
            self._telemetry.problem(str(path), None)
            if (gone := self._by_path.pop(path, None)) is not None:
                del self.bridges[gone.settings.id]
                self._loaded.clear()  # one that clashed with it may now stand
        for path in files:
            signature = self._signature(path)
            is_fully_written = signature == self._last_seen.get(path)
            self._last_seen[path] = signature
            if is_fully_written and signature != self._loaded.get(path):
                self._load(path)
        names = before.keys() | self.bridges.keys()
        return {name for name in names if before.get(name) is not self.bridges.get(name)}

    def refuse(self, bridge: Bridge, reason: str) -> None:
        """Go back to the stored version of a bridge whose file contradicts the store."""
        if self.bridges.get(bridge.settings.id) is not bridge:  # it has changed again
            return
        path = Path(bridge.path)
        self._telemetry.problem(str(path), f"{reason}. The last good version stays in force")
        self._put(path, self._stored(path, bridge.settings.id))

    def _files(self) -> list[Path]:
        found = (
            sorted(path.glob("[!.]*.toml")) if path.is_dir() else [path] for path in self._paths
        )
        return list(dict.fromkeys(path for paths in found for path in paths))

    def _signature(self, path: Path) -> _Signature:
        own_files = self._by_path[path].own_files if path in self._by_path else [path]
        return tuple(map(_stamp, own_files))

    def _load(self, path: Path) -> str | None:
        """Load a file, and return its fault if it has one."""
        self._loaded[path] = self._signature(path)
        try:
            bridge = load_bridge(path)
            other = self.bridges.get(bridge.settings.id)
            if other and other.path != bridge.path:
                raise BridgeFileError(f'{path}: id: "{other.settings.id}" is taken by {other.path}')
            for other in self.bridges.values():
                _check_topics(bridge, other)
        except BridgeFileError as error:
            name = records.bridge_of_watched_file(self._db, path)
            if path not in self._by_path and name and name not in self.bridges:
                self._put(path, self._stored(path, name))
            stays = "\nThe last good version stays in force" if path in self._by_path else ""
            self._telemetry.problem(str(path), f"{error}{stays}")
            return str(error)
        self._telemetry.problem(str(path), None)
        if path not in self._by_path or self._by_path[path].settings != bridge.settings:
            self._put(path, bridge)
        return None

    def _stored(self, path: Path, name: str) -> Bridge:
        return replace(stored_bridge(self._db, name), path=str(path))

    def _put(self, path: Path, bridge: Bridge) -> None:
        if path in self._by_path:
            del self.bridges[self._by_path[path].settings.id]
        self._by_path[path] = self.bridges[bridge.settings.id] = bridge


def _check_topics(bridge: Bridge, other: Bridge) -> None:
    """Refuse a bridge that would count the readings of another, as a copied file does."""
    topics = product(bridge.settings.input.mqtt_topics, other.settings.input.mqtt_topics)
    shared = [own for own, theirs in topics if topics_overlap(own, theirs)]
    if not shared or other.path == bridge.path:
        return
    columns = {gauge.column_name.casefold() for gauge in other.settings.gauges}
    for gauge in bridge.settings.gauges:
        if gauge.column_name.casefold() in columns:
            raise BridgeFileError(
                f'{bridge.path}: input.mqtt_topics: column "{gauge.column_name}" of {shared[0]} '
                f"is taken by {other.path}"
            )


def _stamp(path: Path) -> tuple[int, ...] | None:
    """Return what changes with a file. On Windows, `st_ctime` is only the time of its creation."""
    try:
        stat = path.stat()
    except OSError:
        return None
    return stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns
