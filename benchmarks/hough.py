"""The candidates of a Hough search: `python -m benchmarks.hough`.

Noise is timed against release e6393c7, and a signal at the search's threshold against PyFstat's
MCMC, as in `benchmarks.mcmc`. All read SFT files. The noise candidates are the loudest templates of
a search of those files, one from every 25 mHz.
"""

import argparse
import json
import sys
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd

import mcfollowup
from benchmarks import mcmc, measure
from benchmarks.release import BASELINE, run_with
from mcfollowup.job.file import as_job
from mcfollowup.job.setup import Setup
from mcfollowup.signals.source import Doppler
from tests.support.studies import hough as case

MARGIN = 0.07  # Hz beyond the outermost noise candidates
PEER = mcmc.Settings(40, 1, 100)  # the lightest that has found the signal


def within_limits(what, forecast, seconds, peak):
    """Print the forecast over the time taken, and say whether it and the memory hold."""
    print(f"({what}: forecast over time {forecast / seconds:.2f})", file=sys.stderr, flush=True)
    return peak < mcmc.MEMORY and 1 / mcmc.FORECAST < forecast / seconds < mcmc.FORECAST


def noise(count=10):
    band = case.FREQUENCY - MARGIN, case.FREQUENCY + count * case.SPACING + MARGIN
    with tempfile.TemporaryDirectory() as folder:
        mcfollowup.simulate({"observation": case.OBSERVATION}, seed=1).write_sfts(folder, band)
        pattern, toplist = f"{folder}/*.sft", Path(folder, "toplist.csv")
        candidates = case.loudest_noise(mcfollowup.open_sfts(pattern), count, 1)
        candidates.to_csv(toplist, index=False)
        ours, theirs = (
            run_with(commit, case.__file__, "listed", pattern, toplist)
            for commit in (None, BASELINE)
        )
    now, then = (pd.DataFrame(one["rows"]) for one in (ours, theirs))
    label = f"A noise candidate of the Hough search (mean 2F {candidates.mean_two_f.mean():.2f})"
    holds = within_limits("noise", now.forecast.mean(), now.seconds.mean(), ours["bytes"])
    label += f", {ours['bytes'] / 1e6:.0f} MB"
    return label, now.seconds.mean(), then.seconds.mean(), BASELINE, holds


def signal(choices=(PEER,), seed=1):
    """If none of the peer's settings finds it, the last of them gives a lower bound."""
    from benchmarks import mcmc_peer

    job = case.JOB | {"observation": case.OBSERVATION | {"ephemeris": "DE405"}}
    data, listed = case.signal(seed, job)
    setup, candidate = Setup.of(as_job(job)), Doppler(**listed)
    start = setup.method.region(setup.observations.search, candidate)
    with tempfile.TemporaryDirectory() as folder:
        data.write_sfts(folder)
        pattern = f"{folder}/*.sft"
        (ours,), peak = measure.apart(mcmc.ladder, as_job(job), [(pattern, candidate)])
        stages = [stage["segments"] for stage in json.loads(ours.row["stages"])]
        for settings in choices:
            two_f, theirs, statistic = mcmc_peer.follow_up(pattern, start, stages, settings, seed)
            injected = statistic(Doppler.from_record(dict(data.sources.iloc[0])))
            said = f"{settings}, in {stages} segments: 2F {two_f:.1f} of {injected:.1f}"
            print(f"({said}, {theirs:.0f} s; we have {ours.row['two_f']:.1f})", file=sys.stderr)
            if found := two_f >= mcmc.FOUND * injected:
                break
    seconds = ours.opening + ours.seconds
    holds = within_limits("signal", ours.row["forecast"], seconds, peak)
    holds &= ours.row["verdict"] == "confirmed" and ours.row["two_f"] >= mcmc.FOUND * injected
    label = f"A signal at its threshold, with opening its files, {peak / 1e6:.0f} MB"
    how = f"PyFstat's MCMC with {settings}" + ", which misses it: a lower bound" * (not found)
    return label, seconds, theirs, how, holds


def rows(choices=(PEER,)):
    """(must reach, aim, function) for each row of the table."""
    return [(5, 30, noise), (100, 1000, partial(signal, choices))]


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", choices=("noise", "signal"), help="by default both")
    parser.add_argument("--tune", action="store_true", help="try ever heavier settings of PyFstat")
    options = parser.parse_args(arguments)
    both = rows(mcmc.LIGHTEST_FIRST if options.tune else (PEER,))
    chosen = {"noise": both[:1], "signal": both[1:], None: both}[options.case]
    return int(not measure.speed_table(chosen))


if __name__ == "__main__":
    sys.exit(main())
