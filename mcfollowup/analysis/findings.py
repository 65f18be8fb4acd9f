"""A results file in memory."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from mcfollowup import store
from mcfollowup.analysis.candidates import with_clusters
from mcfollowup.analysis.causes import Cause, causes
from mcfollowup.analysis.criteria import RATES
from mcfollowup.analysis.decoded import json_rows
from mcfollowup.analysis.funnel import funnel
from mcfollowup.analysis.models import model_table
from mcfollowup.analysis.stopping import has_limits
from mcfollowup.analysis.summary import GROUPS, VERDICTS, summary_table
from mcfollowup.analysis.vetoes import veto_table
from mcfollowup.analysis.whole_list import has_p_values, list_size, with_list_p_value
from mcfollowup.followup.outcome import Status
from mcfollowup.store.header import Header

if TYPE_CHECKING:
    from mcfollowup.analysis.sensitivity import Sensitivity

_JOINED_ROWS = 20_000  # Up to so many are copied into blocks, or pandas warns of each new column.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Findings:
    """The numbers of a `Results`, which describes the attributes and adds the words."""

    path: Path
    header: Header
    trials: pd.DataFrame
    summary: pd.DataFrame
    provenance: Mapping[str, Any]
    warnings: tuple[str, ...]

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read a results file, finished or not."""
        stored = store.read(path)
        small = len(stored.table["trial"]) <= _JOINED_ROWS
        trials = with_clusters(stored.header, pd.DataFrame(stored.table, copy=small))
        header, trials = with_list_p_value(stored.header, trials)
        return cls(
            path=path,
            header=header,
            trials=trials,
            summary=pd.DataFrame(summary_table(stored.header, stored.table)),
            provenance=stored.provenance,
            warnings=(*stored.header.notes.get("warnings", ()), *stored.warnings),
        )

    @property
    def job(self) -> str:
        """The resolved job, as YAML."""
        return self.header.job

    @property
    def errors(self) -> int:
        """How many rows raised an error."""
        return int(self.summary["status_error"].sum())

    @cached_property
    def causes(self) -> list[Cause]:
        """The budgets, errors or lack of data that decided the result, in place of the searches.

        Each has a `kind`, the `count` of rows that it stopped, and the job `keys` of the limits
        that were met. The list is empty if the searches decided.
        """
        return causes(self.trials, self.summary)

    @cached_property
    def vetoes(self) -> pd.DataFrame:
        """The share of a campaign's signals, noise and disturbances that each veto stopped.

        There is a row for each `point`, `veto` and `group`. `count` of its `trials` were stopped,
        which is a share `p` with a 95% interval from `low` to `high`.
        """
        return veto_table(self.header, self.trials[: 0 if has_limits(self.header) else None])

    @cached_property
    def models(self) -> pd.DataFrame:
        """How often a ladder's campaign confirms each kind of source, and under which model.

        There is a row for each `point` and injected `kind`. Of its `trials`, so many are
        `confirmed`, and each model's column counts those under it. `p` is the share under the
        right one, with a 95% interval from `low` to `high`.
        """
        return model_table(self.header, self.trials)

    @cached_property
    def funnel(self) -> pd.DataFrame:
        """Where a follow-up, a ladder or a campaign with a search lost its rows.

        Each row is a `step` (the threshold, each stage, full coherence, each veto) with the numbers
        that `entered` it, `passed` and were `lost`, over all points. What a veto stopped counts
        there, and a ladder passes the stages that it lacks. A cluster counts once.
        """
        return funnel(self.header, self.trials)

    @cached_property
    def expected_false_alarms(self) -> float:
        """The most clusters of a follow-up's list that Gaussian noise has confirmed, on average.

        It is `followup.p_fa` times all the clusters. It is NaN for a campaign, and for a zoom.
        """
        if not has_p_values(self.header, self.trials):
            return math.nan
        return list_size(self.header, self.trials) * self.header.points[0].p_fa

    @cached_property
    def limits(self) -> pd.DataFrame:
        """The upper limits, in a row for each band and `confidence`; empty for any other file.

        A band runs from `frequency_low` to `frequency_high`. That share of its sources is found at
        `h0`, with a 95% interval from `h0_low` to `h0_high`. If `outcome` is not "ok", they are
        NaN, and `message` says why. `depth` is `sqrt_sx` over `h0`. `h0_predicted` is what the
        `threshold` alone would give in Gaussian noise, and `plateau` the share of loud sources
        found. Of a star it says: `ellipticity`, `reach` (m) and `r_mode_amplitude`, beside
        `h0_age` and `h0_spindown`. `point` and `trials` tell the band's rows in `trials`.
        """
        if not has_limits(self.header):
            return pd.DataFrame()
        from mcfollowup.analysis.limits import limit_table  # SciPy is slow to import.

        return limit_table(self.header, self.trials)

    @cached_property
    def sensitivity(self) -> list["Sensitivity"]:
        """The efficiency curves of a sweep over h0 or depth; empty for any other file.

        Each has the `levels` of 90% and 95% efficiency, with their strain `h0` and their `depth`
        in Hz^-1/2, each as a `value` with a 95% interval from `low` to `high`.
        """
        if len(self.header.points) == 1 or has_limits(self.header):
            return []
        from mcfollowup.analysis.sensitivity import sensitivities  # SciPy is slow to import.

        return sensitivities(self.header, self.trials, self.summary)

    def to_json(self) -> dict[str, Any]:
        """What `mcfollowup summary --json` prints. A value that is not known is None.

        Examples
        --------
        >>> mcfollowup.load("paper.h5").to_json()["points"][0]["false_alarm"]  # doctest: +SKIP
        """
        content = self._lazy_json().items()
        return {key: list(part) if isinstance(part, Iterator) else part for key, part in content}

    def _lazy_json(self) -> dict[str, Any]:
        """`to_json`, with an iterator for the candidates, which may not fit in memory as one."""
        content: dict[str, Any] = {"name": self.header.name}
        if self.header.kind == "follow-up":
            content["verdicts"] = {verdict: self.summary[verdict].sum() for verdict in VERDICTS}
            content["expected_false_alarms"] = self.expected_false_alarms
            content["candidates"] = json_rows(self.header, self.trials)
        else:
            content["points"] = [self._point(row) for row in self.summary.to_dict("records")]
            content["sensitivity"] = [curve.to_json() for curve in self.sensitivity]
            content["calibration"] = self.header.notes.get("calibration")
        if has_limits(self.header):
            content["limits"] = self.limits.to_dict("records")
        if len(self.models):
            content["models"] = self.models.to_dict("records")
        if len(self.funnel):
            content["funnel"] = self.funnel.to_dict("records")
        content["decided_by"] = [asdict(cause) for cause in self.causes]
        content["complete"] = not self.summary["trials_missing"].any()
        return plain(content | {"errors": self.errors, "warnings": self.warnings})

    @cached_property
    def _vetoes_by_point(self) -> dict[Any, list[Any]]:
        groups = self.vetoes.groupby("point")
        return {point: rows.drop(columns="point").to_dict("records") for point, rows in groups}

    def _point(self, row: Mapping[str, Any]) -> dict[str, Any]:
        parts = "count", "p", "low", "high"
        rates = [rate for rate in (*RATES, "disturbance_alarm") if f"{rate}_p" in row]
        return {
            "parameters": self.header.points[row["point"]].parameters,
            "trials": row["trials"],
            **{rate: {part: row[f"{rate}_{part}"] for part in parts} for rate in rates},
            "signals": row["signals"],
            "verdicts": {
                group: {verdict: row[prefix + verdict] for verdict in VERDICTS}
                for group, prefix in GROUPS.items()
                if f"{prefix}confirmed" in row
            },
            "vetoes": self._vetoes_by_point.get(row["point"], []),
            "status": {status.value: row[f"status_{status}"] for status in Status},
            **{name: row[name] for name in row if name.startswith(("planned_", "median_"))},
            "trials_missing": row["trials_missing"],
            "cpu_seconds": row["cpu_seconds"],
        }


def plain(value: Any) -> Any:
    """Turn NumPy scalars into Python's, and the numbers that JSON lacks into None."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
