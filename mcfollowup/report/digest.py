"""What a results file shows, in words: the answer, the tables and what to beware of."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from mcfollowup.analysis.criteria import is_ladder
from mcfollowup.analysis.findings import Findings
from mcfollowup.analysis.intervals import too_many
from mcfollowup.analysis.stopping import has_limits
from mcfollowup.followup.outcome import Status
from mcfollowup.formats.words import counted, time_span
from mcfollowup.report import tables, verdict_tables
from mcfollowup.report.candidate_tables import candidate_tables
from mcfollowup.report.headline import headline
from mcfollowup.report.layout import table_lines, wrapped
from mcfollowup.report.limit_tables import funnel_block, limit_blocks
from mcfollowup.report.list_tables import list_tables
from mcfollowup.report.phrases import printable, whole
from mcfollowup.report.tables import Block

_SCREEN = 80
REASONS = {
    Status.TOO_WEAK: "the measured mean 2F is at most 4",
    Status.NOT_ENOUGH_DATA: "the search needs more data than there is",
    Status.OVER_BUDGET: "the search costs more than the job allows",
    Status.UNUSABLE: "the SFTs cannot serve the candidate",
    Status.ERROR: "an error was raised",
}


@dataclass(frozen=True, kw_only=True)
class Digest:
    """The content that the printed summary, the notebook view and the report share."""

    name: str
    answer: str
    blocks: Sequence[Block]
    facts: Sequence[str]
    warnings: Sequence[str]


def digest(results: Findings) -> Digest:
    """Put the results into words."""
    header, points = results.header, results.summary.to_dict("records")
    if has_limits(header):
        return _limits(results)
    if header.kind == "follow-up":
        blocks = candidate_tables(results.trials) + list_tables(results)
    elif len(points) == 1:
        blocks = [tables.one_point(points[0])]
    else:
        blocks = tables.sweep(header, points)
        for _, curves in groupby(results.sensitivity, lambda curve: curve.parameters):
            blocks.append(tables.sensitivity(list(curves)))
    if header.kind == "campaign":
        blocks.append(verdict_tables.verdicts(header, points))
        blocks.append(verdict_tables.models(header, results.models))
        blocks += verdict_tables.vetoes(header, results.vetoes)
        blocks.append(verdict_tables.disturbances(results.trials))
        blocks.append(funnel_block(results.funnel, placed=False))
    if found := header.notes.get("calibration"):
        blocks.append(tables.calibration(found))
    return Digest(
        name=header.name,
        answer=headline(results),
        blocks=[block for block in blocks if block.rows],
        facts=list(_facts(results)),
        warnings=[*_warnings(results), *results.warnings],
    )


def _limits(results: Findings) -> Digest:
    notes = results.header.notes["limits"]
    blocks = [*limit_blocks(results.limits, notes), funnel_block(results.funnel, placed=True)]
    return Digest(
        name=results.header.name,
        answer=headline(results),
        blocks=[block for block in blocks if block.rows],
        facts=list(_facts(results)),
        warnings=[*_warnings(results), *results.warnings],
    )


def as_text(content: Digest) -> str:
    """Lay a digest out for a terminal."""
    paragraphs = [wrapped([f"{content.name}: {content.answer}"])]
    for block in content.blocks:
        paragraphs += [[printable(block.title), *table_lines(block)], wrapped(block.notes, "  ")]
    paragraphs += [wrapped(content.facts), wrapped([f"Warning: {w}" for w in content.warnings])]
    if sum(map(len, paragraphs)) > _SCREEN:  # The answer has scrolled away.
        paragraphs.append(paragraphs[0])
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)


def _facts(results: Findings) -> Iterator[str]:
    header, summary = results.header, results.summary
    total = summary["trials"].sum()
    if len(summary) == 1 and (row := summary.iloc[0])["median_duration"] > 0:
        count, span = whole(row["median_templates"]), time_span(row["median_duration"])
        templates = f"{count} template{'s' * (count != '1')}"
        if "stages" in results.trials:
            yield f"The median ladder searches {templates}, and reaches segments of {span}."
        else:
            threshold = f"a 2F threshold of {row['median_two_f_threshold']:.1f}"
            yield f"The median search has T = {span}, {templates} and {threshold}."
    for status, reason in REASONS.items():
        if header.kind == "campaign" and (count := summary[f"status_{status}"].sum()):
            early = "stopped early" if is_ladder(results.trials) else "not followed up"
            yield f"{counted(count, 'trial')} {early}, so missed: {reason} ({status})."
    stopped = ((summary["trials"] < header.trials) & (summary["trials_missing"] == 0)).sum()
    if stopped and has_limits(header):
        yield (
            f"{counted(stopped, 'band')} stopped before {header.trials:,} trials, with a limit "
            f"known to {header.half_width:.1%} or plainly none."
        )
    elif stopped:
        yield (
            f"{counted(stopped, 'point')} stopped before {header.trials:,} trials, on reaching "
            f"an interval within {header.half_width:g} of the probability."
        )
    if total:
        cpu = summary["cpu_seconds"].sum()
        yield f"CPU time: {time_span(cpu)} in all, {time_span(cpu / total)} a {header.noun}."


def _warnings(results: Findings) -> Iterator[str]:
    summary, row = results.summary, results.header.noun
    if missing := summary["trials_missing"].sum():
        done, limit = summary["trials"].sum(), "at most " if results.header.half_width else ""
        yield (
            f"These results are partial: {done:,} of {limit}{counted(done + missing, row)}. "
            "Run the same command again to finish, or merge the other shards."
        )
    if results.errors:
        first = results.trials.iloc[(results.trials["status"] == Status.ERROR.value).argmax()]
        where = f" of point {first['point']}" if len(summary) > 1 else ""
        yield (
            f"{counted(results.errors, row)} raised an error; run the same command again to "
            f"retry. The first was {row} {first['trial']}{where}: {first['message']}"
        )
    if "false_alarm_count" in summary:
        alarms = (summary[c] for c in ("false_alarm_count", "signals_searched", "planned_p_fa"))
        if high := too_many(*alarms).sum():
            where = f" at {counted(high, 'point')}" if len(summary) > 1 else ""
            yield f"The interval of the false-alarm rate lies above the planned value{where}."
