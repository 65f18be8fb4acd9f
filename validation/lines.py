"""What the vetoes catch and what they cost: `python -m validation.lines [PART ...]`.

The parts are disturbances, weave, signals, crossing and off-source; by default all of them run.
"""

import time

import numpy as np
import pandas as pd

from mcfollowup.campaign.messages import off_source_sentence
from mcfollowup.campaign.scene import draw_scene, find_candidate
from mcfollowup.followup.ladder.diagnosis import compare_off_source
from mcfollowup.followup.method import Inquiry
from tests.support.studies.lines import (
    KINDS,
    PLACES,
    SIGNALS,
    crossing_a_line,
    off_source_in_noise,
    on_disturbances,
    uniformity,
)
from tests.support.studies.verdicts import setup_of, verdicts
from validation.verdicts import check, run_parts, tally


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
    from validation.lines_weave import found_by_weave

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


if __name__ == "__main__":
    run_parts(PARTS, __doc__)
