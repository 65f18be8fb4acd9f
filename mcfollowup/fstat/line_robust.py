"""The line-robust statistic of Keitel et al. 2014 (Phys. Rev. D 89, 064023)."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.special import chdtri, logsumexp

from mcfollowup.arrays import Array
from mcfollowup.errors import InputError
from mcfollowup.fstat.cells import along, cells
from mcfollowup.notices import notice
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import Doppler

TRANSITION_P = 1e-6
"""By default, a line is as likely as Gaussian noise at the F that noise exceeds this often.

It is a choice of prior: a larger value suspects weaker lines, and weaker signals with them.
"""


def log10_bsgl(two_f: float, alone: Array, transition: float, odds: Array) -> float:
    """log10 of the Bayes factor of a signal against Gaussian noise or a line in one detector.

    Parameters
    ----------
    two_f, alone
        2F of all detectors, and (D,) of each alone, summed over segments.
    transition
        The F (not 2F) of one detector at which a line is as likely as Gaussian noise.
    odds
        (D,) each detector's prior odds of a line against Gaussian noise.

    Examples
    --------
    >>> round(log10_bsgl(100.0, np.array([200.0, 4.0]), 15.0, np.array([0.5, 0.5])), 1)
    -21.1
    """
    exponents, weights = np.append(alone / 2, transition), np.append(odds, 1.0)
    return float(two_f / 2 - logsumexp(exponents, b=weights / weights.sum())) / math.log(10)


def line_robust(
    data: SFTs,
    observation: Observation,
    template: Doppler,
    *,
    transition: float | None = None,
    line_odds: Mapping[str, float] | None = None,
) -> float:
    """`log10_bsgl` at one template, over the observation's segments.

    It is positive where the detectors together are louder than both noise and any one of them.
    With one detector it cannot tell a line from a signal, and is NaN.

    Parameters
    ----------
    transition
        LALPulsar's `Fstar0sc`. By default, the F that noise exceeds with `TRANSITION_P`.
    line_odds
        LALPulsar's `oLGX`, by detector. By default 1/D for each of D detectors.
    """
    found = cells(along(data, observation, template), observation, template)
    two_f, names = found.two_f.sum(axis=1), found.detectors
    if transition is None:
        transition = chdtri(found.freedom[-1].sum(), TRANSITION_P) / 2
    if not 0 <= transition < math.inf:
        raise InputError(f"transition is {transition}; give a finite F that is not negative")
    if unknown := sorted(set(line_odds or ()) - set(names)):
        raise InputError(f"line_odds names {unknown[0]!r}; the data are of {', '.join(names)}")
    odds = np.array([(line_odds or {}).get(name, 1 / len(names)) for name in names], float)
    if not np.all((odds >= 0) & np.isfinite(odds)):
        raise InputError(f"line_odds is {line_odds}; give finite odds that are not negative")
    if len(names) < 2:
        notice(f"log10_bsgl is not a number: it compares detectors, and only {names[0]} has data")
        return math.nan
    return log10_bsgl(two_f[-1], two_f[:-1], transition, odds)
