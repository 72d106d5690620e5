"""Drafting `[input.wim]` from the header and the first rows of a table of vehicles."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from spanwatch.config.schema.wim import WimColumns
from spanwatch.errors import InputError
from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.text import cells
from spanwatch.readers.text.layout import Layout, detect_layout
from spanwatch.readers.text.text_file import TextFile
from spanwatch.readers.wim import roles as by_name
from spanwatch.readers.wim.fixed_width import detect_record
from spanwatch.readers.wim.records import open_records
from spanwatch.readers.wim.roles import ROLES, SINGLE_ROLES, Roles
from spanwatch.readers.wim.table_times import fraction_column, time_candidates
from spanwatch.readers.wim.table_units import (
    QUANTITIES,
    plausible_units,
    stated_unit,
    typical_value,
)
from spanwatch.readers.wim.wheel_sides import left_and_right, unread_lookalike

_COMMENT_AT = 33
_MOST_LISTED = 20


def draft_wim_map(file: InputFile) -> str | None:
    """Return the TOML table `[input.wim]` for a file, or `None` if it is no table of vehicles.

    Each line that rests on the sound of a name or on the size of values is marked as a guess.
    """
    try:
        text = TextFile(file)
        if open_records(text) or detect_record(text):
            return None
        layout = detect_layout(text)
    except InputError:
        return None
    if not by_name.looks_like_vehicles(layout, WimColumns()):
        return None
    known = Roles.find(layout, WimColumns())
    roles = _with_guesses(layout, known)
    lines = ["[input.wim]", *_column_lines(layout, roles, known), *_unit_lines(layout, roles)]
    return "\n".join([*lines, *_unread_line(layout, roles), ""])


def _with_guesses(layout: Layout, known: Roles) -> Roles:
    """Fill the roles that no known name has, by how names sound and by what the cells hold."""
    columns, sides = dict(known.columns), known.sides

    def unused(candidates: Sequence[int]) -> list[int]:
        taken = {n for group in (*columns.values(), *sides) for n in group}
        return [n for n in candidates if n not in taken]

    if not columns["loads"]:
        wheels = set(by_name.likely(layout, "wheels"))
        groups = [group for group in by_name.series(layout) if set(group) <= wheels]
        if len(groups) > 1 and not by_name.likely(layout, "loads"):
            sides, columns["loads"] = groups, groups[0]
    for guess in (by_name.likely, by_name.possible):
        for role in ROLES:
            found = columns[role] or unused(guess(layout, role))
            columns[role] = found[:1] if role in SINGLE_ROLES else _one_series(layout, found)
    if counted := by_name.counted_axles(layout):
        columns["axles"] = columns["axles"] or unused(counted[:1])
        columns["loads"] = columns["loads"] or unused(counted[1])
    for left, right in [] if sides[1:] else left_and_right(layout):
        both = [*left, *right]
        if set(columns["loads"]) <= set(both) and (columns["loads"] or unused(both) == both):
            sides, columns["loads"] = [left, right], left
            break
    if columns["loads"] and not columns["spacings"]:
        others = map(unused, by_name.series(layout))
        columns["spacings"] = next((n for n in others if len(n) == len(columns["loads"]) - 1), [])
    return replace(known, columns=columns, sides=sides if sides[1:] else [columns["loads"]])


def _one_series(layout: Layout, columns: list[int]) -> list[int]:
    """Return the longest series among some columns, or all of them if they form none."""
    groups = ([n for n in group if n in columns] for group in by_name.series(layout))
    return max(groups, key=len, default=[]) or columns


def _column_lines(layout: Layout, roles: Roles, known: Roles) -> Iterator[str]:
    times = [_names(layout, columns) for columns in time_candidates(layout, roles)]
    if not times:
        yield _line("# time", '""', "needed: the column of the time, or those of date and time")
    else:
        yield _line("time", times[0], f"a guess: or {' or '.join(times[1:])}" if times[1:] else "")
    for role in ROLES:
        columns = roles.columns[role]
        remark = "" if columns == known.columns[role] else "a guess"
        if role == "loads" and (other := unread_lookalike(layout, roles)):
            remark = "needed: this, if each is a side's wheels; else name the axles' as loads"
            yield _line("# wheels", _patterns(layout, [*roles.sides, other]), remark)
        elif role == "loads" and roles.sides[1:]:
            yield _line("wheels", _patterns(layout, roles.sides), remark)
        elif len(columns) > 1 and (pattern := _pattern(layout, columns)):
            yield _line(role, _quoted(pattern), remark)
        elif columns:
            yield _line(role, _names(layout, columns), remark)
        elif role in ("speed", "loads"):
            yield _line(f"# {role}", '""', "needed: no column was recognised")
        if role == "lane" and columns:
            yield from _lane_numbers_line(layout.column(columns[0]))


def _lane_numbers_line(lanes: Sequence[str]) -> Iterator[str]:
    names = list(dict.fromkeys(lane for lane in lanes if not cells.is_number(lane)))
    if names:
        pairs = (f"{_quoted(name)} = {n}" for n, name in enumerate(names[:_MOST_LISTED], 1))
        remark = "a guess: number them as in each section's share"
        yield _line("lane_numbers", f"{{ {', '.join(pairs)} }}", remark)


def _unit_lines(layout: Layout, roles: Roles) -> Iterator[str]:
    for role in ("loads", "spacings", "speed"):
        quantity, columns = QUANTITIES[role], roles.columns[role]
        if not columns or all(quantity.size(stated_unit(layout, n)) for n in columns):
            continue
        typical = typical_value(layout, role, roles.sides if role == "loads" else [columns])
        units = plausible_units(role, typical or 0, roles.dialect, lorries=True)
        if roles.dialect.has_fixed_units:
            yield _line(quantity.key, _quoted(roles.dialect.units[quantity.key][0]), "")
        elif units:
            others = f"; or {', '.join(units[1:])}" if units[1:] else ""
            remark = f"a guess, from values like {typical:g}{others}"
            yield _line(quantity.key, _quoted(units[0]), remark)
        else:
            yield _line(f"# {quantity.key}", '""', f"needed: {', '.join(quantity.sizes)}")


def _unread_line(layout: Layout, roles: Roles) -> Iterator[str]:
    time = next(iter(time_candidates(layout, roles)), [])
    fraction = fraction_column(layout, time) if time else None
    used = {*roles.used, *time, *(fraction[:1] if fraction else ())}
    unread = [_quoted(name) for n, name in enumerate(layout.names) if name and n not in used]
    if unread:
        more = ", …" if unread[_MOST_LISTED:] else ""
        yield f"# Not read: {', '.join(unread[:_MOST_LISTED])}{more}"


def _pattern(layout: Layout, columns: list[int]) -> str | None:
    """Return a pattern that matches just these columns, if there is a simple one."""
    name = cells.split_unit(layout.names[columns[0]])[0]
    patterns = (re.sub(r"\d+", number, name) for number in ("*", "[0-9]*"))
    return next((text for text in patterns if by_name.matching(layout, [text]) == columns), None)


def _patterns(layout: Layout, sides: Sequence[list[int]]) -> str:
    patterns = (_quoted(_pattern(layout, side) or "") for side in sides)
    return f"[{', '.join(patterns)}]"


def _names(layout: Layout, columns: Sequence[int]) -> str:
    names = [_quoted(layout.names[n]) for n in columns]
    return names[0] if len(names) == 1 else f"[{', '.join(names)}]"


def _line(key: str, value: str, remark: str) -> str:
    setting = f"{key} = {value}"
    return f"{setting:<{_COMMENT_AT - 1}} # {remark}" if remark else setting


def _quoted(text: str) -> str:
    """Quote a text for TOML, which is as in JSON but for the character DEL."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
