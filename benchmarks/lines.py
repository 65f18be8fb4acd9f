"""What the vetoes catch and what they cost: `python -m benchmarks.lines [PART ...]`.

The parts are disturbances, weave, signals, crossing and off-source; by default all of them run.
"""

import argparse
import time

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.verdicts import check, setup_of, tally, trials, verdicts
from mcfollowup.campaign.messages import off_source_sentence
from mcfollowup.campaign.scene import draw_scene, find_candidate
from mcfollowup.followup.ladder.diagnosis import compare_off_source
from mcfollowup.followup.method import Candidate, Inquiry
from mcfollowup.search.region import search_box
from mcfollowup.space.box import Box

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


def disturbances(scale, seed):
    groups = {
        f"{kind}, {place}": on_disturbances(kind, place, max(round(72 * scale), 2), seed)
        for kind in KINDS
        for place in PLACES
    }
    total = tally(groups)
    return check(
        total.confirmed <= 0.01 * total.trials,
        f"{total.confirmed} of {total.trials} disturbances are confirmed; at most 1% may be",
    )


def weave(scale, seed):
    from benchmarks.lines_weave import found_by_weave

    total = tally(found_by_weave(max(round(30 * scale), 2), seed))
    return check(
        total.confirmed <= 0.01 * total.trials,
        f"{total.confirmed} of Weave's {total.trials} candidates are confirmed; at most 1% may be",
    )


def signals(scale, seed):
    count = max(round(200 * scale), 1)
    groups = {name: verdicts(settings, count, seed) for name, settings in SIGNALS.items()}
    total, lost = tally(groups), sum((rows.veto != "").sum() for rows in groups.values())
    return check(
        lost <= 0.005 * total.trials,
        f"the vetoes lose {lost} of {total.trials} signals; at most 0.5% may be lost",
    )


def crossing_a_line(kind, detectors, amplitude, count, seed):
    line = KINDS[kind] | {"detectors": detectors, "amplitude": amplitude}
    return trials({"observation.disturbances": [line]}, count, seed)


def crossing(scale, seed):
    count = max(round(40 * scale), 1)
    groups = {
        f"{kind}, {'+'.join(detectors)}, {amplitude:g}": crossing_a_line(
            kind, detectors, amplitude, count, seed
        )
        for kind, detectors in [
            ("steady", ["H1"]),
            ("steady", ["H1", "L1"]),
            ("comb", ["H1", "L1"]),
            ("both", ["H1", "L1"]),
        ]
        for amplitude in (3e-25, 3e-24)
    }
    total, rows = tally(groups), pd.concat(groups.values())
    twins = (rows.verdict_noise == "confirmed").sum()
    cleared = rows.get("left_out", pd.Series()).dropna()
    print(f"{total.confirmed} of {total.trials} are confirmed; without the signal, {twins}")
    print(f"{len(cleared)} are confirmed on part of the data, less {cleared.median():.0%} (median)")
    return check(
        total.confirmed > total.trials / 2 and twins <= max(0.01 * total.trials, 1),
        "most signals that cross a line are confirmed, and the lines are not",
    )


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


def off_source(scale, seed):
    good = True
    for selected, name in enumerate(("random places", "a search's loudest templates")):
        values = off_source_in_noise(max(round(100 * scale), 2), 9, seed, selected=selected)
        p = uniformity(values, np.random.default_rng(seed))
        mean = np.mean([found.p for found in values])
        good &= check(
            p > 1e-3, f"{len(values)} p-values at {name}: mean {mean:.2f}, KS p = {p:.2f}"
        )

    setup = setup_of({"followup.off_source": max(round(300 * scale), 2)}, seed)
    rng = np.random.default_rng(seed)
    scene = draw_scene(setup, 0, rng)
    candidate = find_candidate(setup, scene, rng)[1]
    climber = setup.method.climber(Inquiry(scene.data, scene.observations, candidate))
    result = climber.climb(climber.start())
    began = time.process_time()
    found = compare_off_source(climber, result, setup.method.off_source)
    seconds = time.process_time() - began
    return good & check(
        seconds < 1200, f"a signal: {off_source_sentence(found)}, in {seconds:.0f} CPU-seconds"
    )


PARTS = {
    "disturbances": disturbances,
    "weave": weave,
    "signals": signals,
    "crossing": crossing,
    "off-source": off_source,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--scale", type=float, default=1.0, help="a factor on every sample's size")
    parser.add_argument("--seed", type=int, default=2026)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part {unknown.pop()!r}; use {', '.join(PARTS)}")
    results = [PARTS[name](options.scale, options.seed) for name in options.parts or PARTS]
    raise SystemExit(not all(results))


if __name__ == "__main__":
    main()
