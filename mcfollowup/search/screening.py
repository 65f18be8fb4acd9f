"""A coarse grid's loudest template: ranked by the wide path, and settled by exact values."""

import math

import numpy as np

from mcfollowup.fstat.cost import template_cost
from mcfollowup.fstat.rows.tiles import tiles_cost
from mcfollowup.fstat.targeted import targeted
from mcfollowup.fstat.wide.scan import scan, scan_cost
from mcfollowup.observation.observation import Observation
from mcfollowup.search.loudest import search_grid
from mcfollowup.search.spread import Spread
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import Doppler
from mcfollowup.space.grid import Grid, Rows

_MIN_EXACT = 16  # templates that get their exact value; these show how far the ranking errs
_SIGMAS = 5.0  # of that error; if it is Gaussian, a template left out wins with a chance of 3e-7
_MAX_TEMPLATES = 1e6  # whose rough values are held at once


def loudest_template(
    data: SFTs, observation: Observation, grid: Grid, mismatch: float, spread: Spread = map
) -> Doppler:
    """The loudest template of a grid of this maximal `mismatch`, by the faster path."""
    if grid.step and not grid.chart.origin.binary and grid.count <= _MAX_TEMPLATES:
        rows, *more = grid.rows()
        if not more and _screening_pays(observation, rows, mismatch):
            return _screen(data, observation, rows, mismatch)
    return search_grid([data], observation, grid, spread)[0].template


def _screening_pays(observation: Observation, rows: Rows, mismatch: float) -> bool:
    """Whether it halves the time, as the number of exact values is only a guess."""
    left = tiles_cost(observation, rows) / 2 - 2 * _MIN_EXACT * template_cost(observation)
    return left > 0 and scan_cost(observation, rows, mismatch) < left


def _screen(data: SFTs, observation: Observation, rows: Rows, mismatch: float) -> Doppler:
    """Go down the rough ranking until no later template can be the loudest."""
    found = scan(data, observation, rows, mismatch, lambda: -math.inf)
    rough, row, column = (np.concatenate(part) for part in zip(*found, strict=True))
    order, exact = np.argsort(-rough, kind="stable"), list[float]()
    for k in order:
        if len(exact) >= _MIN_EXACT:
            errors = exact - rough[order[: len(exact)]]
            if rough[k] + errors.mean() + _SIGMAS * errors.std() < max(exact):
                break
        exact.append(targeted(data, observation, rows.template(row[k], column[k])).total)
    best = order[np.argmax(exact)]
    return rows.template(row[best], column[best])
