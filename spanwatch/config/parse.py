"""Parsing and checking the text of a bridge file, with messages that name the key.

To load one from disk, call `spanwatch.readers.bridge.load_bridge`.
"""

import re
import tomllib
from collections.abc import Callable, Iterable
from itertools import product
from pathlib import Path
from typing import Any, Literal

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from spanwatch.config.build.bridge import Bridge
from spanwatch.config.schema.bridge_file import BridgeFile
from spanwatch.config.schema.fields import WrongKeyError
from spanwatch.config.schema.inputs import Input
from spanwatch.config.validation.codes import Fault, Key
from spanwatch.config.validation.keys import faults_in
from spanwatch.errors import BridgeFileError, InputError

PointsReader = Callable[[Path, Literal[".", ","] | None, str], list[list[float]]]
"""Reads an influence line's table, given its path, its decimal mark and its ordinate's column."""

_UNQUOTED = {"float_type": "a number", "int_type": "a whole number", "bool_type": "true or false"}
"""What a key wants in place of text, by the type of Pydantic's error."""


def parse_bridge(path: Path, text: str, read_points: PointsReader) -> Bridge:
    """Parse and check the text of the bridge file at `path`, and build its models.

    Raises `BridgeFileError`, with a line for each faulty key.
    """
    try:
        tables = tomllib.loads(text.replace("\xa0", " "))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise BridgeFileError(
            f"{path}: not valid TOML: {error}{_quote_line(text, str(error))}. "
            "`spanwatch init` writes an example"
        ) from None
    try:
        faults = _fill_in_points(tables, path.parent, read_points)
        if not faults:
            settings = BridgeFile.model_validate(tables)
            faults = faults_in(settings)
    except ValidationError as error:
        faults = list_faults(error)
    if faults:
        lines = (f"{path}: {_format_key(key, tables)}: {cause}" for key, cause in faults)
        raise BridgeFileError("\n".join(lines))
    return Bridge.from_settings(str(path), text, settings)


def _quote_line(text: str, message: str) -> str:
    """Quote the line that a message of `tomllib` names, if it names one."""
    place = re.search(r"\(at line (\d+), column \d+\)$", message)
    if not place:
        return ""
    line = text.split("\n")[int(place[1]) - 1].strip()
    return f", in {line[:80]!r}"


def _fill_in_points(tables: dict[str, Any], folder: Path, read_points: PointsReader) -> list[Fault]:
    """Read each influence line's `file`, so that the ledger can keep the line itself."""
    sections = _value(tables, "sections")
    faults = list[Fault]()
    numbered = enumerate(sections if isinstance(sections, list) else [])
    for (index, section), table in product(numbered, ((), ("shear",), ("torsion",))):
        line = _value(_value(section, *table) if table else section, "influence")
        if not isinstance(name := _value(line, "file"), str):
            continue
        key = ("sections", index, *table, "influence", "file")
        if _value(line, "points") or str(_value(line, "kind")).casefold() != "table":
            faults.append((key, 'needs kind = "table", and no points beside it'))
            continue
        column = "ordinate" if table else "ordinate_m"
        try:
            options = Input.model_validate(_value(tables, "input") or {})
            line["points"] = read_points(folder / name, options.decimal, column)
        except ValidationError as error:
            return list_faults(error, "input")
        except InputError as error:
            faults.append((key, str(error)))
    return faults


def _value(table: Any, key: str) -> Any:
    """Look up a key in any letter case. Return `None` if it or the table is absent."""
    entries = table.items() if isinstance(table, dict) else ()
    return next((value for name, value in entries if name.casefold() == key), None)


def list_faults(error: ValidationError, *above: str) -> list[Fault]:
    """Convert Pydantic's errors to faults, with `above` put before each key."""
    return [_as_fault(detail, above) for detail in _relevant(error.errors())]


def _relevant(details: Iterable[ErrorDetails]) -> Iterable[ErrorDetails]:
    """Drop the errors about the form of `sn_curve`, name or table, that was not meant."""
    for detail in details:
        place = detail["loc"]
        if "sn_curve" not in place[:-1] or "tendons" in place:
            yield detail
            continue
        at = place.index("sn_curve") + 1
        as_table = "Curve" in str(place[at])
        if as_table:
            was_meant = detail["type"] != "model_type"
        else:
            was_meant = not isinstance(detail["input"], dict)
        if was_meant:
            yield {**detail, "loc": place[:at] + place[at + 1 :]}


def _as_fault(detail: ErrorDetails, above: Key) -> Fault:
    key = (*above, *detail["loc"])
    cause = detail.get("ctx", {}).get("error")
    if isinstance(cause, WrongKeyError):
        return (*key, cause.key), str(cause)
    if cause is not None:
        return key, str(cause)
    if detail["type"] == "missing":
        return key, "is missing"
    if detail["type"] == "model_type":
        return key, f"found {detail['input']!r:.60}; it should be a table"
    if detail["type"] in _UNQUOTED and isinstance(detail["input"], str):
        wanted = _UNQUOTED[detail["type"]]
        return key, f"found {detail['input']!r:.60}, which is text; write {wanted}, without quotes"
    rule = detail["msg"].replace("Input should", "it should").replace(" after validation", "")
    return key, f"found {detail['input']!r:.60}; {rule[0].lower()}{rule[1:]}"


def _format_key(key: Key, tables: Any) -> str:
    """Format a key like `sections["midspan"].bars["lower"].depth_mm`.

    Entries with no id are numbered from 1.
    """
    text = ""
    for part in key:
        try:
            tables = tables[part]
        except (LookupError, TypeError):
            tables = None
        if isinstance(part, str):
            text += f".{part}"
        elif isinstance(tables, dict) and isinstance(tables.get("id"), str):
            text += f'["{tables["id"]}"]'
        else:
            text += f"[{part + 1}]"
    return text.removeprefix(".")
