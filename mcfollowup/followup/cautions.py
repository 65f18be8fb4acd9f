"""Where the data cannot serve a wave, by any method, as sentences that end with the fix."""

from collections.abc import Iterable, Sequence

from mcfollowup.observation.observation import Observation
from mcfollowup.signals.source import Doppler
from mcfollowup.signals.track import sft_loss

DAY = 86400.0
MAX_SFT_LOSS = 0.05
_NOTABLE_SFT_LOSS = 0.02


def sft_length_problem(observation: Observation, doppler: Doppler) -> str:
    """Why these SFTs are too long for this wave, if they are."""
    loss = sft_loss(observation, doppler)
    if loss <= MAX_SFT_LOSS:
        return ""
    fix = f"use SFTs of at most {longest_sft(observation, doppler, MAX_SFT_LOSS)} s"
    return f"{_loss_in_one_sft(observation, doppler)}, and the limit is {MAX_SFT_LOSS:.0%}; {fix}"


def orbit_cautions(observation: Observation, doppler: Doppler, orbit: Sequence[str]) -> list[str]:
    """Sentences on how these data fail a binary whose `orbit` coordinates are searched."""
    found = [sft_length_caution(observation, doppler)] if doppler.binary else []
    if doppler.binary and "period" in orbit and observation.span < doppler.period:
        found.append(
            f"the data span {observation.span / DAY:.3g} d of an orbit of "
            f"{doppler.period / DAY:.3g} d, so many orbits and spins fit them alike, and the one "
            "that is found may be further from the truth than its errors say; if the period is "
            "known, leave it out of followup.orbit"
        )
    return [sentence for sentence in found if sentence]


def sft_length_caution(observation: Observation, doppler: Doppler) -> str:
    """Is a notable share of the signal lost within each SFT, though not too much?"""
    if sft_loss(observation, doppler) <= _NOTABLE_SFT_LOSS:
        return ""
    return (
        f"{_loss_in_one_sft(observation, doppler)}; to lose under 1%, use SFTs of at most "
        f"{longest_sft(observation, doppler, 0.01)} s"
    )


def longest_sft(observation: Observation, doppler: Doppler, allowed: float) -> int:
    """The SFT length in seconds, to 5% and below the observation's, that loses only `allowed`."""
    length = observation.sft_duration * (allowed / sft_loss(observation, doppler)) ** 0.25
    while length > 1 and (loss := sft_loss(observation, doppler, length)) > allowed:
        length *= min(0.95, (allowed / loss) ** 0.25)
    return max(int(length), 1)


def _loss_in_one_sft(observation: Observation, doppler: Doppler) -> str:
    if not doppler.binary:
        loss = sft_loss(observation, doppler)  # an expansion, which holds while it is small
        return (
            f"at {doppler.frequency:.6g} Hz and {doppler.f1dot:.3g} Hz/s a signal changes so much "
            f"within one {observation.sft_duration:g} s SFT that the search loses "
            f"{f'{loss:.0%}' if loss < 0.3 else 'much'} of its power (SNR^2)"
        )
    return (
        f"an orbit of {doppler.asini:.3g} light-seconds and {doppler.period / 3600:.3g} h moves a "
        f"signal of {doppler.frequency:.6g} Hz so far within one {observation.sft_duration:g} s "
        f"SFT that the search loses {sft_loss(observation, doppler):.0%} of its power (SNR^2)"
    )


def group(cautions: Iterable[tuple[str, str]], noun: str) -> list[str]:
    """Condense (where, sentence) pairs to the first sentence for each fix, its last clause."""
    by_fix: dict[str, list[tuple[str, str]]] = {}
    for where, sentence in cautions:
        by_fix.setdefault(sentence.rpartition(";")[2], []).append((where, sentence))
    return [
        f"{where}: " * bool(where)
        + sentence
        + f" (and {len(rest)} more of the {noun})" * bool(rest)
        for (where, sentence), *rest in by_fix.values()
    ]
