"""A glitch's fit beside PyFstat's `MCMCGlitchSearch`: `python -m benchmarks.glitch`.

Both read the same 40 days of SFTs, and start from the same region around a candidate. PyFstat is
told that there is one glitch, and its size to within a factor of three. We are told nothing, and
our time holds the whole follow-up: the steady ladder, every model, the vetoes and the errors.
PyFstat runs with ever heavier settings, until one of them finds every signal.
"""

import argparse
import contextlib
import io
import math
import sys
import tempfile
import time
import warnings

import numpy as np

from benchmarks.mcmc import FOUND, Settings
from benchmarks.mcmc_peer import parameters, prior_and_walkers, pyfstat, starting_at
from benchmarks.measure import seconds
from mcfollowup.campaign.follow_up import FollowUp
from mcfollowup.job.file import as_job
from mcfollowup.signals.source import Doppler
from tests.support.fake_sfts import DAY, SQRT_SX, START, Band, source, times
from tests.support.studies.independent import ladder

DAYS, SNR2, STEP, MUST, AIM = 40, 800, 5e-6, 100, 1000
EXTRA = 3  # the 2F that PyFstat's eight amplitudes gain over our five, on average
GLITCH = {
    "delta_F0": (0, 3 * STEP),
    "delta_F1": (-3e-7 * STEP, 0),
    "tglitch": (START + 0.1 * DAYS * DAY, START + 0.9 * DAYS * DAY),
}
LIGHTEST_FIRST = [
    Settings(20, 1, 50),
    Settings(20, 1, 100),
    Settings(40, 1, 100),
    Settings(40, 1, 200),
    Settings(40, 2, 200),
    Settings(50, 2, 400),
    Settings(100, 3, 400),
]


def make(seed, folder, directed):
    """The files, the truth, and our follow-up of a candidate within the region of the source."""
    data = Band(times(DAYS), 99.9, 0.2, seed=seed)
    wave = source(data.rng, 100.0, START + DAYS * DAY // 2)
    glitch = START + DAYS * DAY * data.rng.uniform(0.3, 0.7), STEP, -1e-7 * STEP
    data.inject(wave, SNR2, glitch=glitch)
    pattern, job = data.write(folder), as_job(ladder(directed=directed))
    truth = Doppler(
        **{name: wave[name] for name in ("alpha", "delta", "frequency", "f1dot", "ref_time")}
    )

    def work(candidate):
        listed = candidate.columns() | {"ref_time": candidate.ref_time}
        return FollowUp.from_files(job, sfts=pattern, candidates=listed)

    setup = work(truth).setup
    candidate = setup.method.region(setup.observations.search, truth).draw(data.rng)
    start = setup.method.region(setup.observations.search, candidate)
    return pattern, start, work, (truth.at(start.coordinates.base.ref_time), *glitch)


def ours(work, candidate):
    """The row, and the median seconds. Each repeat opens the files anew, which is not timed."""
    work(candidate).run(0, 0)
    found, rows = [], []
    for opened in (work(candidate) for _ in range(5)):
        found.append(seconds(lambda opened=opened: rows.append(opened.run(0, 0))))
    return rows[0], float(np.median(found))


def theirs(pattern, start, settings, seed):
    """The loudest 2F, the CPU seconds, and PyFstat's 2F as a function of a wave and a glitch."""
    rng = np.random.default_rng(seed)
    prior, inside = prior_and_walkers(start, seed)
    for name, (low, high) in GLITCH.items():
        prior[name] = {"type": "unif", "lower": low, "upper": high}
        inside = [point | {name: rng.uniform(low, high)} for point in inside]

    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stderr(io.StringIO()):
        search = starting_at(inside, pyfstat.MCMCGlitchSearch)(
            theta_prior=prior,
            tref=start.coordinates.base.ref_time,
            label="peer",
            outdir=folder,
            sftfilepattern=pattern,
            minStartTime=START,
            maxStartTime=START + DAYS * DAY,
            nsteps=[0, settings.steps],
            nwalkers=settings.walkers,
            ntemps=settings.temperatures,
            log10beta_min=-1,
            assumeSqrtSX=[SQRT_SX] * 2,
        )
        begin = time.process_time()
        search.run(save_pickle=False, export_samples=False, save_loudest=False, plot_walkers=False)
        taken = time.process_time() - begin

    def two_f(wave, when, frequency, f1dot):
        known = parameters(wave.at(start.coordinates.base.ref_time)).values()
        return float(search.search.get_semicoherent_nglitch_twoF(*known, frequency, f1dot, when))

    return float(search.get_max_twoF()[1]), taken, two_f


def lightest(cases):
    """The peer's runs with the first settings that find every signal, or else with the last."""
    for settings in LIGHTEST_FIRST:
        runs = []
        for k, (pattern, start, _, truth) in enumerate(cases):
            runs.append(run := theirs(pattern, start, settings, k + 1))
            print(
                f"  {settings}: 2F {run[0]:.1f} of {run[2](*truth):.1f}, {run[1]:.1f} s", flush=True
            )
            if run[0] < FOUND * run[2](*truth):
                break
        else:
            return f"PyFstat with {settings}", runs
    return f"PyFstat has not found them with {settings}, so the ratio is a lower bound", runs


def compare(count, directed):
    with tempfile.TemporaryDirectory() as folder:
        cases = [make(k + 1, f"{folder}/{k}", directed) for k in range(count)]
        how, runs = lightest(cases)
        fits = [ours(work, start.coordinates.base) for _, start, work, _ in cases[: len(runs)]]
    print(f"{how}\n\n| PyFstat's 2F | Its 2F at our fit | Our 2F | PyFstat | Ours |\n{'|---' * 5}|")
    met = True
    for (two_f, taken, statistic), (row, own) in zip(runs, fits, strict=True):
        steps = [row.get(f"glitch_{name}", math.nan) for name in ("time", "frequency", "f1dot")]
        at_ours = statistic(Doppler.from_record(row), *steps) if row.get("model") == "glitch" else 0
        values = f"{two_f:.1f} | {at_ours:.1f} | {row['two_f']:.1f}"
        print(f"| {values} | {taken:.1f} s | {own:.3f} s |")
        met &= row.get("model") == "glitch" and row["two_f"] >= two_f - EXTRA
    ratio = sum(run[1] for run in runs) / sum(fit[1] for fit in fits)
    print(f"\n{ratio:.0f} times as fast (must reach {MUST}, aim {AIM})")
    return met and ratio >= MUST


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--signals", type=int, default=3)
    parser.add_argument("--directed", action="store_true", help="both know the sky position")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    sys.exit(not compare(options.signals, options.directed))
