"""Plans in memory, and in words."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from mcfollowup.campaign.plans import Question
from mcfollowup.followup.cautions import group
from mcfollowup.formats.words import time_span
from mcfollowup.report.layout import wrapped
from mcfollowup.report.phrases import aligned, whole
from mcfollowup.space.metric import EARTH_RADIUS, LATITUDE

if TYPE_CHECKING:
    import pandas as pd

_STRENGTH = (
    "Mean 2F: the candidate's 2F, averaged over the segments of the search that found it; noise "
    "gives 4. h0: the strain amplitude that gives it, for a source of average orientation."
)
_ZOOM_LEGEND = (
    _STRENGTH,
    "T: the length of the coherent search. Threshold: the 2F that its loudest template must pass. "
    "Probability: that a signal passes it (Method 1), or stands clear of the loudest noise "
    "(Method 2).",
    "Paper's cost: templates x SFTs x followup.c0. Our search: predicted for one core of this "
    "machine.",
)
_LADDER_LEGEND = (
    _STRENGTH,
    "Expected: such a signal's 2F, summed over a stage's segments. Least: the 2F below which the "
    "candidate goes no further; in the last stage, also what followup.p_fa asks for.",
    "Time: predicted for one core of this machine. Paper's cost: templates x SFTs x followup.c0, "
    "which followup.max_cost limits.",
)
_UNITS = {"frequency": "Hz", "f1dot": "Hz/s", "f2dot": "Hz/s^2", "f3dot": "Hz/s^3"}
_UNITS |= dict.fromkeys(("alpha", "delta", "argp", "east", "north", "sky"), "rad")
_UNITS |= {"asini": "light-s", "period": "s", "tp": "s", "tasc": "s"}


@dataclass(frozen=True, repr=False)
class Plans:
    """The plans at each strength: a sequence of dictionaries. Print it for a table.

    Attributes
    ----------
    candidate
        The parameters that were planned for, in radians, hertz and seconds.
    name, method
        The job's name, and its `followup.method`.
    warnings
        What holds for all the plans: parameters that were defaulted, and keys that are unused.
        Each plan has its own as well.

    Examples
    --------
    >>> import mcfollowup
    >>> data = {"detectors": "H1 L1", "start": 1238166018, "sqrt_sx": 1e-23, "segments": 40}
    >>> job = {"observation": data | {"segment_duration": "1 d"}, "followup.method": "ladder"}
    >>> plans = mcfollowup.plan(job, two_f=[4.1, 8])
    >>> [plan["feasible"] for plan in plans], plans[1]["stages"][-1]["segments"]
    ([False, True], 1)
    """

    candidate: Mapping[str, float]
    plans: Sequence[Mapping[str, Any]]
    name: str = "job"
    method: int | str = 1
    warnings: Sequence[str] = ()

    @classmethod
    def of(cls, question: Question) -> "Plans":
        """Answer a question."""
        candidate, job = question.candidate, question.setup.job
        values = candidate.columns() | {"ref_time": candidate.ref_time}
        return cls(values, question.answers(), job.name, job.followup.method, question.notes)

    def __len__(self) -> int:
        return len(self.plans)

    def __getitem__(self, index: int) -> Mapping[str, Any]:
        return self.plans[index]

    def __iter__(self) -> Iterator[Mapping[str, Any]]:
        return iter(self.plans)

    @property
    def table(self) -> "pd.DataFrame":
        """A row for each plan."""
        import pandas as pd

        return pd.DataFrame(self.plans)

    def to_json(self) -> dict[str, Any]:
        """What `mcfollowup plan --json` prints.

        Examples
        --------
        >>> mcfollowup.plan("paper.yaml", two_f=8.5).to_json()["candidate"]  # doctest: +SKIP
        """
        return {
            "name": self.name,
            "method": self.method,
            "candidate": dict(self.candidate),
            "plans": list(self.plans),
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        shown = {k: v for k, v in self.candidate.items() if v or k in ("alpha", "delta", "f1dot")}
        shown.pop("ref_time", None)
        lines = [*wrapped([f"{self.name}: a candidate at {_values(shown, '.10g')}."]), ""]
        if self.method == "ladder":
            reach = self._reach(self.plans[0]["bands"]) or "nothing, as all is held fixed"
            lines += [*_ladder_lines(self.plans), ""]
            lines += wrapped([f"The first stage searches, to each side of the candidate: {reach}."])
            named = [(f"mean 2F {p['two_f']:g}", p) for p in self.plans]
        else:
            lines += [*aligned([_row(plan) for plan in self.plans], str.rjust), ""]
            lines += [*wrapped(_ZOOM_LEGEND), f"The job uses Method {self.method}.", ""]
            lines.append("The search reaches this far to each side of the candidate:")
            each = [f"mean 2F {p['two_f']:g}: {self._reach(p['bands'])}" for p in self.plans[::2]]
            lines += wrapped(each, "  ")
            named = [(f"mean 2F {p['two_f']:g}, Method {p['method']}", p) for p in self.plans]
        remarks = [f"Not feasible: {name} {p['obstacle']}." for name, p in named if p["obstacle"]]
        warnings = [(name, sentence) for name, p in named for sentence in p["warnings"]]
        remarks += [f"Warning: {sentence}." for sentence in group(warnings, "plans")]
        remarks += [f"Note: {sentence}." for sentence in self.warnings]
        return "\n".join([*lines, *[""] * bool(remarks), *wrapped(remarks)])

    def _reach(self, bands: Mapping[str, float]) -> str:
        """The half-widths, with the analytic metric's scaled sky coordinates as an angle."""
        text = _values({k: v for k, v in bands.items() if k not in ("n_x", "n_y")}, ".3g")
        if "n_x" not in bands:
            return text
        radius = math.tau * self.candidate["frequency"] * EARTH_RADIUS * math.cos(LATITUDE)
        return f"{text}, sky {bands['n_x'] / radius:.3g} rad in the equatorial plane"


def _values(values: Mapping[str, float], fine: str) -> str:
    """Parameters with their units. Those that need many digits take the `fine` format."""
    specs = dict.fromkeys(("frequency", "period", "tp"), fine)
    return ", ".join(
        f"{name} {value:{specs.get(name, '.3g')}} {_UNITS.get(name, '')}".strip()
        for name, value in values.items()
    )


def _row(plan: Mapping[str, Any]) -> dict[str, str]:
    return {
        "Mean 2F": f"{plan['two_f']:g}",
        "h0": f"{plan['h0']:.2g}",
        "Method": str(plan["method"]),
        "T": time_span(plan["duration"]),
        "SFTs": whole(plan["sfts"]),
        "Templates": whole(plan["templates"]),
        "Threshold": f"{plan['two_f_threshold']:.1f}",
        "Probability": f"{plan['probability']:.3f}",
        "Paper's cost": time_span(plan["cost"]),
        "Our search": time_span(plan["search_seconds"]),
        "Feasible": ("yes" if plan["grid_holds"] else "grid too coarse")
        if plan["feasible"]
        else "no",
    }


def _ladder_lines(plans: Sequence[Mapping[str, Any]]) -> list[str]:
    """A table of stages for each strength, and what its columns mean."""
    lines = []
    for plan in plans:
        rows = [_stage(number, stage) for number, stage in enumerate(plan["stages"], 1)]
        lines += [*wrapped([_heading(plan)]), *(f"  {x}" for x in aligned(rows, str.rjust)), ""]
    return lines + wrapped(_LADDER_LEGEND)


def _heading(plan: Mapping[str, Any]) -> str:
    return (
        f"Mean 2F {plan['two_f']:g} (h0 {plan['h0']:.2g}): "
        f"{'feasible' if plan['feasible'] else 'not feasible'}, with "
        f"{whole(plan['templates'])} templates in about "
        f"{time_span(float(format(plan['search_seconds'], '.2g')))}."
    ) + f" Expect {min(plan['probability'], 0.99):.0%} of such signals to be confirmed." * plan[
        "feasible"
    ]


def _stage(number: int, stage: Mapping[str, float]) -> dict[str, str]:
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
