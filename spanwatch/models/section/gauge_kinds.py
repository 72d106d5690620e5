"""The kinds of gauge, and all that tells one kind from another.

To add a kind, add its name to `GaugeKindName` and its entry to `GAUGE_KINDS`. The bridge file's
schema, its checks, the units and the section's model all read that entry.
"""

from dataclasses import dataclass
from typing import Literal

GaugeKindName = Literal["strain", "crack", "deflection", "temperature"]


@dataclass(frozen=True, kw_only=True)
class GaugeKind:
    """What a kind of gauge measures, and which keys describe it in a bridge file."""

    noun: str
    """What a message calls it."""
    quantity: Literal["strain", "length", "temperature"]
    """What it reads, which decides the units that it may have."""
    unit_advice: str
    """The units that an error suggests."""
    follows: Literal["strain", "crack opening", "deflection", "gradient"]
    """The model that ties its reading to the section:

    - `strain`: the strain of a bar, or of the concrete at a depth;
    - `crack opening`: the strain at its depth, times the crack spacing (Kenel 2002);
    - `deflection`: the moment, through the stiffness of the cracked span (Kenel 2002);
    - `gradient`: a temperature gradient, which shifts the moment and causes no cycles.
    """
    base_mm: float = 1.0
    """A length is stored as the strain over this base, so that it is of a strain's size."""
    required_keys: tuple[str, ...] = ()
    forbidden_keys: tuple[str, ...] = ()

    @property
    def is_thermometer(self) -> bool:
        """Whether it measures a gradient. Its readings are neither conditioned nor counted."""
        return self.follows == "gradient"

    @property
    def needs_cracked_beam(self) -> bool:
        """Whether its model is that of a cracked beam, so that its section counts as cracked."""
        return self.follows in ("crack opening", "deflection")


GAUGE_KINDS: dict[GaugeKindName, GaugeKind] = {
    "strain": GaugeKind(
        noun="strain gauge",
        quantity="strain",
        unit_advice='"microstrain", "millistrain" or "strain"',
        follows="strain",
        forbidden_keys=("crack_spacing_mm",),
    ),
    "crack": GaugeKind(
        noun="crack gauge",
        quantity="length",
        unit_advice='"mm" or "µm"',
        follows="crack opening",
        base_mm=200.0,
        forbidden_keys=("bar",),
    ),
    "deflection": GaugeKind(
        noun="deflection gauge",
        quantity="length",
        unit_advice='"mm", "µm" or "m"',
        follows="deflection",
        base_mm=20_000.0,
        forbidden_keys=("bar", "depth_mm", "crack_spacing_mm"),
    ),
    "temperature": GaugeKind(
        noun="thermometer",
        quantity="temperature",
        unit_advice='"°C"',
        follows="gradient",
        required_keys=("depth_mm",),
        forbidden_keys=("bar", "factor", "crack_spacing_mm", "inverted", "conditioning"),
    ),
}
