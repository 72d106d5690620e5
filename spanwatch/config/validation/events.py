"""What each kind of event needs, and how it reads as a sentence."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from datetime import UTC, date, datetime, time

from spanwatch.config.history.periods import with_added_bars
from spanwatch.config.schema.bridge_file import BridgeFile
from spanwatch.config.schema.fields import hint, time_zone
from spanwatch.results.events import Event

_REQUIRED_AND_OPTIONAL = {
    "inspection": ("", "bars fractures detection crack_width_mm crack_spacing_mm"),
    "broken-bar": ("bars", "other_cause"),
    "corrosion": ("bars", "area_loss pits onset"),
    "repair": ("bars", ""),
    "added-bars": ("layer count diameter_mm depth_mm", ""),
    "replaced-gauge": ("gauge", "factor bars"),
    "confirmed-gauge": ("gauge", ""),
    "restriction": ("", "weight_limit_t closed_lanes"),
}
_COMMON_FIELDS = "id bridge kind date recorded_at section by note"
_RANGES = {
    "fractures": (0, 1000, ""),
    "detection": (0.01, 1, "; 0.8 is 80 %"),
    "crack_width_mm": (0, 50, ""),
    "crack_spacing_mm": (20, 10_000, ""),
    "area_loss": (0, 0.95, "; 0.2 is 20 %, and a bar with no area left is broken"),
    "factor": (0.1, 10, ""),
    "weight_limit_t": (1, 1000, ""),
}
_LONGEST_TEXT = 10_000


def parse_event_time(given: date | str, settings: BridgeFile) -> datetime:
    """Parse an event's date or time. A day begins at midnight in the bridge's time zone."""
    moment = given
    try:
        if isinstance(moment, str):
            text = moment.strip()
            if dotted := re.fullmatch(r"(\d\d?)\.(\d\d?)\.(\d{4})", text):
                day, month, year = map(int, dotted.groups())
                moment = date(year, month, day)
            else:
                moment = datetime.fromisoformat(text)
        if not 1850 <= moment.year <= 2200:
            raise ValueError
    except ValueError:
        raise ValueError(f'found "{given}"; write a date like 2026-03-02, from 1850 on') from None
    moment = moment if isinstance(moment, datetime) else datetime.combine(moment, time.min)
    zone = time_zone(settings.timezone)
    return moment.astimezone(zone) if moment.tzinfo else moment.replace(tzinfo=zone)


def date_of_event(
    kind: str, given: date | str | None, settings: BridgeFile, data_until: datetime | None
) -> datetime:
    """Return an event's date, or raise `ValueError` if it is missing.

    Only a confirmation has a default: now, or the end of the data if that is later.
    """
    if given is None and kind != "confirmed-gauge":
        raise ValueError("date is missing")
    now = datetime.now(UTC)
    return parse_event_time(max(now, data_until or now) if given is None else given, settings)


def complete_event(
    event: Event, settings: BridgeFile, others: Sequence[Event], data_until: datetime | None
) -> Event:
    """Check a new event, and fill in its section, the names of its bars and its summary.

    Raises `ValueError`, with a message for the user, if it is faulty or recorded already.
    """
    _check_fields(event)
    _check_dates(event, settings, data_until)
    if event.kind == "restriction":
        if event.section:
            raise ValueError("a restriction holds for the whole bridge, so it takes no section")
    else:
        sections = {section.id: section for section in with_added_bars(settings, others).sections}
        name = _find_section(event, settings)
        layers = {
            layer.id: [f"{layer.id}-{n + 1}" for n in range(layer.count)]
            for layer in sections[name].bars
        }
        known = {bar for bars in layers.values() for bar in bars}
        bars = (
            member
            for bar in event.bars
            for member in ([bar] if bar in known else layers.get(bar, [bar]))
        )
        event = replace(event, section=name, bars=tuple(dict.fromkeys(bars)))
    if event.kind == "replaced-gauge" and len(event.bars) > 1:
        raise ValueError("a gauge sits on one bar")
    if event.kind == "confirmed-gauge":
        _check_confirmation(event, settings)
    event = replace(event, summary=f"{'; '.join(_clauses(event))}.")
    for other in others:
        if replace(event, id=other.id, recorded_at=other.recorded_at) == other:
            raise ValueError(f"it is recorded already, as event {other.id}")
    return event


def _check_fields(event: Event) -> None:
    if event.kind not in _REQUIRED_AND_OPTIONAL:
        raise ValueError(
            f'no event is a "{event.kind}"; {hint(event.kind, _REQUIRED_AND_OPTIONAL)}'
        )
    needs, takes = map(str.split, _REQUIRED_AND_OPTIONAL[event.kind])
    for field in fields(event):
        name = field.name
        value = getattr(event, field.name)
        if name in needs and value == field.default:
            raise ValueError(f"{name} is missing")
        if value != field.default and name not in (*needs, *takes, *_COMMON_FIELDS.split()):
            raise ValueError(f"{name} does not belong to it")
        if name in _RANGES and value is not None:
            least, most, advice = _RANGES[name]
            if not least <= value <= most:
                raise ValueError(f"{name} is {value:g}; it must lie from {least} to {most}{advice}")
    if not all(
        type(number) is int and 0 <= number <= 1000
        for number in (event.fractures, *event.closed_lanes)
    ):
        raise ValueError("fractures and lanes are whole numbers from 0 to 1000")
    if event.kind == "corrosion" and not (event.area_loss or event.pits):
        raise ValueError("give the loss of area, or pits. Rust on the surface costs no life")
    if max(len(event.by), len(event.note)) > _LONGEST_TEXT:
        raise ValueError(f"a name or a note has at most {_LONGEST_TEXT:,} characters")


def _check_confirmation(event: Event, settings: BridgeFile) -> None:
    if not event.by or not event.note.strip():
        raise ValueError(
            "a confirmation needs the name of the person who checked the gauge, and a note that "
            "says why it reads truly"
        )
    kinds = {gauge.id: gauge.traits for gauge in settings.gauges if gauge.section == event.section}
    if event.gauge not in kinds:
        raise ValueError(f'section "{event.section}" has no gauge "{event.gauge}"')
    if kinds[event.gauge].is_thermometer:
        raise ValueError(f'gauge "{event.gauge}" is a thermometer, which needs no confirmation')


def _check_dates(event: Event, settings: BridgeFile, data_until: datetime | None) -> None:
    now = datetime.now(UTC)
    today = max(now, data_until or now).astimezone(time_zone(settings.timezone)).date()
    if event.date.date() > today:
        raise ValueError(
            f"{event.date:%Y-%m-%d} lies ahead, as it is {today} in the bridge's time zone, "
            f"{settings.timezone}. Record what has happened, and try a plan with "
            "`spanwatch what-if`"
        )
    if event.onset and event.onset > event.date:
        raise ValueError(f"the onset, {event.onset:%Y-%m-%d}, lies after the finding")
    if settings.opened and (first := (event.onset or event.date).date()) < settings.opened:
        raise ValueError(f"{first} lies before the bridge was opened, on {settings.opened}")


def _find_section(event: Event, settings: BridgeFile) -> str:
    if event.gauge and not event.section:
        places = {gauge.id: gauge.section for gauge in settings.gauges}
        if event.gauge not in places:
            advice = hint(event.gauge, places) if places else "the bridge has none"
            raise ValueError(f'there is no gauge "{event.gauge}"; {advice}')
        return places[event.gauge]
    return section_among(event.section or None, [section.id for section in settings.sections])


def section_among(name: str | None, ids: Sequence[str]) -> str:
    """Return the section that `name` means. A bridge with one section needs no name."""
    if name is None and len(ids) > 1:
        raise ValueError(f"name the section; {hint('', ids)}")
    if name is not None and name not in ids:
        raise ValueError(f'there is no section "{name}"; {hint(name, ids)}')
    return name or ids[0]


def _clauses(event: Event) -> Iterator[str]:
    """Yield the clauses of an event's summary."""
    bars = ", ".join(event.bars)
    match event.kind:
        case "inspection":
            unnamed = [f"{event.fractures} not named"] if event.fractures else []
            found = ", ".join([*event.bars, *unnamed])
            yield (
                f"Inspection found broken bars: {found}"
                if found
                else "Inspection found no new fracture"
            )
        case "broken-bar":
            yield f"Broken, not by fatigue: {bars}" if event.other_cause else f"Broken: {bars}"
        case "corrosion":
            yield f"Corrosion with pits of {bars}" if event.pits else f"Corrosion of {bars}"
        case "repair":
            yield f"Replaced by new bars: {bars}"
        case "added-bars":
            size = f"{event.count} × Ø{event.diameter_mm:g} mm at a depth of {event.depth_mm:g} mm"
            yield f"Layer {event.layer} added: {size}"
        case "replaced-gauge":
            yield f"Gauge {event.gauge} replaced" + (f", now on bar {bars}" if bars else "")
        case "confirmed-gauge":
            yield f"Gauge {event.gauge} confirmed to read truly"
        case _:
            rules = [f"weight limit {event.weight_limit_t:g} t"] if event.weight_limit_t else []
            rules += [f"lane {lane} closed" for lane in event.closed_lanes]
            yield f"Restriction: {', '.join(rules)}" if rules else "Restrictions lifted"
    for text, value in (
        ("probability of detection {:g}", event.detection),
        ("cracks up to {:g} mm wide", event.crack_width_mm),
        ("crack spacing {:g} mm", event.crack_spacing_mm),
        ("{:g} % of the area lost", event.area_loss and round(100 * event.area_loss, 6)),
        ("since {:%Y-%m-%d}", event.onset),
        ("it reads {:g} times the strain", event.factor),
    ):
        if value is not None:
            yield text.format(value)
