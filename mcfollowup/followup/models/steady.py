"""The model that the others must beat: a steady wave, with what a real one may bring.

That is an error in each detector's phase, which gaps turn into one that changes in time, and
higher spin-downs if they help.
"""

import math

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.followup.models.expansion import Expansion
from mcfollowup.followup.models.fit import Fit, likeliest
from mcfollowup.signals.source import SPINS

_CALIBRATION = 15 / 360  # cycles, rms: the prior of one detector's phase against the first's
_EACH_ORDER = math.log(30)  # of trials: a spin-down of unknown size, over a few decades
_AGAINST_THE_JOB = math.log(100)  # the odds against one, if the job says that there is none


def steady_fit(about: Expansion, add_spindowns: bool, cycles: Array | float = 0.0) -> Fit:
    """As foreseen from a fit whose phase strays by these (n,) cycles."""
    (height, pull), data = about.without(cycles), about.phase.observation
    rows = [(data.detector == one) * _CALIBRATION for one in np.unique(data.detector)[1:]]
    phases, spins = len(rows), about.start.coordinates.spins
    place = (about.time - about.time.mean()) / data.span
    powers = np.cumprod(np.broadcast_to(place, (len(SPINS), len(place))), axis=0)
    rows += list(powers[SPINS.index(spins[-1]) + 1 :]) if spins else []
    own = np.reshape(rows, (len(rows), len(place)))
    fisher, slope = about.information(own, about.taken), own @ pull
    fisher[:phases, :phases] += np.eye(phases)
    calibration = np.linalg.slogdet(fisher[:phases, :phases])[1] / 2

    def with_first(count: int) -> Fit:
        inverse = np.linalg.pinv(fisher[:count, :count], hermitian=True)
        two_f = 2 * height + slope[:count] @ inverse @ slope[:count]
        trials = calibration + (count - phases) * (
            _EACH_ORDER + _AGAINST_THE_JOB * (not add_spindowns)
        )
        return Fit(model="steady", expansion=about, two_f=two_f, log_trials=trials)

    plain = Fit(model="steady", expansion=about, two_f=2 * height, log_trials=0.0)
    return likeliest(plain, *map(with_first, range(phases, len(rows) + 1)))
