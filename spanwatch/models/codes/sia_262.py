"""SIA 262 (2003) and SIA 269/2 (2011), as Fehlmann 2012 reports them in section 4.2.5."""

from spanwatch.models.codes.comparison import Comparison, OutOfRangeError, Rule
from spanwatch.models.fatigue.sn_curves import SNCurve

_FATIGUE_LIMIT = Rule("Fatigue limit", "MPa", "Δσ ≤ Δσ_D ≈ 0.8 Δσ_fat", "Fehlmann 2012, eq. 4.4")
EQUIVALENT_RANGE = Rule("Equivalent range", "MPa", "λ Δσ ≤ Δσ_fat", "Fehlmann 2012, eq. 4.5")
DAMAGE_SUM = Rule("Damage sum", "", "D = Σ n / N ≤ 1", "Fehlmann 2012, eq. 5.13 and 6.2.1")
COMPRESSION = Rule(
    "Concrete in compression",
    "MPa",
    "|σ_c|max ≤ 0.5 k_c f_c + 0.45 |σ_c|min ≤ 0.9 k_c f_c",
    "Fehlmann 2012, eq. 4.8",
)
SLAB_SHEAR = Rule(
    "Shear without stirrups",
    "kN",
    "|V|max ≤ 0.5 V_R + 0.45 |V|min ≤ 0.9 V_R",
    "Fehlmann 2012, eq. 4.11",
)
STIRRUP_DESIGN_MPA = 135.0
_CYCLES, _SLOPE = 2e6, 4


def design_strength_mpa(diameter_mm: float, detail: str) -> float:
    """Δσ_sd,fat of SIA 262, for new structures. The values are second-hand."""
    if detail in ("welded", "coupler"):
        return 55.0
    if detail == "stirrup":
        return min(STIRRUP_DESIGN_MPA, design_strength_mpa(diameter_mm, "straight"))
    if diameter_mm > 40:
        raise OutOfRangeError("SIA 262 has no fatigue strength for bars over 40 mm.")
    return 145.0 if diameter_mm <= 20 else 120.0


def fatigue_limit(range_mpa: float, strength_mpa: float) -> Comparison:
    """Check a range against the fatigue limit.

    The limit is the range that lasts 5·10⁶ cycles, where the strength lasts 2·10⁶.
    """
    return _FATIGUE_LIMIT.compare(range_mpa, strength_mpa * (_CYCLES / 5e6) ** (1 / _SLOPE))


def equivalent_range(range_mpa: float, load_factor: float, strength_mpa: float) -> Comparison:
    """Check a range, times the operational load factor λ, against the fatigue strength."""
    note = f"λ = {load_factor:.3g}."
    return EQUIVALENT_RANGE.compare(load_factor * range_mpa, strength_mpa, note)


def range_of_damage_mpa(damage: float, curve: SNCurve) -> float:
    """The range that does this damage in 2·10⁶ cycles on the first slope, which is λ Δσ."""
    return float(curve.range_at_mpa(_CYCLES) * damage ** (1 / curve.slope))


def concrete_in_compression(least_mpa: float, most_mpa: float, strength_mpa: float) -> Comparison:
    """Check a cycle of concrete stress against the Goodman limit.

    Compression is positive here. In the compression zone of a beam, k_c is 1.
    """
    return COMPRESSION.compare(most_mpa, _goodman(max(least_mpa, 0.0), strength_mpa))


def slab_shear(low_kn: float, high_kn: float, resistance_kn: float) -> Comparison:
    """Check a cycle of shear in a slab without stirrups against the Goodman limit."""
    least, most = sorted((abs(low_kn), abs(high_kn)))
    if low_kn * high_kn < 0 and most > _goodman(0, resistance_kn):
        note = "The shear changes its sign, but it fails even if that is left out."
        return SLAB_SHEAR.compare(most, _goodman(0, resistance_kn), note)
    if low_kn * high_kn < 0:
        return SLAB_SHEAR.not_made("The shear changes its sign, which the rule excludes.", most)
    return SLAB_SHEAR.compare(most, _goodman(least, resistance_kn))


def _goodman(least: float, resistance: float) -> float:
    return min(0.5 * resistance + 0.45 * least, 0.9 * resistance)
