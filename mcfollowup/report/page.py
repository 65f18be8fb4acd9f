"""One HTML page that holds a campaign's answer, its plots, and how to repeat it."""

import json
import shlex
from collections.abc import Iterator

from mcfollowup.analysis.candidates import leads
from mcfollowup.analysis.criteria import above_threshold, injected, is_ladder, selected
from mcfollowup.analysis.findings import Findings
from mcfollowup.analysis.stopping import has_limits
from mcfollowup.report import plots
from mcfollowup.report.campaign_sections import campaign_sections
from mcfollowup.report.digest import digest
from mcfollowup.report.limit_sections import limit_sections
from mcfollowup.report.pages import render
from mcfollowup.report.phrases import number
from mcfollowup.report.pictures import ReportSection, picture
from mcfollowup.report.plots.style import thinned
from mcfollowup.report.survivor_sections import survivor_sections
from mcfollowup.report.tables import Block, Record

MAX_MISSED = 200


def report(results: Findings) -> str:
    """Make the page. It has no scripts and fetches nothing, and its size is bounded in trials."""
    campaign = results.header.kind == "campaign"
    sections = campaign_sections(results) if campaign else _follow_up(results)
    if has_limits(results.header):
        sections = limit_sections(results)
    return render(
        "report.html.jinja",
        digest=digest(results),
        kind=results.header.kind,
        sections=list(sections) if len(results.trials) else [],
        replays=[b for b in _replays(results) if b.rows] if campaign else [],
        job=results.job,
        file=results.path.name,
        provenance=json.dumps(results.provenance, indent=2, ensure_ascii=False),
    )


def _follow_up(results: Findings) -> Iterator[ReportSection]:
    caption = "The loudest coherent 2F of each candidate that was searched."
    if "stages" in results.trials:
        caption = "Each candidate that was followed, by its 2F less that of noise: 4 a segment."
    if len(results.trials) > 1 or "stages" not in results.trials:
        pictures = [picture(caption, plots.candidates, results.trials)]
        if leads(results.trials).sum() > 1:
            pictures.append(picture("The step that lost each cluster.", plots.funnel, results))
        yield ReportSection("All candidates", pictures)
    yield from survivor_sections(results.trials)


def _replays(results: Findings) -> Iterator[Block]:
    """The trials that went wrong, each with the command that runs it again."""
    trials = results.trials
    signal = injected(trials)
    wrong = {"Missed trials": (signal & ~above_threshold(trials), signal.sum())}
    if "search_two_f" in trials:
        signal = signal & selected(trials)
        wrong = {"Missed after the threshold": (signal & ~above_threshold(trials), signal.sum())}
    if "origin" in trials:
        passed = ~injected(trials) & (trials["verdict"] == "confirmed").to_numpy()
        wrong["Disturbances that were confirmed"] = passed, (~injected(trials)).sum()
    for title, (chosen, total) in wrong.items():
        shown = trials.loc[thinned(trials[["trial"]][chosen], MAX_MISSED).index]
        rows = [_replay(results, row) for row in shown.to_dict("records")]
        notes = ["To look inside one, run its command in the folder of the results file."]
        if len(rows) < chosen.sum():
            notes.append(f"The table holds {len(rows)} of them, evenly spaced.")
        yield Block(f"{title}: {chosen.sum():,} of {total:,}", rows, notes)


def _replay(results: Findings, row: Record) -> dict[str, str]:
    swept, name = len(results.summary) > 1, results.path.name
    ladder = is_ladder(results.trials) or has_limits(results.header)
    file = shlex.quote(f"./{name}" if name.startswith("-") else name)
    return {
        "point": str(row["point"]) if swept else "",
        "trial": str(row["trial"]),
        "status": row["status"],
        "verdict": row.get("verdict", ""),
        "veto": row.get("veto", ""),
        "mean 2F": number(row.get("mean_two_f", row.get("search_two_f")), ".2f"),
        "last 2F" if ladder else "loudest 2F": number(row["loudest_signal"], ".1f"),
        "threshold": number(row["two_f_threshold"], ".1f"),
        "loudest noise": "" if ladder else number(row["loudest_noise"], ".1f"),
        "replay": f"mcfollowup replay {file} --trial {row['trial']}"
        + (f" --point {row['point']}" if swept else ""),
    }
