"""Updating one bridge within a transaction, as every command that writes does it."""

from spanwatch.alerts.debouncer import AlertDebouncer
from spanwatch.assessment.damage.assess import assess
from spanwatch.assessment.damage.sections import SectionRecord
from spanwatch.assessment.differences import causes_of_revision, difference
from spanwatch.assessment.intake.counts import Changes, store_counts
from spanwatch.assessment.intake.overlaps import ResolvedCounts
from spanwatch.assessment.status.summary import summarise
from spanwatch.config.build.bridge import Bridge
from spanwatch.config.history.periods import History, build_histories
from spanwatch.ingest.counted import CountedFile
from spanwatch.models.section.periods import FIRST_HOUR
from spanwatch.progress import Progress
from spanwatch.results.status import BridgeStatus
from spanwatch.store import events, reassessments
from spanwatch.store.repository import BridgeRepository
from spanwatch.workers import MapFn, serial_map


class BridgeUpdater:
    """Stores a bridge's new counts, and brings its damage, status and alerts up to date.

    It keeps what it has read for the next commit, so it is void whenever its repository is.
    """

    def __init__(
        self,
        repository: BridgeRepository,
        bridge: Bridge,
        revised: bool = False,
        map_fn: MapFn = serial_map,
    ) -> None:
        """With `revised`, the next `reassess` covers the whole history."""
        self.repository, self.bridge, self._map_fn = repository, bridge, map_fn
        self.changes = Changes(everything=revised)
        self.histories = self._read_histories()
        self._sections: dict[str, SectionRecord] = {}
        self._causes: list[str] = []
        self._revised_from: dict[str, int] = {}

    def ingest(self, resolved: ResolvedCounts) -> list[CountedFile]:
        """Store the counts of a batch. Return what became of each input, in their order."""
        stored = store_counts(self.repository, self.bridge, resolved, self.changes)
        return [stored[number] for number in sorted(stored)]

    def reassess(
        self,
        before: BridgeStatus | None,
        progress: Progress | None = None,
        debouncer: AlertDebouncer | None = None,
    ) -> BridgeStatus:
        """Bring damage, status and alerts up to date with what was stored."""
        repository, bridge, earlier = self.repository, self.bridge, self._sections
        changes, causes, revised_from = self.changes, self._causes, self._revised_from
        self.changes, self._causes, self._revised_from = Changes(), [], {}
        if changes.everything:
            causes = [*causes, *causes_of_revision(repository.db, before)] if before else []
        # A status with no week is from a release that did not judge its data.
        changes.everything |= (
            any(section.week_coverage is None for section in before.sections) if before else False
        )
        if changes.everything:
            revised_from = dict.fromkeys(self.histories, FIRST_HOUR)
        sections = {
            name: SectionRecord.for_update(repository, bridge, history, changes, earlier.get(name))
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
            self._map_fn,
            progress,
        )
        self._sections = sections
        self.histories = {name: section.history for name, section in sections.items()}
        status = summarise(
            repository, bridge, list(sections.values()), before, debouncer, bool(causes)
        )
        if before and causes:
            reassessments.add(repository.db, difference(before, status, causes))
        repository.compact()
        return status

    def add_cause(self, cause: str) -> None:
        """Name a reason for the next reassessment, other than a change of the bridge file."""
        self._causes.append(cause)

    def follow_events(self, cause: str) -> None:
        """Mark the hours that a recorded or withdrawn event changes. Raises `EventError`."""
        old, self.histories = self.histories, self._read_histories()
        self._causes, self._sections = [cause], {}
        for name, history in self.histories.items():
            if (hour := history.differs_from_hour(old[name])) is not None:
                self._revised_from[name] = hour

    def _read_histories(self) -> dict[str, History]:
        return build_histories(
            self.bridge, events.for_bridge(self.repository.db, self.repository.bridge)
        )
