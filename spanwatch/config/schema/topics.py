"""MQTT topic filters, by which a bridge file names the topics of its loggers."""

from itertools import zip_longest
from typing import Annotated

from pydantic import AfterValidator

from spanwatch.config.schema.fields import Names

_LONGEST = 1000  # characters


def _check_filters(filters: list[str]) -> list[str]:
    for text in filters:
        first, *others = levels = text.split("/")
        names = [level for level in levels if level not in ("+", "#")]
        has_stray_wildcard = "#" in levels[:-1] or any(set(name) & {"+", "#"} for name in names)
        is_text = 0 < len(text) <= _LONGEST and text.isprintable()
        if has_stray_wildcard or not is_text or not others or first in ("+", "#", "$share"):
            raise ValueError(
                f'found {text!r:.100}; write a topic like "cs/v2/data/LOGGER/TABLE/#". After its '
                "first level, + stands for any one level, and # at the end for all the rest"
            )
    return filters


TopicFilters = Annotated[Names, AfterValidator(_check_filters)]


def topics_overlap(one: str, other: str) -> bool:
    """Return whether some topic matches both filters. A plain topic matches only itself."""
    for pair in zip_longest(one.split("/"), other.split("/")):
        if "#" in pair:
            return True
        if None in pair or ("+" not in pair and pair[0] != pair[1]):
            return False
    return True
