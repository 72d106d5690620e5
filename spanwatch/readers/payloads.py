"""Parsing and validating the JSON payloads of live messages."""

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
    """Convert seconds since 1970, or an ISO time with its zone, to nanoseconds."""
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
    """The base of all payloads. Unknown keys are refused, so that a misspelt one is noticed."""

    model_config = ConfigDict(strict=True, extra="forbid")
    meta: object = None


class StrainBlock(_Payload):
    """Evenly sampled values of one or more channels. `None` is a missing value."""

    start: Time
    rate_hz: float = Field(ge=1e-3, le=1e6)
    channels: dict[str, list[float | None]] = Field(min_length=1, max_length=MOST_CHANNELS)

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        sizes = {len(values) for values in self.channels.values()}
        if len(sizes) > 1 or 0 in sizes:
            raise ValueError(f"the channels have {sorted(sizes)} samples; give each as many")
        return self


class Vehicle(_Payload):
    """One vehicle, as a weigh-in-motion station reports it."""

    time: Time
    lane: int = Field(default=1, ge=0, le=99, strict=False)  # some loggers have only floats
    direction: Literal[1, 2] = 1
    speed_kmh: float | None
    loads_kn: list[float | None] = Field(min_length=1, max_length=MOST_AXLES)
    spacings_m: list[float | None] = Field(default_factory=list)
    gross_kn: float | None = None

    @model_validator(mode="after")
    def _check_spacings(self) -> Self:
        if len(self.spacings_m) != len(self.loads_kn) - 1:
            axles, spacings = len(self.loads_kn), len(self.spacings_m)
            raise ValueError(f"{axles} loads need {axles - 1} spacings, not {spacings}")
        return self


_BLOCK, _VEHICLE, _VEHICLE_LIST = (
    TypeAdapter(StrainBlock),
    TypeAdapter(Vehicle),
    TypeAdapter(list[Vehicle]),
)


def strain_in(file: InputFile, payload: bytes) -> StrainBlock:
    """Parse a strain message, or raise an `InputError` that names the key and the cause."""
    block = parse_payload(file, _BLOCK, payload)
    # Pydantic keeps the last of two equal keys. Only a spare bracket can mean that there are two.
    if payload.count(b"[") != len(block.channels):
        pairs = dict(json.loads(_strip_padding(payload), object_pairs_hook=list))["channels"]
        commonest, uses = Counter(name for name, _ in pairs).most_common()[0]
        if uses > 1:
            raise file.error(f"channels: {commonest!r:.50} stands twice")
    return block


def vehicles_in(file: InputFile, payload: bytes) -> list[Vehicle]:
    """Parse a message with one vehicle or a list of them, or raise an `InputError`."""
    if re.match(rb"(\xef\xbb\xbf)?\s*\[", payload):
        return parse_payload(file, _VEHICLE_LIST, payload)
    return [parse_payload(file, _VEHICLE, payload)]


def _strip_padding(payload: bytes) -> bytes:
    """Remove a byte-order mark and the zeros with which some loggers pad a message."""
    return payload.removeprefix(b"\xef\xbb\xbf").rstrip(b"\0")


def parse_payload(file: InputFile, adapter: TypeAdapter[_T], payload: bytes) -> _T:
    """Parse JSON by a model, or raise an `InputError` that names the key and the cause."""
    if len(payload) > _LARGEST_BYTES:
        raise file.error(f"is larger than {_LARGEST_BYTES >> 20} MiB; send smaller blocks")
    try:
        return adapter.validate_json(_strip_padding(payload))
    except ValidationError as error:
        fault = error.errors(include_input=False)[0]
        steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in fault["loc"])
        key = "".join(steps).lstrip(".")
        cause = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        cause = {"missing": "is missing", "extra_forbidden": "unknown key"}.get(
            fault["type"], cause
        )
        place = f"{key:.100}: " if key else ""
        raise file.error(place + cause[0].lower() + cause[1:]) from None
