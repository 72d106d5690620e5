"""The campaign's figures: summed up, stored as JSON, and set out for the validation page."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from statistics import median

from validation.campaign.faults import KINDS
from validation.campaign.judging import NO_FAULT, Outcome
from validation.campaign.sound import STEP_DAYS, TRUTH_WEEKS, Coverage, SoundRun
from validation.tables import table

RESULTS_FILE = Path(__file__).with_name("results.json")
_LIMITS = {kind.name for kind in KINDS if kind.is_limit}
_LISTED = 20


@dataclass(frozen=True)
class KindRow:
    kind: str
    cases: int
    due: int
    alerted: int
    harmless: int
    overstated: int
    misses: int
    median_hours: float | None
    longest_hours: float | None


@dataclass(frozen=True)
class Results:
    kinds: list[KindRow]
    misses: list[str]
    sound_runs: list[SoundRun]
    coverages: list[Coverage]

    def with_stored_parts(self) -> "Results":
        """Fill in the parts that were not run from the last results."""
        if not RESULTS_FILE.exists():
            return self
        stored = Results.load()
        faults = self if self.kinds else stored
        return Results(
            faults.kinds,
            faults.misses,
            self.sound_runs or stored.sound_runs,
            self.coverages or stored.coverages,
        )

    def save(self, path: Path = RESULTS_FILE) -> None:
        path.write_text(json.dumps(asdict(self), indent=1) + "\n", encoding="utf-8")

    @classmethod
    def load(cls, path: Path = RESULTS_FILE) -> "Results":
        stored = json.loads(path.read_text("utf-8"))
        return cls(
            kinds=[KindRow(**row) for row in stored["kinds"]],
            misses=stored["misses"],
            sound_runs=[SoundRun(**run) for run in stored["sound_runs"]],
            coverages=[Coverage(**row) for row in stored["coverages"]],
        )


def summarise(
    outcomes: Sequence[Outcome], sound_runs: list[SoundRun], coverages: list[Coverage]
) -> Results:
    rows = [
        _row(name, own)
        for name in (*(kind.name for kind in KINDS), NO_FAULT)
        if (own := [outcome for outcome in outcomes if outcome.kind == name])
    ]
    misses = [
        f"{outcome.seed}, {outcome.kind}: {outcome.description}"
        for outcome in sorted(outcomes, key=lambda outcome: outcome.seed)
        if outcome.verdict == "miss" and outcome.kind not in _LIMITS
    ]
    return Results(rows, misses, sound_runs, coverages)


def _row(kind: str, outcomes: Sequence[Outcome]) -> KindRow:
    verdicts = Counter(outcome.verdict for outcome in outcomes)
    hours = [outcome.detection_hours for outcome in outcomes if outcome.verdict == "alerted"]
    return KindRow(
        kind=kind,
        cases=len(outcomes),
        due=sum(outcome.alert_was_due for outcome in outcomes),
        alerted=verdicts["alerted"],
        harmless=verdicts["harmless"],
        overstated=verdicts["overstated"],
        misses=verdicts["miss"],
        median_hours=round(median(hours), 1) if hours else None,
        longest_hours=round(max(hours), 1) if hours else None,
    )


def _kind_table(rows: Sequence[KindRow]) -> str:
    header = ["Fault", "Cases", "Alert due", "Alerted", "Harmless", "Overstated", "Misses"]
    lines = [
        [
            *(row.kind.capitalize().replace("wim", "WIM"), row.cases, row.due),
            *(row.alerted, row.harmless, row.overstated, row.misses),
            "–" if row.median_hours is None else f"{row.median_hours:.0f}, {row.longest_hours:.0f}",
        ]
        for row in rows
    ]
    return table([*header, "Found within, h: median, longest"], lines)


def _listed(lines: Sequence[str]) -> str:
    shown = [f"- {line}" for line in lines[:_LISTED]]
    if len(lines) > _LISTED:
        shown.append(f"- {len(lines) - _LISTED} more are in `validation/campaign/results.json`.")
    return "\n".join(shown)


def _faults_text(results: Results) -> list[str]:
    counted = [row for row in results.kinds if row.kind not in {*_LIMITS, NO_FAULT}]
    controls = [row for row in results.kinds if row.kind == NO_FAULT]
    return [
        f"""### Faults

In **{sum(row.cases for row in counted):,} cases there were {sum(row.misses for row in counted)} \
misses**, and {sum(row.overstated for row in counted)} cases were overstated. A case is judged at \
the end of its record:

- A **miss** has the worst bar's damage or rate under half the truth, or has lost an alert on
  damage, yield or a fracture that was due, while no alert on the data stands and no file was
  refused. An alert that the site's sound record also has does not count.
- It is **overstated** if, as silently, the damage is over twice the truth.
- Else it is **alerted** if such an alert opened, and **harmless** if none did.

The status is read at the first and the third midnight after a fault begins, and at the end. So the
times to detection are upper bounds. The last row has each site's sound record.""",
        _kind_table(counted + controls),
        _listed(results.misses),
    ]


def _limits_text(rows: Sequence[KindRow]) -> list[str]:
    return [
        """### What cannot be seen

A gauge with no WIM, and no other gauge on its layer, gives the same data as a stiffer bridge if it
has read low since before its first whole working day. So does any gauge that is under 20 % low from
the start, which can take four fifths off the damage. These cases are not among those above.
Only a load test finds them.""",
        _kind_table(rows),
    ]


def _false_alerts_text(runs: Sequence[SoundRun]) -> list[str]:
    years = sum(run.gauge_years for run in runs)
    alerts = [f"{alert} ({run.description})" for run in runs for alert in run.false_alerts]
    return [
        f"""### False alerts

In {years:.0f} gauge-years of sound data on {len(runs)} sites, with seasons and holidays, \
**{len(alerts)} alerts on the data opened**, or {10 * len(alerts) / years:.1f} in ten gauge-years.
The status was read after the first week, and then every {STEP_DAYS} days.""",
        _listed(alerts),
    ]


def _intervals_text(rows: Sequence[Coverage]) -> list[str]:
    records, within = sum(row.records for row in rows), sum(row.within for row in rows)
    lines = [
        [
            *(row.lorries_a_day, f"{100 * row.weight_scatter:.0f} %", row.weeks, row.records),
            *(row.within, row.above, row.without_interval),
        ]
        for row in rows
    ]
    header = ["Lorries a working day", "Scatter of weights", "Weeks", "Records"]
    return [
        f"""### The interval of the damage rate

The 90 % interval held the true rate in **{100 * within / records:.0f} % of {records} records**.
They are WIM records with exact weights, and with no seasons or holidays, which a short record
cannot know. The true rate is that of {TRUTH_WEEKS} other weeks of the same traffic.""",
        table([*header, "Truth within", "Truth above", "No interval"], lines),
    ]


def figures_text(results: Results) -> str:
    """Return the figures in Markdown, leaving out the parts that were not run."""
    blocks = []
    if results.kinds:
        blocks += _faults_text(results)
    if limits := [row for row in results.kinds if row.kind in _LIMITS]:
        blocks += _limits_text(limits)
    if results.sound_runs:
        blocks += _false_alerts_text(results.sound_runs)
    if results.coverages:
        blocks += _intervals_text(results.coverages)
    return "\n\n".join(block for block in blocks if block)


_HEAD = """## The fault campaign

`make campaign` computes this part, and `python -m validation.campaign --case SEED` shows one case.
It simulates slabs of 7 to 10 m, girders of 20 to 32 m under road or rail, and two spans whose
moment changes sign. They have up to eight gauges, with or without WIM, and records of one to three
weeks with vibration, weather, cars, nights, Sundays and holidays. The truth shares no code with
Spanwatch: it is a cracked section in closed form, cycles by `rainflow` and the SIA curve. It is
what the record's own traffic did, with each weekday weighted alike, scaled to the bridge's life.

Faults of clocks, dates, columns, triggers and reissued files come as Parquet and CSV files, through
`spanwatch.run` on their first day and through the code of `watch` after it. In all other cases,
strain goes as arrays and vehicles as CSV into the code of `watch`. The simulated bridges behave as
their bridge files say, and a case has one kind of fault. Real sites are less tidy.
The rules for verdicts were developed with these cases in view, so they are no blind test."""


def part() -> str:
    """Return the page's part from the last full run, or nothing if there has been none."""
    return f"{_HEAD}\n\n{figures_text(Results.load())}" if RESULTS_FILE.exists() else ""
