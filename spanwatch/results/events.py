"""The record of what happened to a bridge, and of what that changed."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

EventKind = Literal[
    "inspection",
    "broken-bar",
    "corrosion",
    "repair",
    "added-bars",
    "replaced-gauge",
    "confirmed-gauge",
    "restriction",
]


@dataclass(frozen=True, kw_only=True)
class Withdrawal:
    """Who has withdrawn an event, when and why."""

    at: datetime
    by: str
    reason: str


@dataclass(frozen=True, kw_only=True)
class Event:
    """Something found on a bridge or done to it. Fields that its kind lacks keep their default."""

    id: int
    """Unique in the store."""
    bridge: str
    kind: EventKind
    date: datetime
    """In the bridge's time zone. It applies from the start of that hour."""
    recorded_at: datetime
    section: str = ""
    """Empty for a restriction, which holds for the whole bridge."""
    by: str = ""
    note: str = ""
    bars: tuple[str, ...] = ()
    fractures: int = 0
    """New ones that an inspection found, in bars that it cannot name."""
    detection: float | None = None
    crack_width_mm: float | None = None
    crack_spacing_mm: float | None = None
    other_cause: bool = False
    """Whether something other than fatigue broke the bars."""
    area_loss: float | None = None
    pits: bool = False
    onset: datetime | None = None
    layer: str = ""
    count: int | None = None
    diameter_mm: float | None = None
    depth_mm: float | None = None
    gauge: str = ""
    factor: float | None = None
    """What the new gauge reads, as a multiple of what the bridge file expects."""
    weight_limit_t: float | None = None
    closed_lanes: tuple[int, ...] = ()
    summary: str = ""
    """The fields above, as a sentence."""
    withdrawal: Withdrawal | None = None
    data_until: datetime | None = None
    """For a confirmation, the gauge's last reading at that time. It vouches for no later one."""

    @property
    def breaks(self) -> int:
        """The number of fractures that it reports."""
        named = len(self.bars) if self.kind in ("inspection", "broken-bar") else 0
        return self.fractures + named


@dataclass(frozen=True, kw_only=True)
class BarChange:
    """A bar's figures before and after a reassessment. `None` where there was no bar or rate."""

    section: str
    bar: str
    damage_before: float | None
    damage_after: float | None
    years_left_before: float | None
    years_left_after: float | None


@dataclass(frozen=True, kw_only=True)
class Reassessment:
    """What an event or a changed bridge file has done to the figures and the alerts."""

    bridge: str
    at: datetime
    revision: int
    software: str
    causes: tuple[str, ...]
    """Each changed key of the bridge file with both values, or the event."""
    bars: tuple[BarChange, ...]
    """Those whose figures have changed."""
    alerts_opened: tuple[str, ...]
    alerts_resolved: tuple[str, ...]
