"""What the code checks return. The same fields make up their JSON."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Check:
    """One rule of a code or a publication, held against one bar or the section."""

    code: str
    """Such as `SIA 269/2` or `DIN 1045-1`. A publication's model says that it is one."""
    name: str
    basis: str
    """`measured` data, `given` actions, or the `section` alone."""
    bar: str
    """The bar that governs. Empty for the concrete, or the section as a whole."""
    action: float | None
    resistance: float | None
    unit: str
    compliance: float | None
    """Resistance by action. `None` where the check is not made, or there is no action."""
    verdict: str
    """`met`, `failed`, `not made`, `superseded` where it is not met but a finer check decides, or
    `met so far` where the damage behind it is not yet that of the whole service life, or the
    section has a caveat."""
    equation: str
    source: str
    note: str = ""
    """What it assumes, or why it is not made."""


@dataclass(frozen=True, kw_only=True)
class Appearance:
    """A section under its permanent load. Each pair spans the crack spacings or the prestresses."""

    broken_bars: int
    """Beyond those on record."""
    bar_stress_mpa: float
    crack_width_mm: tuple[float, float]
    deflection_mm: tuple[float, float] | None


@dataclass(frozen=True, kw_only=True)
class Cracking:
    """What an inspector should expect, by Kenel's model."""

    flexural_tensile_mpa: float | None = None
    cracking_moment_knm: float | None = None
    cracked_stiffness_knm2: float | None = None
    spacing_mm: tuple[float, float] | None = None
    appearances: tuple[Appearance, ...] = ()
    """As it stands, after one fracture, and after the last that the permanent load allows."""
    failure_deflection_mm: tuple[float, float] | None = None
    hinge_rotation_mrad: tuple[float, float] | None = None
    notes: tuple[str, ...] = ()
    """Why a figure is missing."""


@dataclass(frozen=True, kw_only=True)
class Verification:
    """All checks of a section, and whether together they prove it."""

    bridge: str
    section: str
    met: bool | None
    """`None` where no check has failed, but one that the proof needs is still open."""
    checks: tuple[Check, ...]
    cracking: Cracking | None
    measures: tuple[str, ...]
    """Those of SIA 269 that are due if it is not met."""
    caveats: tuple[str, ...] = ()
    """Why the measured data proves nothing yet."""
