"""Reading vehicles from fixed-width text: CASTOR, BeDIT, DITIS and MON of BTLS, and FHWA's TMG.

Character positions count from 1, and fields can touch. Only MON has been checked against real
files.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from spanwatch.config.schema.units import KN_IN, METRES_IN
from spanwatch.models.arrays import Flags, Floats, Ints
from spanwatch.models.time import SECOND
from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.text.text_file import TextFile
from spanwatch.readers.timestamps.parsing import from_calendar
from spanwatch.readers.timestamps.rows import NO_TIME, TimestampedRows
from spanwatch.readers.wim.vehicle_batch import BLOCK_BYTES

Span = tuple[int, int]
"""The first and the last position of a field."""
_MOST_AXLES = 99


@dataclass(frozen=True)
class RecordLayout:
    """Where the fields of one format are, and their units."""

    name: str
    calendar: tuple[Span, ...]
    """Year, month, day, hour and perhaps minute."""
    seconds: Sequence[tuple[Span, int]]
    """Each field with its unit in nanoseconds."""
    speed: tuple[Span, float] | None
    """The field with its unit in km/h, or `None` for a format that has no speed."""
    gross: Span
    axles: Span
    direction: tuple[int, Mapping[int, int]]
    """The position of the digit, and the direction that each code means."""
    lane: int
    first_axle: int
    widths: tuple[int, int, int]
    """For each axle: its weight, a field that is not used, and the spacing to the next."""
    kn: float
    """The unit of weights, in kN."""
    metres: float
    """The unit of spacings, in m."""
    hour_marks: Sequence[bytes] = ()
    """The classes that mark an hour with missing data or with no lorry, and are no vehicle."""


def _btls(
    name: str,
    year_width: int,
    axles_width: int,
    directions: Mapping[int, int],
    widths: tuple[int, int, int],
) -> RecordLayout:
    """Describe one of the three older formats of BTLS, which differ only in a few widths."""
    hour = 9 + year_width
    lane = hour + 19 + axles_width
    return RecordLayout(
        name,
        calendar=((9, hour - 1), (7, 8), (5, 6), (hour, hour + 1), (hour + 2, hour + 3)),
        seconds=[((hour + 4, hour + 5), SECOND), ((hour + 6, hour + 7), SECOND // 100)],
        speed=((hour + 8, hour + 10), 0.36),
        gross=(hour + 11, hour + 14),
        axles=(hour + 18, lane - 2),
        direction=(lane - 1, directions),
        lane=lane,
        first_axle=lane + 4,
        widths=widths,
        kn=KN_IN["100 kg"],
        metres=METRES_IN["dm"],
    )


_MON = RecordLayout(
    "MON",
    calendar=((14, 17), (12, 13), (10, 11), (18, 19), (20, 21)),
    seconds=[((22, 26), SECOND // 1000)],
    speed=((37, 39), 1.0),
    gross=(31, 36),
    axles=(27, 28),
    direction=(46, {0: 1, 1: 2}),
    lane=45,
    first_axle=51,
    widths=(5, 0, 5),
    kn=KN_IN["kg"],
    metres=METRES_IN["mm"],
)
TMG_DIRECTIONS = {point: 2 if 5 <= point <= 8 else 1 for point in range(10)}
"""By the point of the compass: south to north-west run against the influence line."""
TMG = RecordLayout(
    "TMG",
    calendar=((12, 15), (16, 17), (18, 19), (20, 21)),
    seconds=[],
    speed=None,
    gross=(27, 32),
    axles=(33, 34),
    direction=(10, TMG_DIRECTIONS),
    lane=11,
    first_axle=35,
    widths=(5, 0, 4),
    kn=KN_IN["lb"],
    metres=METRES_IN["ft"] / 10,
    hour_marks=(b"m", b"d"),
)
_TMG_2001 = replace(
    TMG,
    name="TMG 2001",
    calendar=((12, 13), (14, 15), (16, 17), (18, 19)),
    gross=(25, 28),
    axles=(29, 30),
    first_axle=31,
    widths=(3, 0, 3),
    kn=KN_IN["100 kg"],
    metres=METRES_IN["dm"],
    hour_marks=(b"-1", b"0", b"00"),
)
_LONGEST_WHEELBASE_M = 9.0  # of a usual lorry. In tenths of a foot, it would seem three times that
_RECORDS = (
    _MON,
    _btls("DITIS", 4, 2, {1: 1, 2: 2}, (3, 3, 3)),
    _btls("BeDIT", 2, 2, {0: 1, 1: 2}, (3, 0, 3)),
    _btls("CASTOR", 2, 1, {1: 1, 2: 2}, (3, 0, 2)),
)


def detect_record(text: TextFile) -> RecordLayout | None:
    """Return the format in which most first lines are vehicles and their axles add up best."""
    lines = [line.encode("ascii", "replace") for line in text.head[:100]]
    lines = [line for line in lines if _is_filled(line)]
    delimited = sum(any(mark in line[4:] for mark in b",;\t:.") for line in lines)
    if not lines or 2 * delimited > len(lines):
        return None
    if 2 * sum(line[:1] in b"Ww" and line[11:19].isdigit() for line in lines) >= len(lines):
        return _tmg_edition(text, lines)
    scores = {}
    for number, record in enumerate(_RECORDS):
        whole, adding_up = _fit(record, lines)
        if 2 * whole >= len(lines) and adding_up:
            scores[number] = adding_up
    return _RECORDS[max(scores, key=scores.__getitem__)] if scores else None


def _fit(record: RecordLayout, lines: Sequence[bytes]) -> tuple[int, int]:
    """Count the lines that are vehicles in a format, and those whose axles also add up."""
    block, valid = _parse(record, lines, np.arange(len(lines)))
    loads = np.column_stack(block.columns[5::2])
    valid &= np.isin(block.columns[1], [1, 2]) & (block.columns[4] > 0)
    valid &= (~np.isnan(loads)).sum(axis=1) == block.columns[4]
    adds_up = valid & np.isclose(np.nansum(loads, axis=1), block.columns[3], 0.1, 5)
    return int(valid.sum()), int(adds_up.sum())


def _tmg_edition(text: TextFile, lines: Sequence[bytes]) -> RecordLayout:
    """Return the edition of TMG that fits best. Refuse the older one if it is not metric."""

    def score(record: RecordLayout) -> tuple[int, int]:
        whole, adding_up = _fit(record, lines)
        return adding_up, whole + sum(_marks_an_hour(record, line) for line in lines)

    if score(TMG) >= score(_TMG_2001):
        return TMG
    block, valid = _parse(_TMG_2001, lines, np.arange(len(lines)))
    wheelbases = block.columns[6][valid & (block.columns[6] > 0)]
    if len(wheelbases) and np.median(wheelbases) > _LONGEST_WHEELBASE_M:
        raise text.file.error(
            f"has the layout of TMG 2001, which is metric, but its first axles would lie "
            f"{np.median(wheelbases):.1f} m apart. Export it in metric units, or as a later edition"
        )
    return _TMG_2001


def _marks_an_hour(record: RecordLayout, line: bytes) -> bool:
    """Return whether a TMG record stands for an hour, and not for a vehicle."""
    after_hour = record.calendar[-1][1]
    if line[after_hour : after_hour + 2].strip().lower() not in record.hour_marks:
        return False
    return record is TMG or not line[record.first_axle - 1 :].strip(b" 0\r")


def note_stations(file: InputFile, stations: Collection[str]) -> None:
    """Warn if a file holds the vehicles of several stations, as a state's TMG file may."""
    if len(stations) > 1:
        names = ", ".join(f"{name!r:.30}" for name in sorted(stations)[:3])
        file.warnings.append(
            f"has {len(stations):,} stations, such as {names}. All count as traffic on this bridge"
        )


def _is_filled(line: bytes) -> bool:
    return line.lstrip(b" \t\r\x1a\0")[:1] not in (b"", b"#")


class FixedWidth:
    """Reads the vehicles of fixed-width text."""

    def __init__(self, text: TextFile, record: RecordLayout) -> None:
        self._text, self._record, text.block_bytes = text, record, BLOCK_BYTES
        self.name, self.by_the_hour = record.name, record.speed is None
        self.divisible = text.is_plain and not self.by_the_hour

    def rows(self) -> Iterator[TimestampedRows]:
        """Yield the vehicles in the columns that `WimReader.rows` describes."""
        first, stations = self._text.first_line(0), set[bytes]()
        if not self.by_the_hour:  # or equal records would be taken for repeats
            self._text.mark_resumable()
        for block in self._text.blocks(0):
            texts = bytes(block).removesuffix(b"\n").split(b"\n")
            lines = [n for n, text in enumerate(texts) if _is_filled(text)]
            if self.by_the_hour:
                lines = [n for n in lines if not _marks_an_hour(self._record, texts[n])]
            for start in range(0, len(lines), 20_000):
                chunk = lines[start : start + 20_000]
                rows, valid = _parse(
                    self._record, [texts[n] for n in chunk], first + np.array(chunk)
                )
                if not valid.all():
                    cause = f"is no whole {self.name} record"
                    self._text.file.bad_rows.add(
                        int(rows.lines[~valid][0]), cause, int((~valid).sum())
                    )
                if self.by_the_hour:
                    stations.update(texts[n][3:9] for n in compress(chunk, valid.tolist()))
                yield rows[valid]
            first += len(texts)
            self._text.file.lines += len(texts)
        note_stations(self._text.file, [name.decode("latin-1") for name in stations])


def _parse(
    record: RecordLayout, texts: Sequence[bytes], lines: Ints
) -> tuple[TimestampedRows, Flags]:
    """Parse lines in a format. Return all rows, and which of them are whole records."""
    weight, unused, spacing = record.widths
    most_axles = (max(map(len, texts)) - record.first_axle) // sum(record.widths) + 1
    most_axles = min(max(most_axles, 1), _MOST_AXLES)
    padded = np.array(texts, f"S{record.first_axle + most_axles * sum(record.widths)}")
    characters = padded.view(np.uint8).reshape(len(texts), padded.itemsize).T.copy()

    def number(first: int, last: int) -> Floats:
        return _number(characters[first - 1 : last])

    def whole(span: Span) -> Ints:
        return np.nan_to_num(number(*span), nan=-1).astype(np.int64)

    year, month, day, hour, *minute = map(whole, record.calendar)
    if record.calendar[0][1] - record.calendar[0][0] == 1:
        year = np.where(year < 0, year, year + np.where(year < 71, 2000, 1900))
    times = from_calendar(year, month, day, hour, minute[0] if minute else np.zeros_like(hour))
    axles = number(*record.axles)
    valid = (times != NO_TIME) & (axles <= most_axles)
    for span, unit_ns in record.seconds:
        within = whole(span) * unit_ns
        valid &= (within >= 0) & (within <= 61 * SECOND)
        times = times + within
    digit, directions = record.direction
    known = np.array([directions.get(code, np.nan) for code in range(11)], np.float64)
    speeds = number(*record.speed[0]) * record.speed[1] if record.speed else axles * np.nan
    columns = [number(record.lane, record.lane), known[whole((digit, digit))], speeds]
    columns += [number(*record.gross) * record.kn, axles]
    for axle in range(int(axles[valid].max(initial=1))):
        at = record.first_axle + axle * sum(record.widths)
        load = number(at, at + weight - 1) * record.kn
        gap = number(at + weight + unused, at + weight + unused + spacing - 1) * record.metres
        valid &= ~(np.isnan(load) & (axle < axles))
        columns += [np.where(axle < axles, load, np.nan), np.where(axle + 1 < axles, gap, np.nan)]
    return TimestampedRows(lines, times, np.ones(len(lines), bool), columns), valid


def _number(places: NDArray[np.uint8]) -> Floats:
    """Parse a field of all lines: right-aligned digits, perhaps after a minus. Else it is NaN."""
    value = np.zeros(places.shape[1], np.int32)
    begun, minus, faulty = np.zeros((3, places.shape[1]), bool)
    for characters in places:
        digits = characters - np.uint8(ord("0"))
        is_digit, is_minus = digits < 10, characters == ord("-")
        faulty |= ~is_digit & (begun | ~(is_minus | (characters == ord(" "))))
        value = 10 * value + digits * is_digit
        begun |= is_digit
        minus |= is_minus
    return np.where(faulty | ~begun, np.nan, np.where(minus, -value, value))
