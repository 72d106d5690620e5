"""Units, as bridge files and loggers spell them."""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache

from spanwatch.models.section.gauge_kinds import GAUGE_KINDS, GaugeKindName

Sizes = Mapping[str, float]

GRAVITY = 9.81
KN_IN: Sizes = {
    "kN": 1.0,
    "N": 0.001,
    "kg": GRAVITY / 1000,
    "100 kg": GRAVITY / 10,
    "t": GRAVITY,
    "lb": 0.45359237 * GRAVITY / 1000,
    "kip": 0.45359237 * GRAVITY,
}
METRES_IN: Sizes = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}
KMH_IN: Sizes = {"km/h": 1.0, "m/s": 3.6, "mph": 1.609344}
SECONDS_IN: Sizes = {
    "s": 1.0,
    "sec": 1.0,
    "ms": 1e-3,
    "us": 1e-6,
    "ns": 1e-9,
    "min": 60.0,
    "h": 3600.0,
}

_MICROSTRAIN_IN = {
    1.0: ("microstrain", "ustrain", "um/m", "um\\m", "uε", "ue", "ueps", "ustr", "uin/in", "1e-6"),
    1e3: ("millistrain", "mstrain", "mm/m", "‰"),
    1e4: ("%",),
    1e6: ("strain", "m/m", "mm/mm", "in/in", "ε"),
}


def _plain(unit: str) -> str:
    unit = re.sub("^(Âµ|[\ufffd?æ])(?=m[/\\\\]m)", "u", unit)  # µ in a wrong code page
    return unicodedata.normalize("NFKC", unit).casefold().replace("μ", "u").replace(" ", "")


@lru_cache(256)
def microstrain_in(unit: str) -> float | None:
    """Return how many microstrain one `unit` is, or `None` if it is no unit of strain."""
    plain = _plain(unit)
    plain = plain.removesuffix("s") if plain.endswith("strains") else plain
    return next((size for size, names in _MICROSTRAIN_IN.items() if plain in names), None)


_MM_IN = {"um": 1e-3, "micron": 1e-3, "mm": 1.0, "cm": 10.0, "m": 1000.0}
_CELSIUS = ("°c", "degc", "c", "celsius")


def stored_per(unit: str, kind: GaugeKindName) -> float | None:
    """Return what one `unit` is in the ledger, or `None` if this kind of gauge cannot have it."""
    gauge_kind = GAUGE_KINDS[kind]
    if gauge_kind.quantity == "strain":
        return microstrain_in(unit)
    if gauge_kind.quantity == "temperature":
        return 1.0 if _plain(unit) in _CELSIUS else None
    size_mm = _MM_IN.get(_plain(unit))
    return None if size_mm is None else size_mm * 1e6 / gauge_kind.base_mm


# `1,000 lb` and `1.000 kg` are left out, as their mark can be read in two ways.
_SCALED = re.compile(r"\s*(1/)?(0[.,]0{0,6}[1-9]\d{0,6}|[1-9]\d{0,6})\s*([^\d.,]+)", re.ASCII)


def unit_size(unit: str, sizes: Sizes) -> float | None:
    """Look up a unit's size, or return `None`.

    `km/h` may also be `kmh` or `km_h`, and may have a scale: `0.01 km/h` or `1/100 km/h`.
    """

    def bare(name: str) -> str:
        return re.sub("[/_]", "", _plain(name))

    size = next((size for name, size in sizes.items() if bare(name) == bare(unit)), None)
    if size is None and (scaled := _SCALED.fullmatch(unit)):
        scale, whole = float(scaled[2].replace(",", ".")), unit_size(scaled[3], sizes)
        if whole is not None:
            return whole / scale if scaled[1] else whole * scale
    return size
