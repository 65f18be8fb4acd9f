"""The distribution of p-values in noise, which shows a wrong test long before false alarms do.

Only the frequency is searched, so that a climb is quick and the count of its trials is sharp.
"""

import numpy as np
import pytest
from scipy import stats

from mcfollowup.followup.method import Candidate, Inquiry
from mcfollowup.search.region import search_box
from mcfollowup.signals.noise import GaussianNoise
from mcfollowup.space.box import Box
from tests.support.builders import ALPHA, DAY, START, doppler
from tests.support.studies.verdicts import setup_of

BAND = {
    "observation.segments": 20,
    "followup.uncertainty": {"frequency": 1e-5, "f1dot": 0, "sky": 0},
}
LATER = {"followup.start": START + 20 * DAY, "followup.span": 20 * DAY}


def p_values(settings, count):
    """At full coherence, of candidates that are each the loudest of 0.2 Hz of noise."""
    setup, found = setup_of(settings), []
    search = setup.observations.search
    for k in range(count):
        noise, box = GaussianNoise(k), Box(doppler(search, delta=0.9), {"frequency": 0.1})
        wave = search_box(noise, search, box, mismatch=0.3, top=1).templates[0]
        climber = setup.method.climber(Inquiry(noise, setup.observations, Candidate(wave)))
        found.append(climber.repeat(climber.climb(climber.start()).route).p_value)
    return np.array(found)


@pytest.mark.parametrize("settings", [BAND, BAND | LATER], ids=["same data", "later data"])
def test_p_values_of_a_searchs_loudest_noise_are_not_too_small(settings):
    assert stats.kstest(p_values(settings, 100), "uniform", alternative="greater").pvalue > ALPHA
