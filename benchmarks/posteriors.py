"""`Data.posterior` against dynesty on LALPulsar's likelihood: `python -m benchmarks.posteriors`.

Both read the same SFT files, have the same priors, and use one core. dynesty runs with ever
heavier settings until it agrees, and is timed at the first that does. It exits with 1 on a miss.
"""

import argparse
import math
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from scipy import special, stats
from threadpoolctl import threadpool_limits

import mcfollowup
from mcfollowup.notices import collecting
from mcfollowup.signals.source import Doppler, Source

DAY, START, FLOOR = 86400, 1238166018, 1e-23
SETTINGS = [
    {"nlive": 50, "sample": "rwalk"},
    {"nlive": 100, "sample": "rwalk"},
    {"nlive": 200, "sample": "rwalk"},
    {"nlive": 200, "sample": "rwalk", "walks": 150},
    {"nlive": 300, "sample": "unif", "bootstrap": 0, "enlarge": 1.5},
    {"nlive": 300, "sample": "rwalk", "walks": 300},
    {"nlive": 600, "sample": "rwalk", "walks": 600},
]
"""dynesty's, lightest first. Its default walks are too short for a thin ridge or for fringes."""
UNIFORM_CALLS = 600_000  # after which uniform sampling, which can stall, is stopped
LEVELS = np.array([0.05, 0.5, 0.95])
ALPHA, EVIDENCE, RATIO, MEMORY = 1e-3, 0.5, 100, 1e9
_WAVE = {"alpha": 1.0, "delta": 0.5, "frequency": 100.0, "f1dot": -1e-10, "f2dot": 0, "f3dot": 0}
_NEAR_ECLIPTIC = {"alpha": math.pi / 2, "delta": 0.4091 + 0.008, "frequency": 30.0}
# In two days on end, sky and spins form so thin a ridge that dynesty does not converge on it.
_OVER_A_YEAR = [(22.3 * k, 0.125) for k in range(16)]
# name: each stretch's first day and its days; what is free; cosi; and changes to the wave
CASES = {
    "directed": ([(0, 2)], "frequency f1dot", 0.3, {}),
    "all-sky": (_OVER_A_YEAR, "frequency f1dot sky", 0.3, {}),
    "face-on": ([(0, 2)], "frequency f1dot", 1.0, {}),
    "fringes": ([(0, 1), (60, 1)], "frequency", 0.3, {}),
    "mirror": (_OVER_A_YEAR, "frequency sky", 0.3, _NEAR_ECLIPTIC),
}
_SNR2 = 200  # of an average star with this h0


def candidate(name, folder):
    """The files' data, the wave, and the priors: a region a little wider than the posterior."""
    stretches, free, cosi, changes = CASES[name]
    times = [(START + round(a * DAY), START + round((a + b) * DAY)) for a, b in stretches]
    (listed := folder / "times.txt").write_text("".join(f"{a} {b}\n" for a, b in times))
    keys = {"science_segments": dict.fromkeys(("H1", "L1"), str(listed)), "sqrt_sx": FLOOR}
    wave = _WAVE | changes | {"ref_time": (times[0][0] + times[-1][1]) // 2}
    h0 = FLOOR * math.sqrt(_SNR2 * 25 / 8 / sum(b - a for a, b in times))
    source = wave | {"h0": h0 / (1 + cosi**4), "cosi": cosi, "psi": 0.2, "phi0": 3.0}
    job = {"observation": keys | {"segment_duration": "1 d"}}
    mcfollowup.simulate(job, source, seed=1).write_sfts(folder)
    data = mcfollowup.open_sfts(f"{folder}/*.sft", sqrt_sx=FLOOR, ephemeris="DE405")
    samples = data.posterior(wave, free=free, seed=9).samples.iloc[:, :-4]
    spare = (samples.max() - samples.min()) / 4
    ranges = {k: (samples[k].min() - spare[k], samples[k].max() + spare[k]) for k in samples}
    return data, wave, ranges, (0.0, 3 * h0)


def lalpulsar_likelihood(folder, data, wave, names):
    """log L over noise's at a vector of `names` and the amplitudes, from LALPulsar's Fa and Fb."""
    import lalpulsar

    from tests.support import peer

    catalogue = lalpulsar.SFTdataFind(f"{folder}/*.sft", None)
    band = wave["frequency"] * (1 - 1.2e-4) - 5e-3, wave["frequency"] * (1 + 1.2e-4) + 5e-3
    prepared = peer.fstat_input(catalogue, band, 0, [FLOOR, FLOOR])
    centre, results = Doppler(**wave), lalpulsar.FstatResults()
    params = peer.doppler_params(centre)
    # The normalisations: LALPulsar's 16 bins lack a share of the power that its matrix counts.
    frequency = peer.Track(data._supply.observation.geometry, centre).frequency
    beyond = 2 * special.polygamma(1, 8.5) / math.pi**2
    kept = 1 - beyond * np.mean(np.sin(math.pi * frequency * data.sft_duration) ** 2)

    def log_likelihood(vector):
        own = wave | dict(zip(names, vector[:-4].tolist(), strict=True))
        params.Alpha, params.Delta = own["alpha"], own["delta"]
        params.fkdot[:2] = own["frequency"], own["f1dot"]
        lalpulsar.ComputeFstat(results, prepared, params, 1, lalpulsar.FSTATQ_FAFB)
        h0, cosi, psi, phi0 = vector[-4:].tolist()
        matrix, star = results.Mmunu, Source(doppler=centre, h0=h0, cosi=cosi, psi=psi, phi0=phi0)
        a, b = (star.amplitudes * math.sqrt(matrix.Sinv_Tsft / 2)).tolist()
        fit = a.conjugate() * complex(results.Fa[0]) + b.conjugate() * complex(results.Fb[0])
        power = matrix.Ad * abs(a) ** 2 + matrix.Bd * abs(b) ** 2
        return 2 * fit.real - kept * (power + 2 * matrix.Cd * (a * b.conjugate()).real)

    return log_likelihood


def nested(log_likelihood, ranges, h0, settings):
    """dynesty's samples by name, their weights, its log evidence and error, and its seconds."""
    import dynesty

    ranges = ranges | {"h0": h0, "cosi": (-1, 1), "psi": (-math.pi / 4, math.pi / 4)}
    names, (low, high) = [*ranges, "phi0"], np.array([*ranges.values(), (0, math.tau)]).T
    polar = np.array(names) == "delta"
    low[polar], high[polar] = np.sin(low[polar]), np.sin(high[polar])

    def from_cube(cube):
        values = low + cube * (high - low)
        values[polar] = np.arcsin(values[polar])
        return values

    begin, rng = time.process_time(), np.random.default_rng(1)
    known = log_likelihood, from_cube, len(names)
    sampler = dynesty.NestedSampler(*known, rstate=rng, **settings)
    most = UNIFORM_CALLS if settings["sample"] == "unif" else None
    sampler.run_nested(dlogz=0.1, maxcall=most, print_progress=False)
    seconds, found = time.process_time() - begin, sampler.results
    samples = dict(zip(names, found.samples.T, strict=True))
    return samples, found.importance_weights(), found.logz[-1], found.logzerr[-1], seconds


def worst_quantile(posterior, samples, weights):
    """In sampling errors, how far their share below any of our medians and 90% ends is off."""
    variance = LEVELS * (1 - LEVELS) * (weights @ weights + 1 / posterior.effective_samples)
    misses = [
        (values < np.quantile(posterior.values[name], LEVELS)[:, None]) @ weights - LEVELS
        for name, values in samples.items()
    ]
    return float(np.max(np.abs(misses) / np.sqrt(variance)))


def compare(name, folder, tried):
    """Print one candidate's figures, and return its misses."""
    data, wave, ranges, h0 = candidate(name, folder)
    begin = time.process_time()
    ours = data.posterior(wave, wave | ranges, priors={"h0": h0})
    seconds = time.process_time() - begin
    tracemalloc.start()
    data.posterior(wave, wave | ranges, priors={"h0": h0})
    memory = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"{name}: {seconds:.3f} s, {memory / 1e6:.0f} MB\n{ours}")
    log_likelihood = lalpulsar_likelihood(folder, data, wave, list(ranges))
    limit = stats.norm.isf(ALPHA / 2 / len(LEVELS) / len(ours.values))
    for settings in tried:
        samples, weights, evidence, error, theirs = nested(log_likelihood, ranges, h0, settings)
        worst = worst_quantile(ours, samples, weights)
        print(
            f"  dynesty, {settings}: {theirs:.1f} s ({theirs / seconds:.0f} times), "
            f"{1 / (weights @ weights):.0f} effective samples, log evidence {evidence:.2f} +- "
            f"{error:.2f}, quantiles within {worst:.1f} errors",
            flush=True,
        )
        if agree := worst < limit and abs(evidence - ours.log_bayes_factor) < EVIDENCE:
            break
    misses = {
        "dynesty does not agree": not agree,
        f"under {RATIO} times as fast": theirs < RATIO * seconds,
        "under 1000 effective samples": ours.effective_samples < 1000,
        "over 1 GB": memory > MEMORY,
    }
    return [f"{name}: {miss}" for miss, missed in misses.items() if missed]


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", choices=CASES, action="append", help="by default all")
    parser.add_argument("--skip", type=int, default=0, help="so many of the lightest settings")
    options, misses = parser.parse_args(arguments), []
    for name in options.case or CASES:
        with tempfile.TemporaryDirectory() as folder, threadpool_limits(1), collecting():
            misses += compare(name, Path(folder), SETTINGS[options.skip :])
    for miss in misses:
        print(f"MISSED {miss}")
    return int(bool(misses))


if __name__ == "__main__":
    sys.exit(main())
