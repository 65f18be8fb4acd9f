"""How a survivor's 2F builds up in time."""

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.fstat.local.demodulated import DemodulatedSFTs


def growth(
    demodulated: DemodulatedSFTs, point: Array, edges: Array, steps: int = 40
) -> dict[str, list[float]]:
    """2F in the data up to each of several times, summed over the segments that start at `edges`.

    The expectation shares the whole excess out by each SFT's sensitivity to the fitted signal.
    """
    observation, (a, b) = demodulated.phase.observation, demodulated.patterns
    time, amplitude = observation.geometry.time, demodulated.heterodyned(point)
    sums = np.cumsum(
        np.pad([a * a, b * b, a * b, a * amplitude, b * amplitude], ((0, 0), (1, 0))), 1
    )
    stops = np.searchsorted(time, np.linspace(time[0], time[-1], steps + 1)[1:], side="right")
    stops = np.unique(stops)
    bounds = np.minimum(edges, stops[:, None])
    aa, bb, ab, fa, fb = np.diff(sums[:, bounds], axis=2)
    determinant = (aa * bb - ab * ab).real
    regular = determinant > 1e-4 * (aa + bb).real ** 2
    form = (bb * abs(fa) ** 2 + aa * abs(fb) ** 2 - 2 * ab * fa * fb.conj()).real
    two_f = 2 * np.divide(form, determinant, out=np.zeros_like(form), where=regular).sum(axis=1)
    noise, held = 4 * regular.sum(axis=1), (aa + bb).real.sum(axis=1)
    expected = noise + (two_f[-1] - noise[-1]) * held / held[-1]
    return {
        "time": np.rint(time[stops - 1] + observation.sft_duration / 2).tolist(),
        "two_f": two_f.round(2).tolist(),
        "two_f_expected": expected.round(2).tolist(),
        "segments": regular.sum(axis=1).tolist(),
    }
