"""Which fault strikes which site, and when. A case's seed decides all of it."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from validation.campaign.faults import KINDS, Kind, is_lone, logger_gain, sudden_gain
from validation.campaign.sites import DAY_S, Layout, Site, draw_site
from validation.campaign.traffic import is_working_day

_LAYOUTS = (
    *[Layout("long", 1, wim=False)] * 3,
    *[Layout("long", 1, wim=True)] * 2,
    Layout("long", 2, wim=False),
    Layout("long", 2, wim=True),
    Layout("long", 4, wim=False),
    Layout("long", 8, wim=True),
    Layout("long", 0, wim=True),
    Layout("short", 1, wim=False),
    Layout("short", 1, wim=True),
    Layout("short", 3, wim=False),
    *[Layout("short", 0, wim=True)] * 2,
    Layout("reversing", 2, wim=False),
    Layout("reversing", 2, wim=True),
    Layout("reversing", 0, wim=True),
    *[Layout("rail", 1, wim=False)] * 2,
    Layout("rail", 1, wim=True),
    Layout("rail", 2, wim=True),
    Layout("rail", 4, wim=False),
    Layout("rail", 0, wim=True),
)
_SEEDS_OF_A_KIND = 1000
_ALWAYS_LOW = next(kind for kind in KINDS if kind.is_limit and kind.suits is is_lone)


@dataclass(frozen=True)
class Case:
    seed: int
    kind: Kind
    site: Site
    start_s: float
    end_s: float


@cache
def sites() -> tuple[Site, ...]:
    return tuple(draw_site(seed, layout) for seed, layout in enumerate(_LAYOUTS, 1))


def fault_days(site: Site) -> tuple[int, int]:
    """Return an early and a late day on which faults begin, so that cases share the days before."""
    random, middle = site.random(6), site.days // 2
    return int(random.integers(1, middle)), int(random.integers(middle, site.days - 1))


def case_on(site: Site, kind: Kind, seed: int) -> Case:
    """Draw when a fault begins and ends. A quarter end again, and some are there at the start."""
    random, last_s = np.random.default_rng([seed, 1]), float(site.days * DAY_S)
    if kind.always_there:
        return Case(seed, kind, site, 0.0, last_s)
    start_s = float(random.choice(fault_days(site)) * DAY_S + random.integers(60, DAY_S - 600))
    if random.random() < 0.25 and kind.may_be_there_at_start(site):
        start_s = 0.0
    ends_again = random.random() < 0.25
    end_s = round(random.uniform(start_s + 3600, last_s)) if ends_again else last_s
    has_history = any(is_working_day(site, day) for day in range(int(start_s // DAY_S)))
    if kind.make in (sudden_gain, logger_gain) and is_lone(site) and not has_history:
        kind = replace(_ALWAYS_LOW, make=kind.make)  # it has never read a working day truly
    return Case(seed, kind, site, start_s, end_s)


def all_cases() -> list[Case]:
    """Return every case. Each kind goes round the sites that suit it, in a random order."""
    cases = []
    for number, kind in enumerate(KINDS, 1):
        suited = [site for site in sites() if kind.suits(site)]
        order = np.resize(np.random.default_rng(number).permutation(len(suited)), kind.cases)
        for seed, place in enumerate(order, number * _SEEDS_OF_A_KIND):
            cases.append(case_on(suited[place], kind, seed))
    return cases
