"""Draft a first bridge file: the commented template, with a gauge for each channel of a logger."""

import json
import re
from collections.abc import Iterator, Sequence
from importlib.resources import files
from itertools import chain, count

from spanwatch.config.schema.units import microstrain_in
from spanwatch.readers.strain.column_roles import is_status_name
from spanwatch.readers.text.cells import normalised_name, split_unit
from spanwatch.results.status import ChannelInfo

_UNIT_NAMES = {1.0: "microstrain", 1e3: "millistrain", 1e4: "%", 1e6: "strain"}
"""By the microstrain in one unit."""
_BARS_IN_TEMPLATE = 7
_NO_GAUGE = re.compile(
    r"id|no|nr|n|t|ts|index|row|sample|scan|seq(uence)?|count(er)?|rec(ord)?(_?(no|nr|id))?|unnamed_0"
    r"|(.*_)?(id|rh|rssi|lane|speed|elapsed|seconds|time|acc(el\w*)?\d*)(_.*)?"
    r"|.*(temp|batt|volt|humid|feucht|wind).*"
)
"""Names of counters, and of what a logger records beside strain."""


def draft(name: str, channels: Sequence[ChannelInfo] | None, wim_map: str | None = None) -> str:
    """Return the text of a bridge file.

    With `channels`, their gauges replace the template's. `wim_map` is the table `[input.wim]`.
    """
    text = files(__package__).joinpath("template.toml").read_text("utf-8")
    bridge_id = "".join(letter if letter.isalnum() else "-" for letter in name[:100]) or "bridge"
    text = text.replace('"bridge"', _toml_string(bridge_id), 1)
    if wim_map:
        text = re.sub(r"(?m)^# wim = .*\n", "", text) + "\n" + wim_map
    if channels is None:
        return text
    start = text.index("[[gauges]]")
    end = text.index("# conditioning")
    return text[:start] + "\n".join(_gauge_tables(channels)) + text[end:]


def _gauge_tables(channels: Sequence[ChannelInfo]) -> Iterator[str]:
    """Yield a comment for each channel that is left out, and a gauge for each other."""
    chosen = _possible_gauges(channels)
    for channel in channels:
        if channel not in chosen:
            unit = f", in {_toml_string(channel.unit)}" if channel.unit else ""
            yield f"# Not taken as strain: {_toml_string(channel.name)}{unit}"
    for index, (channel, gauge_id) in enumerate(zip(chosen, _gauge_ids(chosen), strict=True)):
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


def _possible_gauges(channels: Sequence[ChannelInfo]) -> list[ChannelInfo]:
    """Return the channels in a unit of strain, or if there are none, those with no unit.

    Channels with no reading are left out, and so are those named like a counter, a flag or
    another quantity, unless their unit leaves no doubt.
    """

    def is_named_otherwise(channel: ChannelInfo) -> bool:
        name = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", channel.name.rpartition("/")[2])
        return is_status_name(name) or _NO_GAUGE.fullmatch(normalised_name(name)) is not None

    filled = [channel for channel in channels if channel.samples] or channels
    in_strain = [
        channel
        for channel in filled
        if microstrain_in(channel.unit)
        and not (channel.unit == "%" and is_named_otherwise(channel))
    ]
    return in_strain or [
        channel for channel in filled if _has_no_unit(channel) and not is_named_otherwise(channel)
    ]


def _has_no_unit(channel: ChannelInfo) -> bool:
    """Return whether no unit is stated. The index in `Strain(1)` is none, and neither is a dash."""
    return not channel.unit.strip("-") or channel.unit.isdecimal()


def _gauge_ids(channels: Sequence[ChannelInfo]) -> list[str]:
    """Return distinct ids: the names without group, unit and catman's `CH=`, where that will do."""

    def as_id(name: str) -> str:
        text = re.sub(r"[^\w.]+", "-", name).strip("-_")[:80]
        return text if text[:1].isalpha() else f"gauge-{text}".rstrip("-")

    def shortened(name: str) -> str:
        bare, unit = split_unit(re.sub(r"\s+CH=\d+$", "", name.rpartition("/")[2]))
        return bare if microstrain_in(unit) or not unit else name

    short = [as_id(shortened(channel.name)) for channel in channels]
    ids: list[str] = []
    for channel, gauge_id in zip(channels, short, strict=True):
        if short.count(gauge_id) > 1:
            gauge_id = as_id(channel.name)
        numbered = (f"{gauge_id}-{number}" for number in count(2))
        ids.append(next(each for each in chain([gauge_id], numbered) if each not in ids))
    return ids


def _toml_string(text: str) -> str:
    """Quote the text for TOML, which is as in JSON but for the character DEL."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
