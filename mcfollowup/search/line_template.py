"""Where a search puts the candidate that a line causes."""

import math
from dataclasses import replace

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.fstat.cells import along, cells, regularised_two_f
from mcfollowup.observation.geometry import ECLIPTIC_POLE
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import Doppler
from mcfollowup.signals.track import track

_DRAWN, _SEARCHED = 200, 10  # sky positions drawn, and the steadiest of them that are searched
_MOST_OFFSETS = 64  # frequencies on each side of the line, half a segment's resolution apart


def loudest_on_line(
    data: SFTs,
    observation: Observation,
    frequency: float,
    rng: np.random.Generator,
    *,
    spindown: bool = True,
    directed: Doppler | None = None,
) -> Doppler:
    """The loudest StackSlide template of a coarse all-sky search around a line's frequency.

    A template gathers most from a line where its frequency in the detector changes least. So the
    search takes the steadiest of some random sky positions, cancels their drift with the spin-down
    if there is one, and scans the frequency. `directed` holds that template's position and orbit.
    """
    time = observation.geometry.time - observation.middle
    powers = np.vander(time / observation.span, 1 + spindown, increasing=True)
    if directed:
        places = [directed.at(observation.middle)]
    else:
        places = [
            Doppler(
                alpha=math.atan2(y, x) % (2 * math.pi),
                delta=math.asin(z),
                frequency=frequency,
                ref_time=observation.middle,
            )
            for x, y, z in _steadiest(observation, powers, rng)
        ]
    longest = observation.longest_segment
    count = min(math.ceil(longest / observation.sft_duration), _MOST_OFFSETS)
    offsets = np.arange(-count, count + 1) / (2 * longest)
    shifts = np.exp(-2j * np.pi * (offsets[:, None] * time % 1).astype(np.float32))

    found = []
    for place in places:
        still = replace(place, frequency=frequency, f1dot=0.0, f2dot=0.0, f3dot=0.0)
        seen = track(observation, still).frequency - frequency
        level, slope = np.append(np.linalg.lstsq(powers, seen)[0], 0.0)[:2].tolist()
        steady = replace(still, frequency=frequency - level, f1dot=-slope / observation.span)
        two_f = _scan(data, observation, steady, shifts)
        best = replace(steady, frequency=steady.frequency + float(offsets[two_f.argmax()]))
        found.append((float(two_f.max()), best))
    return max(found, key=lambda pair: pair[0])[1]


def _steadiest(observation: Observation, powers: Array, rng: np.random.Generator) -> Array:
    """(m, 3) directions with the least Doppler shift that the spins cannot cancel."""
    directions = rng.normal(size=(_DRAWN, 3))
    near_pole = np.geomspace(1e-3, 0.5, _DRAWN // 20)[:, None]
    directions[: len(near_pole)] *= near_pole
    directions[: len(near_pole)] += rng.choice([-1, 1], near_pole.shape) * ECLIPTIC_POLE
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    velocity = observation.geometry.velocity.T
    left = velocity - powers @ np.linalg.lstsq(powers, velocity)[0]
    spread = np.einsum("ki,ij,kj->k", directions, left.T @ left, directions)
    return directions[np.argsort(spread)[:_SEARCHED]]


def _scan(data: SFTs, observation: Observation, template: Doppler, shifts: Array) -> Array:
    """The StackSlide 2F after each of the (m, n) phase shifts, all within one bin."""
    path, amplitudes = track(observation, template), along(data, observation, template)
    matrix = cells(amplitudes, observation, template).matrix[:, -1]
    series = (amplitudes[0] + 1j * amplitudes[1]) * np.exp(-2j * np.pi * (path.cycles % 1))
    series = series * path.antenna * observation.amplitude_weights(template.frequency)
    filtered = [observation.segment_sums(shifts * row) for row in series.astype(np.complex64)]
    return regularised_two_f(matrix, np.array(filtered)).sum(axis=1)
