"""Building each section's configuration periods from a bridge file and its events."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, time
from itertools import pairwise

from pydantic import ValidationError

from spanwatch.config.build.bridge import Bridge, build_member
from spanwatch.config.build.gauges import with_spacing
from spanwatch.config.schema import bridge_file
from spanwatch.config.schema.alerts import AlertSettings
from spanwatch.config.schema.fields import hint
from spanwatch.config.validation.keys import faults_in_geometry
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.section.member import Member
from spanwatch.models.section.periods import (
    FIRST_HOUR,
    LAST_HOUR,
    Condition,
    ConfigurationPeriod,
    in_condition,
    pit_factor,
)
from spanwatch.models.time import HOUR, YEAR, to_ns
from spanwatch.models.traffic.restriction import Restriction
from spanwatch.results.events import Event

_NEVER = IntervalSet.from_pairs([])
_CORROSION_STEPS = 4  # from the onset to the finding, each with the loss at its end
_ORDER = (
    "added-bars",
    "corrosion",
    "inspection",
    "broken-bar",
    "repair",
    "replaced-gauge",
    "confirmed-gauge",
    "restriction",
)
"""The order in which events of one hour act, whatever the order of their recording."""


class EventError(ValueError):
    """An event contradicts the bridge file or an earlier event."""

    def __init__(self, event: Event, cause: str) -> None:
        super().__init__(cause)
        self.event = event


def hour_number(moment: datetime) -> int:
    """Return the index of the hour that contains this moment."""
    return to_ns(moment) // HOUR


@dataclass(frozen=True)
class History:
    """One section's configuration over time."""

    settings: bridge_file.SectionSettings
    """Its settings, including the bars that events have added."""
    drawn: Member
    """Its model, including those bars, with every bar intact."""
    events: tuple[Event, ...]
    """The events that are not withdrawn, in the order in which they act."""
    periods: tuple[ConfigurationPeriod, ...]

    @property
    def today(self) -> ConfigurationPeriod:
        """The last period, which has no end."""
        return self.periods[-1]

    @property
    def shows_cracks(self) -> bool:
        """Whether any event has recorded a crack or a fracture."""
        return any(
            event.crack_width_mm or event.crack_spacing_mm or event.breaks for event in self.events
        )

    @property
    def unrepaired(self) -> tuple[list[str], int]:
        """The names of the bars that are still broken, and the number of unnamed ones."""
        return _unrepaired_fractures(self.drawn, self.events)

    @property
    def steady_since_hour(self) -> int:
        """The hour since which the steel and the gauges have not changed."""
        changes = (b.first_hour for a, b in pairwise(self.periods) if not a.counts_same_bars(b))
        return max(changes, default=FIRST_HOUR)

    def next_inspection_ns(self, alerts: AlertSettings, now_ns: int) -> int:
        """Return the time of the next inspection.

        It is the first of these that lies ahead: the planned day, an interval after the last
        inspection, and an interval from now.
        """
        interval_ns = round(alerts.inspection_interval_years * YEAR)
        day = alerts.next_inspection
        done = [to_ns(event.date) for event in self.events if event.kind == "inspection"]
        planned_ns = to_ns(datetime.combine(day, time.max, UTC)) if day else now_ns
        dates = planned_ns, done[-1] + interval_ns if done else now_ns, now_ns + interval_ns
        return next(time_ns for time_ns in dates if time_ns > now_ns)

    def blind(self, gauge: str) -> IntervalSet:
        """Return the time in which a gauge's readings say nothing about the section."""
        if len(self.periods) == 1:
            return _NEVER
        return IntervalSet.from_pairs(
            period.span_ns
            for period in self.periods
            if all(known.id != gauge for known in period.member.gauges)
        )

    def with_cracks(self, cracked: bool) -> "History":
        """Return the history with a cracked or an uncracked section in all periods."""
        if cracked == self.drawn.section.cracked:
            return self
        periods = tuple(
            replace(period, member=period.member.with_cracks(cracked)) for period in self.periods
        )
        return replace(self, drawn=self.drawn.with_cracks(cracked), periods=periods)

    def differs_from_hour(self, other: "History") -> int | None:
        """Return the first hour in which the two histories give different damage, if any."""
        for hour in sorted({period.first_hour for period in (*self.periods, *other.periods)}):
            a, b = (
                next(period for period in history.periods if hour < period.end_hour)
                for history in (self, other)
            )
            if not a.counts_same_bars(b):
                return hour
        return None


def with_added_bars(
    settings: bridge_file.BridgeFile, events: Iterable[Event]
) -> bridge_file.BridgeFile:
    """Return the settings as if the layers that events added had always been there."""
    events = list(events)
    sections = [
        _with_layers(section, _in_force(events, section.id)) for section in settings.sections
    ]
    return settings.model_copy(update={"sections": sections})


def build_histories(bridge: Bridge, events: Sequence[Event]) -> dict[str, History]:
    """Build the history of each section. Events of sections not in the file are ignored.

    Raises `EventError` if an event contradicts the file or an earlier event.
    """
    histories = {}
    for settings, member in zip(bridge.settings.sections, bridge.members, strict=True):
        if own := _in_force(events, settings.id):
            gauges = [with_spacing(settings, member, gauge) for gauge in bridge.settings.gauges]
            histories[settings.id] = _history(_with_layers(settings, own), gauges, own)
        else:
            histories[settings.id] = History(
                settings, member, (), (ConfigurationPeriod(FIRST_HOUR, LAST_HOUR, member),)
            )
    return histories


def _unrepaired_fractures(drawn: Member, events: Sequence[Event]) -> tuple[list[str], int]:
    """Return the names of the bars that are still broken, and the number of unnamed ones.

    A fracture is repaired by a new bar in its place, or by as much steel added in its half of the
    section. An unnamed one counts as the thickest old bar in the half that is in tension at rest.
    These rules are ours.
    """
    if not any(event.breaks for event in events):
        return [], 0
    added = {event.layer for event in events}
    steel = dict(zip((layer.id for layer in drawn.layers), drawn.section.steel, strict=True))
    below = {name: part.depth_mm >= drawn.section.centroid_mm for name, part in steel.items()}
    sizes: dict[str | None, tuple[bool, float]] = {
        bar: (below[layer.id], steel[layer.id].area_mm2 / len(layer.bars))
        for layer in drawn.layers
        for bar in layer.bars
    }
    old = (sizes[layer.bars[0]] for layer in drawn.layers if layer.id not in added)
    sizes[None] = max(old, key=lambda size: (size[0] == (drawn.permanent_knm >= 0), size[1]))
    broken = list[str | None]()
    for event in events:
        if event.breaks:
            broken += [*event.bars, *[None] * event.fractures]
        elif event.kind == "repair":
            for name in event.bars:
                bar = name if name in broken else None
                if bar in broken:
                    broken.remove(bar)
        elif event.kind == "added-bars":
            spare_mm2 = steel[event.layer].area_mm2 * (1 + 1e-9)
            for bar in broken.copy():
                if sizes[bar][0] == below[event.layer] and sizes[bar][1] <= spare_mm2:
                    spare_mm2 -= sizes[bar][1]
                    broken.remove(bar)
    return [bar for bar in broken if bar], broken.count(None)


def _in_force(events: Iterable[Event], section: str) -> list[Event]:
    """Return a section's events that are not withdrawn, in the order in which they act."""
    own = (event for event in events if event.section in ("", section) and not event.withdrawal)
    return sorted(
        own, key=lambda event: (hour_number(event.date), _ORDER.index(event.kind), event.id)
    )


def _with_layers(
    settings: bridge_file.SectionSettings, events: Iterable[Event]
) -> bridge_file.SectionSettings:
    for event in events:
        if event.kind != "added-bars":
            continue
        given = {name: getattr(event, name) for name in ("count", "diameter_mm", "depth_mm")}
        try:
            layer = bridge_file.Bars.model_validate(given | {"id": event.layer})
        except ValidationError as error:
            fault = error.errors()[0]
            raise EventError(event, f"{fault['loc'][0]}: {fault['msg']}") from None
        settings = settings.model_copy(update={"bars": [*settings.bars, layer]})
        if first_fault := next(faults_in_geometry((), settings), None):
            key, cause = first_fault
            raise EventError(event, f"{'layer' if key[-1] == 'id' else key[-1]}: {cause}")
    return settings


def _history(
    settings: bridge_file.SectionSettings,
    gauges: Sequence[bridge_file.GaugeSettings],
    events: list[Event],
) -> History:
    drawn = build_member(settings, gauges)
    state = _SectionState(settings, drawn, gauges, events)
    periods = list[ConfigurationPeriod]()
    hours = {FIRST_HOUR, *(hour_number(event.date) for event in events)}
    hours |= {hour for event in events for hour, _ in _corrosion_steps(event)}
    for hour in sorted(hours):
        for event in events:
            if hour_number(event.date) == hour:
                state.apply(event)
        period = state.period_from(hour)
        if periods and replace(periods[-1], first_hour=hour) == period:
            continue
        if periods:
            periods[-1] = replace(periods[-1], end_hour=hour)
        periods.append(period)
    for period in periods[1:]:
        _check_statics(period, events)
    return History(settings, drawn, tuple(events), tuple(periods))


def _corrosion_steps(event: Event) -> Iterator[tuple[int, float]]:
    """Yield the steps in which corrosion grows, each as its first hour and its loss of area."""
    if event.kind == "corrosion":
        first, last = hour_number(event.onset or event.date), hour_number(event.date)
        for step in range(_CORROSION_STEPS):
            share = (step + 1) / _CORROSION_STEPS
            yield first + (last - first) * step // _CORROSION_STEPS, (event.area_loss or 0) * share


def _check_statics(period: ConfigurationPeriod, events: Sequence[Event]) -> None:
    """Raise `EventError` if the steel of this period cannot carry the permanent load."""
    member = period.member
    has_steel = any(any(layer.factors) for layer in member.layers)
    stress = member.stress_past_yield_mpa() if has_steel else math.inf
    if stress:
        begun = (
            event
            for event in events
            if event.bars and hour_number(event.onset or event.date) <= period.first_hour
        )
        harm = f"stresses a bar to {stress:.0f} MPa, past yield" if stress < 1e4 else "finds no bar"
        raise EventError(
            max(begun, key=lambda event: event.id, default=events[-1]),
            f'with it, the permanent load alone {harm} in section "{member.id}". Check the bars. '
            "If they are right, the section has failed: that is an emergency, and no case for a "
            "fatigue account",
        )


class _SectionState:
    """The state of a section while its events are applied in order."""

    def __init__(
        self,
        settings: bridge_file.SectionSettings,
        drawn: Member,
        gauges: Sequence[bridge_file.GaugeSettings],
        events: Sequence[Event],
    ) -> None:
        self.settings = settings
        self.drawn = drawn
        self.events = events
        self.gauges = {gauge.id: gauge for gauge in gauges if gauge.section == settings.id}
        self.gains = dict.fromkeys(self.gauges, 1.0)
        """The gain of each gauge that still counts."""
        self.absent = {event.layer for event in events if event.kind == "added-bars"}
        self.broken = set[str]()
        self.replaced = dict[str, int]()
        self.restriction = Restriction()

    def apply(self, event: Event) -> None:
        """Apply the next event, or raise `EventError` if it is impossible at that time."""
        self.absent.discard(event.layer)
        there = [layer for layer in self.drawn.layers if layer.id not in self.absent]
        for bar in event.bars:
            if not any(bar in layer.bars for layer in there):
                known = ", ".join(f"{layer.bars[0]} to {layer.bars[-1]}" for layer in there)
                when = f" on {event.date:%Y-%m-%d}" if bar in self.drawn.bars else ""
                cause = f'section "{self.settings.id}" has no bar "{bar}"{when}; it has {known}'
                raise EventError(event, cause)
            if bar in self.broken and event.kind not in ("repair", "corrosion"):
                raise EventError(event, f'bar "{bar}" is recorded as broken by then')
        if event.fractures > (whole := sum(len(layer.bars) for layer in there) - len(self.broken)):
            raise EventError(event, f"{event.fractures} fractures, but only {whole} bars are whole")
        if event.breaks or event.kind == "repair":
            self.broken = self.broken.union(event.bars)
            self.gains = {
                name: gain
                for name, gain in self.gains.items()
                if self.gauges[name].bar not in event.bars
            }
        if event.kind == "repair":
            self.broken = self.broken.difference(event.bars)
            self.replaced |= dict.fromkeys(event.bars, hour_number(event.date))
        elif event.kind == "replaced-gauge":
            self._replace_gauge(event)
        elif event.kind == "restriction":
            self.restriction = Restriction(event.weight_limit_t, frozenset(event.closed_lanes))

    def _replace_gauge(self, event: Event) -> None:
        if (gauge := self.gauges.get(event.gauge)) is None:
            cause = f'section "{self.settings.id}" has no gauge "{event.gauge}"'
            if self.gauges:
                cause += f"; {hint(event.gauge, self.gauges)}"
            raise EventError(event, cause)
        if event.bars:
            gauge = gauge.model_copy(
                update={"bar": event.bars[0], "depth_mm": None, "factor": None}
            )
        if gauge.bar in self.broken:
            raise EventError(event, f'its bar "{gauge.bar}" is broken; name the one it sits on now')
        self.gauges[gauge.id] = gauge
        self.gains[gauge.id] = event.factor or 1.0

    def period_from(self, hour: int) -> ConfigurationPeriod:
        """Return the open-ended period that begins at this hour, with the events so far."""
        losses = dict[str, float]()
        even_losses = dict[str, float]()
        pitted = set[str]()
        for event in self.events:
            if steps := [loss for since, loss in _corrosion_steps(event) if since <= hour]:
                for bar in filter(lambda bar: self._is_same_bar(bar, event, hour), event.bars):
                    losses[bar] = max(losses.get(bar, 0), *steps)
                    if event.pits:
                        pitted.add(bar)
                    else:
                        even_losses[bar] = max(even_losses.get(bar, 0), *steps)
        areas = {bar: 1 - loss for bar, loss in losses.items() if loss}
        areas |= {
            bar: 0.0 for layer in self.drawn.layers if layer.id in self.absent for bar in layer.bars
        }
        condition = Condition(
            areas,
            {bar: 1 / pit_factor(losses[bar]) for bar in pitted},
            frozenset(self.broken),
            {bar: since * HOUR / YEAR for bar, since in self.replaced.items()},
            {bar: 1 - even_losses.get(bar, 0.0) for bar in pitted},
        )
        later = (
            event
            for event in self.events
            if event.kind == "repair" and hour_number(event.date) > hour
        )
        retired = frozenset(bar for event in later for bar in event.bars)
        return ConfigurationPeriod(
            hour, LAST_HOUR, self._member(condition, losses), condition, retired, self.restriction
        )

    def _is_same_bar(self, bar: str, finding: Event, hour: int) -> bool:
        """Tell whether the bar was not replaced between that hour and the finding."""
        found = hour_number(finding.date)
        repairs = (
            hour_number(event.date)
            for event in self.events
            if event.kind == "repair" and bar in event.bars
        )
        return not any(found <= repaired <= hour or hour < repaired < found for repaired in repairs)

    def _member(self, condition: Condition, corroding: Collection[str]) -> Member:
        member = in_condition(build_member(self.settings, list(self.gauges.values())), condition)
        if self.settings.sn_curve == "din-1045-1":
            member = member.corroding(corroding)
        factors = dict(
            zip(
                member.bars,
                (factor for layer in member.layers for factor in layer.factors),
                strict=True,
            )
        )
        gauges = []
        for gauge in member.gauges:
            if gauge.id in self.gains:
                factor = math.copysign(factors.get(gauge.bar or "", gauge.factor), gauge.factor)
                gauges.append(replace(gauge, factor=factor * self.gains[gauge.id]))
        seeing = (gauge for gauge in gauges if _has_response(replace(member, gauges=(gauge,))))
        return replace(member, gauges=tuple(seeing))


def _has_response(member: Member) -> bool:
    """Tell whether the member's gauge is usable. Added steel can move the neutral axis to it."""
    try:
        return bool(member.responses())
    except ValueError:
        return False
