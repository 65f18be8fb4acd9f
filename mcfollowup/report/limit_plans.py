"""The limits that `plan` predicts, in memory and in words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mcfollowup.analysis.findings import plain
from mcfollowup.analysis.limits import with_star
from mcfollowup.campaign.bands import ask_limits, limit_notes
from mcfollowup.job.job import Job
from mcfollowup.job.thresholds import NoThreshold
from mcfollowup.report.digest import Digest, as_text
from mcfollowup.report.limit_tables import limit_blocks, limits_headline

_CAVEAT = (
    "This takes the noise as Gaussian, and leaves out what the follow-up and the vetoes lose. "
    "`mcfollowup run` measures the limits."
)


@dataclass(frozen=True, eq=False, repr=False)
class PredictedLimits:
    """The upper limits that a search's threshold would give. Print it for a table.

    Attributes
    ----------
    limits : pandas.DataFrame
        A row for each band and confidence, with the columns of `Results.limits` that need no
        injection. `h0` and `h0_predicted` are the same, so that one script reads both tables.
    warnings
        The keys that a prediction has no use for.

    Examples
    --------
    >>> mcfollowup.plan("limits.yaml").limits[["frequency_low", "h0", "depth"]]  # doctest: +SKIP
    """

    name: str
    limits: pd.DataFrame
    warnings: Sequence[str]
    _notes: Mapping[str, Any]

    @classmethod
    def of(cls, job: Job, sfts: Any = None) -> "PredictedLimits":
        """Predict the limits of a job that has `limits`."""
        assert job.limits is not None
        forecast, warnings = ask_limits(job, sfts)
        rows = [
            {"frequency_low": low, "frequency_high": high, "confidence": confidence}
            | dict.fromkeys(("h0", "h0_predicted"), h0)
            | dict(zip(("outcome", "message"), _outcome(h0, forecast.lacks[k]), strict=True))
            | {"sqrt_sx": forecast.floor[k], "threshold": forecast.threshold[k]}
            for k, (low, high) in enumerate(job.limits.bands.edges)
            for confidence, h0 in zip(job.limits.confidence, forecast.h0[k], strict=True)
        ]
        notes = limit_notes(job)
        return cls(job.name, with_star(pd.DataFrame(rows), notes["star"]), warnings, notes)

    @property
    def table(self) -> pd.DataFrame:
        """The same as `limits`."""
        return self.limits

    def to_json(self) -> dict[str, Any]:
        """What `mcfollowup plan --json` prints. A value that is not known is None."""
        limits = self.limits.to_dict("records")
        return plain({"name": self.name, "limits": limits, "warnings": self.warnings})

    def __repr__(self) -> str:
        answer = limits_headline(self.limits, self._notes, "should pass")
        blocks = [block for block in limit_blocks(self.limits, self._notes) if block.rows]
        words = {"facts": [_CAVEAT], "warnings": self.warnings}
        return as_text(Digest(name=self.name, answer=answer, blocks=blocks, **words))


def _outcome(h0: float, lack: Exception | None) -> tuple[str, str]:
    if lack:
        return "no_threshold" if isinstance(lack, NoThreshold) else "unusable", str(lack)
    if np.isnan(h0):
        return "threshold_too_low", "even the weakest sources pass, by noise"
    return "ok", ""
