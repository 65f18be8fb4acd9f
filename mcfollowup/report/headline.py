"""The answer in a sentence, after whatever decided it in place of the searches."""

import numpy as np

from mcfollowup.analysis.candidates import SURVIVING, leads
from mcfollowup.analysis.causes import Cause
from mcfollowup.analysis.criteria import above_threshold, injected, is_ladder, selected
from mcfollowup.analysis.findings import Findings
from mcfollowup.analysis.intervals import too_many
from mcfollowup.analysis.stopping import has_limits
from mcfollowup.analysis.summary import is_number, swept_keys
from mcfollowup.followup.outcome import VERDICTS
from mcfollowup.formats.words import counted
from mcfollowup.report import tables
from mcfollowup.report.limit_tables import limits_headline
from mcfollowup.report.phrases import job_value, probability, settings
from mcfollowup.report.tables import Record


def headline(results: Findings) -> str:
    """The answer to the question that the job asked."""
    if results.trials.empty:
        return f"No {results.header.noun} has finished yet."
    points = results.summary.to_dict("records")
    if has_limits(results.header):
        answer = limits_headline(results.limits, results.header.notes["limits"])
    elif results.header.kind == "follow-up":
        answer = _verdicts(points[0]) + _clusters(results)
    elif len(signals := [row for row in points if row["signals"]]) > 1:
        answer = _sweep(results) + _other_misses(results)
    elif signals:
        answer = _detection(results, signals[0]) + _other_misses(results)
    else:
        answer = ""
    causes = [_cause(results, cause) for cause in results.causes]
    return " ".join(filter(None, [*causes, answer, _disturbances(results)]))


def _disturbances(results: Findings) -> str:
    summary = results.summary
    if "signals" not in summary or not (n := (summary["trials"] - summary["signals"]).sum()):
        return ""
    count = summary["disturbance_confirmed"].sum()
    were = "was" if count == 1 else "were"
    return f"Of {counted(n, 'candidate')} on disturbances, {count:,} {were} confirmed."


def _cause(results: Findings, cause: Cause) -> str:
    keys = " and ".join(cause.keys)
    subject, happened = {
        "error": ("Errors decide", "raised an error"),
        "budget": ("The budget decides", f"stopped at {keys or 'a limit of the job'}"),
        "unusable": ("The SFT files decide", "cannot be searched in them"),
        "data": ("The amount of data decides", "had too little signal in the data to be searched"),
    }[cause.kind]
    swept, where = len(results.summary) > 1, ""
    if swept:
        where = f" at {len(cause.points)} of {counted(len(results.summary), 'point')}"
    if results.header.kind == "follow-up":
        out_of = counted(len(results.trials), "candidate")
    elif "origin" in results.trials:
        trials = results.summary["trials"][list(cause.points)].sum()
        out_of = counted(trials, "trial") + " there" * swept
    else:
        out_of = f"{cause.misses:,} miss{'es' * (cause.misses != 1)}{' there' * swept}"
    return (
        f"{subject} this result{where}, not the searches: {cause.count:,} of {out_of} {happened} "
        f"({', '.join(cause.statuses)}){'' if _any_search(results) else '; nothing was searched'}."
    )


def _any_search(results: Findings) -> bool:
    """Whether any row was searched, in full or by a ladder's first stages."""
    climbed = "stages" in results.trials and not results.trials["stages"].isin(["", "[]"]).all()
    return bool(results.summary["status_ok"].any() or climbed)


def _verdicts(row: Record) -> str:
    counts = [f"{row[v]:,} {v}" for v in VERDICTS if row[v] or v != "inconclusive"]
    counts += [f"{row['status_error']:,} failed"] if row["status_error"] else []
    return f"Of {counted(row['trials'], 'candidate')}: {', '.join(counts)}."


def _clusters(results: Findings) -> str:
    followed = results.trials["verdict"][leads(results.trials)]
    if len(followed) == len(results.trials):
        return ""
    counts = [f"{n:,} {verdict}" for verdict in SURVIVING if (n := followed.eq(verdict).sum())]
    ends = f": {' and '.join(counts)}" if counts else ", and none survives"
    return f" They fall into {counted(len(followed), 'cluster')}{ends}."


def _detection(results: Findings, row: Record) -> str:
    planned, relation = row["planned_p_det"], "consistent with"
    if not row["above_threshold_low"] <= planned <= row["above_threshold_high"]:
        relation = "above" if row["above_threshold_low"] > planned else "below"
    where = settings(results.header.points[row["point"]].parameters)
    plan = f", {relation} the planned {planned:g}"
    if "search_two_f" in results.trials:  # The plan is for what the threshold leaves.
        mine = results.trials[(results.trials["point"] == row["point"]) & injected(results.trials)]
        plan = f", of which {np.sum(~selected(mine)):,} stopped at the search's threshold"
    return (
        f"{f'With {where}, the' if len(results.summary) > 1 else 'The'} detection probability is "
        f"{probability(row['above_threshold_p'], row['trials'])} "
        f"(95% interval {tables.interval(row, 'above_threshold')}) "
        f"in {counted(row['signals'], 'trial')}{plan}."
    )


def _other_misses(results: Findings) -> str:
    """The signals that a ladder found, and yet did not confirm."""
    trials = results.trials
    if not is_ladder(trials):
        return ""
    missed = trials["verdict"][injected(trials) & ~above_threshold(trials)]
    ends = [f"{n:,} {v}" for v in ("inconclusive", "vetoed") if (n := missed.eq(v).sum())]
    if not ends:
        return ""
    return f" Of {counted(len(missed), 'missed signal')}: {' and '.join(ends)}."


def _sweep(results: Findings) -> str:
    curves = [curve for curve in results.sensitivity if curve.criterion == "above_threshold"]
    if len(curves) == 1 and (level := curves[0].levels[0]).h0:
        where = f" with {settings(curves[0].parameters)}" if curves[0].parameters else ""
        found = "are confirmed" if is_ladder(results.trials) else "cross the threshold"
        return (
            f"{level.efficiency:.0%} of signals {found} at h0 = "
            f"{tables.estimate(level.h0, '.2e')}, a depth of {tables.estimate(level.depth)} "
            f"Hz^-1/2{where}{f'; {level.message}' if level.message else ''}.{_whose(results)}"
        )
    run = results.summary[results.summary["signals"] > 0]
    most = results.summary["trials"].max()
    ends = [probability(p, most) for p in run["above_threshold_p"].agg(["min", "max"])]
    span = f"is {ends[0]}" if ends[0] == ends[1] else f"runs from {ends[0]} to {ends[1]}"
    overall = f"Over {counted(len(run), 'point')} the detection probability {span}"
    if len(curves) == 1:
        level = curves[0].levels[0]
        said = f"The sensitivity at {level.efficiency:.0%} is {level.message}."
        return f"{overall}. {said}{_whose(results)}"
    if "search_two_f" in results.trials:
        return f"{overall}, with the search's threshold."
    missed = run["signals"] - run["above_threshold_count"]
    short = run["point"][too_many(missed, run["signals"], 1 - run["planned_p_det"])].tolist()
    return (
        f"{overall}, and is clearly below the plan at {len(short) or 'none'} of them"
        f"{_onset(results, short)}.{_whose(results) if curves else ''}"
    )


def _whose(results: Findings) -> str:
    """A sensitivity reads like an upper limit, so say if no search stood before the follow-up."""
    if "search_two_f" in results.trials:
        return " That includes the search's threshold."
    return " That is the follow-up's alone, and no upper limit: the job has no search.threshold."


def _onset(results: Findings, short: list[int]) -> str:
    """Where the shortfall starts, if it lies at one end of a sweep over a single number."""
    keys = swept_keys(results.header)
    if len(keys) != 1 or not short:
        return ""
    values = [point.parameters.get(keys[0]) for point in results.header.points]
    if not all(map(is_number, values)) or len(short) == len(values):
        return ""
    column = results.summary[keys[0]]
    bad, good = column[short], column.drop(short)
    if bad.min() > good.max():
        return f": from {keys[0]} = {job_value(values[int(bad.idxmin())])} up"
    if bad.max() < good.min():
        return f": from {keys[0]} = {job_value(values[int(bad.idxmax())])} down"
    return ""
