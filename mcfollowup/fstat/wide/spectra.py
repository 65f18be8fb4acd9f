"""2F at every frequency of a sub-band, for each coarse template in its segment.

The bins of each SFT along the template's track go back to time through a short inverse FFT. A
phase ramp before it puts the samples on one regular grid in the star's time, wherever the SFT
begins. With the template's phase taken out and the antenna patterns put in, two long FFTs give Fa
and Fb. The band is no wider than the templates need, whatever the Doppler shift.
"""

import numpy as np
import scipy.fft

from mcfollowup.arrays import Array
from mcfollowup.fstat.demodulation import whitening
from mcfollowup.fstat.wide.coarse import Coarse
from mcfollowup.fstat.wide.layout import Layout
from mcfollowup.kernels import cos_sin, f32, index, inline, kernel
from mcfollowup.observation.antenna import polarisations, sky_frame
from mcfollowup.sfts.protocol import SFTs, read_planes
from mcfollowup.signals.phase import spin_phase

_BATCH = 1 << 15  # points of the long FFTs that are made at a time, so that they stay in the cache


class Spectra:
    """The buffers of one coarse grid. `fill` computes `values` for one sub-band after another.

    Cell c has `values[c * stride + k]` in column k. Zeros follow the last cell.
    """

    def __init__(self, coarse: Coarse, layout: Layout, step: float, padding: int) -> None:
        self.coarse, self.layout, self.step = coarse, layout, step
        self.stride = layout.width + int(coarse.slide.max())
        self.values = np.zeros(len(coarse.segment) * self.stride + layout.width + padding, f32)

        flat = coarse.flat
        self.observation, path = flat.observation, flat.path
        geometry, edges = self.observation.geometry, self.observation.edges
        self.timing = np.zeros((len(self.observation), 10))
        self.timing[:, 0], self.timing[:, 1], self.timing[:, 2] = path.tau, path.rate, flat.stretch
        self.timing[:, 3] = path.orbital[2] if flat.origin.binary else 0
        self.timing[:, 4:7], self.timing[:, 7:] = geometry.position.T, geometry.velocity.T
        self.sfts = np.column_stack([edges[coarse.segment], edges[coarse.segment + 1]])

        x, y, z = (flat.origin.direction + coarse.turn).T
        frame = sky_frame(np.arctan2(y, x), np.arctan2(z, np.hypot(x, y)))
        self.antenna_coefficients = np.ascontiguousarray(polarisations(frame).reshape(12, -1).T)

        self.batch = 2 * max(_BATCH // (4 * layout.length), 1)
        most = self.batch * int(np.diff(edges).max())
        self.samples = np.empty((most, layout.bins), np.complex64)
        self.series = np.empty((2 * self.batch, layout.length), np.complex64)

    def fill(self, data: SFTs, column: int) -> None:
        """Compute the sub-band that begins at this column."""
        observation, layout, half = self.observation, self.layout, self.stride // 2
        duration, spins = observation.sft_duration, self.coarse.spins.copy()
        spins[:, 0] += (column + half) * self.step
        cells = spins, self.coarse.turn, self.sfts

        first, last = _bins_needed(self.timing, *cells, duration, layout.bins)
        planes = read_planes(data, observation, first, int((last - first).max()) + layout.bins)
        bins = np.ascontiguousarray(planes.T).reshape(len(first), -1)
        weights = observation.amplitude_weights(float(spins[:, 0].mean()))
        tensor = np.ascontiguousarray((observation.geometry.tensor * weights).T)

        rate = layout.length * self.step
        for low in range(0, len(spins), self.batch):
            some, turn, sfts = (values[low : low + self.batch] for values in cells)
            antenna = self.antenna_coefficients[low : low + self.batch]
            given = self.timing, some, turn, sfts, duration, rate, layout.length, half, bins, first
            places, phases = _take_bins(*given, self.samples.view(f32))
            samples = scipy.fft.ifft(self.samples[: len(places)], overwrite_x=True)
            series = self.series[: 2 * len(some)]
            _lay_out(samples.view(f32), places, phases, sfts, tensor, antenna, series.view(f32))
            series = scipy.fft.fft(series, overwrite_x=True)
            _power(series.view(f32), self.values[low * self.stride :], self.stride)


@inline
def _wave(timing: Array, i: int, spins: Array, turn: Array, c: int) -> tuple[float, float, float]:
    """A cell's time at the star, phase in cycles and frequency at the detector, in one SFT."""
    x, y, z = turn[c, 0], turn[c, 1], turn[c, 2]
    later = x * timing[i, 4] + y * timing[i, 5] + z * timing[i, 6]
    tau = timing[i, 0] + later * (timing[i, 2] - later * timing[i, 3] / 2)
    rate = timing[i, 1] - later * timing[i, 3]
    rate += x * timing[i, 7] + y * timing[i, 8] + z * timing[i, 9]
    coefficients = spins[c, 0], spins[c, 1] * 0.5, spins[c, 2] * (1 / 6), spins[c, 3] * (1 / 24)
    cycles, frequency = spin_phase(coefficients, tau)
    return tau, cycles, rate * frequency


@kernel
def _bins_needed(
    timing: Array, spins: Array, turn: Array, sfts: Array, duration: float, size: int
) -> tuple[Array, Array]:
    """(n,) the lowest and the highest bin at which any cell's `size` bins begin."""
    first, last = np.full(len(timing), 1 << 62), np.zeros(len(timing), np.int64)
    for c in range(len(spins)):
        for i in range(sfts[c, 0], sfts[c, 1]):
            start = np.int64(_wave(timing, i, spins, turn, c)[2] * duration - size / 2 + 1)
            first[i], last[i] = min(first[i], start), max(last[i], start)
    return first, last


@kernel
def _take_bins(
    timing: Array,
    spins: Array,
    turn: Array,
    sfts: Array,
    duration: float,
    rate: float,
    length: int,
    half: int,
    bins: Array,
    first: Array,
    samples: Array,
) -> tuple[Array, Array]:
    """Fill `samples` with the ramped bins of each cell and SFT.

    Returns each one's place among the `length` samples of its segment, which come at `rate` a
    second, and the phases in cycles that demodulate its samples and move them up by `half` columns.
    """
    size, pairs = samples.shape[1] // 2, 0
    for c in range(len(spins)):
        pairs += sfts[c, 1] - sfts[c, 0]
    places, lines, ramps = (
        np.empty(pairs, np.int64),
        np.empty((pairs, 2), f32),
        np.zeros((pairs, 2), f32),
    )
    pair = 0
    for c in range(len(spins)):
        for i in range(sfts[c, 0], sfts[c, 1]):
            tau, cycles, frequency = _wave(timing, i, spins, turn, c)
            centre, wanted = frequency * duration, tau * rate - (size - 1) / 2
            skipped = np.int64(centre - size / 2 + 1) - first[i]
            skipped = min(max(skipped, 0), bins.shape[1] // 2 - size)
            start, place = first[i] + skipped, np.rint(wanted)
            begin = (0.5 + place - wanted) / size  # the first sample, in SFTs from the SFT's start
            place -= length * np.floor(place / length)
            phase = (start - centre) * (begin - 0.5) + start / 2 + half * place / length
            phase -= cycles - np.rint(cycles)
            places[pair], ramps[pair, 1] = place, begin
            lines[pair, 0] = phase - np.rint(phase)
            lines[pair, 1] = (start - centre) / size + half / length
            for j in range(2 * size):
                samples[index(pair), j] = bins[index(i), index(2 * skipped) + j]
            pair += 1
    _turn(samples, ramps)
    return places, lines


@kernel
def _turn(samples: Array, lines: Array) -> None:
    """Multiply sample j of each row by exp(2 pi i (lines[row, 0] + j lines[row, 1]))."""
    size = samples.shape[1] // 2
    group = max(1024 // size, 1)  # one row is too short for a vector loop
    phases, values = np.empty(group * size, f32), samples.reshape(-1)
    for low in range(0, len(lines), group):
        count = min(group, len(lines) - low)
        for row in range(count):
            start, slope, at = lines[low + row, 0], lines[low + row, 1], index(row * size)
            for j in range(size):
                phases[at + j] = start + f32(np.int32(j)) * slope
        part = values[2 * low * size :]
        for j in range(count * size):
            cos, sin = cos_sin(phases[j])
            x, y = part[2 * j], part[2 * j + 1]
            part[2 * j], part[2 * j + 1] = x * cos - y * sin, x * sin + y * cos


@kernel
def _lay_out(
    samples: Array,
    places: Array,
    lines: Array,
    sfts: Array,
    tensor: Array,
    antenna_coefficients: Array,
    series: Array,
) -> None:
    """Add the samples into two series a cell, weighted so that 2F is the sum of their powers."""
    _turn(samples, lines)
    size, length, pair = samples.shape[1], series.shape[1], 0
    patterns = np.empty((len(places), 2))
    for c in range(len(sfts)):
        count, aa, bb, ab = sfts[c, 1] - sfts[c, 0], 0.0, 0.0, 0.0
        for i in range(count):
            a = b = 0.0
            for k in range(6):
                a += antenna_coefficients[c, k] * tensor[index(sfts[c, 0] + i), k]
                b += antenna_coefficients[c, 6 + k] * tensor[index(sfts[c, 0] + i), k]
            patterns[i, 0], patterns[i, 1] = a, b
            aa, bb, ab = aa + a * a, bb + b * b, ab + a * b
        p, q, r, s = whitening(aa, bb, ab)
        for side in range(2):
            out = series[2 * c + side]
            for j in range(length):
                out[j] = 0
            on_a, on_b = (r, s) if side else (p, q)
            for i in range(count):
                weight = f32(on_a * patterns[i, 0] + on_b * patterns[i, 1])
                row, at, done = index(pair + i), 2 * places[pair + i], 0
                while done < size:  # time wraps around
                    run = min(size - done, length - at)
                    for j in range(run):
                        out[index(at) + j] += weight * samples[row, index(done) + j]
                    at, done = 0, done + run
        pair += count


@kernel
def _power(series: Array, values: Array, stride: int) -> None:
    for c in range(len(series) // 2):
        one, other, out = series[2 * c], series[2 * c + 1], values[c * stride :]
        for k in range(stride):
            x, y, u, v = one[2 * k], one[2 * k + 1], other[2 * k], other[2 * k + 1]
            out[k] = x * x + y * y + u * u + v * v
