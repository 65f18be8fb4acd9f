"""The ladder beside PyFstat's `MCMCFollowUpSearch`: `python -m benchmarks.mcmc`.

Both start from the same candidate and region, read the same SFT files, and use the same stages.
Both are timed in CPU seconds, from reading the band to the result, without imports and compilation.
Our time also holds the vetoes, the errors and the amplitudes. Opening the files, which verifies
their checksums once for all their candidates, is timed apart.

PyFstat runs with ever heavier settings, until one of them finds every signal. Only that run counts.
"""

import argparse
import json
import multiprocessing
import resource
import sys
import tempfile
import time
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.linalg  # noqa: F401  (loads the BLAS that the kernels call, so that it can be limited)
from threadpoolctl import threadpool_limits

import mcfollowup
from mcfollowup.campaign.follow_up import FollowUp
from mcfollowup.errors import InputWarning
from mcfollowup.job.file import with_settings
from mcfollowup.job.setup import Setup
from mcfollowup.signals.source import Doppler
from mcfollowup.space.start import StartRegion

JOBS = Path(__file__).resolve().parents[1] / "jobs"
CASES = {"isolated": ("ladder.yaml", 200), "scox1": ("scox1.yaml", 30)}  # job, least speed ratio
FOUND = 0.95  # of the 2F at the injection, what the peer must reach to have found it
SAME = 0.995  # LALPulsar's 2F is single precision, and has a peak of its own close to ours
MEMORY = 1e9
threadpool_limits(1)


class Settings(NamedTuple):
    walkers: int
    temperatures: int
    steps: int  # in each stage

    def __str__(self):
        return "{} walkers, {} temperature(s), {} steps a stage".format(*self)


LIGHTEST_FIRST = [
    Settings(10, 1, 10),
    Settings(10, 1, 25),
    Settings(20, 1, 25),
    Settings(20, 1, 50),
    Settings(20, 1, 100),
    Settings(40, 1, 100),
    Settings(40, 2, 100),
    Settings(50, 2, 200),
    Settings(100, 3, 300),
]


class Ours(NamedTuple):
    row: dict
    opening: float
    seconds: float


@dataclass(frozen=True)
class Signal:
    """SFT files with one source, and the candidate that a search might have left."""

    pattern: str
    source: Doppler
    candidate: Doppler
    start: StartRegion


def make_signal(job, seed, folder):
    data, setup = mcfollowup.simulate(job, sources=1, seed=seed), Setup.of(job)
    data.write_sfts(folder)
    source, search = Doppler.from_record(dict(data.sources.iloc[0])), setup.observations.search
    candidate = setup.method.region(search, source).draw(np.random.default_rng(seed))
    start = setup.method.region(search, candidate)
    return Signal(f"{folder}/*.sft", source, candidate, start)


def ladder(job, cases):
    """Each row with the seconds to open and to follow up, and the peak bytes of this process."""
    warnings.simplefilter("ignore", InputWarning)  # of the job's keys that only trials use
    found = []
    for pattern, candidate in 2 * cases:  # the first round loads the kernels
        begin = time.process_time()
        table = candidate.columns() | {"ref_time": candidate.ref_time}
        work = FollowUp.from_files(job, sfts=pattern, candidates=table)
        opened = time.process_time()
        found.append(Ours(work.run(0, 0), opened - begin, time.process_time() - opened))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return found[len(cases) :], peak * (1 if sys.platform == "darwin" else 1024)


def lightest(signals, stages, choices):
    """The first settings that find every signal, and the peer's runs with them."""
    from benchmarks import mcmc_peer  # kept out of the process whose memory is measured

    order = list(range(len(signals)))
    for settings in choices:
        runs = {}
        for k in order:
            two_f, seconds, statistic = runs[k] = mcmc_peer.follow_up(
                signals[k].pattern, signals[k].start, stages[k], settings, seed=k + 1
            )
            injected = statistic(signals[k].source)
            print(f"  {settings}: signal {k}, 2F {two_f:.1f} of {injected:.1f}, {seconds:.1f} s")
            if two_f < FOUND * injected:
                order = [k, *(other for other in order if other != k)]  # the hardest goes first
                break
        else:
            return settings, [runs[k] for k in sorted(runs)]
    return None, []


def compare(job, count, least_ratio, choices=LIGHTEST_FIRST):
    """Print the comparison on `count` signals of a job, and return its misses."""
    same_model = {"followup.spindowns": job.followup.spindowns}  # The peer adds none by itself.
    job = with_settings(job, {"observation.ephemeris": "DE405"} | same_model)
    with tempfile.TemporaryDirectory() as folder:
        signals = [make_signal(job, k + 1, Path(folder, str(k))) for k in range(count)]
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            ours, peak = pool.apply(ladder, (job, [(s.pattern, s.candidate) for s in signals]))
        if lost := [k for k, run in enumerate(ours) if run.row["verdict"] != "confirmed"]:
            return [f"signal {k} is {ours[k].row['verdict']}" for k in lost]
        stages = [[stage["segments"] for stage in json.loads(run.row["stages"])] for run in ours]
        settings, theirs = lightest(signals, stages, choices)
    if settings is None:
        return ["no settings let PyFstat find every signal"]

    print(f"PyFstat with {settings}\n")
    print("| Segments | PyFstat's 2F | Its 2F at our template | Our 2F | PyFstat | Ladder |")
    print("|---|---|---|---|---|---|")
    misses = []
    for k, (two_f, peer_seconds, statistic) in enumerate(theirs):
        row, _, seconds = ours[k]
        at_ours = statistic(Doppler.from_record(row))
        print(
            f"| {', '.join(map(str, stages[k]))} | {two_f:.1f} | {at_ours:.1f} | "
            f"{row['two_f']:.1f} | {peer_seconds:.1f} s | {seconds:.2f} s |"
        )
        if row["two_f"] < two_f or at_ours < SAME * two_f:
            misses.append(f"PyFstat reaches a higher 2F on signal {k}")
    peer_total, total = sum(run[1] for run in theirs), sum(run.seconds for run in ours)
    ratio, opening = peer_total / total, sum(run.opening for run in ours)
    print(f"\n{ratio:.0f} times as fast (at least {least_ratio}), in {peak / 1e6:.0f} MB")
    print(f"{peer_total / (total + opening):.0f} times with the opening of each signal's files\n")
    misses += [f"only {ratio:.0f} times as fast"] * (ratio < least_ratio)
    return misses + [f"{peak / 1e6:.0f} MB of memory"] * (peak > MEMORY)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", choices=CASES, help="by default both")
    parser.add_argument("--signals", type=int, default=3)
    options, misses = parser.parse_args(arguments), []
    for name in [options.case] if options.case else CASES:
        file, least_ratio = CASES[name]
        print(f"jobs/{file}")
        found = compare(mcfollowup.load_job(JOBS / file), options.signals, least_ratio)
        misses += [f"{name}: {miss}" for miss in found]
    for miss in misses:
        print(f"MISSED {miss}")
    return int(bool(misses))


if __name__ == "__main__":
    sys.exit(main())
