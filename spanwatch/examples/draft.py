"""A first bridge file: the commented template, with gauges for the channels of a logger's file."""

import json
import re
from collections.abc import Iterator, Sequence
from importlib.resources import files

from spanwatch.config.schema.units import microstrain_in
from spanwatch.results.status import ChannelInfo

_UNITS = {1.0: "microstrain", 1e3: "millistrain", 1e4: "%", 1e6: "strain"}
_BARS = 7  # in the template


def draft(name: str, channels: Sequence[ChannelInfo] | None) -> str:
    text = files(__package__).joinpath("template.toml").read_text("utf-8")
    name = "".join(each if each.isalnum() else "-" for each in name[:100]) or "bridge"
    text = text.replace('"bridge"', _quoted(name), 1)
    if channels is None:
        return text
    start, end = text.index("[[gauges]]"), text.index("# conditioning")
    return text[:start] + "\n".join(_gauges(channels)) + text[end:]


def _gauges(channels: Sequence[ChannelInfo]) -> Iterator[str]:
    chosen = [channel for channel in channels if microstrain_in(channel.unit)]
    chosen = chosen or [channel for channel in channels if not channel.unit]
    for channel in channels:
        if channel not in chosen:
            yield f"# Not taken as strain: {_quoted(channel.name)}, in {_quoted(channel.unit)}"
    ids: list[str] = []
    for number, channel in enumerate(chosen):
        name = re.sub(r"[^\w.-]+", "-", channel.name).strip("-")[:90] or "gauge"
        ids.append(f"{name}-{number + 1}" if name in ids else name)
        size = microstrain_in(channel.unit)
        yield (
            f"\n[[gauges]]\nid = {_quoted(ids[-1])}\ncolumn = {_quoted(channel.name)}\n"
            f'section = "midspan"\n'
            f'bar = "lower-{number % _BARS + 1}"                  # a guess: put in its place\n'
            f'unit = "{_UNITS[size or 1.0]}"'
            + ("" if size else "             # a guess: the file states no unit")
        )
    yield ""


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
