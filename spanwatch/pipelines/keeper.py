"""One bridge's way from inputs to status, within a transaction. `run` and `watch` both take it."""

from collections.abc import Mapping, Sequence

from spanwatch.alerts.patience import Patience
from spanwatch.config.bridge import Bridge
from spanwatch.config.history import History, histories_of
from spanwatch.models.eras import FIRST_HOUR
from spanwatch.pipelines.assessment import assess
from spanwatch.pipelines.differences import causes_of_revision, difference
from spanwatch.pipelines.division import divided, gathered
from spanwatch.pipelines.intake import Changes, job_for, take_in
from spanwatch.pipelines.runner import IN_PLACE, Engine, reporting_to
from spanwatch.pipelines.sections import SectionRecord
from spanwatch.pipelines.summary import summarise
from spanwatch.progress import Meter, Progress
from spanwatch.readers.counted import CountedFile
from spanwatch.readers.input_file import Reading
from spanwatch.results import BridgeStatus
from spanwatch.store import events, reassessments
from spanwatch.store.account import Account
from spanwatch.transforms.files import CountInputs, Input
from spanwatch.transforms.step import Runner


class Keeper:
    """It can serve many commits, for as long as its account is valid."""

    def __init__(self, account: Account, bridge: Bridge, runner: Runner, renewed: bool) -> None:
        self.account, self.bridge, self._runner = account, bridge, runner
        self.changes = Changes(everything=renewed)
        self.histories = self._read_histories()
        self._sections: dict[str, SectionRecord] = {}
        self._causes, self._revised_from = list[str](), dict[str, int]()

    def take(
        self,
        inputs: Sequence[Input],
        reading: Reading,
        meter: Meter,
        counted: Mapping[int, CountedFile] | None = None,
        engine: Engine = IN_PLACE,
    ) -> list[CountedFile]:
        """What became of each input. They may have been `counted` against the account already."""
        taken = take_in(self.account, self.bridge, counted or {}, self.changes)
        whole = set[int]()
        while waiting := {n: each for n, each in enumerate(inputs) if n not in taken}:
            with engine.spool() as spool, reporting_to(meter) as on_read:
                job = job_for(self.account, self.bridge, reading, spool)
                work = divided(job, waiting, engine.workers, whole)
                counted = gathered(engine.reads(CountInputs(on_read), work))
                whole |= waiting.keys() - counted.keys()
                taken |= take_in(self.account, self.bridge, counted, self.changes)
        return [taken[number] for number in range(len(inputs))]

    def settle(
        self,
        before: BridgeStatus | None,
        progress: Progress | None = None,
        patience: Patience | None = None,
    ) -> BridgeStatus:
        """Bring damage, status and alerts up to date with what was taken."""
        account, bridge, earlier = self.account, self.bridge, self._sections
        changes, self.changes = self.changes, Changes()
        causes, revised_from, self._causes, self._revised_from = (
            self._causes,
            self._revised_from,
            [],
            {},
        )
        if changes.everything:
            causes = causes_of_revision(account.db, before) if before else []
        # A status with no week is from a release that did not judge its data.
        changes.everything |= (
            any(x.week_coverage is None for x in before.sections) if before else False
        )
        if changes.everything:
            revised_from = dict.fromkeys(self.histories, FIRST_HOUR)
        sections = {
            name: SectionRecord.of(account, bridge, history, changes, earlier.get(name))
            for name, history in self.histories.items()
        }
        assess(
            account,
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
        status = summarise(account, bridge, list(sections.values()), before, patience, bool(causes))
        if before and causes:
            reassessments.add(account.db, difference(before, status, causes))
        account.age()
        return status

    def follow_events(self, cause: str) -> None:
        """After an event was recorded or withdrawn. Raises `EventError`. Then `settle`."""
        old, self.histories = self.histories, self._read_histories()
        self._causes, self._sections = [cause], {}
        for name, history in self.histories.items():
            if (hour := history.differs_from_hour(old[name])) is not None:
                self._revised_from[name] = hour

    def _read_histories(self) -> dict[str, History]:
        return histories_of(self.bridge, events.of_bridge(self.account.db, self.account.bridge))
