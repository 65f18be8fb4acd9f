"""What the driver knows of a campaign or a follow-up of real candidates."""

from typing import Protocol

from mcfollowup.campaign.rows import Row
from mcfollowup.search.spread import Spread
from mcfollowup.store.header import Header


class Work(Protocol):
    """Independent, repeatable rows to compute. It pickles, and carries all that workers need."""

    def header(self) -> Header:
        """Describe the work. Called on the driver only."""

    def run(self, point: int, trial: int, spread: Spread = map) -> Row:
        """Compute one row, a pure function of `point` and `trial`.

        The caller adds `point`, `trial` and `cpu_seconds`, and gives each column that is left
        out its `Column.missing` value.
        """

    def estimate(self, point: int) -> tuple[float, int]:
        """Predict one row's CPU seconds on this machine and a worker's peak bytes, cheaply."""
