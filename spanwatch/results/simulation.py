"""What a simulation returns. The same fields make up the JSON of `spanwatch simulate`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Quantiles:
    """The 5, 50 and 95 % points. `None` where that share of the runs never gets there."""

    p05: float | None
    p50: float | None
    p95: float | None


@dataclass(frozen=True)
class ConcreteSum:
    """Miner's sum of the concrete in compression, by two laws."""

    aas_jakobsen: float
    hsu: float


@dataclass(frozen=True)
class Fracture:
    """The fracture of one bar in a run, with the strength that was drawn for it."""

    bar: str
    cycles: float
    strength_mpa: float


@dataclass(frozen=True)
class Trace:
    """Values at the section under one of the two loads, for each of the run's `cycles`."""

    deflection_mm: tuple[float, ...] | None
    """Downward, at midspan or at the tip. `None` if the section has no `beam`."""
    curvature_per_m: tuple[float, ...]
    top_microstrain: tuple[float, ...]
    bottom_microstrain: tuple[float, ...]
    """Like the curvature and the top's, a mean across the cracks."""
    steel_mpa: tuple[float, ...]
    """At a crack, in the layer with the most tension, and without the bars' `factors`."""


@dataclass(frozen=True, kw_only=True)
class MedianRun:
    """The run whose failure is the median."""

    fractures: tuple[Fracture, ...]
    concrete_at_first_fracture: ConcreteSum | None
    concrete_at_failure: ConcreteSum | None
    cycles: tuple[float, ...]
    lower: Trace
    upper: Trace
    """Under the moment of the larger size."""


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """The lives of a section under test loads, from many runs with random bar strengths."""

    bridge: str
    section: str
    runs: int
    seed: int
    cracked_at_cycles: float | None
    """`None` if the loads alone never crack the section."""
    stress_range_mpa: float
    """The largest in any bar of the whole section, before creep, and at a crack if one comes."""
    first_fracture_cycles: Quantiles
    failure_cycles: Quantiles
    """Until a remaining bar yields."""
    residual_cycles: Quantiles
    median_run: MedianRun
    notes: tuple[str, ...]
