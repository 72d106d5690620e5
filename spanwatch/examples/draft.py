"""Draft a first bridge file: the commented template, with a gauge for each channel of a logger."""

import json
import re
from collections.abc import Iterator, Sequence
from importlib.resources import files

from spanwatch.config.schema.units import microstrain_in
from spanwatch.results.status import ChannelInfo

_UNIT_NAMES = {1.0: "microstrain", 1e3: "millistrain", 1e4: "%", 1e6: "strain"}
"""By the microstrain in one unit."""
_BARS_IN_TEMPLATE = 7


def draft(name: str, channels: Sequence[ChannelInfo] | None) -> str:
    """Return the text of a bridge file. With `channels`, their gauges replace the template's."""
    text = files(__package__).joinpath("template.toml").read_text("utf-8")
    bridge_id = "".join(letter if letter.isalnum() else "-" for letter in name[:100]) or "bridge"
    text = text.replace('"bridge"', _toml_string(bridge_id), 1)
    if channels is None:
        return text
    start = text.index("[[gauges]]")
    end = text.index("# conditioning")
    return text[:start] + "\n".join(_gauge_tables(channels)) + text[end:]


def _gauge_tables(channels: Sequence[ChannelInfo]) -> Iterator[str]:
    """Yield a comment for each channel that is left out, and a gauge for each other.

    The channels in a unit of strain are taken. If there are none, those with no unit are.
    """
    chosen = [channel for channel in channels if microstrain_in(channel.unit)]
    if not chosen:
        chosen = [channel for channel in channels if not channel.unit]
    for channel in channels:
        if channel not in chosen:
            column, unit = _toml_string(channel.name), _toml_string(channel.unit)
            yield f"# Not taken as strain: {column}, in {unit}"
    ids: list[str] = []
    for index, channel in enumerate(chosen):
        gauge_id = re.sub(r"[^\w.-]+", "-", channel.name).strip("-")[:90] or "gauge"
        if gauge_id in ids:
            gauge_id = f"{gauge_id}-{index + 1}"
        ids.append(gauge_id)
        if microstrain := microstrain_in(channel.unit):
            unit_line = f'unit = "{_UNIT_NAMES[microstrain]}"'
        else:
            unit_line = 'unit = "microstrain"             # a guess: the file states no unit'
        bar = f"lower-{index % _BARS_IN_TEMPLATE + 1}"
        yield (
            "\n[[gauges]]\n"
            f"id = {_toml_string(gauge_id)}\n"
            f"column = {_toml_string(channel.name)}\n"
            'section = "midspan"\n'
            f'bar = "{bar}"                  # a guess: put in its place\n'
            f"{unit_line}"
        )
    yield ""


def _toml_string(text: str) -> str:
    """Quote the text for TOML, which is as in JSON but for the character DEL."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
