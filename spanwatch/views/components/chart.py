"""The description of a chart, for any library to draw. Only its title may hold a user's text."""

from dataclasses import dataclass, replace
from typing import Literal

from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Axis:
    """One axis of a chart, with the span that it shows."""

    title: str
    kind: Literal["linear", "log", "time"]
    """Times are in nanoseconds, and floats, as a forecast may outrun 64 bits."""
    span: tuple[float, float]

    def at(self, share: float) -> float:
        """Return the value at this share of the axis's length."""
        low, high = self.span
        return low * (high / low) ** share if self.kind == "log" else low + share * (high - low)


@dataclass(frozen=True)
class Series:
    """A line, a set of points or a filled polygon."""

    name: str
    """For the legend. One with no name is not listed."""
    kind: Literal["solid", "dash", "dot", "point", "area"]
    """An area is a polygon."""
    colour: str
    x: ArrayLike
    y: ArrayLike
    opacity: float = 1.0
    width: float = 2.0

    @classmethod
    def box(
        cls,
        name: str,
        colour: str,
        x: tuple[float, float],
        y: tuple[float, float],
        opacity: float = 1.0,
    ) -> "Series":
        """Return a filled rectangle."""
        (left, right), (low, high) = x, y
        return cls(
            name, "area", colour, [left, right, right, left], [low, low, high, high], opacity
        )


@dataclass(frozen=True)
class Label:
    """Text to the right of a point, level with it or above it."""

    x: float
    y: float
    text: str
    colour: str
    above: bool = False


@dataclass(frozen=True)
class Chart:
    """A chart with its axes, traces and labels."""

    title: str
    description: str
    """What it shows, for one who cannot see it."""
    x: Axis
    y: Axis
    traces: list[Series]
    labels: list[Label]

    def titled_for(self, name: str) -> "Chart":
        """Return the chart with a name, like a bar's, added to its title."""
        return replace(self, title=f"{self.title}: {name}")
