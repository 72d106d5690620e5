"""Run the fault campaign. A full run renews its results file and the validation page."""

import argparse
import multiprocessing
import os
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import partial
from pathlib import Path

from spanwatch.results.status import RunResult
from validation import page
from validation.campaign import plan, results, sound
from validation.campaign.faults import KINDS
from validation.campaign.judging import Outcome
from validation.campaign.sites import Site
from validation.campaign.trial import Trial

_PARTS = ("faults", "sound", "intervals")
_Finding = Outcome | sound.SoundRun | sound.Coverage
_Task = Callable[[Path], list[_Finding]]


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m validation.campaign", description=__doc__)
    add = parser.add_argument
    add("--part", nargs="+", choices=_PARTS, help="run only these parts")
    add("--kind", nargs="+", metavar="TEXT", help="run only the faults whose names hold this")
    add("--case", nargs="+", type=int, metavar="SEED", help="run only these, and show each step")
    add("--every", type=int, default=1, metavar="N", help="run only every Nth case")
    add("--verbose", action="store_true", help="show each step of each case")
    add("--keep", type=Path, metavar="FOLDER", help="keep the inputs and stores in this new folder")
    add("--sound-days", type=int, default=365, help="the length of each sound record")
    add("--records", type=int, default=20, help="for each traffic and length, to test intervals")
    add("--workers", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    if min(arguments.every, arguments.records, arguments.workers) < 1 or arguments.sound_days < 8:
        parser.error("counts must be 1 or more, and --sound-days 8 or more")
    if arguments.keep and arguments.keep.exists():
        parser.error(f"{arguments.keep} exists already")
    return arguments


def _show_step(day: int, result: RunResult) -> None:
    section = result.bridge.sections[0]
    bar = max(section.bars, key=lambda bar: bar.damage)
    lines = [
        f"  after day {day}: {bar.id} has {bar.damage:.3g}, peak {bar.peak_stress_mpa:.0f} MPa"
    ]
    lines += [f"{alert.rule}: {alert.message}" for alert in result.bridge.alerts]
    lines += [f"caveat: {caveat}" for caveat in section.caveats]
    lines += [f"refused: {file.error}" for file in result.files if file.error]
    lines += [f"warning: {warning}" for file in result.files for warning in file.warnings]
    print("\n    ".join(lines), flush=True)


def _run_site(seeds: Sequence[int], verbose: bool, keep: bool, folder: Path) -> list[_Finding]:
    """Run cases of one site, and print those that went wrong."""
    cases = [case for case in plan.all_cases() if case.seed in seeds]
    trial = Trial(cases[0].site, folder, on_step=_show_step if verbose else None)
    outcomes = [trial.control]
    if trial.control.verdict != "harmless":
        _show_outcome(trial.control)
    for case in cases:
        try:
            outcome = trial.run(case, keep)
        except Exception as error:  # noqa: BLE001  (one crash must not end a long campaign)
            traceback.print_exc()
            outcome = Outcome(case.seed, case.kind.name, "miss", None, False, f"crashed: {error!r}")
        outcomes.append(outcome)
        if verbose or (outcome.verdict in ("miss", "overstated") and not case.kind.is_limit):
            _show_outcome(outcome)
        if keep:
            print(f"  kept in {folder / f'case-{case.seed}'}", flush=True)
    return outcomes


def _show_outcome(outcome: Outcome) -> None:
    verdict = outcome.verdict.upper()
    print(f"{verdict} {outcome.seed} {outcome.kind}: {outcome.description}", flush=True)


def _run_sound(site: Site, folder: Path) -> list[_Finding]:
    run = sound.run_sound(site, folder)
    for alert in run.false_alerts:
        print(f"FALSE ALERT {alert} ({run.description})", flush=True)
    return [run]


def _run_intervals(traffic: sound.Traffic, records: int, folder: Path) -> list[_Finding]:
    return list(sound.run_intervals(traffic, records, folder))


def _chosen_cases(arguments: argparse.Namespace) -> list[plan.Case]:
    cases = plan.all_cases()
    if arguments.kind:
        cases = [case for case in cases if any(text in case.kind.name for text in arguments.kind)]
    if arguments.case:
        cases = [case for case in cases if case.seed in arguments.case]
    if not cases:
        sys.exit(f"No case fits. The kinds are: {'; '.join(kind.name for kind in KINDS)}")
    return cases[:: arguments.every]


def _tasks(arguments: argparse.Namespace) -> list[_Task]:
    """Return the work, with the long tasks first."""
    picks_cases = arguments.kind or arguments.case or arguments.every > 1
    parts, tasks = arguments.part or (["faults"] if picks_cases else _PARTS), []
    if "sound" in parts:
        tasks += [partial(_run_sound, site) for site in sound.sound_sites(arguments.sound_days)]
    if "intervals" in parts:
        tasks += [partial(_run_intervals, kind, arguments.records) for kind in sound.TRAFFICS]
    if "faults" in parts:
        cases, verbose = _chosen_cases(arguments), arguments.verbose or bool(arguments.case)
        for site in plan.sites():
            if seeds := [case.seed for case in cases if case.site == site]:
                tasks.append(partial(_run_site, seeds, verbose, bool(arguments.keep)))
    return tasks


def _in_folder(task: _Task, kept: Path | None) -> tuple[list[_Finding], float]:
    """Do a task, and return its findings and its CPU time."""
    began = time.process_time()
    with tempfile.TemporaryDirectory(prefix="spanwatch-campaign-") as temporary:
        return task(kept or Path(temporary)), time.process_time() - began


def main() -> int:
    """Return 1 if there was a miss."""
    arguments = _arguments()
    tasks, keep = _tasks(arguments), arguments.keep
    workers = 1 if arguments.verbose or arguments.case else arguments.workers
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the workers take all cores already
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        futures = [
            pool.submit(_in_folder, task, keep and keep / str(number))
            for number, task in enumerate(tasks, 1)
        ]
        for done, future in enumerate(as_completed(futures), 1):
            if error := future.exception():
                pool.shutdown(wait=False, cancel_futures=True)
                raise error
            took = f"{future.result()[1]:.0f} s of CPU"
            print(f"{done} of {len(tasks)} done, in {took}", file=sys.stderr, flush=True)
    findings = [finding for future in futures for finding in future.result()[0]]
    found = results.summarise(
        outcomes=[finding for finding in findings if isinstance(finding, Outcome)],
        sound_runs=[finding for finding in findings if isinstance(finding, sound.SoundRun)],
        coverages=[finding for finding in findings if isinstance(finding, sound.Coverage)],
    )
    print(results.figures_text(found))
    if not (arguments.kind or arguments.case or arguments.every > 1):
        found.with_stored_parts().save()
        page.write()
    return 1 if found.misses else 0
