"""An outcome in words, for a row's `message`."""

from typing import TYPE_CHECKING

import numpy as np

from mcfollowup.campaign.rows import sentences
from mcfollowup.followup.cautions import DAY
from mcfollowup.followup.diagnostics.findings import Diagnostics
from mcfollowup.followup.diagnostics.off_source import OffSource
from mcfollowup.followup.ladder.verdict import Climb, Doubt
from mcfollowup.followup.outcome import Outcome, Reason, Verdict
from mcfollowup.followup.zoom.method import Zoomed
from mcfollowup.observation.detectors import NAMES
from mcfollowup.signals.source import SPINS

if TYPE_CHECKING:
    from mcfollowup.followup.diagnostics.accrual import Stretch
    from mcfollowup.followup.models.fit import Fit
    from mcfollowup.followup.noise import Noise
    from mcfollowup.followup.vetoes.clearing import Clearing


def message(outcome: Outcome, found: Diagnostics | None) -> str:
    """The reason for the verdict, and then what the diagnostics of a real candidate add."""
    found = found or Diagnostics()
    confirmed, alone = outcome.verdict is Verdict.CONFIRMED, list(found.two_f_by_detector)
    parts, lone = [_reason(outcome, found.two_f)], confirmed and len(alone) == 1
    if isinstance(outcome, Climb):
        parts += [f"only {alone[0]} has data, so no other detector bears it out"] if lone else []
        parts += [_stray(outcome.fit, confirmed)] if outcome.fit else []
        parts += ["the SFTs' band is too narrow to search every model in full"] * outcome.cut_short
        parts += _against_earlier(outcome)
        parts += [_stretch(outcome.stretch)] if outcome.stretch else []
        parts += [_weighed(outcome.noise)] if outcome.noise and outcome.noise.weighting else []
        parts += [_missing(outcome.missing)] if outcome.missing else []
        for said in outcome.posterior.cautions[:1] if outcome.posterior else ():  # It has the rest.
            parts.append(f"posterior: {said[0].lower()}{said[1:].rstrip('.')}")
        parts += [f"no posterior: {outcome.no_posterior}"] if outcome.no_posterior else []
    elif isinstance(outcome, Zoomed):
        if lone:
            parts.insert(0, f"only {alone[0]} has data in the window, so a line cannot be vetoed")
        elif confirmed and found.two_f_range and (outcome.two_f or 0) < found.two_f_range["low"]:
            parts.insert(0, "2F is below the range expected of a signal of this strength")
        parts += [outcome.aside, *found.cautions]
    if names := " and ".join(dict.fromkeys(flag["detector"] for flag in found.known_lines or ())):
        parts.append(f"it crosses a known line in {names}")
    parts += [f"it lies at the known source {found.known_source}"] * bool(found.known_source)
    parts += [off_source_sentence(found.off_source)] if found.off_source else []
    if missed := found.off_source_asked - len(found.off_source.values if found.off_source else ()):
        parts.append(f"{missed} off-source searches are beyond the SFTs' band or the job's limits")
    return sentences(*parts)


def _reason(outcome: Outcome, two_f: float | None) -> str:
    """`two_f` is the row's own value, if that was demodulated anew."""
    match outcome:
        case Climb(doubt=Doubt.OFF_SOURCE):
            return "it is coherent, but so are searches elsewhere on the sky, too often for p_fa"
        case Outcome(veto=veto) if veto:
            return veto.sentence
        case Outcome(reason=None | Reason.OBSTACLE):
            return outcome.obstacle
        case Outcome(reason=Reason.TOO_WEAK):
            return "the measured mean 2F is at most 4, which noise alone gives"
        case Outcome(reason=Reason.ELSEWHERE):
            return "the signal lies outside the starting region"
        case Climb(reason=Reason.EXCLUDED):
            return f"these data exclude a steady signal as loud as before: {_predicted(outcome)}"
        case Climb(doubt=Doubt.TOO_FAINT):
            return f"these data cannot tell: {_predicted(outcome)}; {_shortfall(outcome, two_f)}"
        case Climb(clearing=clearing) if clearing:
            return _cleared(clearing)
        case Climb(doubt=Doubt.TOO_LOUD):
            return f"too loud for noise, but {_shortfall(outcome, two_f)}"
        case Climb(doubt=Doubt.STRAYS):
            return f"as a steady signal, {_shortfall(outcome, two_f)}"
        case Climb(doubt=Doubt.KEPT_UP):
            short = _shortfall(outcome, two_f)
            return f"{short}, though it keeps up with a signal; {_way_out(outcome)}"
    assert isinstance(outcome, Climb)
    return _shortfall(outcome, two_f)


def _shortfall(climb: Climb, two_f: float | None) -> str:
    last, segments = climb.rungs[-1], climb.rungs[-1].observation.segment_count
    two_f = last.two_f if two_f is None else two_f
    where = f"stage {len(climb.rungs)} ({segments} segment{'s' * (segments > 1)})"
    if climb.reason is Reason.NOT_SIGNIFICANT:
        return f"2F is {two_f:.1f} at {where}, and p_fa asks for {last.two_f_threshold:.1f}"
    if climb.reason is Reason.FUTILE:
        return f"2F is {two_f:.1f} at {where}, and to go on it needs {last.two_f_min:.1f}"
    return (
        f"fell behind at {where}: 2F is {two_f:.1f}, where a signal would give "
        f"{last.two_f_expected:.0f}, and at least {last.two_f_min:.1f}"
    )


def _stray(fit: "Fit", confirmed: bool) -> str:
    found = fit.values
    if fit.model == "glitch":
        what = f"a glitch of {found['glitch_frequency']:.3g} Hz at GPS {found['glitch_time']:.0f}"
    elif fit.model == "transient":
        how = "decays by a factor of e in" if found["transient_decay"] else "lasts"
        days, start = found["transient_duration"] / DAY, found["transient_start"]
        what = f"a transient from GPS {start:.0f} that {how} {days:.3g} d"
    else:
        what = f"a frequency that wanders by {found['wandering_frequency']:.2g} Hz in a day"
    if confirmed:
        return f"it is coherent with {what}"
    return f"the best fit, with a 2F of {fit.two_f:.1f}, is {what}, which is not confirmed"


def _predicted(climb: Climb) -> str:
    assert climb.prediction is not None
    first, segments = climb.rungs[0], climb.rungs[0].observation.segment_count
    return (
        f"the earlier run predicts a coherent 2F of {climb.prediction.two_f:.0f}, and at least "
        f"{climb.prediction.least:.1f} at stage 1 ({segments} segment{'s' * (segments > 1)}), "
        f"where the loudest is {first.two_f:.1f}"
    )


def _against_earlier(climb: Climb) -> list[str]:
    """How a survivor of new data falls short of its prediction, or of a joint fit."""
    if not (climb.prediction and climb.rungs and climb.verdict.survives):
        return []
    weaker = climb.rungs[0].two_f < climb.prediction.least
    parts = [f"it is weaker than before: {_predicted(climb)}"] if weaker else []
    return parts + [f"no joint fit of the two runs: {climb.no_joint}"] * bool(climb.no_joint)


def _way_out(climb: Climb) -> str:
    route = climb.route
    if not (route and route.reused):
        return "more data would decide, or a smaller starting region"
    few = route.foreseen_test(route.first).plain_part and route.costs.rules.search_templates is None
    return (
        "the search picked it in these very data, so follow it up on others, with followup.start "
        "or followup.detectors" + ", or give search.templates" * bool(few)
    )


def _weighed(noise: "Noise") -> str:
    return (
        "the noise along its track departs from the floor, so the SFTs were weighted by what the "
        f"data show (on average {noise.level:.2f} times the floor's power)"
    )


def _missing(name: str) -> str:
    return (
        f"{name} is not fitted, but it may be large enough to put the other parameters beyond "
        f"their errors; set followup.spindowns to {SPINS.index(name)}, or to auto"
    )


def _cleared(clearing: "Clearing") -> str:
    counts = zip(NAMES, clearing.disturbed.sum(axis=1), strict=True)
    parts = " and ".join(f"{count} of {name}" for name, count in counts if count)
    places = sorted({f"{line.frequency:.4f}" for line in clearing.removal.lines})
    return (
        f"segments that are too loud for it were left out ({parts}: {clearing.share:.0%} of SFTs)"
    ) + (f", and steady lines at {', '.join(places)} Hz subtracted" if places else "")


def _stretch(held: "Stretch") -> str:
    sentence = f"it is coherent for {held.longest / DAY:.3g} d"
    if held.sfts.stop - held.sfts.start == len(held.accrual.observation):
        return sentence
    return (
        f"{sentence}, and the {(held.end - held.start) / DAY:.3g} d from GPS {held.start:.0f} hold "
        f"{held.share:.0%} of its SNR^2"
    )


def off_source_sentence(found: OffSource) -> str:
    count, louder = len(found.values), int(np.sum(found.values >= found.statistic))
    result = f"p = {found.p:.2g} (95%: {found.low:.2g} to {found.high:.2g})"
    if not found.extrapolated:
        return f"{louder} of {count} off-source searches are as loud: {result}"
    return (
        f"none of {count} off-source searches is as loud, which shows p < "
        f"{1 - 0.05 ** (1 / count):.2g}; extrapolated, {result}"
    )
