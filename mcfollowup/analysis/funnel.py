"""Where injections or candidates were lost: how many enter and pass each step."""

import numpy as np
import pandas as pd

from mcfollowup.analysis.candidates import leads
from mcfollowup.analysis.criteria import injected, selected
from mcfollowup.analysis.vetoes import vetoes_asked_for
from mcfollowup.followup.outcome import Status
from mcfollowup.store.header import Header

COLUMNS = ("step", "entered", "passed", "lost")
_NOT_RUN = (Status.ERROR.value, Status.UNUSABLE.value)


def funnel(header: Header, trials: pd.DataFrame) -> pd.DataFrame:
    """See `Findings.funnel`."""
    if header.kind != "follow-up" and not any(n in trials for n in ("stages", "search_two_f")):
        return pd.DataFrame(columns=COLUMNS)
    counted = np.asarray(leads(trials) if header.kind == "follow-up" else injected(trials))
    counted = counted | (not counted.any())  # A campaign may have only candidates on lines.
    names = "status", "verdict", "veto", "stages"  # Older releases, and zooms, lack the last two.
    status, verdict, veto, climbs = (
        trials[name][counted] if name in trials else pd.Series([""] * counted.sum(), dtype=object)
        for name in names
    )
    if "stage_count" in trials:  # Such a row does not say how long its last segments were.
        stages, coherent = trials["stage_count"].to_numpy()[counted], np.zeros(len(status), bool)
    else:
        stages = climbs.str.count('"segments"').to_numpy(int) - climbs.str.count(
            '"model"'
        ).to_numpy(int)
        zoomed = status == Status.OK.value
        coherent = np.where(stages > 0, climbs.str.contains(r'"segments": ?1\b'), zoomed)
    followed = header.notes.get("limits", {}).get("follow_up", True)
    missed = np.asarray(verdict != "confirmed")
    steps = {"data": np.asarray(status.isin(_NOT_RUN))}
    if "search_two_f" in trials:
        steps["threshold"] = ~selected(trials)[counted]
    steps["budget"] = np.asarray(status == Status.OVER_BUDGET.value)
    steps = {name: lost for name, lost in steps.items() if lost.any() or name == "threshold"}
    stages, unvetoed = np.maximum(stages, 1), missed & np.asarray(veto == "")
    for stage in range(1, (stages - coherent).max(initial=1) * followed + 1):
        steps[f"stage {stage}"] = unvetoed & ~coherent & (stages == stage)
    if coherent.any():
        steps["full coherence"] = unvetoed & coherent
    asked = [name for names in vetoes_asked_for(header) for name in names] * followed
    for name in dict.fromkeys([*asked, *sorted(set(veto.unique()) - {""})]):
        steps[f"{name} veto"] = missed & np.asarray(veto == name)
    rows, left = [], np.ones(len(status), bool)
    for name, lost in steps.items():
        entered, left = int(left.sum()), left & ~lost
        rows.append((name, entered, int(left.sum()), entered - int(left.sum())))
    return pd.DataFrame(rows, columns=COLUMNS)
