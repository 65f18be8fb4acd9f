"""The model that the others must beat: a steady wave, with higher spin-downs if they help."""

import math

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.followup.models.expansion import Expansion
from mcfollowup.followup.models.fit import Fit, likeliest
from mcfollowup.signals.source import SPINS

_EACH_ORDER = math.log(30)  # of trials: a spin-down of unknown size, over a few decades


def steady_fit(about: Expansion, cycles: Array | float = 0.0) -> Fit:
    """As foreseen from a fit whose phase strays by these (n,) cycles."""
    height, pull = about.without(cycles)
    fits = [Fit(model="steady", expansion=about, two_f=2 * height, log_trials=0.0)]
    if not (spins := about.start.coordinates.spins):
        return fits[0]
    place = (about.time - about.time.mean()) / about.phase.observation.span
    rows = [place * place]
    for _ in SPINS[2:]:
        rows.append(rows[-1] * place)
    rows = rows[SPINS.index(spins[-1]) :]
    for count in range(1, len(rows) + 1):
        own = np.array(rows[:count])
        fisher, slope = about.information(own, about.taken), own @ pull
        two_f = 2 * height + slope @ np.linalg.pinv(fisher, hermitian=True) @ slope
        fits.append(
            Fit(model="steady", expansion=about, two_f=two_f, log_trials=count * _EACH_ORDER)
        )
    return likeliest(*fits)
