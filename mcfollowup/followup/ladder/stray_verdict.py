"""What a stray must pass to be confirmed: all that a ladder's last stage must, and one veto more.

Its p-value is the chance of its 2F in one trial, times the trials of its Bayes factor: the volume
of the prior over that of the peak. A walk's are too many for a float, so all is in logarithms.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from mcfollowup.followup.ladder.climb import Climber
from mcfollowup.followup.ladder.constants import AS_NOISE_DOES, OTHER_PEAKS, POLISHED
from mcfollowup.followup.ladder.verdict import Climb, Doubt, Rung
from mcfollowup.followup.method import Inquiry
from mcfollowup.followup.models.fit import Fit
from mcfollowup.followup.models.steadying import Steadying
from mcfollowup.followup.outcome import Reason, Verdict, Veto
from mcfollowup.followup.vetoes import allowed_loss, screen
from mcfollowup.followup.vetoes.likeness import like_a_line
from mcfollowup.fstat.local.demodulated import fit_in_segments


def steadied(inquiry: Inquiry, result: Climb) -> Inquiry:
    """With the follow-up's data alone, and a confirmed stray undone in them."""
    if not (fit := result.stray):
        return inquiry
    last = result.rungs[-1].observation
    pair = replace(inquiry.observations, search=last, follow_up=last)
    return replace(inquiry, data=Steadying.of(fit).clean(inquiry.data), observations=pair)


@dataclass(frozen=True, eq=False)
class StrayJudge:
    """For a `steady` climb whose `first` stage has the follow-up's data.

    Each model has this `share` of `p_fa`. A fit's 2F is in units of the noise the data show.
    """

    climber: Climber
    steady: Climb
    first: Rung
    share: float

    def verdict(self, result: Climb, fit: Fit) -> Climb:
        """That on a fit which clearly beats the steady model's."""
        result, rung, p_fa = replace(result, fit=fit), self.rung(fit), self.climber.rules.p_fa
        if was_confirmed := result.verdict is Verdict.CONFIRMED:  # So it is no noise.
            rung = replace(rung, p_value=min(rung.p_value, result.rungs[-1].p_value))
        if not was_confirmed and not (rung.passed and self._is_notable(fit)):
            return result
        if veto := self._veto(fit, rung):
            veto = replace(veto, verdict=Verdict.INCONCLUSIVE)
            return replace(result, verdict=veto.verdict, reason=Reason.VETO, veto=veto, doubt=None)
        if rung.p_value > p_fa:
            return replace(result, verdict=Verdict.INCONCLUSIVE, doubt=result.doubt or Doubt.STRAYS)
        new = Climb.of(
            [*result.rungs, rung],
            self.climber.budget.c0,
            Verdict.CONFIRMED,
            uncertainty=result.uncertainty,
            start=result.start,
        )
        same = {name: getattr(new, name) for name in ("verdict", "rungs", "last", "best", "two_f")}
        return replace(result, **same, reason=None, veto=None, doubt=None, peak=None)

    def rung(self, fit: Fit) -> Rung:
        """The fit as a last stage. Its p-value counts all models, and stands against all `p_fa`."""
        rules, level, (own, freedom) = self.climber.rules, self.steady.level, self._sum(fit)
        total = max(own, self.first.two_f / level)
        dimensions = fit.expansion.start.coordinates.dimensions
        log_p, allowed = self._log_p(fit), math.log(self.share * rules.p_fa)
        threshold = optimize.brentq(lambda two_f: log_p(two_f) - allowed, 0, 4 * log_p(0) + 500)
        seen = Steadying.of(fit)(fit.expansion.phase.observation)
        return Rung(
            observation=seen.window(seen.start, seen.span),
            template=fit.expansion.wave,
            two_f=level * fit.two_f,
            freedom=4,
            templates=0,
            two_f_expected=level * (4 + max(total - freedom, 0)),
            two_f_min=level * rules.two_f_min_nested(total, freedom, 4, dimensions, rules.tail(1)),
            two_f_threshold=level * threshold,
            p_value=min(math.exp(min(log_p(fit.two_f), 0)) / self.share, 1.0),
            model=fit.model,
        )

    def _is_notable(self, fit: Fit) -> bool:
        """Whether noise is rarely as coherent under this model alone, as a steady wave must be."""
        return self._log_p(fit)(fit.two_f) <= math.log(AS_NOISE_DOES[-1][1])

    def _sum(self, fit: Fit) -> tuple[float, int]:
        """The StackSlide sum along the fit, and its degrees of freedom.

        The segments are cut where a window begins and ends, so that the fit's 2F is a part of it.
        """
        top, edges = fit.expansion, self.first.observation.edges
        cut = np.union1d(edges, np.flatnonzero(np.diff(np.atleast_1d(top.gain) > 0)) + 1)
        fitted = fit_in_segments(top.amplitude, top.patterns, cut)[0]
        freedom = self.first.freedom + 4 * (len(cut) - len(edges))
        return 2 * float(np.sum(np.abs(fitted) ** 2)), freedom

    def _log_p(self, fit: Fit) -> Callable[[float], float]:
        """ln of how many of this model's trials noise takes to a 2F, on average."""
        route, (total, freedom) = self.steady.route, self._sum(fit)
        assert route is not None
        own = max(fit.log_trials, 0)
        region = own + fit.expansion.log_trials + math.log(OTHER_PEAKS)
        whole = max(own + math.log(route.whole_search(route.metric)), region)

        def log_p(two_f: float) -> float:
            plain = math.log1p(two_f / 2) - two_f / 2
            if not route.reused:
                return region + plain
            # As in `significance`, but a sum that is low by chance earns the share nothing.
            rest, part = freedom / 2 - 2, two_f / max(total, two_f + freedom - 4 + 1e-9)
            shared = math.log1p(rest * part) + rest * math.log1p(-part)
            return math.log(2) + min(region + shared, whole + plain)

        return log_p

    def _veto(self, fit: Fit, rung: Rung) -> Veto | None:
        climber, data = self.climber, Steadying.of(fit).clean(self.climber.inquiry.data)
        known = data, rung.observation, rung.template
        loss = allowed_loss(climber.rules.p_det)
        if veto := screen(climber.vetoes, loss, *known, stage=0, stages=1, mismatch=POLISHED):
            return veto
        snr2 = self.steady.level * (fit.two_f - fit.fitted) - 4
        return like_a_line(*known, snr2) if "doppler" in climber.vetoes else None
