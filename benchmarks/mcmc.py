"""The ladder beside PyFstat's `MCMCFollowUpSearch`: `python -m benchmarks.mcmc`.

Both start from the same candidate and region, read the same SFT files, and use the same stages.
Both are timed in CPU seconds, from the names of the files to the result. What a process does only
once is left out: imports, compilation, and our unpacking of the ephemeris. Our time holds the check
of every checksum, the vetoes, the errors and the posterior.

PyFstat runs with the lightest settings that are known to find every signal. With `--tune` it runs
with ever heavier ones until one does, and only that run counts.
"""

import argparse
import gc
import json
import sys
import tempfile
import time
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import mcfollowup
from benchmarks import measure
from mcfollowup.campaign.follow_up import FollowUp
from mcfollowup.errors import InputWarning
from mcfollowup.job.file import with_settings
from mcfollowup.job.setup import Setup
from mcfollowup.signals.source import Doppler
from mcfollowup.space.start import StartRegion

JOBS = Path(__file__).resolve().parents[1] / "jobs"
FOUND = 0.95  # of the 2F at the injection, what the peer must reach to have found it
SAME = 0.995  # LALPulsar's 2F is single precision, and has a peak of its own close to ours
ROUNDS = 5  # of ours, which are too short to average over a machine's moods; the median counts
MEMORY, FORECAST = 1e9, 1.5  # bytes, and the factor by which `--dry-run` may be out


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

# The job, the ratio that it must reach and aims at, and the lightest settings that find all.
CASES = {
    "isolated": ("ladder.yaml", 100, 300, Settings(20, 1, 50)),
    "scox1": ("scox1.yaml", 30, 100, Settings(20, 1, 25)),
}


class Ours(NamedTuple):
    """A row, and the CPU seconds to open its files and to follow it up; it has their forecast."""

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
    """`Ours` for each (pattern, candidate), and the peak bytes of this process."""
    warnings.simplefilter("ignore", InputWarning)  # of the job's keys that only trials use
    found = []
    for pattern, candidate in (1 + ROUNDS) * cases:  # the first round loads the kernels
        work = None
        gc.collect()  # of the last round's bins
        begin = time.process_time()
        table = candidate.columns() | {"ref_time": candidate.ref_time}
        work = FollowUp.from_files(job, sfts=pattern, candidates=table)
        opened, row = time.process_time(), work.run(0, 0)
        seconds = time.process_time() - opened
        found.append(Ours(row | {"forecast": work.estimate(0)[0]}, opened - begin, seconds))
    rounds = (found[len(cases) + k :: len(cases)] for k in range(len(cases)))
    medians = [
        sorted(own, key=lambda run: run.opening + run.seconds)[ROUNDS // 2] for own in rounds
    ]
    return medians, measure.process_bytes()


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
            _say(f"{settings}: signal {k}, 2F {two_f:.1f} of {injected:.1f}, {seconds:.1f} s")
            if two_f < FOUND * injected:
                order = [k, *(other for other in order if other != k)]  # the hardest goes first
                break
        else:
            return settings, [runs[k] for k in sorted(runs)]
    return None, []


def side_by_side(job, count, choices):
    """Print the comparison on `count` signals of a job.

    Returns its label, our mean seconds, the peer's, how that ran, and whether nothing else missed.
    """
    same_model = {"followup.spindowns": job.followup.spindowns}  # The peer adds none by itself.
    job = with_settings(job, {"observation.ephemeris": "DE405"} | same_model)
    with tempfile.TemporaryDirectory() as folder:
        signals = [make_signal(job, k + 1, Path(folder, str(k))) for k in range(count)]
        ours, peak = measure.apart(ladder, job, [(s.pattern, s.candidate) for s in signals])
        if lost := [k for k, run in enumerate(ours) if run.row["verdict"] != "confirmed"]:
            sys.exit(f"MISSED: signal {lost[0]} is {ours[lost[0]].row['verdict']}")
        stages = [[stage["segments"] for stage in json.loads(run.row["stages"])] for run in ours]
        settings, theirs = lightest(signals, stages, choices)
    if settings is None:
        sys.exit("MISSED: PyFstat does not find every signal with these settings; try --tune")

    misses = [f"{peak / 1e6:.0f} MB of memory"] * (peak > MEMORY)
    for k, ((two_f, peer_seconds, statistic), run) in enumerate(zip(theirs, ours, strict=True)):
        at_ours = statistic(Doppler.from_record(run.row))
        _say(
            f"signal {k}, in {', '.join(map(str, stages[k]))} segments: PyFstat has {two_f:.1f} "
            f"after {peer_seconds:.1f} s, and {at_ours:.1f} at our template; we have "
            f"{run.row['two_f']:.1f} after {run.opening:.3f} s to open and {run.seconds:.3f} s more"
        )
        if run.row["two_f"] < two_f or at_ours < SAME * two_f:
            misses.append(f"PyFstat reaches a higher 2F on signal {k}")
    total = sum(run.opening + run.seconds for run in ours)
    share = sum(run.row["forecast"] for run in ours) / total
    _say(f"forecast over time {share:.2f}")
    misses += ["the forecast"] * (not 1 / FORECAST < share < FORECAST)
    for miss in misses:
        _say(f"MISSED: {miss}")
    label = f"One candidate of `{job.name}` with opening its files, {peak / 1e6:.0f} MB"
    peer_mean = np.mean([run[1] for run in theirs])
    return label, total / count, peer_mean, f"PyFstat's MCMC with {settings}", not misses


def _say(text):
    print(f"({text})", file=sys.stderr, flush=True)


def compare(job, count, least_ratio, choices=LIGHTEST_FIRST, aim=""):
    """Print the row of any job, and return its misses."""
    met = measure.speed_table([(least_ratio, aim, partial(side_by_side, job, count, choices))])
    return [] if met else [job.name]


def rows():
    """(must reach, aim, function) for the row of the isolated signals."""
    file, must, aim, settings = CASES["isolated"]
    return [(must, aim, partial(side_by_side, mcfollowup.load_job(JOBS / file), 3, [settings]))]


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", choices=CASES, help="by default both")
    parser.add_argument("--signals", type=int, default=3)
    parser.add_argument("--tune", action="store_true", help="find PyFstat's lightest settings anew")
    options, misses = parser.parse_args(arguments), []
    for file, must, aim, settings in [CASES[options.case]] if options.case else CASES.values():
        choices = LIGHTEST_FIRST if options.tune else [settings]
        misses += compare(mcfollowup.load_job(JOBS / file), options.signals, must, choices, aim)
    return int(bool(misses))


if __name__ == "__main__":
    sys.exit(main())
