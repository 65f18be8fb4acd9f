"""What each step of a zoom takes, in the nanoseconds of `fstat.cost`.

The constants are fitted to timings of the steps. `python -m benchmarks.trials` checks their sum.
"""

import math
from collections.abc import Sequence

from mcfollowup.followup.zoom.planner import Plan
from mcfollowup.followup.zoom.strategy import Strategy
from mcfollowup.observation.observation import Observation
from mcfollowup.space.grid import Grid

_PLACES = 12  # windows that are planned for when the best is sought, beside the central one
_VETOES = {"detector": (1e5, 0.0), "persistence": (3e5, 5.0), "doppler": (1e6, 780.0)}


def measuring_cost(search: Observation, strategy: Strategy, *, refine: bool) -> float:
    """The candidate, with its bins and its mean 2F; with `refine`, moved to its peak."""
    refining = (2.8e7 + 370 * len(search)) * (1 if strategy.space.sky else 0.2)
    per_sft = 75 + 60 * min(len(search) / 1e5, 1)  # Many SFTs outgrow the caches.
    return 6e5 + per_sft * len(search) + refine * refining


def region_cost(search: Observation, strategy: Strategy) -> float:
    """One Fisher ellipsoid. The analytic one is the same for all candidates."""
    return 0.0 if strategy.metric == "analytic" else 2e5 + 40 * len(search)


def planning_cost(search: Observation, plan: Plan) -> float:
    """The few windows that are tried. Each needs a metric or a count, but for the paper's grid."""
    strategy = plan.strategy
    simple = (strategy.metric, strategy.lattice, strategy.region) == ("analytic", "cubic", "box")
    each = 4e5 + (not simple) * (2e5 + 800 * len(plan.window))
    return region_cost(search, strategy) + each * (1 + _PLACES * (strategy.window == "best"))


def search_cost(window: Observation, grid: Grid, datasets: int = 1) -> float:
    """The coherent search. Data sets share the phases of the rows, which go 64 at a time."""
    sfts, rows = len(window), 64 * math.ceil(grid.count / grid.row_length / 64)
    each = 1e5 + sfts * (130 + 1.8 * rows) + 4 * grid.count
    return 3e5 + 3 * sfts * rows + datasets * each


def veto_cost(names: Sequence[str], observation: Observation) -> float:
    """These built-in vetoes at one template. They share a demodulation."""
    sfts = len(observation)
    own = sum(_VETOES[name][0] + _VETOES[name][1] * sfts for name in names)
    return own + bool(names) * (1e5 + 25 * sfts)
