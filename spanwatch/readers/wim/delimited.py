"""Reading vehicles from delimited text: Spanwatch's columns, a known maker's, or a user's."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from spanwatch.config.schema.wim import WimColumns
from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.time import SECOND
from spanwatch.readers.text import cells
from spanwatch.readers.text.layout import Layout
from spanwatch.readers.text.text_file import TextFile
from spanwatch.readers.timestamps.rows import TimestampedRows
from spanwatch.readers.wim import table_times
from spanwatch.readers.wim.roles import (
    Roles,
    is_filled,
    likely,
    looks_like_vehicles,
    matching,
    numbers_in,
    series,
)
from spanwatch.readers.wim.siwim import hex_flags
from spanwatch.readers.wim.table_units import TableUnits
from spanwatch.readers.wim.vehicle_batch import BLOCK_BYTES, MOST_AXLES, sharing_a_time
from spanwatch.readers.wim.wheel_sides import unread_lookalike, unread_side

_MOST_COLUMNS = {"loads": MOST_AXLES, "spacings": MOST_AXLES, "time": 2}
_ROWS_OF_A_LANE = 3  # a name that is rarer may be a garbled cell
_ABOUT_HALF = (0.4, 0.6)
_WHEELS_ADVICE = 'set wheels under [input.wim] in place of loads, like ["Left*", "Right*"]'


def is_vehicles_text(layout: Layout, settings: WimColumns) -> bool:
    """Return whether a delimited text holds vehicles, and so must not be taken for strain."""
    return looks_like_vehicles(layout, settings)


class VehiclesText:
    """Reads the vehicles of delimited text."""

    name = "vehicle table"
    by_the_hour = False

    def __init__(self, text: TextFile, layout: Layout) -> None:
        self._text, self._layout, self._file = text, layout, text.file
        self._settings = text.file.read_options.settings.wim
        self._roles = Roles.find(layout, self._settings)
        self._time_columns = matching(layout, self._settings.time or []) or self._only_time()
        text.block_bytes = min(text.block_bytes, BLOCK_BYTES)
        self.divisible = text.is_plain
        self.has_flags = bool(self._roles.columns["flags"])
        self._check_columns()
        self._check_sides()
        self._check_unused_columns()

    def _only_time(self) -> list[int]:
        """Return the time's columns. Refuse the file if it has several candidates."""
        candidates = table_times.time_candidates(self._layout, self._roles)
        if len(candidates) > 1:
            one, other = (self._quoted(columns) for columns in candidates[:2])
            raise self._file.error(
                f"its time can be {one}, or {other}; name the right one as time under [input.wim]"
            )
        return candidates[0] if candidates else []

    def _quoted(self, columns: Sequence[int]) -> str:
        return " with ".join(f"{self._layout.names[column]!r:.60}" for column in columns)

    def _check_columns(self) -> None:
        """Refuse the file unless each role has the right number of columns."""
        file, roles = self._file, self._roles
        if len(sizes := {len(side) for side in roles.sides}) > 1:
            raise file.error(
                f"has {min(sizes)} columns of wheels on one side and {max(sizes)} on another; "
                "check wheels under [input.wim]"
            )
        needed = ("speed", "loads", "time") if self._layout.first_rows else ("speed", "loads")
        for role, columns in {**roles.columns, "time": self._time_columns}.items():
            is_named = roles.is_mapped and getattr(self._settings, role)
            if not columns and (is_named or role in needed):
                raise file.error(
                    f"holds vehicles, but has no column for {role}; name it as {role} under "
                    "[input.wim]. `spanwatch init` drafts that table from this file"
                )
            if len(columns) > _MOST_COLUMNS.get(role, 1):
                raise file.error(f"has {len(columns)} columns for {role}; set it under [input.wim]")
        loads, spacings = len(roles.columns["loads"]), len(roles.columns["spacings"])
        if not 0 <= loads - spacings <= 1:
            raise file.error(
                f"has {loads} columns of loads and {spacings} of spacings; "
                "check loads and spacings under [input.wim]"
            )
        used = [*roles.used, *self._time_columns]
        if twice := [n for n in used if used.count(n) > 1]:
            raise file.error(f"{self._quoted(twice[:1])} matches two keys under [input.wim]")

    def _check_sides(self) -> None:
        """Refuse the file if the wheels of one side would pass for whole axles."""
        layout, roles = self._layout, self._roles
        first = self._quoted(roles.columns["loads"][:1])
        if other := unread_side(layout, roles):
            raise self._file.error(
                f"{self._quoted(other[:1])} is not read, but is the other wheel of {first}; "
                f"{_WHEELS_ADVICE}"
            )
        if not roles.is_mapped and (other := unread_lookalike(layout, roles)):
            raise self._file.error(
                f"{self._quoted(other[:1])} is not read, but looks like {first}. If they are "
                f"wheels, {_WHEELS_ADVICE}; else name the axles' columns as loads"
            )

    def _check_gross(self, factors: dict[int, float]) -> None:
        """Refuse the file if nearly all first vehicles have axles of half their gross weight."""
        roles, layout = self._roles, self._layout
        if roles.sides[1:] or not roles.columns["gross"]:
            return

        def weight(row: Sequence[str], role: str) -> float:
            filled = (n for n in roles.columns[role] if is_filled(row, n))
            return sum((cells.to_number(row[n], layout.decimal) or 0) * factors[n] for n in filled)

        weights = ((weight(row, "loads"), weight(row, "gross")) for row in layout.first_rows)
        low, high = _ABOUT_HALF
        is_half = [low < axles / gross < high for axles, gross in weights if gross > 0]
        if sum(is_half) > max(2, 0.9 * len(is_half)):
            raise self._file.error(
                f"its axles add up to about half of the gross weight. If the loads are those of "
                f"one side, {_WHEELS_ADVICE}; else check load_unit and gross_unit"
            )

    def _check_unused_columns(self) -> None:
        """Refuse a map that leaves out the last axles, and warn of a lane that it leaves out."""
        layout, roles = self._layout, self._roles
        used, last_load = {*roles.used, *self._time_columns}, roles.columns["loads"][-1]
        for columns in series(layout):
            if last_load in columns[:-1] and used & set(columns) <= set(roles.columns["loads"]):
                next_load = columns[columns.index(last_load) + 1]
                last, following = (numbers_in(layout.names[n])[-1] for n in (last_load, next_load))
                is_weighed = any(is_filled(row, next_load) for row in layout.first_rows)
                if following == last + 1 and is_weighed and next_load not in used:
                    raise self._file.error(
                        f"{self._quoted([next_load])} holds the loads of a further axle; "
                        "add it to loads under [input.wim]"
                    )
        for role in ("lane", "direction"):
            unused = [] if roles.columns[role] else likely(layout, role)
            if varying := [n for n in unused if n not in used and len(set(layout.column(n))) > 1]:
                self._file.warnings.append(
                    f"{self._quoted(varying[:1])} is not read, so all vehicles have {role} 1; "
                    f"if it is their {role}, name it as {role} under [input.wim]"
                )

    def rows(self) -> Iterator[TimestampedRows]:
        """Yield the vehicles in the columns that `WimReader.rows` describes."""
        roles, layout = self._roles, self._layout
        if not layout.first_rows:
            return
        factors = TableUnits(self._file, layout, roles).factors()
        self._check_gross(factors)
        lane_column = roles.columns["lane"] if self._has_lane_names() else []
        words = [*lane_column, *roles.columns["flags"]]
        numbers = [column for column in roles.used if column not in words]
        fraction = table_times.fraction_column(layout, self._time_columns)
        if fraction and fraction[0] in roles.used:
            fraction = None
        wanted = [*numbers, fraction[0]] if fraction else numbers
        for block, texts in table_times.timed_rows(
            self._text, layout, self._time_columns, wanted, words
        ):
            with np.errstate(over="ignore", invalid="ignore"):
                found = {
                    column: values * factors[column] if column in factors else values
                    for column, values in zip(wanted, block.columns, strict=True)
                }
                if lane_column:
                    found[lane_column[0]] = self._lane_numbers(texts[0], block.lines)
                block = replace(block, columns=self._in_order(found, len(block)))
            if self.has_flags:
                names, places = _distinct_words(texts[-1])
                block.columns.insert(0, np.array(list(map(hex_flags, names)))[places])
            if fraction:
                block = self._with_fractions(block, found[fraction[0]], *fraction)
            self._check_times(block.lines, block.times, block.columns[self.has_flags :])
            yield block

    def _in_order(self, found: dict[int, Floats], rows: int) -> list[Floats]:
        """Arrange the columns as `WimReader.rows` describes them."""
        by_role = self._roles.columns
        defaults = {"lane": 1, "direction": 1, "speed": np.nan, "gross": np.nan, "axles": np.nan}
        columns = [
            found[by_role[role][0]] if by_role[role] else np.full(rows, float(default))
            for role, default in defaults.items()
        ]
        spacings = [*(found[column] for column in by_role["spacings"]), np.full(rows, np.nan)]
        for axle, wheels in enumerate(zip(*self._roles.sides, strict=True)):
            columns += [_axle_loads([found[wheel] for wheel in wheels]), spacings[axle]]
        return columns

    def _has_lane_names(self) -> bool:
        texts = [text for n in self._roles.columns["lane"] for text in self._layout.column(n)]
        is_worded = 2 * sum(map(cells.is_number, texts)) < len(texts)
        return is_worded or bool(self._settings.lane_numbers)

    def _lane_numbers(self, texts: pa.ChunkedArray, lines: Ints) -> Floats:
        """Look the lanes up in `lane_numbers`. Refuse the file if it has a lane that they lack."""
        given = self._settings.lane_numbers or {}
        known = {cells.fold_name(name.strip()): float(lane) for name, lane in given.items()}
        names, places = _distinct_words(texts)
        lanes = [known.get(cells.fold_name(name), cells.to_number(name, None)) for name in names]
        for place, rows in enumerate(np.bincount(places).tolist()):
            if lanes[place] is None and (rows >= _ROWS_OF_A_LANE or not known):
                raise self._file.error(
                    f"the lane {names[place]!r:.40} has no number; give each name one under "
                    f"[input.wim], like lane_numbers = {{ {names[place]!r:.40} = 1 }}",
                    int(lines[np.argmax(places == place)]),
                )
        return np.array(lanes, np.float64)[places]

    def _with_fractions(
        self, block: TimestampedRows, parts: Floats, column: int, part_ns: int
    ) -> TimestampedRows:
        """Add the parts of a second to the times. A row that has too many is a bad row."""
        wrong = (parts < 0) | (parts >= SECOND // part_ns)
        within_ns = (np.nan_to_num(np.where(wrong, 0, parts)) * part_ns).round().astype(np.int64)
        block = replace(block, times=block.times + within_ns)
        if not wrong.any():
            return block
        cause = f"{self._quoted([column])} is not from 0 to {SECOND // part_ns - 1}"
        self._file.bad_rows.add(int(block.lines[wrong][0]), cause, int(wrong.sum()))
        return block[~wrong]

    def _check_times(self, lines: Ints, times: Ints, columns: Sequence[Floats]) -> None:
        """Refuse the file if many different vehicles enter a lane at one time.

        They would ride on each other. The time is then too coarse, or is another column.
        """
        by_role = self._roles.columns
        if len(by_role["loads"]) == 1 and not by_role["spacings"]:
            self._check_axle_times(lines, times, columns[0])
            return
        rows, allowed = sharing_a_time(times), max(2, len(times) // 5)
        if len(rows) <= allowed:
            return
        if not by_role["lane"] and (np.diff(np.unique(times)) <= SECOND).any():
            return  # they may be side by side
        by_the_minute = table_times.lacks_seconds(self._layout, self._time_columns[-1])
        places = [] if by_the_minute else columns[:2]
        keys = [times[rows], *(np.nan_to_num(column[rows]) for column in places)]
        traits = [np.nan_to_num(column[rows]).clip(-1e9, 1e9) for column in columns[2:]]
        content = np.sum([(n + 1) * trait for n, trait in enumerate(traits)], axis=0)
        order = np.lexsort([content, *keys])
        at_one_place = np.all([key[order][1:] == key[order][:-1] for key in keys], axis=0)
        stacked = rows[order][1:][at_one_place & (np.diff(content[order]) != 0)]
        if len(stacked) > allowed:
            cause = "has no seconds" if by_the_minute else "is too coarse, or is not the time"
            raise self._file.error(
                f"{len(stacked):,} of {len(times):,} vehicles would ride on another, as "
                f"{self._quoted(self._time_columns)} {cause}. Check time and lane under "
                "[input.wim], or export the times with their seconds",
                int(lines[stacked.min()]),
            )

    def _check_axle_times(self, lines: Ints, times: Ints, lanes: Floats) -> None:
        """Refuse a file with a row for each axle if its times are too coarse to give spacings."""
        shared = np.flatnonzero((np.diff(times) == 0) & (lanes[1:] == lanes[:-1]))
        if len(shared) > max(2, len(times) // 10):
            cause = "has a row for each axle, so each needs its own time, to the millisecond"
            raise self._file.error(cause, int(lines[shared[0] + 1]))


def _axle_loads(wheels: Sequence[Floats]) -> Floats:
    """Add up the wheels of an axle.

    An axle with a wheel that is missing, zero or negative while another is not would pass for a
    light one. It gets an impossible load, so that its vehicle is set aside.
    """
    if len(wheels) == 1:
        return wheels[0]
    weighed = np.array(wheels) > 0
    return np.where(weighed.any(axis=0) & ~weighed.all(axis=0), -1.0, np.sum(wheels, axis=0))


def _distinct_words(texts: pa.ChunkedArray) -> tuple[list[str], Ints]:
    """Return the different texts of a column, and each row's place among them."""
    encoded = texts.fill_null("").combine_chunks().dictionary_encode()
    names = encoded.dictionary.to_pylist()
    return [name.strip() for name in names], np.asarray(encoded.indices, np.int64)
