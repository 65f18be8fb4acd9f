"""Candidates of an all-sky Hough search for binaries, whose segments are single SFTs."""

import math
from dataclasses import replace

import numpy as np
from scipy import stats

from mcfollowup.campaign.trial import set_trial
from mcfollowup.followup.method import Candidate
from mcfollowup.followup.outcome import Verdict
from mcfollowup.fstat.reference import TERMS
from mcfollowup.job.file import as_job
from mcfollowup.job.setup import Setup
from mcfollowup.sfts.protocol import Sum, read_bins
from mcfollowup.signals.track import Track
from mcfollowup.space.metric import phase_mismatch
from tests.support.builders import ALPHA, DAY, START
from tests.support.studies.binaries import OWN_PEAK

SEGMENT, FREQUENCY, PERIOD, ASINI = 1024, 100.0, 25 * DAY, 20.0
BINS, MISMATCH = 2, 0.5  # the half-widths in steps of the search's grid, and what sets the orbit's


def half_widths(days):
    """A step of the grid in each parameter moves the frequency by about one bin of an SFT."""
    motion, swing = math.tau / PERIOD, math.pi * SEGMENT * FREQUENCY
    asini = math.sqrt(6 * MISMATCH) / (swing * motion)
    tasc = asini / (ASINI * motion)
    steps = {"frequency": 1 / SEGMENT, "sky": 1e4 / (SEGMENT * FREQUENCY), "asini": asini}
    steps |= {"tasc": tasc, "period": math.sqrt(12) * tasc * PERIOD / (days * DAY)}
    return {name: BINS * step for name, step in steps.items()}


def job_of(days=180, mean_two_f=4.2, seed=1):
    """A campaign of such signals, each with a candidate anywhere within the half-widths."""
    data = {"detectors": "H1 L1", "start": START, "sqrt_sx": 4e-24, "sft_duration": SEGMENT}
    sources = {"frequency": FREQUENCY, "spindowns": 0, "sky": "isotropic", "mean_two_f": mean_two_f}
    return {
        "seed": seed,
        "observation": data | {"segments": days * DAY // SEGMENT, "segment_duration": SEGMENT},
        "population": sources | {"binary": {"period": PERIOD, "asini": ASINI}},
        "followup": {"method": "ladder", "spindowns": 0, "uncertainty": half_widths(days)},
    }


class Raised:
    """What lifts the sum at one template by so many of its standard deviations in this noise.

    The noise's own amplitudes along the track are all scaled alike. Their directions stay random,
    so this is the noise that a far larger search would pick for its sum.
    """

    def __init__(self, noise, search, wave, sigmas):
        centre = Track(search.geometry, wave).frequency * search.sft_duration
        self.keys, self.first = search.keys, np.floor(centre).astype(int) - (TERMS - 1)
        bins = self.first[:, None] + np.arange(2 * TERMS)
        kernel = (-1.0) ** bins * np.sinc(centre[:, None] - bins)
        kernel /= np.linalg.norm(kernel, axis=1, keepdims=True)
        amplitude = np.sum(kernel * read_bins(noise, search, self.first, 2 * TERMS), axis=1)
        added = (math.sqrt(1 + sigmas / math.sqrt(len(search))) - 1) * amplitude * kernel.T
        self.planes = np.pad([added.real, added.imag], [(0, 0), (1, 1), (0, 0)]).astype(np.float32)

    def add_to(self, out, observation, first_bin):
        which = np.searchsorted(self.keys, observation.keys)
        rows = first_bin - self.first[which] + np.arange(1, out.shape[1] + 1)[:, None]
        places = np.clip(rows, 0, 2 * TERMS + 1) * len(self.keys) + which
        out += self.planes.reshape(2, -1).take(places, axis=1)


def signals(job, count):
    """For each trial: whether it is confirmed at its own peak, and the plan's chance of that."""
    setup, found = Setup.of(as_job(job)), []
    for trial in range(count):
        scene, inquiry = set_trial(setup, 0, trial)
        result, data = setup.method.decide(inquiry), scene.observations
        own = phase_mismatch(data.follow_up, result.best, scene.source.doppler) < OWN_PEAK
        candidate = Candidate(inquiry.candidate.doppler)
        plan = setup.method.plan(data, candidate, job["population"]["mean_two_f"])
        chance = min(plan.probability, setup.method.p_det)
        found.append((own and result.verdict is Verdict.CONFIRMED, chance))
    return np.array(found).T


def noise(job, count, sigmas):
    """The ladder's outcomes on noise that is `Raised` somewhere in each candidate's region."""
    setup, found = Setup.of(as_job(job)), []
    for trial in range(count):
        scene, inquiry = set_trial(setup, 0, trial)
        data = scene.noise
        if sigmas:
            data = Sum(data, Raised(data, scene.observations.search, scene.source.doppler, sigmas))
        result = setup.method.decide(replace(inquiry, data=data))
        found.append((result.verdict is Verdict.CONFIRMED, result.p_value))
    return np.array(found).T


def too_few(confirmed, chances):
    test = stats.binomtest(int(confirmed.sum()), len(confirmed), chances.mean(), "less")
    return test.pvalue < ALPHA


def too_many(events, chance):
    return stats.binomtest(int(events.sum()), len(events), chance, "greater").pvalue < ALPHA
