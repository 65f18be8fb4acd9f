"""Disturbances, awkward signals, and off-source searches in noise."""

import numpy as np
import pandas as pd
from scipy import stats

from mcfollowup.campaign.scene import draw_scene
from mcfollowup.followup.ladder.diagnosis import compare_off_source
from mcfollowup.followup.method import Candidate, Inquiry
from mcfollowup.search.region import search_box
from mcfollowup.space.box import Box
from tests.support.studies.verdicts import setup_of, trials, verdicts

KINDS = {
    "steady": {},
    "comb": {"spacing": [1e-3, 5e-3]},
    "wandering": {"wander": [1e-8, 1e-4]},
    "on and off": {"duty_cycle": [0.1, 0.9], "mean_on": ["6 h", "10 d"]},
    "both": {"wander": [1e-8, 1e-4], "duty_cycle": [0.3, 0.9]},
}
# The data, the detectors that have the line, and a factor on the amplitude that it then needs.
PLACES = {
    "in H1": ({}, ["H1"], 2.0),
    "in H1 and L1": ({}, ["H1", "L1"], 1.0),
    "H1 alone": ({"observation.detectors": ["H1"]}, ["H1"], 1.4),
}
BARELY = {30: 5e-26, 100: 8e-26}  # by frequency: a steady line's loudest mean 2F is then about 6

POLE = {"population.sky": {"alpha": 4.712, "delta": 1.16}, "population.f1dot": [-1e-11, 0]}
THIRD = {
    "observation.detectors": ["H1", "L1", "V1"],
    "observation.sqrt_sx": {"H1": 1e-23, "L1": 1e-23, "V1": 3e-23},
}
SIGNALS = {
    "weak": {"population.mean_two_f": [7, 12]},
    "loud": {"population.mean_two_f": [50, 5000]},
    "very loud": {"population.mean_two_f": [1e5, 1e7]},
    "ecliptic pole, weak": POLE | {"population.mean_two_f": [7, 20]},
    "ecliptic pole, loud": POLE | {"population.mean_two_f": [50, 1e5]},
    "ecliptic pole, 20 Hz": POLE | {"population.frequency": 20, "population.mean_two_f": [8, 500]},
    "one detector": {"observation.detectors": ["L1"], "population.mean_two_f": [8, 100]},
    "noisy third, weak": THIRD | {"population.mean_two_f": [7, 30]},
    "noisy third, loud": THIRD | {"population.mean_two_f": [50, 1e5]},
    "half the time": {"observation.duty_cycle": 0.5, "population.mean_two_f": [8, 1000]},
}


def on_disturbances(kind, place, count, seed, frequencies=tuple(BARELY)):
    """Candidates from barely visible to 100 times that. A third are in the weakest octave."""
    data, detectors, factor = PLACES[place]
    parts = []
    for frequency in frequencies:
        least = factor * BARELY[frequency]
        lines = [
            KINDS[kind] | {"detectors": detectors, "amplitude": [least, top * least]}
            for top in (2, 100, 100)
        ]
        for k, line in enumerate(lines):
            line["frequency"] = [frequency + 3 * k, frequency + 3 * k + 1]
        settings = {"observation.disturbances": lines, "observation.start_at_disturbance": True}
        parts.append(verdicts(data | settings, count // len(frequencies), seed))
    return pd.concat(parts)


def crossing_a_line(kind, detectors, amplitude, count, seed):
    line = KINDS[kind] | {"detectors": detectors, "amplitude": amplitude}
    return trials({"observation.disturbances": [line]}, count, seed)


def off_source_in_noise(count, searches, seed, *, selected, settings=None):
    """P-values in Gaussian noise, at random places or at the loudest template of a search."""
    setup = setup_of({"population.mean_two_f": 4} | (settings or {}), seed)
    values = []
    for k in range(count):
        rng = np.random.default_rng([setup.job.seed, selected, k])
        scene = draw_scene(setup, k, rng)
        wave = scene.source.doppler
        if selected:
            box = Box(wave, {"frequency": 0.02, "f1dot": 2e-10})
            top = search_box(scene.data, scene.observations.search, box, mismatch=0.5, top=1)
            wave = top.templates[0]
        climber = setup.method.climber(Inquiry(scene.data, scene.observations, Candidate(wave)))
        values.append(compare_off_source(climber, climber.climb(climber.start()), searches))
    return values


def uniformity(values, rng):
    """The Kolmogorov-Smirnov p-value, with each rank spread evenly over its step."""
    louder = np.array([np.sum(found.values >= found.statistic) for found in values])
    steps = np.array([len(found.values) + 1 for found in values])
    return stats.kstest((louder + rng.random(len(values))) / steps, "uniform").pvalue
