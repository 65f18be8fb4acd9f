"""How often noise is confirmed when the zoom reuses the data that selected it.

`python -m validation.data_reuse`. Each trial searches pure noise by StackSlide, refines the loudest
template, and runs the planned zoom twice: on the same noise, and on independent noise. It fails
unless `p_fa` holds on the independent noise, and the manual's warning holds on the same.
"""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
from scipy.stats import binomtest

from benchmarks.measure import candidate, paper
from mcfollowup.analysis.intervals import wilson
from mcfollowup.fstat.targeted import targeted
from mcfollowup.search.loudest import search_grid
from mcfollowup.search.refinement import refine
from mcfollowup.signals.noise import GaussianNoise
from tests.support.builders import ALPHA
from validation.verdicts import check

TRIALS, TEMPLATES = 1000, 1000
ZOOM = {"metric": "numerical", "lattice": "anstar", "region": "ellipsoid", "mismatch": 0.05}
SETUP = paper(**{"observation.segments": 40, "followup": ZOOM})


def trial(index):
    observation, noise = SETUP.observations.search, GaussianNoise(2 * index)
    bank = [replace(candidate(SETUP), frequency=185 + k * 1e-4) for k in range(TEMPLATES)]
    found = max(bank, key=lambda template: targeted(noise, observation, template).total)
    refined, measured = refine(noise, observation, found, 0.5)
    plan = SETUP.method.planner(SETUP.observations, refined, measured.mean_two_f)[0].plan()
    if plan.limit:
        return measured.mean_two_f, False, False, False
    loudest = search_grid([noise, GaussianNoise(2 * index + 1)], plan.window, plan.grid)
    return measured.mean_two_f, True, *(result.two_f > plan.two_f_threshold for result in loudest)


def rate(count, n):
    return "{:.3f} ({:.3f} to {:.3f})".format(count / n, *wilson(count, n))


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        rows = np.array(list(pool.map(trial, range(TRIALS))))
    zoomed, same, other = rows[:, 1:].sum(axis=0).astype(int)
    print(f"Median mean 2F {np.median(rows[:, 0]):.1f}; {zoomed} of {TRIALS} could be zoomed on")
    print(f"Confirmed on the same data: {rate(same, zoomed)}; on other data: {rate(other, zoomed)}")
    excess = [binomtest(k, zoomed, SETUP.method.p_fa, "greater").pvalue for k in (same, other)]
    raise SystemExit(not check(excess[0] < ALPHA < excess[1], "only reused data exceed p_fa"))
