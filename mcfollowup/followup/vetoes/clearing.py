"""Leaving out disturbed data, so that a signal whose track crosses a line can still be followed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from mcfollowup.arrays import Array
from mcfollowup.followup.vetoes.steady import steady_lines
from mcfollowup.fstat.cells import Cells, along, cells, slots
from mcfollowup.observation.detectors import NAMES
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs, Sum
from mcfollowup.signals.disturbances import Lines
from mcfollowup.signals.source import Doppler
from mcfollowup.signals.track import track

# These choose what to leave out. The climb that follows has its own p-value and vetoes, so they
# bear on how many signals on lines are recovered (`validation.lines crossing`), not on `p_fa`.
_LEAST_SHARE = 0.2  # of the sensitivity that must remain
_WORTH_TRYING = 1e-3  # the chance that noise gives what remains
_OUTLIER, _RAISED = 2.5, 0.5  # sigmas by which the root of a cell's 2F exceeds a typical cell's
_LEAKED = 1.0  # the 2F that a steady line may leave in a cell, a quarter of the noise
_JOINED, _COHERENT = 4, 0.7  # segments, and the share of SNR^2 kept if joined; a line keeps 1/4


@dataclass(frozen=True, eq=False)
class Clearing:
    """Which segments to leave out of which detectors. Call it on an observation to do so.

    Attributes
    ----------
    segments, disturbed
        (K, 2) GPS start and end, and (len(NAMES), K) whether each is left out of a detector.
    share
        Of the SFTs that are left out.
    removal
        Minus the steady lines that were found.
    """

    segments: Array
    disturbed: Array
    removal: Lines
    share: float = 0.0

    def clean(self, data: SFTs) -> SFTs:
        """The data without the leakage of those lines, which reaches far beyond their bins."""
        return Sum(data, self.removal) if self.removal.lines else data

    def __call__(self, observation: Observation) -> Observation:
        out = self._left_out(observation)
        return observation if out.all() else observation.take(np.flatnonzero(~out))

    def cuts_the_signal(self, data: SFTs, observation: Observation, template: Doppler) -> bool:
        """Whether what makes those segments loud stays coherent from one to the next.

        Then it is no line that the track crosses, but the signal itself, which brightens or fades.
        """
        out = self._left_out(observation)
        if out.all() or not out.any():
            return False
        loud, rest = (observation.take(np.flatnonzero(part)) for part in (out, ~out))
        quiet = cells(along(data, rest, template), rest, template)
        amplitudes = along(data, loud, template)
        edges = np.append(loud.edges[:-1:_JOINED], len(loud))
        apart, joined = (cells(amplitudes, loud, template, cuts) for cuts in (None, edges))
        due = quiet.snr2[-1].sum() * len(loud) / len(rest)
        return bool(joined.snr2[-1].sum() - due > _COHERENT * (apart.snr2[-1].sum() - due) > 0)

    def _left_out(self, observation: Observation) -> Array:
        place = np.searchsorted(self.segments.ravel(), observation.geometry.time, side="right")
        segment = np.minimum(place // 2, len(self.segments) - 1)
        return (place % 2 == 1) & self.disturbed[observation.detector, segment]


def clear_of_lines(
    data: SFTs, observation: Observation, templates: Sequence[Doppler]
) -> Clearing | None:
    """Find the cells that are disturbed at any of these nearby templates.

    Returns None unless there are some, and the other cells still hold more than noise.
    """
    found, disturbed = [], np.zeros((len(observation.detectors), observation.segment_count), bool)
    for template in templates:
        amplitudes = along(data, observation, template)
        found.append(cells(amplitudes, observation, template))
        disturbed |= _outliers(found[-1])
    disturbed, removal = _widened(disturbed), Lines(())
    for steady in steady_lines(data, observation, template, amplitudes):
        explained = found[-1].snr2[-1].sum() - steady.left.snr2[-1].sum()
        if steady.two_f - 2 * steady.chance * len(steady.lines) < explained:
            break  # no more than the candidate itself
        removal = Lines(steady.lines).negated()
    if removal.lines:
        disturbed |= _crossed(removal, observation, templates)
    disturbed &= found[0].freedom[:-1] > 0
    sensitivity = found[0].sensitivity[:-1]
    if not disturbed.any() or sensitivity[~disturbed].sum() < _LEAST_SHARE * sensitivity.sum():
        return None

    by_name = np.zeros((len(NAMES), observation.segment_count), bool)
    by_name[[NAMES.index(name) for name in observation.detectors]] = disturbed
    clearing = Clearing(observation.segments[observation.filled], by_name, removal)
    rest = clearing(observation)
    for template in templates:
        left = cells(along(clearing.clean(data), rest, template), rest, template)
        if chdtrc(left.freedom[-1].sum(), left.two_f[-1].sum()) < _WORTH_TRYING:
            return replace(clearing, share=1 - len(rest) / len(observation))
    return None


def _crossed(lines: Lines, observation: Observation, templates: Sequence[Doppler]) -> Array:
    """(D, K) cells where the lines show, and the track comes within a bin of one."""
    leaked = [cells(along(lines, observation, t), observation, t).two_f[:-1] for t in templates]
    seen, slot = track(observation, templates[0]).frequency, slots(observation)
    near = np.zeros((len(observation.detectors), len(observation)), bool)
    for line in lines.lines:
        row = observation.detectors.index(line.detector)
        near[row] |= (slot == row) & (np.abs(seen - line.frequency) * observation.sft_duration < 1)
    return (observation.segment_sums(near) > 0) & (np.max(leaked, axis=0) > _LEAKED)


def _outliers(found: Cells) -> Array:
    """(D, K) cells far above the quietest detector's typical one, with their raised neighbours."""
    snr2, sensitivity, freedom = found.snr2[:-1], found.sensitivity[:-1], found.freedom[:-1]
    levels = [
        np.median(excess[has] / size[has])
        for excess, size, has in zip(snr2, sensitivity, freedom > 0, strict=True)
        if has.any()
    ]
    typical = freedom + 1.5 * max(min(levels, default=0), 0) * sensitivity
    above = np.sqrt(found.two_f[:-1]) - np.sqrt(typical)
    flagged = above > _OUTLIER
    while (more := _widened(flagged) & (above > _RAISED) & ~flagged).any():
        flagged |= more
    return flagged


def _widened(flagged: Array) -> Array:
    padded = np.pad(flagged, [(0, 0), (1, 1)])
    return flagged | padded[:, :-2] | padded[:, 2:]
