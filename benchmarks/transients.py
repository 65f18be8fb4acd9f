"""The transient map and its Bayes factor against LALPulsar's, on 1000 by 1000 windows.

Run `python -m benchmarks.transients`. It exits with 1 if a target is missed. Both sides start from
their own demodulation of the same files, 40 days of H1 and L1, and that is not timed.
"""

import sys
import tempfile
from functools import partial

import numpy as np

import mcfollowup
from benchmarks.measure import seconds, speed_table
from mcfollowup.data.supply import View
from mcfollowup.followup.models.transient import map_of_sums, slot_sums
from mcfollowup.signals.source import Doppler
from tests.support import peer_transients
from tests.support.fake_sfts import DAY, DOPPLER, SQRT_SX, START, Band, source, times

STARTS, DURATIONS = START + 1800.0 * np.arange(1000), 1800.0 * np.arange(2, 1002)
TARGETS = {"rect": 5, "exp": 100}
TOLERANCE = 0.02
ON = START + 8 * DAY, 5 * DAY


def compare(sums, results, window):
    """A row of `speed_table`, and whether the two maps agree."""
    ours = partial(map_of_sums, sums, START, 1800.0, window, STARTS, DURATIONS)
    found, theirs = ours(), []

    def peer():
        theirs[:] = peer_transients.transient_map(results, window, STARTS, DURATIONS)

    taken = seconds(ours, 9), seconds(peer, 9 if window == "rect" else 1)
    two_f, log_bayes_factor = theirs
    worst = np.abs(found.two_f_map - two_f).max() / two_f.max()
    bayes = abs(found.log_bayes_factor / log_bayes_factor - 1)
    how = f"2F within {worst:.1%} of the peak, ln B within {bayes:.1%}"
    return window, *taken, how, max(worst, bayes) < TOLERANCE


def main():
    band = Band(times(days=40), 99.95, 0.1, seed=1)
    wave = source(band.rng, 100.0, START)
    band.inject(wave, 500, window=lambda t: (t >= ON[0]) & (t < sum(ON)))
    template = Doppler(**{name: wave[name] for name in DOPPLER})
    with tempfile.TemporaryDirectory() as folder:
        pattern = band.write(folder)
        supply = mcfollowup.open_sfts(pattern, sqrt_sx=SQRT_SX)._supply
        sums = slot_sums(*supply.near(View(), template), template)
        results = peer_transients.demodulated(pattern, template)
    work = [(must, must, partial(compare, sums, results, w)) for w, must in TARGETS.items()]
    return int(not speed_table(work))


if __name__ == "__main__":
    sys.exit(main())
