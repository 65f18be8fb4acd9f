"""The sum over many short segments, from each segment's 2F as a function of frequency alone.

Within a short segment, a step in any parameter is nearly a step in frequency: its *slide*. So each
segment's 2F is computed once over frequency, and a template then costs one look-up for each
segment. That serves all templates whose phase is that of their slides but for a small remainder.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.fstat.local.fine import FineBins
from mcfollowup.fstat.local.groups import root_of, sample
from mcfollowup.fstat.local.slide_kernel import regress, spectra, sum_slid
from mcfollowup.kernels import f32
from mcfollowup.space.local import LocalPhase

# The share of SNR^2 that the remainder may cost the furthest template. With what the fine bins and
# the columns lose, it takes the place of the 2% each of blocks and of a shared demodulation.
_REMAINDER = 0.025
_COLUMNS = 4  # in 1 / T, for a segment of length T
_SPARE = 4  # columns beyond the templates' on each side, in which their peaks can be climbed
_PROBES, _PROBED = 12, 4000  # segments and templates among which the outermost are looked for


@dataclass(frozen=True, eq=False)
class Slides:
    """How the offsets from one wave look in the N segments that start at the SFTs `edges`.

    Attributes
    ----------
    hertz, columns
        (N,) the frequency step of each segment's spectrum, and (size, N) the slides in such steps.
    remainder
        (size, size) `offset @ remainder` is of length 1 where the slides no longer serve.
    """

    edges: Array
    hertz: Array
    columns: Array
    remainder: Array

    @classmethod
    def of(cls, phase: LocalPhase, edges: Array) -> "Slides":
        time, duration = phase.observation.geometry.time, phase.observation.sft_duration
        slides, moments = regress(phase.slopes, phase.rates, phase.weights, time, edges, duration)
        hertz = 1 / (_COLUMNS * (time[edges[1:] - 1] - time[edges[:-1]] + duration))
        metric = phase.metric(edges)
        left = metric - math.tau**2 * (slides.T * moments) @ slides
        left += 1e-9 * np.diag(metric.diagonal())  # above the rounding of that difference
        return cls(edges, hertz, slides.T / hertz, root_of(left / _REMAINDER))

    def extents(self, centre: Array, points: Array) -> tuple[Array, Array]:
        """(N,) the first column that (m, size) points need in each segment, and the last."""
        if len(offsets := sample(points, _PROBED) - centre) > 2 * _PROBES:
            probes = self._probes @ offsets.T
            offsets = offsets[np.append(probes.argmin(axis=1), probes.argmax(axis=1))]
        places = offsets @ self.columns
        return np.floor(places.min(axis=0)) - 1, np.ceil(places.max(axis=0)) + 1

    def width(self, offsets: Array) -> float:
        """About the columns that a segment needs for a few offsets."""
        return float(np.ptp(self._probes @ offsets.T, axis=1).mean()) + 2 * _SPARE + 4

    @cached_property
    def single(self) -> tuple[Array, Array]:
        """A basis that leaves no large terms that cancel, and the slides in it as float32."""
        columns = self.columns
        inner = columns @ columns.T
        scale = np.sqrt(inner.diagonal()) + 1e-300
        turn = np.linalg.eigh(inner / scale / scale[:, None])[1]
        return scale[:, None] * turn, ((turn.T / scale) @ columns).astype(f32)

    @cached_property
    def _probes(self) -> Array:
        return self.columns.T[np.linspace(0, len(self.hertz) - 1, _PROBES).astype(int)]


@dataclass(frozen=True, eq=False)
class SlidStatistic:
    """The StackSlide sum near `centre`. Call it with (m, size) points.

    Segment s has its 2F from the column `first[s]` on in `values[starts[s] : starts[s + 1]]`.
    """

    centre: Array
    slides: Slides
    values: Array
    first: Array
    starts: Array
    freedom: int

    @classmethod
    def around(
        cls, bins: FineBins, slides: Slides, centre: Array, points: Array
    ) -> "SlidStatistic":
        """Good out to these points, and a little further."""
        first, last = slides.extents(centre, points)
        widths = (last - first).astype(np.int64) + 2 * _SPARE + 1
        first, starts = first.astype(np.int64) - _SPARE, np.append(0, np.cumsum(widths))
        source = bins.source
        values, freedom = spectra(
            bins.values,
            bins.place(centre),
            bins.per_hertz,
            source.cycles(centre),
            source.patterns,
            source.phase.observation.geometry.time,
            slides.edges,
            slides.hertz,
            first,
            starts,
        )
        return cls(centre, slides, values, first, starts, freedom)

    def serves(self, edges: Array, centres: Array, reach: Array) -> Array:
        """(K,) around which of a few centres it holds in these segments, out to their `reach`."""
        offsets, some = centres - self.centre, slice(None, None, -(-len(self.first) // 64))
        near = np.sum((offsets @ self.slides.remainder) ** 2, axis=1) < 1.2
        if not (near.any() and np.array_equal(edges, self.slides.edges)):
            return near & False
        near &= np.sum(((reach - centres[:, None]) @ self.slides.remainder) ** 2, 2).max(1) < 0.5
        places = offsets @ self.slides.columns[:, some] - self.first[some]
        inside = (places >= _SPARE / 2) & (places <= np.diff(self.starts)[some] - _SPARE / 2)
        return near & inside.all(axis=1)

    def __call__(self, points: Array) -> Array:
        turn, columns = self.slides.single
        steps = turn.T @ points.T - (self.centre @ turn)[:, None]
        return sum_slid(self.values, self.starts, self.first, columns, steps.astype(f32))
