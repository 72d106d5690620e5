"""Building the materials for simulations and forecasts from a section's settings."""

from spanwatch.config.build.bridge import build_member
from spanwatch.config.build.layers import design_curve
from spanwatch.config.schema import bridge_file
from spanwatch.models.coded_text import CodedText, coded, sentences
from spanwatch.models.fatigue.sn_curves import bend_factor
from spanwatch.models.life.materials import PRODUCTS, Creep, Materials, Strength


def build_materials(section: bridge_file.SectionSettings) -> Materials:
    """Build the bar strengths and the concrete's properties for the life model.

    Raises `ValueError`, naming the key, for a layer that tests of straight bars do not cover.
    """
    for kind in ("tendons", "stirrups"):
        if getattr(section, kind):
            raise ValueError(
                f"{kind}: Fehlmann's model is for bars in bending, and not for these. The account "
                "of damage and the checks cover them"
            )
    concrete = section.concrete
    creep = None
    if section.creep and concrete.strength_mpa:
        area = sum(part.area_mm2 for part in build_member(section, []).section.concrete)
        outline = 2 * ((section.flange or section).width_mm + section.height_mm)
        size = 2 * area / (section.creep.perimeter_mm or outline)
        settings = section.creep
        creep = Creep(settings.humidity_percent, settings.age_days, size, concrete.strength_mpa)
    strengths = tuple(_bar_strength(section, bars) for bars in section.bars)
    return Materials(strengths, concrete.strength_mpa, creep, concrete.crack_spacing)


def assumptions_in(section: bridge_file.SectionSettings) -> list[CodedText]:
    """Return notes on the defaults that a forecast of this section rests on."""
    unknown = [bars for bars in section.bars if not (bars.bar_strength or section.bar_strength)]
    if not unknown:
        return []
    mean, sd = PRODUCTS["pooled"]
    note = coded("forecast_note.pooled_strength", mean_mpa=mean, sd_mpa=sd)
    if any(bars.diameter_mm > 20 for bars in unknown):
        note = sentences(note, coded("forecast_note.thick_bars"))
    return [note]


def _bar_strength(section: bridge_file.SectionSettings, bars: bridge_file.Bars) -> Strength:
    joined = bars.detail != "straight"
    own_curve = not isinstance(bars.sn_curve or section.sn_curve, str)
    given = bars.bar_strength or (None if joined else section.bar_strength)
    if given is None and (joined or own_curve):
        which = f'detail = "{bars.detail}"' if joined else "an sn_curve of your own"
        raise ValueError(
            f'bars["{bars.id}"].bar_strength: is missing; there is no default for {which}, so give '
            "{ mean_mpa, sd_mpa } at 2 million cycles"
        )
    mean, sd = (given.mean_mpa, given.sd_mpa) if given else PRODUCTS["pooled"]
    bend = bend_factor(bars.mandrel_mm, bars.diameter_mm) if bars.mandrel_mm else 1.0
    if joined or own_curve:
        return Strength(mean * bend, sd * bend, design_curve(section, bars))
    return Strength(mean * bend, sd * bend)
