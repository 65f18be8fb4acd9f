"""Fit every model to a candidate, and say which the data choose."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

from mcfollowup.errors import OutOfReach
from mcfollowup.followup.models.expansion import Expansion, Fitter
from mcfollowup.followup.models.fit import Fit, likeliest
from mcfollowup.followup.models.glitch import foreseen_glitch, glitch_for
from mcfollowup.followup.models.other_side import glitch_beside
from mcfollowup.followup.models.steady import steady_fit
from mcfollowup.followup.models.walk import fit_walk, foreseen_walk
from mcfollowup.followup.models.window import fit_transient, foreseen_transient
from mcfollowup.signals.source import Doppler

CLEARLY = 5.0
"""The lead in ln B that a stray needs over the steady model. Under its priors, a steady signal
gives such a lead less often than exp(-5) = 0.7%."""

FLAWS = 0.01
"""The share of 2F that a stray must add as well. A loud steady signal may lack as much through
calibration and timing that change: 6 degrees rms in phase, or 10% in amplitude."""

_NEARLY_ALL = 0.95  # of the first stage's SNR^2, less one error, with which a fit ends the search
_IN_REACH = 0.7  # of a walk's 2F
_MANY_CYCLES = 30  # that a glitch adds over the span, beyond which no walk is like it
_FORESEEN = {"glitch": foreseen_glitch, "transient": foreseen_transient, "wandering": foreseen_walk}


@dataclass(frozen=True, eq=False)
class Comparison:
    """Each model's fit, by name. `cut_short` says that a search ran out of the SFTs' band."""

    fits: Mapping[str, Fit]
    cut_short: bool = False

    def rival(self, share: float = 1.0) -> Fit | None:
        """The best stray, if it has this share of the lead that it needs over the steady model."""
        steady = self.fits["steady"]
        ahead = [
            fit
            for fit in self.fits.values()
            if fit.log_bayes_factor > steady.log_bayes_factor + share * CLEARLY
            and (not share or fit.two_f > (1 + share * FLAWS) * steady.two_f)
        ]
        return likeliest(*ahead) if ahead else None


def foresee(steady: Expansion, models: tuple[str, ...], add_spindowns: bool) -> Comparison:
    """Compare the models about a steady wave's peak, without a search or a new demodulation."""
    fits = {name: model(steady) for name, model in _FORESEEN.items() if name in models}
    return Comparison({"steady": steady_fit(steady, add_spindowns)} | fits)


@dataclass(eq=False)
class ModelSearch:
    """The search for each model's best fit, to a first stage's peak of this `snr2`.

    A walk is pinned at the GPS time `epoch`. `fits` may begin with what is known already.
    """

    fitter: Fitter
    models: tuple[str, ...]
    add_spindowns: bool
    snr2: float
    epoch: float
    fits: dict[str, Fit] = field(default_factory=dict)
    _cut_short: bool = False

    def run(self, wave: Doppler, anchors: Iterator[Doppler]) -> Comparison:
        """`wave` is the first stage's, and `anchors` are coherent in some of the data.

        Those are dear, so they are drawn only until a fit explains the candidate.
        """
        self._offer(steady_fit(self.fitter.at(wave), self.add_spindowns))
        self._try(self._from_anchor, next(anchors, wave))
        self._try(self._from_walk, wave)
        while (self._glitch_in_reach() or not self._explained()) and (
            anchor := next(anchors, None)
        ):
            self._try(self._from_anchor, anchor)
        if self._best.model != "wandering" and not self._settled():  # It may have lost the track.
            self._try(self._from_walk, self._best.expansion.wave)
        return Comparison(self.fits, self._cut_short)

    def _from_anchor(self, anchor: Doppler) -> None:
        """A window shows where a wave holds, and a large glitch's other side lies beyond."""
        self._offer(steady_fit(self.fitter.at(anchor), self.add_spindowns))
        if "transient" in self.models or "glitch" in self.models:
            self._offer(window := fit_transient(self.fitter, anchor))
        if "glitch" in self.models:
            self._offer(glitch_beside(self.fitter, window.expansion))

    def _from_walk(self, wave: Doppler) -> None:
        """A walk follows the phase across a small glitch too, and so shows what else would fit."""
        self._offer(walk := fit_walk(self.fitter, wave, self.snr2, self.epoch, self._settled()))
        assert walk.stray is not None
        cycles = walk.stray.cycles(walk.expansion.time)
        self._offer(steady_fit(walk.expansion, self.add_spindowns, cycles))
        if "glitch" in self.models and not ("glitch" in self.fits and self._settled()):
            self._offer(glitch_for(self.fitter, walk.expansion, cycles))

    def _try(self, search: Callable[[Doppler], None], wave: Doppler) -> None:
        try:
            search(wave)
        except OutOfReach:
            self._cut_short = True

    def _offer(self, fit: Fit | None) -> None:
        if fit and fit.model in self.models:
            self.fits[fit.model] = likeliest(fit, self.fits.get(fit.model))

    @property
    def _best(self) -> Fit:
        return likeliest(*self.fits.values())

    def _explained(self) -> bool:
        noise = math.sqrt(8 * self.fitter.observation.segment_count)
        return self._best.two_f - self._best.fitted > _NEARLY_ALL * self.snr2 - noise

    def _settled(self) -> bool:
        """Whether the best fit is one that no walk could mimic, and leaves nothing over."""
        return (self._far(self._best) or self._best.model == "transient") and self._explained()

    def _glitch_in_reach(self) -> bool:
        """Whether a large glitch nearly fits, as from a side peak that a walk can follow."""
        glitch, best = self.fits.get("glitch"), self._best
        return bool(
            glitch
            and glitch is not best
            and self._far(glitch)
            and glitch.two_f > _IN_REACH * best.two_f
            and best.model == "wandering"
        )

    def _far(self, fit: Fit) -> bool:
        return (
            abs(fit.values.get("glitch_frequency", 0)) * self.fitter.observation.span > _MANY_CYCLES
        )
