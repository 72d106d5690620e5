"""The commands that read files and need no store, as Python functions."""

from datetime import datetime
from pathlib import Path

from spanwatch.api._arguments import (
    DateOrder,
    DecimalMark,
    PathLike,
    Paths,
    as_paths,
    build_read_options,
)
from spanwatch.errors import InputError, SpanwatchError
from spanwatch.progress import Meter, Progress
from spanwatch.results.status import FileCount, FileInfo

_HOW_TO_SET_A_KEY = (
    "To get a bridge file for that, run `spanwatch init` with no file of data. Set the key there, "
    "and `spanwatch inspect FILE --bridge-file bridge.toml` lists the channels for its gauges"
)


def init(
    output: PathLike = "bridge.toml",
    *,
    gauges_from: PathLike | None = None,
    decimal: DecimalMark | None = None,
    progress: Progress | None = None,
) -> Path:
    """Write a commented bridge file to start from. Nothing is overwritten.

    Args:
        output: The file to write.
        gauges_from: A logger's file. The bridge file gets a gauge for each of its channels that
            can be one, or the map `[input.wim]` if the file is a table of vehicles.
        decimal: The decimal mark of text files. By default it is detected.
        progress: Called with a task's name, the amount done and the total.

    Returns:
        The path of the new file.

    Raises:
        InputError: `gauges_from` cannot be read.
        SpanwatchError: `output` exists already, or cannot be written.
    """
    from spanwatch.examples.draft import draft
    from spanwatch.readers.files.finder import locate
    from spanwatch.readers.files.input_file import InputFile
    from spanwatch.readers.wim.draft_map import draft_wim_map

    path, channels, wim_maps = Path(output), None, {}
    if gauges_from is not None:
        reading = build_read_options(decimal=decimal)
        for location in locate(as_paths(gauges_from)):
            if wim_map := draft_wim_map(InputFile(location, reading)):
                wim_maps[location.name] = wim_map
        found = inspect(gauges_from, decimal=decimal, progress=progress)
        found = [file for file in found if file.path not in wim_maps]
        if not wim_maps and all(file.error for file in found):
            cause = (found and found[0].error) or f"{gauges_from}: holds no file to read"
            raise InputError(f"{cause}. {_HOW_TO_SET_A_KEY}" if "[input]" in cause else cause)
        by_name = {channel.name: channel for file in found for channel in file.channels}
        channels = list(by_name.values())
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(draft(path.stem, channels, next(iter(wim_maps.values()), None)))
    except FileExistsError:
        raise SpanwatchError(f"{path}: exists already. Choose another name") from None
    except OSError as error:
        raise SpanwatchError(f"{path}: {error.strerror}") from None
    return path


def inspect(
    files: Paths,
    *,
    bridge_file: PathLike | None = None,
    timezone: str | None = None,
    decimal: DecimalMark | None = None,
    date_order: DateOrder | None = None,
    start: datetime | None = None,
    rate_hz: float | None = None,
    progress: Progress | None = None,
) -> list[FileInfo]:
    """Describe what Spanwatch reads from each file, and store nothing.

    Args:
        files: Strain and WIM files, folders or globs.
        bridge_file: A bridge file whose settings for inputs apply. The next three override them.
        timezone: The zone of timestamps that name none, like `Europe/Zurich`. By default UTC.
        decimal: The decimal mark of text files. By default it is detected.
        date_order: How to read a date like 03/04/2026.
        start: The time of the first sample, for a file without timestamps.
        rate_hz: The sampling rate, for a file that does not give it.
        progress: Called with a task's name, the amount done and the total.

    Returns:
        One description for each file. An unreadable file raises nothing: see `FileInfo.error`.

    Raises:
        BridgeFileError: `bridge_file` is wrong.
        SpanwatchError: The time zone or the rate is not valid.
    """
    from spanwatch.config.schema.traffic import Traffic
    from spanwatch.ingest.inspection import inspect_file
    from spanwatch.readers.bridge import load_bridge
    from spanwatch.readers.files.finder import locate

    settings = load_bridge(Path(bridge_file)).settings if bridge_file else None
    reading = build_read_options(
        settings, timezone, start, rate_hz, decimal=decimal, date_order=date_order
    )
    inputs = locate(as_paths(files), reading.settings.ignore)
    traffic = settings.traffic if settings else Traffic()
    meter = Meter(progress, "Reading", sum(file.size for file in inputs))
    return [inspect_file(file, reading, traffic, meter.advance) for file in inputs]


def count(
    files: Paths,
    *,
    gate: float = 0.0,
    decimal: DecimalMark | None = None,
    progress: Progress | None = None,
) -> FileCount:
    """Rainflow-count each channel exactly as written, with no conditioning and no store.

    Args:
        files: Strain files, folders or globs.
        gate: Ranges under this are left out. It is in the unit of the file's values.
        decimal: The decimal mark of text files. By default it is detected.
        progress: Called with a task's name, the amount done and the total.

    Returns:
        The ranges and cycles of each channel.

    Raises:
        InputError: A file cannot be read.
        SpanwatchError: The gate is negative, or there is no file.
    """
    from spanwatch.ingest.exact_count import count_exactly
    from spanwatch.readers.files.finder import locate

    if not 0 <= gate < float("inf"):
        raise SpanwatchError(f"the gate is {gate}; it must be 0 or more")
    if not (inputs := locate(as_paths(files))):
        raise SpanwatchError("there is no file to count")
    return count_exactly(inputs, build_read_options(decimal=decimal), gate, progress)
