"""A ladder's plans in words."""

from collections.abc import Mapping, Sequence
from typing import Any

from mcfollowup.formats.words import time_span
from mcfollowup.report.layout import wrapped
from mcfollowup.report.phrases import aligned, whole

_LEGEND = (
    "Mean 2F: the candidate's 2F, averaged over the segments of the search that found it; noise "
    "gives 4. h0: the strain amplitude that gives it, for a source of average orientation.",
    "Expected: such a signal's 2F, summed over a stage's segments. Least: the 2F below which the "
    "candidate goes no further; in the last stage, also what followup.p_fa asks for.",
    "Time: predicted for one core of this machine. Paper's cost: templates x SFTs x followup.c0, "
    "which followup.max_cost limits.",
)


def ladder_lines(plans: Sequence[Mapping[str, Any]]) -> list[str]:
    """A table of stages for each strength, and what its columns mean."""
    lines = []
    for plan in plans:
        rows = [_row(number, stage) for number, stage in enumerate(plan["stages"], 1)]
        lines += [*wrapped([_heading(plan)]), *(f"  {x}" for x in aligned(rows, str.rjust)), ""]
    return lines + wrapped(_LEGEND)


def _heading(plan: Mapping[str, Any]) -> str:
    return (
        f"Mean 2F {plan['two_f']:g} (h0 {plan['h0']:.2g}): "
        f"{'feasible' if plan['feasible'] else 'not feasible'}, with "
        f"{whole(plan['templates'])} templates in about "
        f"{time_span(float(format(plan['search_seconds'], '.2g')))}."
    )


def _row(number: int, stage: Mapping[str, float]) -> dict[str, str]:
    return {
        "Stage": str(number),
        "Segments": whole(stage["segments"]),
        "Length": time_span(stage["segment_duration"]),
        "Templates": whole(stage["templates"]),
        "Expected": f"{stage['two_f_expected']:.0f}",
        "Least": f"{stage['two_f_threshold']:.0f}",
        "Time": time_span(float(f"{stage['seconds']:.2g}")),
        "Paper's cost": time_span(stage["cost"]),
    }
