"""One bridge's way from inputs to status, within a transaction. `run` and `watch` both take it."""

from collections.abc import Mapping, Sequence

from spanwatch.alerts.debouncer import AlertDebouncer
from spanwatch.assessment.damage.assess import assess
from spanwatch.assessment.damage.sections import SectionRecord
from spanwatch.assessment.differences import causes_of_revision, difference
from spanwatch.assessment.intake.counts import Changes, count_context, store_counts
from spanwatch.assessment.status.summary import summarise
from spanwatch.config.build.bridge import Bridge
from spanwatch.config.history.periods import History, build_histories
from spanwatch.ingest.counted import CountedFile
from spanwatch.ingest.sharding import merge_shards, split_work
from spanwatch.models.section.periods import FIRST_HOUR
from spanwatch.pipelines.runner import IN_PLACE, Engine, reporting_to
from spanwatch.progress import Meter, Progress
from spanwatch.readers.files.input_file import ReadOptions
from spanwatch.results.status import BridgeStatus
from spanwatch.store import events, reassessments
from spanwatch.store.repository import BridgeRepository
from spanwatch.transforms.files import CountInputs, Input
from spanwatch.transforms.step import Runner


class BridgeUpdater:
    """It can serve many commits, for as long as its account is valid."""

    def __init__(
        self, repository: BridgeRepository, bridge: Bridge, runner: Runner, renewed: bool
    ) -> None:
        self.repository, self.bridge, self._runner = repository, bridge, runner
        self.changes = Changes(everything=renewed)
        self.histories = self._read_histories()
        self._sections: dict[str, SectionRecord] = {}
        self._causes, self._revised_from = list[str](), dict[str, int]()

    def take(
        self,
        inputs: Sequence[Input],
        reading: ReadOptions,
        meter: Meter,
        counted: Mapping[int, CountedFile] | None = None,
        engine: Engine = IN_PLACE,
    ) -> list[CountedFile]:
        """What became of each input. They may have been `counted` against the account already."""
        taken = store_counts(self.repository, self.bridge, counted or {}, self.changes)
        whole = set[int]()
        while waiting := {n: each for n, each in enumerate(inputs) if n not in taken}:
            with engine.spool() as spool, reporting_to(meter) as on_read:
                context = count_context(self.repository, self.bridge, reading, spool)
                work = split_work(context, waiting, engine.workers, whole)
                counted = merge_shards(engine.reads(CountInputs(on_read), work))
                whole |= waiting.keys() - counted.keys()
                taken |= store_counts(self.repository, self.bridge, counted, self.changes)
        return [taken[number] for number in range(len(inputs))]

    def settle(
        self,
        before: BridgeStatus | None,
        progress: Progress | None = None,
        debouncer: AlertDebouncer | None = None,
    ) -> BridgeStatus:
        """Bring damage, status and alerts up to date with what was taken."""
        repository, bridge, earlier = self.repository, self.bridge, self._sections
        changes, self.changes = self.changes, Changes()
        causes, revised_from, self._causes, self._revised_from = (
            self._causes,
            self._revised_from,
            [],
            {},
        )
        if changes.everything:
            causes = causes_of_revision(repository.db, before) if before else []
        # A status with no week is from a release that did not judge its data.
        changes.everything |= (
            any(x.week_coverage is None for x in before.sections) if before else False
        )
        if changes.everything:
            revised_from = dict.fromkeys(self.histories, FIRST_HOUR)
        sections = {
            name: SectionRecord.of(repository, bridge, history, changes, earlier.get(name))
            for name, history in self.histories.items()
        }
        assess(
            repository,
            bridge,
            sections,
            changes,
            revised_from,
            before,
            earlier,
            self._runner,
            progress,
        )
        self._sections = sections
        self.histories = {name: section.history for name, section in sections.items()}
        status = summarise(
            repository, bridge, list(sections.values()), before, debouncer, bool(causes)
        )
        if before and causes:
            reassessments.add(repository.db, difference(before, status, causes))
        repository.age()
        return status

    def follow_events(self, cause: str) -> None:
        """After an event was recorded or withdrawn. Raises `EventError`. Then `settle`."""
        old, self.histories = self.histories, self._read_histories()
        self._causes, self._sections = [cause], {}
        for name, history in self.histories.items():
            if (hour := history.differs_from_hour(old[name])) is not None:
                self._revised_from[name] = hour

    def _read_histories(self) -> dict[str, History]:
        return build_histories(
            self.bridge, events.of_bridge(self.repository.db, self.repository.bridge)
        )
