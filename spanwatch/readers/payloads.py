"""The JSON of a message, checked."""

import json
import re
from collections import Counter
from datetime import datetime
from decimal import Decimal
from typing import Annotated, Literal, Self, TypeVar

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from spanwatch.models.time import SECOND, to_ns
from spanwatch.readers.files.input_file import MOST_CHANNELS, InputFile
from spanwatch.readers.wim.vehicle_batch import MOST_AXLES

_LARGEST_BYTES = 16 << 20
_T = TypeVar("_T")


def _time_ns(value: object) -> int:
    if type(value) in (int, float) and 0 <= value < 9e9:  # type: ignore[operator]
        return int(Decimal(repr(value)) * SECOND)
    try:
        moment = datetime.fromisoformat(value.strip())  # type: ignore[attr-defined]
        if moment.tzinfo:
            nanos = re.search(r"[.,]\d{6}(\d{1,3})", str(value))
            return to_ns(moment) + (int(nanos[1].ljust(3, "0")) if nanos else 0)
    except (AttributeError, ValueError):
        pass
    raise ValueError(
        f'found {value!r:.50}; write a time with its zone, like "2026-03-02T08:00:00.5Z", or '
        "seconds since 1970"
    )


Time = Annotated[int, PlainValidator(_time_ns)]


class _Payload(BaseModel):
    """Other keys are refused, as a misspelt one or a unit would go unnoticed."""

    model_config = ConfigDict(strict=True, extra="forbid")
    meta: object = None


class StrainBlock(_Payload):
    start: Time
    rate_hz: float = Field(ge=1e-3, le=1e6)
    channels: dict[str, list[float | None]] = Field(min_length=1, max_length=MOST_CHANNELS)

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        sizes = {len(values) for values in self.channels.values()}
        if len(sizes) > 1 or 0 in sizes:
            raise ValueError(f"the channels have {sorted(sizes)} samples; give each as many")
        return self


class Vehicle(_Payload):
    time: Time
    lane: int = Field(default=1, ge=0, le=99, strict=False)  # some loggers have only floats
    direction: Literal[1, 2] = 1
    speed_kmh: float | None
    loads_kn: list[float | None] = Field(min_length=1, max_length=MOST_AXLES)
    spacings_m: list[float | None] = Field(default_factory=list)
    gross_kn: float | None = None

    @model_validator(mode="after")
    def _has_its_spacings(self) -> Self:
        if len(self.spacings_m) != len(self.loads_kn) - 1:
            axles, spacings = len(self.loads_kn), len(self.spacings_m)
            raise ValueError(f"{axles} loads need {axles - 1} spacings, not {spacings}")
        return self


_BLOCK, _ONE, _MANY = TypeAdapter(StrainBlock), TypeAdapter(Vehicle), TypeAdapter(list[Vehicle])


def strain_in(file: InputFile, payload: bytes) -> StrainBlock:
    block = _parsed(file, _BLOCK, payload)
    if payload.count(b"[") != len(block.channels):  # rare, so most are parsed only once
        pairs = dict(json.loads(_bare(payload), object_pairs_hook=list))["channels"]
        if (most := Counter(name for name, _ in pairs).most_common()[0])[1] > 1:
            raise file.error(f"channels: {most[0]!r:.50} stands twice")
    return block


def vehicles_in(file: InputFile, payload: bytes) -> list[Vehicle]:
    if re.match(rb"(\xef\xbb\xbf)?\s*\[", payload):
        return _parsed(file, _MANY, payload)
    return [_parsed(file, _ONE, payload)]


def _bare(payload: bytes) -> bytes:
    return payload.removeprefix(b"\xef\xbb\xbf").rstrip(b"\0")


def _parsed(file: InputFile, form: TypeAdapter[_T], payload: bytes) -> _T:
    if len(payload) > _LARGEST_BYTES:
        raise file.error(f"is larger than {_LARGEST_BYTES >> 20} MiB; send smaller blocks")
    try:
        return form.validate_json(_bare(payload))
    except ValidationError as error:
        fault = error.errors(include_input=False)[0]
        key = "".join(f"[{x}]" if isinstance(x, int) else f".{x}" for x in fault["loc"]).lstrip(".")
        cause = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        cause = {"missing": "is missing", "extra_forbidden": "unknown key"}.get(
            fault["type"], cause
        )
        raise file.error(f"{key:.100}: " * bool(key) + cause[0].lower() + cause[1:]) from None
