"""The bridge files that a transform is built with."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from spanwatch.config.build.bridge import Bridge
from spanwatch.errors import BridgeFileError, InputError
from spanwatch.readers.bridge import load_bridge
from spanwatch.transforms.files import StrPath, as_paths


@dataclass(frozen=True)
class Bridges:
    """Bridges by their ids. They are read once, so the workers need not see the files."""

    by_id: Mapping[str, Bridge]

    @classmethod
    def load(cls, bridge_files: StrPath | Iterable[StrPath]) -> "Bridges":
        """Read bridge files, or folders of them. Raises `BridgeFileError`."""
        by_id: dict[str, Bridge] = {}
        for given in as_paths(bridge_files):
            paths = sorted(given.glob("[!.]*.toml")) if given.is_dir() else [given]
            if not paths:
                raise BridgeFileError(f"{given}: holds no bridge file (*.toml)")
            for bridge in map(load_bridge, paths):
                name = bridge.settings.id
                other = by_id.setdefault(name, bridge)
                if other.path != bridge.path:
                    raise BridgeFileError(f'{bridge.path}: id: "{name}" is taken by {other.path}')
        return cls(by_id)

    def find(self, name: object) -> Bridge:
        """Return the bridge with this id, or for `None` the only one. Raises `InputError`."""
        if name is None and len(self.by_id) == 1:
            return next(iter(self.by_id.values()))
        if isinstance(name, str) and name in self.by_id:
            return self.by_id[name]
        if not self.by_id:
            raise InputError(
                "this step was given no bridge file, which segments and vehicles need. "
                'Pass it to the transform, as in CountCycles("bridge.toml")'
            )
        cause = "it names no bridge" if name is None else f"there is no bridge {name!r:.50}"
        raise InputError(f"{cause}; this step has {', '.join(map(repr, self.by_id)):.200}")
