"""Candidates that a search selected in simulated Gaussian noise, up the ladder."""

import numpy as np
import pandas as pd
from scipy.stats import binomtest
from threadpoolctl import threadpool_limits

from mcfollowup.followup.ladder.rules import measured_snr2
from mcfollowup.followup.ladder.stray_verdict import StrayJudge
from mcfollowup.followup.method import Candidate, Inquiry
from mcfollowup.followup.models.choice import ModelSearch
from mcfollowup.followup.models.expansion import Fitter
from mcfollowup.followup.outcome import MODELS
from mcfollowup.search.region import search_box
from mcfollowup.signals.noise import GaussianNoise
from mcfollowup.space.box import Box
from tests.support.builders import doppler
from tests.support.studies.verdicts import setup_of


def loudest_noise(settings, count, seed=1, *, band=0.01, f1dot=1e-10, more=None):
    """Each is the loudest template within these half-widths, at a random place on the sky.

    Its `p_value` is 1 unless it reached full coherence. `more` gives further columns.
    """
    setup, rows = setup_of(settings, seed), []
    search, rng = setup.observations.search, np.random.default_rng(setup.job.seed)
    with threadpool_limits(1):
        for _ in range(count):
            noise = GaussianNoise(int(rng.integers(2**63)))
            place = {"alpha": rng.uniform(0, 2 * np.pi), "delta": np.arcsin(rng.uniform(-1, 1))}
            centre = doppler(search, frequency=100, f1dot=-1e-10, **place)
            box = Box(centre, {"frequency": band, "f1dot": f1dot})
            wave = search_box(noise, search, box, mismatch=0.5, top=1).templates[0]
            inquiry = Inquiry(noise, setup.observations, Candidate(wave))
            found = setup.method.decide(inquiry)
            coherent = found.last.observation.segment_count == 1
            row = {"verdict": found.verdict.value, "p_value": found.p_value if coherent else 1}
            rows.append(row | {"model": found.model} | (more(setup, inquiry) if more else {}))
    return pd.DataFrame(rows)


def p_values_of_strays(setup, inquiry):
    """Each model's own p-value, had the candidate been thought worth the fit."""
    climber = setup.method.climber(inquiry)
    result, data = climber.climb(climber.start()), inquiry.observations.search
    first, fitter = result.rungs[0], Fitter(inquiry.data, data, result.start)
    snr2 = measured_snr2(first.two_f, first.freedom)
    fits = ModelSearch(fitter, MODELS, True, snr2, data.middle).run(first.template, iter(())).fits
    judge = StrayJudge(climber, result, first, share=1.0)
    return {f"p_{name}": judge.rung(fit).p_value for name, fit in fits.items() if fit.stray}


def excess_p(p_values, levels=(0.01, 0.03, 0.1, 0.3)):
    """The chance that honest p-values are as often below one of these levels."""
    counts = [(int(np.sum(p_values <= level)), level) for level in levels]
    tests = [binomtest(k, len(p_values), level, alternative="greater") for k, level in counts]
    return min(1, len(levels) * min(test.pvalue for test in tests))
