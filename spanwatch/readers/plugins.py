"""Finding and loading the formats that other packages add through an entry point.

The entry points are looked up once in a process. A plug-in is imported when it is first asked
about a file.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoint, entry_points

from spanwatch.formats import StrainFormat, VehicleFormat

_GROUP = "spanwatch.formats"
_DETECT_BYTES = 4096


class PluginFailedError(Exception):
    """A plug-in has failed. The message is worded to follow the name of a file."""


@dataclass(frozen=True)
class Plugin:
    """A format that was loaded from an entry point."""

    name: str
    """The name of the entry point."""
    label: str
    """That name with its package and version, as messages give it."""
    format: StrainFormat | VehicleFormat


@cache
def _entry_points() -> dict[str, EntryPoint]:
    """Return the installed entry points by their labels."""
    by_label = {}
    for entry in entry_points(group=_GROUP):
        package = f"{entry.dist.name} {entry.dist.version}" if entry.dist else entry.module
        by_label[f"plug-in {entry.name!r} of {package}"] = entry
    return by_label


def installed_plugins() -> tuple[str, ...]:
    """Return the labels of the installed plug-ins, without importing any."""
    return tuple(sorted(_entry_points()))


@contextmanager
def plugin_call(doing: str) -> Iterator[None]:
    """Turn whatever a plug-in's code raises into a `PluginFailedError` that begins with `doing`."""
    try:
        yield
    except (Exception, SystemExit) as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        raise PluginFailedError(f"{doing} ({cause:.300})") from error


@cache
def _load(label: str) -> Plugin | str:
    """Import a plug-in, or return why that fails, so that it is tried only once."""
    entry = _entry_points().get(label)
    if entry is None:
        return f"{label} is not installed on the worker that reads it. Install it there"
    try:
        with plugin_call(f"{label} cannot be loaded"):
            loaded = entry.load()
            if not isinstance(loaded, StrainFormat | VehicleFormat):
                raise TypeError(f"{entry.value} is neither a StrainFormat nor a VehicleFormat")
    except PluginFailedError as error:
        return f"{error}, and the file may have its format. Repair or uninstall the plug-in"
    return Plugin(entry.name, label, loaded)


def plugin_suffixes(labels: Sequence[str]) -> set[str]:
    """Return the file suffixes that these plug-ins declare, in lower case."""
    plugins = [plugin for plugin in map(_load, labels) if isinstance(plugin, Plugin)]
    return {suffix.casefold() for plugin in plugins for suffix in plugin.format.suffixes}


def find_plugin(labels: Sequence[str], head: bytes) -> Plugin | None:
    """Return the one among these plug-ins that recognises the first bytes of a file, if any.

    Raises:
        PluginFailedError: If several recognise them. Or if none does while one cannot answer, as
            the file might then be misread as plain delimited text.
    """
    found, failures = [], []
    for plugin in map(_load, labels):
        if isinstance(plugin, str):
            failures.append(plugin)
            continue
        try:
            with plugin_call(f"{plugin.label} failed to tell whether the file has its format"):
                if plugin.format.detect(head[:_DETECT_BYTES]):
                    found.append(plugin)
        except PluginFailedError as error:
            failures.append(str(error))
    if len(found) > 1:
        names = " and ".join(plugin.label for plugin in found)
        raise PluginFailedError(f"is claimed by {names}. Uninstall all but one")
    if failures and not found:
        raise PluginFailedError(failures[0])
    return found[0] if found else None
