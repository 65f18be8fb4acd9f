"""Signals drawn from the priors, up the ladder and into a posterior: do the quantiles hold?"""

import math
import time
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats
from threadpoolctl import threadpool_limits

from mcfollowup.campaign.trial import set_trial
from mcfollowup.followup.posterior.inference import posterior_of
from mcfollowup.followup.posterior.priors import Priors
from mcfollowup.job.file import as_job
from mcfollowup.job.setup import Setup
from mcfollowup.notices import collecting
from mcfollowup.observation.antenna import sky_frame
from mcfollowup.observation.geometry import ECLIPTIC_POLE

DAY, START, FLOOR = 86400, 1238166018, 1e-23
ALPHA = 1e-3  # the chance that a correct set fails
_BAND = math.sin(math.radians(2))
_SOURCES = {"frequency": [95, 105], "f1dot": [-1.5e-9, 0], "sky": "isotropic"}
_SCO_X1 = {"frequency": [100, 110], "spindowns": 0, "sky": {"alpha": 4.2757, "delta": -0.273}}
_ORBIT = {"period": [67000, 69000], "asini": [1.45, 3.25]}
CASES = {
    "paper": (410, {"segments": 205, "segment_duration": "25 h"}),
    "ten days": (300, {"segments": 10, "segment_duration": DAY}),
    "two runs": (1500, {"segment_duration": DAY}),
    "ecliptic": (400, {"segments": 50, "segment_duration": 2 * DAY}),
    "binary": (400, {"segments": 20, "segment_duration": "6 h", "sft_duration": 600}),
}
"""By name, the mean SNR^2 and the data. In the paper's, 410 is a mean 2F of 6."""


def setup_of(case, seed, folder):
    """The case's job, and the priors that its sources are drawn from."""
    snr2, keys = CASES[case]
    data = {"detectors": "H1 L1", "start": START, "sqrt_sx": FLOOR} | keys
    sources, followup = dict(_SOURCES), {"method": "ladder", "spindowns": 1}
    seconds = {"paper": 205 * 90000, "two runs": 60 * DAY, "binary": 5 * DAY}.get(case)
    seconds = seconds or keys["segments"] * keys["segment_duration"]
    h0 = FLOOR * math.sqrt(snr2 * 25 / 4 / 2 / seconds)
    priors = Priors(h0=(0.75 * h0, 1.23 * h0))  # whose mean square is h0^2
    if case == "paper":
        sources |= {"frequency": [184, 186], "f1dot": [-2.64e-9, 0]}
    elif case == "two runs":
        starts = START, START + 1290 * DAY
        (path := folder / "runs.txt").write_text("".join(f"{t} {t + 30 * DAY}\n" for t in starts))
        data["science_segments"] = {"H1": str(path), "L1": str(path)}
    elif case == "ecliptic":
        sources = {"sources": _near_the_ecliptic(seed, folder / "ecliptic.csv")}
    elif case == "binary":
        sources = _SCO_X1 | {"binary": _ORBIT}
        followup |= {"directed": True, "spindowns": 0, "orbit": ["asini", "period", "tasc"]}
    population = sources | {"h0": list(priors.h0)}
    job = {"seed": seed, "observation": data, "population": population, "followup": followup}
    return Setup.of(as_job(job)), priors


def _near_the_ecliptic(seed, path, count=3000):
    """Write sources that are isotropic within 2 degrees of the ecliptic.

    At so low a frequency, the Earth's rotation seldom tells one from its mirror image.
    """
    rng, east = np.random.default_rng(seed), np.array([1.0, 0, 0])
    height = rng.uniform(-1, 1, (count, 1)) * _BAND
    angle = rng.uniform(0, math.tau, (count, 1))
    plane = np.cos(angle) * east + np.sin(angle) * np.cross(ECLIPTIC_POLE, east)
    x, y, z = (np.sqrt(1 - height**2) * plane + height * ECLIPTIC_POLE).T
    table = {"alpha": np.arctan2(y, x) % math.tau, "delta": np.arcsin(z), "ref_time": START}
    table |= {"frequency": rng.uniform(40, 50, count), "f1dot": rng.uniform(-1e-9, 0, count)}
    pd.DataFrame(table).to_csv(path, index=False)
    return str(path)


def _within_the_band(posterior):
    """The samples that the sources' prior allows, as the starting region reaches further."""
    directions = sky_frame(posterior.values["alpha"], posterior.values["delta"])[0]
    inside = np.abs(ECLIPTIC_POLE @ directions) <= _BAND
    return replace(posterior, values={k: v[inside] for k, v in posterior.values.items()})


def trial(setup, priors, number, **options):
    """A trial's source, its climb, its posterior if it survived, and the CPU seconds of that."""
    scene, inquiry = set_trial(setup, 0, number)
    climb, begin = setup.method.run(inquiry), time.process_time()
    known = inquiry.data, inquiry.observations.follow_up, climb, setup.ref_time, priors
    posterior = posterior_of(*known, seed=number, **options)
    return scene.source, climb, posterior, time.process_time() - begin


def trials(case, count, seed, folder, **options):
    """A row for each trial until `count` have a posterior, with the truth's quantiles as `q_*`.

    Only survivors have one. That choice depends on the data alone, so it leaves them uniform.
    """
    (setup, priors), rows, found = setup_of(case, seed, folder), [], 0
    with threadpool_limits(1), collecting():
        while found < count and len(rows) < 2 * count:
            source, climb, posterior, seconds = trial(setup, priors, len(rows), **options)
            rows.append({"verdict": climb.verdict.name.lower(), "seconds": seconds})
            if posterior:
                posterior = _within_the_band(posterior) if case == "ecliptic" else posterior
                rows[-1] |= posterior.summary()
                rows[-1] |= {f"q_{k}": q for k, q in posterior.quantiles(source).items()}
                found += 1
    return pd.DataFrame(rows)


def p_values(rows):
    """By parameter, a Kolmogorov-Smirnov test of the quantiles against the uniform law."""
    quantiles = rows.filter(regex="^q_").dropna().rename(columns=lambda name: name[2:])
    return quantiles.apply(lambda values: stats.kstest(values, "uniform").pvalue)


def outliers(rows, tail=0.005):
    """By parameter, the p-value of the count of truths in the far tails, as of a missed peak."""
    quantiles = rows.filter(regex="^q_").dropna().rename(columns=lambda name: name[2:])
    counts = ((quantiles < tail) | (quantiles > 1 - tail)).sum()
    return counts.apply(lambda count: stats.binom.sf(count - 1, len(quantiles), 2 * tail))


def holds(rows):
    both = pd.concat([p_values(rows), outliers(rows)])
    return bool(len(both) and (both > ALPHA / len(both)).all())
