"""The keys of a gauge's `conditioning`. `docs/conditioning.md` explains each."""

from typing import Literal, Self

from pydantic import Field, model_validator

from spanwatch.config.schema.fields import Positive, SettingsTable, WrongKeyError


class Temperature(SettingsTable):
    """The temperature channel by which a gauge's thermal strain is removed."""

    column: str = Field(min_length=1)
    microstrain_per_degree: float = Field(ge=-1000, le=1000)
    reference_c: float = Field(default=20, ge=-60, le=100)


_CODES_OF_EITHER_SIGN = (6999.0, 7999.0, 9999.0, 9999.9, 9999.99, 32767.0, 99999.0)
_ERROR_CODES = [-999.0, -999.9, -999.99, -32768.0, 65535.0]
_ERROR_CODES += [sign * code for code in _CODES_OF_EITHER_SIGN for sign in (-1, 1)]


class ConditioningSettings(SettingsTable):
    """How a gauge's raw signal is cleaned before it is counted."""

    drift: Literal["remove", "keep"] = "remove"
    zero_microstrain: float | None = Field(default=None, ge=-1e6, le=1e6)
    temperature: Temperature | None = None
    longest_passage_s: float = Field(default=600, ge=60, le=7200)
    gate_microstrain: float = Field(default=5, ge=0.001, le=200)
    spike_microstrain: Positive = 20
    step_microstrain: Positive = 20
    large_step_microstrain: Positive = 500
    transient_microstrain: Positive = 100
    stuck_s: float = Field(default=600, ge=30, le=21_600)
    lowest_microstrain: float = Field(default=-50_000, ge=-1e6)
    highest_microstrain: float = Field(default=50_000, le=1e6)
    plausible_microstrain: float = Field(default=2500, ge=100, le=1e6)
    error_codes: list[float] = Field(default=_ERROR_CODES, max_length=100)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.drift == "keep" and self.zero_microstrain is None:
            cause = 'is missing; drift = "keep" needs the reading under the permanent moment'
            raise WrongKeyError("zero_microstrain", cause)
        if self.drift == "remove" and self.zero_microstrain is not None:
            raise WrongKeyError("zero_microstrain", 'belongs to drift = "keep"')
        if self.highest_microstrain <= self.lowest_microstrain:
            raise WrongKeyError("highest_microstrain", "must lie above lowest_microstrain")
        return self
