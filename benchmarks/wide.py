"""Wide regions beside Weave and LALPulsar's resampling: `python -m benchmarks.wide`.

Both sides search the same box. Weave's mean loss of SNR^2 is measured on injections, and we take
the coarsest bank that loses no more. Of Weave's settings, the one that is worst for us counts.
`--tune` tries more of them.
"""

import sys
import tempfile
from dataclasses import replace
from functools import cache, partial
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks import measure
from benchmarks.measure import NOISE, seconds
from benchmarks.weave import Weave
from mcfollowup.fstat.wide.scan import scan
from mcfollowup.search.division import divide
from mcfollowup.search.region import box_cost, search_box
from mcfollowup.sfts.protocol import read_bins
from mcfollowup.signals.injection import Signal
from mcfollowup.signals.track import Track
from mcfollowup.space.box import Box
from tests.support import peer
from tests.support.builders import doppler, observation, source

SNR2, TOP = 1000.0, 10
BANDS = {"1 mHz": 1e-3, "0.3 Hz": 0.3}
SPACING = 5e-3  # Hz between the injections that share one set of SFTs
FIRST_BIN, BINS = 179460, 1080  # 99.7 to 100.3 Hz
OUR_MISMATCHES = (2.0, 1.7, 1.4, 1.2, 1.0, 0.85, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1)
SETTINGS = [(0.5, 0.2)]  # Weave's semi-coherent and coherent mismatches
MORE_SETTINGS = [(0.2, 0.3), (0.5, 0.4), (1.0, 0.2)]


@cache
def forty_days():
    return observation(40, segments=40)


def region(band, sky=0.15):
    """Far from the ecliptic and the equator, where Weave's sky coordinates lose more."""
    centre = doppler(forty_days(), alpha=4.0, delta=0.7, frequency=100.0)
    return Box(centre, {"frequency": band / 2, "f1dot": 5e-10, "alpha": sky / 2, "delta": sky / 2})


def signal_at(data, point, rng):
    angles = rng.uniform(-1, 1), rng.uniform(0, np.pi), rng.uniform(0, 2 * np.pi)
    return Signal(source(data, point, SNR2, *angles))


@cache
def injections():
    """The frequencies of 60 signals across the 0.3 Hz box, and their bins without noise."""
    data, rng = forty_days(), np.random.default_rng(1)
    frequencies = 100 + (np.arange(-29.5, 30) + rng.uniform(-0.02, 0.02, 60)) * SPACING
    bins = np.zeros((len(data), BINS), np.complex64)
    for frequency in frequencies:
        point = replace(region(0.3).draw(rng), frequency=frequency)
        low = (Track(data.geometry, point).frequency * data.sft_duration).astype(int) - 31
        places = np.arange(len(data))[:, None], low[:, None] - FIRST_BIN + np.arange(64)
        bins[places] += read_bins(signal_at(data, point, rng), data, low, 64)
    return frequencies, bins


class Injected:
    """The bins of `injections`, for the whole observation."""

    def add_to(self, out, data, first_bin):
        columns = first_bin - FIRST_BIN + np.arange(out.shape[1])[:, None]
        bins = injections()[1][np.arange(len(data)), columns]
        out += bins.real, bins.imag


def mean_loss(frequency, two_f):
    near = [two_f[np.abs(frequency - f) < 0.4 * SPACING].max(initial=0) for f in injections()[0]]
    return 1 - np.mean(near) / SNR2


def ranking_sums(sfts, data, box, mismatch):
    """The frequencies and the sums by which we rank the loud templates, before any exact 2F."""
    (work,), found = divide(data, box, mismatch, "wide"), []
    for number in range(work.pieces):
        piece = work.patch.piece(work.shape, number)
        for two_f, row, column in scan(sfts, data, piece.rows(), mismatch, lambda: 0.3 * SNR2):
            found.append([box.centre.frequency + piece.offsets(row, column)[0], two_f])
    return np.hstack(found)


@cache
def our_loss(band, mismatch):
    data, box = forty_days(), region(band)
    if band < SPACING:
        rng = np.random.default_rng(2)
        signals = (signal_at(data, box.draw(rng), rng) for _ in range(60))
        loudest = [ranking_sums(one, data, box, mismatch)[1].max(initial=0) for one in signals]
        return 1 - np.mean(loudest) / SNR2
    return mean_loss(*ranking_sums(Injected(), data, box, mismatch))


def our_seconds(data, box, mismatch, repeats=3):
    search = partial(search_box, NOISE, data, mismatch=mismatch, top=TOP)
    return seconds(lambda: search(replace(box)), repeats)  # a new box is laid afresh


@cache
def against_weave(tune=False):
    """By band: the label, our seconds, Weave's, and how it ran."""
    data, results = forty_days(), {label: [] for label in BANDS}
    our_seconds(data, region(1e-3), 0.5, 1)
    with tempfile.TemporaryDirectory() as folder:
        weave = Weave(Path(folder), data)
        weave.set_up()
        weave.write("signals", FIRST_BIN, injections()[1])
        weave.write("noise", FIRST_BIN, read_bins(NOISE, data, FIRST_BIN, BINS))
        for semi, coherent in SETTINGS + MORE_SETTINGS * tune:
            options = [f"--semi-max-mismatch={semi}", f"--coh-max-mismatch={coherent}"]
            options.append("--strict-spindown-bounds")
            injected = weave.run("signals", region(0.3), options, 20000)
            loss = mean_loss(injected.frequency, injected.two_f)
            for label, band in BANDS.items():
                theirs = weave.run("noise", region(band), options, TOP).seconds
                mismatch = next(m for m in OUR_MISMATCHES if our_loss(band, m) <= loss)
                ours = our_seconds(data, region(band), mismatch)
                count, predicted = box_cost(data, region(band), mismatch, top=TOP)
                name = f"40 one-day segments, {label}, {count:.2g} templates"
                how = f"Weave at {semi} and {coherent}; loss {loss:.3f}"
                how += f" against our {our_loss(band, mismatch):.3f} at {mismatch}"
                results[label].append((name, ours, theirs, how))
                print(f"({label}: {how}: {theirs:.3g} s, {ours:.3g} s;", end=" ", file=sys.stderr)
                print(f"`plan` predicts {predicted:.3g} s)", file=sys.stderr)
    return {label: min(rows, key=lambda r: r[2] / r[1]) for label, rows in results.items()}


def narrow_band(tune=False):
    return against_weave(tune)["1 mHz"]


def wide_band(tune=False):
    label, *times = against_weave(tune)["0.3 Hz"]
    peak = measure.apart(measure.box_search, forty_days(), region(0.3), 0.5)
    return f"{label}, {peak / 1e6:.0f} MB", *times, peak < 1e9


def coherent():
    """The same templates on both sides, in the order that lets the peer reuse its resampling."""
    data, mismatch = observation(10), 0.5
    centre = doppler(data, alpha=4.0, delta=0.7, frequency=100.0)
    box = Box(centre, {"frequency": 0.05, "f1dot": 2e-12, "alpha": 0.05, "delta": 0.05})
    (work,) = divide(data, box, mismatch)
    rows, columns = work.patch.rows(), work.patch.counts[0]

    def prepare(parts, power_of_two, **content):
        length, ready = -(-columns // parts), []
        for low in range(0, columns, length):
            own = [(rows.template(i, low), length) for i in range(len(rows))]
            band = peer.band_of(data, own, rows.step, "resampling")
            given = peer.catalogue(data), band, rows.step, peer.FLOORS
            options = {"method": "resampling", "power_of_two": power_of_two, **content}
            ready.append(([peer.fstat_input(*given, **options)], own))
        return ready

    def time(settings):
        ready = prepare(*settings, seed=1)
        for inputs, own in ready:
            peer.loudest(inputs, own[-1:])  # FFT plans and buffers
        return seconds(lambda: [peer.loudest(*part) for part in ready]), settings

    theirs, (parts, power_of_two) = min(map(time, product((1, 4), (True, False))))
    rng, losses = np.random.default_rng(3), []
    for _ in range(4):
        signal = signal_at(data, box.draw(rng), rng)
        ready = prepare(1, power_of_two, source=signal.source)
        ours = ranking_sums(signal, data, box, mismatch)[1].max()
        losses.append([1 - two_f / SNR2 for two_f in (peer.loudest(*ready[0]), ours)])
    label = f"Coherent, 10 days, 0.1 Hz, {len(rows)} sky and spin-down points"
    how = "resampling in {} bands; loss {:.3f} against our {:.3f}"
    return label, our_seconds(data, box, mismatch), theirs, how.format(parts, *np.mean(losses, 0))


def rows(tune=False):
    """(must reach, aim, function) for each row of the table."""
    return [
        (10, 50, partial(narrow_band, tune)),
        (2, 10, partial(wide_band, tune)),
        (2, 10, coherent),
    ]


def growth():
    """Pairs of (search, work), of which the second does ten times the work."""
    data = forty_days()

    def searched(*size):
        search = partial(search_box, NOISE, data, region(*size), mismatch=0.5, top=TOP)
        return search, box_cost(data, region(*size), 0.5)[0]

    return {
        "Wide box, 0.1 to 1 Hz": [searched(0.1), searched(1.0)],
        "Wide box of 0.1 Hz, ten times the sky": [searched(0.1), searched(0.1, 0.15 * 10**0.5)],
    }


if __name__ == "__main__":
    met = measure.speed_table(rows("--tune" in sys.argv))
    sys.exit(0 if measure.growth_table(growth()) and met else 1)
