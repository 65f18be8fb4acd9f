"""Finding the steady lines that a track crosses, and taking them away.

One Fourier transform across the SFTs searches every sinusoid within a bin, coherently through all
the data, so even the first stage can see a line at its full strength.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft

from mcfollowup.arrays import Array
from mcfollowup.fstat.cells import Cells, along, cells, slots
from mcfollowup.fstat.demodulation import demodulate
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs, Sum
from mcfollowup.signals.disturbances import Line, Lines
from mcfollowup.signals.source import Doppler
from mcfollowup.signals.track import track

_MOST_ROUNDS = 6  # teeth of a comb that one track may cross
_STEPS = 4  # grid points in an SFT's length, and in its bin


@dataclass(frozen=True, eq=False)
class Steady:
    """Lines near a track, their summed 2F, and what is left of the candidate without them.

    `chance` is about the 2F of the loudest frequency that one search finds in noise.
    """

    lines: tuple[Line, ...]
    two_f: float
    chance: float
    left: Cells


def steady_lines(
    data: SFTs,
    observation: Observation,
    template: Doppler,
    amplitudes: Array,
    *,
    hurry: bool = False,
) -> Iterator[Steady]:
    """Take away steady lines, one frequency at a time, from where the candidate is loudest.

    With `hurry`, look only where most of its SNR^2 comes from a single bin.
    """
    # The peaks that noise offers in one bin's width, by Rice's formula, at any 2F that matters.
    chance = 2 * math.log(4 * max(observation.span / observation.sft_duration, 1))
    found = Steady((), 0.0, chance, cells(amplitudes, observation, template))
    for _ in range(_MOST_ROUNDS):
        centre, share = _loudest_bin(amplitudes, observation, template, found.left)
        if hurry and share < 0.5:
            return
        new = _lines_near(data, observation, centre, chance)
        if not new:
            return
        lines = tuple(line for line, _ in new)
        removal = Lines(lines).negated()
        data, amplitudes = Sum(data, removal), amplitudes + along(removal, observation, template)
        found = Steady(
            found.lines + lines,
            found.two_f + sum(two_f for _, two_f in new),
            chance,
            cells(amplitudes, observation, template),
        )
        yield found


def _loudest_bin(
    amplitudes: Array, observation: Observation, template: Doppler, found: Cells
) -> tuple[float, float]:
    """The middle of the bin's width that gives the detectors most of their SNR^2, and its share."""
    path = track(observation, template)
    (aa, bb, ab), (fa, fb) = found.matrix[:, :-1], found.filtered[:, :-1]
    ridge = 1e-4 * (aa + bb) + 1e-30
    aa, bb = aa + ridge, bb + ridge
    inverse = np.array([bb, aa, -ab]) / (aa * bb - ab * ab)
    fit = np.array([inverse[0] * fa + inverse[2] * fb, inverse[2] * fa + inverse[1] * fb])

    # Each SFT's part in its cell's 2F, less the part that noise would have.
    count = observation.segment_count
    cell = slots(observation) * count + np.repeat(np.arange(count), np.diff(observation.edges))
    a, b = path.antenna * observation.amplitude_weights(template.frequency)
    (ca, cb), (p, q, r) = fit.reshape(2, -1)[:, cell], inverse.reshape(3, -1)[:, cell]
    model = (ca * a + cb * b) * turn(path.cycles)
    part = model.real * amplitudes[0] + model.imag * amplitudes[1]
    part -= p * a * a + q * b * b + 2 * r * a * b

    centre = path.frequency * observation.sft_duration
    step = ((centre - centre.min()) * _STEPS).astype(int)
    widths = np.convolve(np.bincount(step, part), np.ones(_STEPS + 1))
    peak = int(widths.argmax())
    within = np.maximum(part, 0) * ((step <= peak) & (step >= peak - _STEPS)) + 1e-30
    return float(np.average(centre, weights=within)), float(widths[peak] / max(part.sum(), 1e-30))


def _lines_near(
    data: SFTs, observation: Observation, centre: float, floor: float
) -> list[tuple[Line, float]]:
    """Each detector's loudest sinusoid within half a bin, with its 2F, if that is over `floor`."""
    duration, slot = observation.sft_duration, slots(observation)
    epoch = observation.geometry.time[0]
    time = (observation.geometry.time - epoch) / duration
    weights = observation.amplitude_weights(centre / duration)

    def heterodyned(bins: Array) -> Array:
        real, imaginary = demodulate(data, observation, bins[slot])
        return (real + 1j * imaginary) * weights * turn(-bins[slot] * time)

    bins = np.full(len(observation.detectors), centre)
    power, series = np.bincount(slot, weights**2), heterodyned(bins)
    place = np.rint(time * _STEPS).astype(int)
    size = fft.next_fast_len(2 * int(place[-1]) + 8 * _STEPS)
    grid = np.zeros((len(bins), size), np.complex64)
    np.add.at(grid, (slot, place), series.astype(np.complex64))
    near = np.arange(-(size // (2 * _STEPS)), size // (2 * _STEPS) + 1)
    spectrum = np.abs(fft.fft(grid, overwrite_x=True)[:, near])
    if np.all(2 * spectrum.max(axis=1) ** 2 < floor * power):
        return []

    # Between the transform's frequencies, and with the kernel on the line.
    for d, peak in enumerate(near[spectrum.argmax(axis=1)]):
        mine = slot == d
        offsets = (peak + np.linspace(-1, 1, 5)) * _STEPS / size
        heights = np.abs(turn(-offsets[:, None] * time[mine]) @ series[mine])
        k = 1 + int(heights[1:-1].argmax())
        bend = min(heights[k - 1] - 2 * heights[k] + heights[k + 1], -1e-30)
        shift = np.clip((heights[k - 1] - heights[k + 1]) / (2 * bend), -1, 1)
        bins[d] += offsets[k] + shift * (offsets[1] - offsets[0])
    series = heterodyned(bins)
    sums = np.bincount(slot, series.real) + 1j * np.bincount(slot, series.imag)
    strain = observation.mean_floor(centre / duration) / math.sqrt(duration / 2)
    return [
        (
            Line(
                detector=name,
                frequency=float(bins[d] / duration),
                amplitude=float(abs(sums[d]) / power[d] * strain),
                phase=float(np.angle(sums[d])),
                epoch=float(epoch),
            ),
            two_f,
        )
        for d, name in enumerate(observation.detectors)
        if (two_f := float(2 * abs(sums[d]) ** 2 / power[d])) > floor
    ]


def turn(cycles: Array) -> Array:
    """exp(2 pi i cycles), in single precision once the whole cycles are gone."""
    angle = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    return np.cos(angle) + 1j * np.sin(angle)
