"""Each term of a timing model is modelled, or too small to matter over the data, or refused."""

import math
from dataclasses import dataclass, field

import numpy as np

from mcfollowup.formats.parsing.given import listed
from mcfollowup.formats.timing.effects import TOLERANCE, YEAR, Span
from mcfollowup.formats.timing.keys import Terms, among
from mcfollowup.formats.timing.orbit import follow_orbit
from mcfollowup.formats.timing.spin import follow_position, follow_spin

# Shares of the span, spread so as to keep clear of every orbital period.
_PLACES = np.sort(np.arange(4096) * 0.6180339887498949 % 1)
_ONLY_QUALIFIES = r".*EPOCH|.*_OM|WXFREQ.*|SIFUNC|WAVE\d+_COS|GL(PH|F0|F1|F2|F0D|TD)_\d+"


@dataclass(frozen=True)
class Judgement:
    """Keys that have no effect at all, a sentence on the others, and the causes of a refusal."""

    idle: list[str]
    sentence: str = ""
    problems: list[str] = field(default_factory=list)


def judge(
    values: dict[str, float], terms: Terms, model: str, span: Span | None, *, glitches: bool
) -> Judgement:
    """Fold the `terms` into the wave's `values`, as far as they can be over the data.

    Without a `span`, the data are taken as the year about the reference time.
    """
    active = [key for key in among(terms, ".*") if not among({key: 1}, _ONLY_QUALIFIES)]
    if not active and not among(terms, r"GL.*|WAVE\d+_COS"):
        return Judgement(list(terms))
    if "ref_time" not in values:
        return Judgement([], "", [f"{listed(active)} cannot be judged without PEPOCH"])
    start, end = span() if span else (values["ref_time"] - YEAR / 2, values["ref_time"] + YEAR / 2)
    times = start + (end - start) * _PLACES
    with np.errstate(all="ignore"):
        effects = follow_position(values, terms, times)
        effects += follow_orbit(values, terms, times, model)
        effects += follow_spin(values, terms, times, glitches=glitches)
    over = f"GPS {start:.0f} to {end:.0f}" + ("" if span else ", the year about PEPOCH")
    effects.sort(key=lambda effect: np.nan_to_num(effect.cycles, nan=math.inf))
    if not (left := sum(effect.cycles for effect in effects)) <= TOLERANCE:
        large = [effect for effect in effects if not effect.cycles < TOLERANCE / len(effects) / 2]
        sizes = ", ".join(f"{effect.name} by {effect.cycles:.2g}" for effect in reversed(large))
        cause = (
            f"over {over}, these terms move the wave's phase in ways that mcfollowup cannot "
            f"follow: {sizes} cycles rms. The limit for all together is {TOLERANCE:g}, which "
            "shorter data may meet, or those on one side of a glitch"
        )
        return Judgement([], "", [cause])
    parts = [
        f"{words}: {listed(names)}"
        for words, modelled in (("modelled", True), ("not used, as too small to matter", False))
        if (names := [effect.name for effect in effects if effect.modelled == modelled])
    ]
    judged = {key for effect in effects for key in effect.keys}
    return Judgement(
        [key for key in terms if key not in judged and not among({key: 1}, _ONLY_QUALIFIES)],
        f"over {over}, {'; '.join(parts)}. What is left out moves the wave's phase by at most "
        f"{left:.2g} cycles rms"
        if effects
        else "",
    )
