"""The keys of an influence line."""

from itertools import pairwise
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from spanwatch.config.schema.fields import LaneShares, Metres, SettingsTable, WrongKeyError

_KEYS_OF_KIND = {
    "simple_span": ("span_m", "position_m"),
    "continuous": ("spans_m", "position_m"),
    "cantilever": ("span_m", "position_m"),
    "table": ("points",),
}


class Influence(SettingsTable):
    """An influence line for the moment, with each lane's share of the load."""

    jumps: ClassVar[bool] = False

    kind: Literal["simple_span", "continuous", "cantilever", "table"]
    span_m: Metres | None = None
    spans_m: list[Metres] | None = Field(default=None, min_length=2, max_length=30)
    position_m: float | None = Field(default=None, ge=0)
    points: list[Annotated[list[float], Field(min_length=2, max_length=2)]] | None = Field(
        default=None, min_length=2, max_length=5000
    )
    file: str | None = None
    """Where `points` were read from. The loader fills them in."""
    share: LaneShares
    reverse_share: LaneShares | None = None
    dynamic_factor: float = Field(default=1.0, ge=1, le=3)

    @property
    def length_m(self) -> float:
        """The length of the line."""
        if self.points:
            return self.points[-1][0] - self.points[0][0]
        return sum(self.spans_m or [self.span_m or 0])

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        for key in ("span_m", "spans_m", "position_m", "points"):
            needed, given = key in _KEYS_OF_KIND[self.kind], getattr(self, key) is not None
            if needed != given:
                cause = "is missing, and needed for" if needed else "does not belong to"
                raise WrongKeyError(key, f'{cause} kind = "{self.kind}"')
        if self.points:
            self._check_points(self.points)
            return self
        length = self.length_m
        position = self.position_m or 0
        if self.kind == "cantilever":
            ends = [length]
        elif self.jumps:
            ends = []
        else:
            ends = [0, length]
        if position > length or position in ends:
            cause = f"{position:g} m does not lie inside the length of {length:g} m"
            raise WrongKeyError("position_m", cause)
        return self

    def _check_points(self, points: list[list[float]]) -> None:
        key = "file" if self.file else "points"
        positions = [position for position, _ in points]
        for before, after in pairwise(positions):
            is_jump = self.jumps and after == before and positions.count(after) == 2
            if after - before < 1e-4 and not (is_jump and len(points) > 2):
                raise WrongKeyError(key, f"positions must rise, but {after:g} follows {before:g}")
        if (length := self.length_m) > 2000:
            raise WrongKeyError(key, f"the line is {length:g} m long; give positions in metres")
        if not 0 < max(abs(ordinate) for _, ordinate in points) <= 500:
            raise WrongKeyError(key, "the largest ordinate must be above 0 and at most 500 kNm/kN")


class ShearInfluence(Influence):
    """An influence line for shear or torsion. It jumps at the section, which may be a support."""

    jumps: ClassVar[bool] = True
