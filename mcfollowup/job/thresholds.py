"""From `search.threshold`, in any of its forms, to the mean 2F that a source must pass."""

import math
from dataclasses import dataclass

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.errors import InputError, OutOfReach
from mcfollowup.formats.thresholds import read_thresholds
from mcfollowup.job.inputs import Inputs, digest
from mcfollowup.job.job import Job
from mcfollowup.observation.observation import Observation

_KEY = "search.threshold"


class NoThreshold(OutOfReach):
    """The job's table or toplist says nothing of this frequency."""


@dataclass(frozen=True, eq=False)
class Thresholds:
    """(m, 3) `rows` of a band's ends in Hz and its mean 2F, by rising frequency."""

    rows: Array
    lack: str = "no band of search.threshold holds it"

    def at(self, frequency: float) -> float:
        """The mean 2F to pass. Of two bands that meet at this frequency, the upper one counts."""
        row = int(np.searchsorted(self.rows[:, 0], frequency, side="right")) - 1
        if row < 0 or frequency > self.rows[row, 1] * (1 + 1e-12):
            raise NoThreshold(f"there is no threshold at {frequency:.9g} Hz: {self.lack}")
        return float(self.rows[row, 2])

    def check(self, low: float, high: float) -> None:
        """Raise `NoThreshold` unless every frequency from `low` to `high` has one."""
        ends = self.rows[:, :2].ravel()
        cuts = np.array([low, *ends[(low < ends) & (ends < high)], high])
        for frequency in ((cuts[1:] + cuts[:-1]) / 2).tolist():
            self.at(frequency)


def thresholds_in(
    job: Job, inputs: Inputs, search: Observation, low: float, high: float
) -> Thresholds:
    """Those of one band. A toplist gives its loudest entry there, or of all if it has no width."""
    given, segments = job.search.threshold if job.search else None, search.segment_count
    if not isinstance(given, str):
        return Thresholds(
            np.array(given if isinstance(given, list) else [[0, math.inf, given or 0]])
        )
    if (name := f"{_KEY} {given} segments={segments}") not in inputs.arrays:
        try:
            inputs.arrays[name] = read_thresholds(job.locate(given), segments)
        except InputError as error:
            raise job.error(_KEY, str(error)) from None
    rows = inputs.arrays[name]
    if rows[0, 0] < rows[0, 1]:
        return Thresholds(rows, f"no band in {given} holds it")
    if low < high:
        top = high == job.limits.bands.stop if job.limits else True
        stop = np.searchsorted(rows[:, 0], high, side="right" if top else "left")
        rows = rows[np.searchsorted(rows[:, 0], low) : stop]
    loudest = np.array([[0, math.inf, rows[:, 2].max()]] if len(rows) else []).reshape(-1, 3)
    return Thresholds(loudest, f"{given} has no entry from {low:.9g} to {high:.9g} Hz")


def threshold_identity(job: Job, inputs: Inputs) -> dict[str, str]:
    """A file of thresholds stands in a job's identity as a digest of its contents."""
    if not (job.search and isinstance(job.search.threshold, str)):
        return {}
    read = sorted(digest(rows) for name, rows in inputs.arrays.items() if name.startswith(_KEY))
    return {_KEY: " ".join(f"contents {one}" for one in read)}
