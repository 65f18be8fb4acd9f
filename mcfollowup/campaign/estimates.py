"""The CPU time that trials and candidates will take, from their plans alone."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.campaign.candidate import as_candidate
from mcfollowup.campaign.listed import Setups
from mcfollowup.campaign.selection import search_of
from mcfollowup.campaign.toplist import half_width_columns
from mcfollowup.errors import OutOfReach
from mcfollowup.followup.ladder.method import Ladder
from mcfollowup.followup.ladder.significance import too_loud_for_noise
from mcfollowup.followup.method import Method, Prospect
from mcfollowup.followup.zoom.thresholds import signal_sigma
from mcfollowup.formats.sfts import SFTFiles
from mcfollowup.fstat import cost
from mcfollowup.job.setup import Setup
from mcfollowup.observation.pair import ObservationPair
from mcfollowup.signals.source import Doppler
from mcfollowup.signals.track import expected_mean_two_f, track

_CANDIDATES = 10  # of a toplist, that are planned for
_SOURCES = 8  # that are planned for, where a threshold stops some
_SEARCH = 2e-6  # seconds for each SFT: a few demodulations, of bins that are synthesised
_TRIALS = 5  # of each point, likewise
_SURVIVES = 50.0  # the SNR^2 from which most signals are confirmed
# In the nanoseconds of `fstat.cost`: a posterior's samples, the passes over each SFT of it and of
# the final fit, and one bin of the spectra, as it is read from files or simulated.
_POSTERIOR, _TRIAL_POSTERIOR, _FITTING, _STORED, _MADE = 6.5e7, 4.8e7, 900.0, 6.0, 10.0
_INJECTING = 1500.0  # likewise, for each SFT: the bins that a trial's climbs synthesise


def trial_seconds(setup: Setup) -> float:
    """The mean CPU seconds of a trial, with and without its signal."""
    if setup.job.searches:
        return _searched_seconds(setup)
    method = setup.method
    seconds = [_trial(setup, method, *s) for s in sampled_sources(setup, method.SCATTER)]
    return float(np.average(seconds, weights=np.exp(-(method.SCATTER**2) / 2)))


def _trial(
    setup: Setup, method: Method, data: ObservationPair, wave: Doppler, two_f: float
) -> float:
    """A follow-up and its control. A ladder also measures a source that is likely to survive."""
    prospect, search = method.foresee_trial(data, wave, two_f), data.search
    if not isinstance(method, Ladder) or prospect.obstacle:
        return prospect.seconds
    seconds = prospect.seconds + cost.seconds(_INJECTING * len(search))
    measured = not setup.job.limits and (two_f - 4) * search.segment_count > _SURVIVES
    return seconds + measured * _measuring(data, _TRIAL_POSTERIOR)


def survivor_seconds(setup: Setup, data: ObservationPair, wave: Doppler) -> float:
    """What follows a real candidate's climb if it survives: its fit, posterior and diagnostics.

    Its spectra take every bin that the track crosses, in every SFT.
    """
    search, in_files = data.search, setup.archive and isinstance(setup.archive.files, SFTFiles)
    bins = np.ptp(track(search, wave).frequency) * search.sft_duration * len(search)
    return _measuring(data, _POSTERIOR) + cost.seconds(bins * (_STORED if in_files else _MADE))


def _measuring(data: ObservationPair, posterior: float) -> float:
    return cost.seconds(posterior + _FITTING * len(data.follow_up))


def _searched_seconds(setup: Setup) -> float:
    """The search, and the follow-up of the share that passes it. Limits run no control."""
    search, limits = search_of(setup), setup.job.limits
    method, segments = search.follow_up(setup.method), search.observation.segment_count
    seconds = []
    with suppress(OutOfReach):  # a band that will get no limit
        for data, wave, two_f in sampled_sources(setup, np.zeros(_SOURCES)):
            hurdle, follow_up = search.hurdle(wave.frequency), 0.0
            chance = float(hurdle.chance(math.sqrt(max(two_f - 4, 0) * segments)))
            if chance > 1e-3 and (limits is None or limits.follow_up):
                follow_up = _trial(setup, method, data, wave, max(two_f, hurdle.mean_two_f))
            seconds.append(chance * follow_up * (0.5 if limits else 1))
    return _SEARCH * len(search.observation) + float(np.mean(seconds or 0))


def trial_prospects(setup: Setup) -> list[Prospect]:
    """What would become of a few sources that come out as strong as expected."""
    if setup.job.searches:  # Only the search can tell which are followed up.
        return []
    return [
        _within_band(setup, setup.method.foresee_trial(data, wave, two_f), wave)
        for data, wave, two_f in sampled_sources(setup, np.zeros(_TRIALS))
    ]


def sampled_sources(
    setup: Setup, sigmas: Array
) -> Iterator[tuple[ObservationPair, Doppler, float]]:
    """Sources with their data and mean 2F, were each measured this far from its expectation."""
    rng = np.random.default_rng(0)
    for trial, away in enumerate(sigmas):
        source, data = setup.population.draw(rng, trial), setup.observations
        if setup.archive and setup.population.strength != "mean_two_f":
            data = setup.archive.around(data, source.doppler)[1]
        source = setup.population.scale(source, data.search, rng)
        expected = expected_mean_two_f(data.search, source)
        scatter = signal_sigma(expected - 4) / data.search.segment_count**0.5
        yield data, source.doppler, expected + away * scatter


def foresee_candidates(setups: Setups, candidates: Array) -> tuple[Array, list[Prospect]]:
    """(m,) CPU seconds, costliest first by a rough guess. A few are planned, and most lie between.

    The plans crowd at the costly end, where one wide or weak candidate may outweigh the rest.
    Their prospects are returned too.
    """
    if setups.of_job.job.followup.method == "ladder":
        sizes = np.full(len(candidates), -np.inf)  # the sum of the logarithms of its half-widths
        for name in half_width_columns(candidates):
            given = candidates[name] > 0
            sizes[given] = np.nan_to_num(sizes[given], neginf=0) + np.log(candidates[name][given])
        order = np.lexsort((-candidates["mean_two_f"], -sizes))
    else:
        order = np.argsort(candidates["mean_two_f"], kind="stable")
    ranks = np.unique(np.geomspace(1, len(order), _CANDIDATES).round().astype(int)) - 1
    ranks = np.arange(len(order)) if len(order) <= _CANDIDATES else ranks
    planned = [_one_candidate(setups.of(candidates[k]), candidates[k], k) for k in order[ranks]]
    seconds = np.interp(np.arange(len(order)), ranks, [one.seconds for one in planned])
    hopeful = [k for k, one in zip(order[ranks], planned, strict=True) if not one.obstacle]
    if hopeful and isinstance(setups.of_job.method, Ladder):
        setup, wave = setups.of(first := candidates[hopeful[0]]), Doppler.from_record(first)
        each = survivor_seconds(setup, setup.observations, wave)
        seconds[: _survivors(setup, candidates)] += each
    return seconds, planned


def _survivors(setup: Setup, candidates: Array) -> int:
    """A guess: those that are listed as too loud for noise, and at least one."""
    count = setup.observations.search.segment_count
    listed = np.sort(np.nan_to_num(candidates["mean_two_f"]))
    quiet = bisect_left(
        listed, True, key=lambda two_f: too_loud_for_noise(two_f * count, 4 * count)
    )
    return max(len(listed) - quiet, 1)


def _one_candidate(setup: Setup, record: np.void, index: int) -> Prospect:
    assert setup.archive is not None
    data, candidate = setup.observations, as_candidate(record, earlier=setup.survivor(index))
    try:
        setup.check(middle := candidate.doppler.at(data.search.middle))
        load = partial(setup.archive.around, data, middle)
        data = load()[1] if setup.archive.uneven(data, middle) else data
        found = setup.method.foresee_candidate(data, candidate, float(record["mean_two_f"]), load)
    except OutOfReach as error:
        return Prospect(0.0, str(error))
    return _within_band(setup, found, middle)


def _within_band(setup: Setup, prospect: Prospect, wave: Doppler) -> Prospect:
    """A search also stops if its starting region leaves the SFTs, though its centre is in them."""
    if not (setup.archive and prospect.reach) or (prospect.obstacle and not prospect.begun):
        return prospect
    try:
        for edge in (wave.frequency - prospect.reach, wave.frequency + prospect.reach):
            setup.archive.check(setup.observations, replace(wave, frequency=edge))
    except OutOfReach as error:
        return Prospect(0.0, f"at the edge of the starting region, {error}")
    return prospect
