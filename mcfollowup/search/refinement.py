"""The refinement stage: from a search's candidate to the StackSlide maximum near it."""

from mcfollowup.fstat.targeted import StackSlide, targeted
from mcfollowup.observation.observation import Observation
from mcfollowup.search.screening import loudest_template
from mcfollowup.search.spread import Spread
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import Doppler
from mcfollowup.space.ellipsoid import mismatch_ellipsoid
from mcfollowup.space.grid import lay_grid
from mcfollowup.space.metric import numerical_metric, phase_mismatch
from mcfollowup.space.parameters import ALL_SKY, ParameterSpace

_MAX_PASSES = 14
_RETRIES = 2


def refine(
    data: SFTs,
    observation: Observation,
    candidate: Doppler,
    mismatch: float,
    space: ParameterSpace = ALL_SKY,
    *,
    summed: bool = False,
    spread: Spread = map,
) -> tuple[Doppler, StackSlide]:
    """Find the maximum-likelihood point within the `mismatch` of the search that found it.

    Each pass lays an A_n* grid and centres a finer one on its loudest template, until the grid's
    mismatch is below 0.01 and a tenth of the Fisher ellipsoid's, whose SNR^2 is the mean over
    segments or, with `summed`, the sum. A loudest template on the rim means that the peak lies
    beyond it, so that pass is repeated from there.
    """
    best, reach, retries = candidate, mismatch, _RETRIES
    for _ in range(_MAX_PASSES):
        around = mismatch_ellipsoid(observation, best, reach, space)
        origin = around.chart.origin
        metric = numerical_metric(observation, origin, space)
        fine = min(reach / 12, 0.1)
        grid = lay_grid(around, metric, fine, lattice="anstar", region="ellipsoid")
        best = loudest_template(data, observation, grid, fine, spread)
        measured = targeted(data, observation, best)
        if retries and phase_mismatch(observation, origin, best) > reach:
            retries -= 1
            continue
        if fine <= 0.01 and fine * (measured.snr2 if summed else measured.mean_two_f - 4) <= 0.1:
            break
        reach = 2 * fine
    return best.at(candidate.ref_time), measured
