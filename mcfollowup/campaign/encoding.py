"""The columns that hold JSON, as text."""

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mcfollowup.followup.diagnostics.off_source import OffSource
from mcfollowup.followup.ladder.verdict import Rung
from mcfollowup.followup.posterior.result import Posterior
from mcfollowup.store.samples import packed

if TYPE_CHECKING:
    from mcfollowup.followup.ladder.measurement import Measurement

_MOST_VALUES = 500  # off-source values in a row


def plain(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False)


def stages(rungs: Sequence[Rung]) -> str | None:
    each = [
        {
            "segments": rung.observation.segment_count,
            "segment_duration": rung.segment_duration,
            "templates": rung.templates,
            "two_f": round(rung.two_f, 2),
            "two_f_expected": round(rung.two_f_expected, 2),
            "two_f_threshold": round(rung.two_f_min, 2),
        }
        | ({"model": rung.model} if rung.model else {})
        for rung in rungs
    ]
    return json.dumps(each) if each else None


def region(found: "Measurement") -> str:
    return plain({"names": found.names, "covariance": found.covariance.tolist()})


def posterior(found: Posterior) -> str:
    return plain({"summary": found.summary(), "samples": packed(found.values)})


def off_source(found: OffSource) -> str:
    shown = np.unique(np.linspace(0, len(found.values) - 1, _MOST_VALUES).astype(int))
    picture = {
        "statistic": round(found.statistic, 2),
        "values": found.values[shown].round(2).tolist(),
    }
    return plain(picture | {"gumbel": np.round(found.gumbel, 3).tolist()})
