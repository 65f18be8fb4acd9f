"""The sum over many short segments, from each segment's 2F as a function of frequency alone.

Each segment's 2F is computed once over frequency, and a template then costs one look-up for each
segment. That serves all templates whose phase is that of their `Slides` but for a small remainder.
"""

from dataclasses import dataclass

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.fstat.local.fine import FineBins
from mcfollowup.fstat.local.groups import sample
from mcfollowup.fstat.local.slide_kernel import spectra, sum_along_rows, sum_slid
from mcfollowup.kernels import f32
from mcfollowup.space.slides import SPARE, Slides

_PROBED = 4000  # templates among which the outermost are looked for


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
        cls, bins: FineBins, edges: Array, centre: Array, points: Array, sweep: float = 0.0
    ) -> "SlidStatistic":
        """Good out to these points and `sweep` Hz to either side, and a little further."""
        source, offsets = bins.source, sample(points, _PROBED) - centre
        slides = source.phase.slides(edges)
        if len(offsets) > 2 * len(slides.probes):
            probed = slides.probes @ offsets.T
            offsets = offsets[np.append(probed.argmin(axis=1), probed.argmax(axis=1))]
        places, beyond = offsets @ slides.columns, round(sweep / slides.hertz) + SPARE + 1
        first = np.floor(places.min(axis=0)).astype(np.int64) - beyond
        stop = np.ceil(places.max(axis=0)).astype(np.int64) + beyond + 1
        starts = np.append(0, np.cumsum(stop - first))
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
        inside = (places >= SPARE / 2) & (places <= np.diff(self.starts)[some] - SPARE / 2)
        return near & inside.all(axis=1)

    def __call__(self, points: Array) -> Array:
        return sum_slid(self.values, self.starts, self.first, *self._steps(points))

    def along_rows(self, points: Array, side: int) -> Array:
        """(m, 2 `side` + 1) the sums at each point and so many columns to either side of it.

        They are rough, as each segment gives its nearest column, which loses 2% of SNR^2.
        """
        known = self.values, self.starts, self.first + side, *self._steps(points)
        return sum_along_rows(*known, 2 * side + 1)[:, : 2 * side + 1]

    def _steps(self, points: Array) -> tuple[Array, Array]:
        turn, columns = self.slides.single
        return columns, (turn.T @ points.T - (self.centre @ turn)[:, None]).astype(f32)
