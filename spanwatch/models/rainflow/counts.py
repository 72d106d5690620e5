"""What a piece of signal adds to a source's record."""

from dataclasses import dataclass, field

from spanwatch.models.conditioning.observations import Observation
from spanwatch.models.conditioning.set_aside import SetAside
from spanwatch.models.rainflow.blocks import Blocks


@dataclass
class Counts:
    """The hourly blocks of a piece of signal, with what conditioning rejected and observed."""

    valid: dict[int, Blocks] = field(default_factory=dict)
    """The blocks that always count, by hour."""
    suspect: dict[int, Blocks] = field(default_factory=dict)
    """Swings, transients and steps that count unless other gauges deny them, by hour."""
    set_aside: list[SetAside] = field(default_factory=list)
    observations: list[Observation] = field(default_factory=list)
    activity: dict[int, bytes] = field(default_factory=dict)
    """What `pack_activity` returns, by hour."""

    def add(self, other: "Counts") -> None:
        """Add another piece's counts to these, in place."""
        for ours, theirs in ((self.valid, other.valid), (self.suspect, other.suspect)):
            for hour, blocks in theirs.items():
                ours[hour] = Blocks.merge([ours[hour], blocks]) if hour in ours else blocks
        self.set_aside += other.set_aside
        self.observations += other.observations
        self.activity |= other.activity
