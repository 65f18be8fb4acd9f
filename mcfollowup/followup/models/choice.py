"""Fit every model to a candidate, and say which the data choose."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass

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

FLAWS = 0.02
"""The share of 2F that a stray must add as well. A loud steady signal may lack as much through
calibration, timing, or a spin-down that is too small to search: 8 degrees rms."""

_NEARLY_ALL = 0.95  # of the first stage's SNR^2, less one error, with which a fit ends the search
_MANY_CYCLES = 30  # that a glitch adds over the span
_FORESEEN = {"glitch": foreseen_glitch, "transient": foreseen_transient, "wandering": foreseen_walk}


@dataclass(frozen=True, eq=False)
class Comparison:
    """Each model's fit, by name. One may be missing if the SFTs' band is too narrow for it."""

    fits: Mapping[str, Fit]

    @property
    def log_bayes_factors(self) -> dict[str, float]:
        return {name: fit.log_bayes_factor for name, fit in self.fits.items()}

    def rival(self, share: float = 1.0) -> Fit | None:
        """The best stray, if it has this share of the lead that it needs over the steady model."""
        steady = self.fits["steady"]
        ahead = [
            fit
            for fit in self.fits.values()
            if fit.log_bayes_factor > steady.log_bayes_factor + share * CLEARLY
            and fit.two_f > (1 + share * FLAWS) * steady.two_f
        ]
        return likeliest(*ahead) if ahead else None


def foresee(steady: Expansion, models: tuple[str, ...]) -> Comparison:
    """Compare the models about a steady wave's peak, without a search or a new demodulation."""
    fits = {name: model(steady) for name, model in _FORESEEN.items() if name in models}
    return Comparison({"steady": steady_fit(steady)} | fits)


def compare(
    fitter: Fitter,
    models: tuple[str, ...],
    *,
    wave: Doppler,
    snr2: float,
    epoch: float,
    anchors: Iterator[Doppler],
    steady: Fit | None = None,
) -> Comparison:
    """Search each model, from a first stage's `wave` with this `snr2`.

    `anchors` are waves that are coherent in some of the data. They are dear, so they are drawn
    only until a fit explains the candidate. A walk is pinned at the GPS time `epoch`.
    `steady` is that model's fit, if the ladder has found one.
    """
    fits: dict[str, Fit] = {}

    def explains(fit: Fit) -> bool:
        noise = math.sqrt(8 * fitter.observation.segment_count)
        return fit.two_f - fit.fitted > _NEARLY_ALL * snr2 - noise

    def offer(fit: Fit | None) -> None:
        if fit and fit.model in models:
            fits[fit.model] = likeliest(fit, fits.get(fit.model))

    def from_anchor(anchor: Doppler) -> None:
        offer(steady_fit(fitter.at(anchor)))
        if {"transient", "glitch"} & set(models):
            offer(window := fit_transient(fitter, anchor))
            if "glitch" in models:
                with suppress(OutOfReach):
                    offer(glitch_beside(fitter, window.expansion))

    def settled() -> bool:
        """Whether the best fit is one that no walk could mimic, and leaves nothing over."""
        best, span = likeliest(*fits.values()), fitter.observation.span
        far = abs(best.values.get("glitch_frequency", 0)) * span > _MANY_CYCLES
        return (far or best.model == "transient") and explains(best)

    def from_walk(wave: Doppler) -> None:
        """A walk follows the phase across a small glitch too, and so shows what else would fit."""
        with suppress(OutOfReach):
            offer(walk := fit_walk(fitter, wave, snr2, epoch, quick=settled()))
            assert walk.stray is not None
            cycles = walk.stray.cycles(walk.expansion.time)
            offer(steady_fit(walk.expansion, cycles))
            if "glitch" in models:
                offer(glitch_for(fitter, walk.expansion, cycles))

    offer(steady)
    from_anchor(next(anchors, wave))
    from_walk(wave)
    while not explains(likeliest(*fits.values())) and (anchor := next(anchors, None)):
        from_anchor(anchor)
    best, walk = likeliest(*fits.values()), fits.get("wandering")
    if walk and walk is not best and not settled():  # It may have lost the track.
        from_walk(best.expansion.wave)
    return Comparison(fits)
