"""Whether we measure in the SFTs the mean 2F that the candidates' file gives.

If not, the candidates are being read in another way than their search meant them, and every
verdict is in doubt.
"""

import math

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.campaign.listed import Setups
from mcfollowup.errors import OutOfReach
from mcfollowup.job.setup import Setup
from mcfollowup.notices import collecting, notice
from mcfollowup.signals.source import Doppler

_CHECKED = 5  # of the loudest candidates, before the run
_SHARE = 0.35  # of the excess over noise, that another code's grids and noise weights may change
_CAUSES = (
    "a wrong reference time is a likely cause, as are other segments, detectors or SFTs than the "
    "search's"
)


def far_apart(listed: float, measured: float, segments: int) -> bool:
    """Whether two values of the mean 2F differ by more than two codes do on the same data.

    >>> far_apart(9.0, 8.2, 40), far_apart(9.0, 4.3, 40)
    (False, True)
    """
    excess = max(listed, measured, 4) - 4
    return abs(listed - measured) > _SHARE * excess + math.sqrt(8 / segments)


def shortfall(listed: float, measured: float, segments: int) -> str:
    """A sentence if a candidate, even refined, is much weaker than its file says."""
    if measured < listed and far_apart(listed, measured, segments):
        return f"its file gives a mean 2F of {listed:.3g}, and we measure {measured:.3g}: {_CAUSES}"
    return ""


def check_loudest(setups: Setups, candidates: Array) -> None:
    """Measure the loudest candidates where they are listed, and give notice if most disagree."""
    if setups.of_job.job.followup.independent:  # Their values are of other data.
        return
    listed = candidates["mean_two_f"]
    loudest = [k for k in np.argsort(-listed, kind="stable")[:_CHECKED] if np.isfinite(listed[k])]
    values = {
        k: _measure(setups.of(candidates[k]), Doppler.from_record(candidates[k])) for k in loudest
    }
    measured = {k: value for k, value in values.items() if value is not None}
    segments = {k: setups.of(candidates[k]).observations.search.segment_count for k in measured}
    far = [k for k, value in measured.items() if far_apart(listed[k], value, segments[k])]
    if 2 * len(far) > len(measured):
        k = far[0]
        notice(
            f"the candidates' file gives a mean 2F of {listed[k]:.3g} for candidate {k}, and we "
            f"measure {measured[k]:.3g} there, in {segments[k]} segments and with the reference "
            f"time GPS {candidates['ref_time'][k]:.15g}: {_CAUSES}"
        )


def _measure(setup: Setup, candidate: Doppler) -> float | None:
    from mcfollowup.fstat.targeted import targeted  # Numba, which most drivers can do without

    assert setup.archive is not None
    middle = candidate.at(setup.observations.search.middle)
    try:
        setup.check(middle)
        with collecting():  # What holds for one candidate's band belongs in its row.
            data, observations = setup.archive.around(setup.observations, middle)
    except OutOfReach:  # Its own row will say so.
        return None
    return targeted(data, observations.search, middle).mean_two_f
