"""The driver's view of trials that outlast a worker: which advance, and which never will."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

from distributed import Client

from mcfollowup.errors import RunError
from mcfollowup.execution.schedule import TrialBatch
from mcfollowup.execution.sharing import parts_key
from mcfollowup.followup.outcome import Status
from mcfollowup.store.checkpoint import CheckpointFolder, TrialId
from mcfollowup.store.table import Table

# A trial is given up when its strikes reach the limit with no part finished in between: after two
# workers that it had for their whole lives, or ten that were old when it began.
_WHOLE_LIFE, _PART_OF_A_LIFE, _LIMIT = 5, 1, 10
_GENERATIONS = 20  # Of workers that finish nothing at all, after which the run gives up.


@dataclass
class _History:
    parts: set[tuple[str, str]] = field(default_factory=set)  # Number of the search, and index.
    strikes: int = 0
    advanced: bool = False  # Since it was last submitted.
    at_stake: dict[str, int] = field(default_factory=dict)  # Strikes to come, by worker.
    judged: int = 0  # Parts when it last lost a worker.


class LongTrials:
    """Keeps finished parts on disk, and puts them on the scheduler when their trial starts.

    `progress` has the parts done and the parts in all of each large search under way. `spent`
    are the trials whose parts can leave the disk once their rows are on it.
    """

    def __init__(self, client: Client, name: str, saved: CheckpointFolder) -> None:
        self._client, self._name, self._saved = client, name, saved
        self.progress: dict[TrialId, tuple[int, int]] = {}
        self.spent: list[TrialId] = []
        self._workers: set[str] = set()
        self._most = self._departures = 0
        self._histories: dict[TrialId, _History] = defaultdict(_History)

    def note(self, kind: str, trial: TrialId, news: Sequence[Any]) -> None:
        """Take a worker's news of a trial in flight."""
        if kind == "progress":
            self.progress[trial] = news[0], news[1]
            return
        history = self._histories[trial]
        if kind == "running":
            history.at_stake[news[0]] = _WHOLE_LIFE if news[1] else _PART_OF_A_LIFE
            return
        self._saved.of(trial).add(news[0])
        if new := _places(news[0]) - history.parts:
            history.parts |= new
            history.advanced, history.strikes, self._departures = True, 0, 0

    def restore(self, batch: TrialBatch) -> None:
        """Before a batch is submitted, hand the scheduler what the disk has of its searches."""
        for trial in [trial for trial in self._saved.trials if trial in batch]:
            parts = self._saved.of(trial).read()
            searches: dict[str, dict[str, bytes]] = defaultdict(dict)
            for key, part in parts.items():
                label, _, index = key.rpartition("/")
                searches[label][index] = part
            self._histories[trial].parts |= _places(parts)
            self._histories[trial].judged = len(self._histories[trial].parts)
            self._histories[trial].advanced = False
            lots = {label: {"saved": lot} for label, lot in searches.items()}
            self._client.set_metadata(parts_key(self._name, *trial), lots)

    def hopeless(self, workers: Collection[str]) -> list[TrialId]:
        """Count the workers that left in mid-trial, and name the trials that are past hope."""
        self._departures += len(self._workers.difference(workers))
        self._workers, self._most = set(workers), max(self._most, len(workers))
        if self._departures > _GENERATIONS * self._most:
            raise RunError(
                f"{self._departures} workers came and went without finishing anything; give them "
                "more `walltime` or `memory`"
            )
        for history in self._histories.values():
            for worker in history.at_stake.keys() - workers:
                strikes = history.at_stake.pop(worker)
                history.strikes += strikes * (len(history.parts) == history.judged)
                history.judged = len(history.parts)
        return [trial for trial, h in self._histories.items() if h.strikes >= _LIMIT]

    def advanced(self, batch: TrialBatch) -> bool:
        """Whether a part of any of its trials was finished since it was submitted."""
        return any(h.advanced for trial, h in self._histories.items() if trial in batch)

    def advancing(self, but: TrialId) -> int:
        """How many other trials have finished parts in this run."""
        return sum(h.advanced for trial, h in self._histories.items() if trial != but)

    def landed(self, batch: TrialBatch) -> None:
        """Stop watching a batch that is no longer in flight."""
        self.progress = {key: value for key, value in self.progress.items() if key not in batch}
        for trial, history in self._histories.items():
            if trial in batch:
                history.at_stake.clear()

    def finished(self, point: int, rows: Table) -> None:
        """Let go of the parts of trials with rows. A resume retries an error from its parts."""
        self._departures = 0
        if not self._histories:
            return
        for number, status in zip(rows["trial"].tolist(), rows["status"], strict=True):
            history = self._histories.pop((point, number), None)
            if history and history.parts:
                self._client.set_metadata(parts_key(self._name, point, number), {})
                if status != Status.ERROR.value:
                    self.spent.append((point, number))

    def drop_spent(self) -> None:
        """Remove from the disk the parts of trials whose rows are now on it."""
        while self.spent:
            self._saved.remove(self.spent.pop())

    async def clear(self) -> None:
        """Leave no parts on a scheduler that outlives the run."""
        assert self._client.scheduler
        await self._client.scheduler.set_metadata(keys=[self._name], value={})


def _places(names: Collection[str]) -> set[tuple[str, str]]:
    """Without the digests, so that a search that keeps changing does not seem to advance."""
    return {(name.partition("/")[0], name.rpartition("/")[2]) for name in names}
