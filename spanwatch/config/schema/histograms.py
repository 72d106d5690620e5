"""The keys of a gauge's `histogram`. `docs/histograms.md` explains each."""

import re
from typing import Literal, Self

from pydantic import Field, model_validator

from spanwatch.config.schema.fields import Names, Positive, SettingsTable, WrongKeyError

LONGEST_RECORD_S = 366 * 86_400


class HistogramSettings(SettingsTable):
    """What a file of rainflow histograms does not say of itself. Sizes are in the gauge's unit."""

    interval_s: float | None = Field(default=None, ge=1, le=LONGEST_RECORD_S)
    limits: list[float] | None = Field(default=None, min_length=2, max_length=2)
    form: str | None = None
    files: Names = Field(default_factory=list)
    time_marks: Literal["start", "end"] | None = None
    amplitude_is: Literal["range", "half-range"] | None = None
    bin_width: float | None = Field(default=None, ge=0, le=1e12)
    range_marks: Literal["lower", "middle", "upper"] | None = None
    largest_range: Positive | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.form is not None and not re.fullmatch("[01]{3}", self.form):
            cause = f'found {self.form!r:.20}; write the three digits of RainFlow, like "010"'
            raise WrongKeyError("form", cause)
        if self.limits and self.limits[0] >= self.limits[1]:
            raise WrongKeyError("limits", "must give the lower limit and then the upper one")
        return self
