"""Sources like Cas A in simulated data, beside the same in SFT files: `python -m benchmarks.young`.

They spin down through thousands of bins in half a year of H1 and L1, which have gaps like those of
a real run. A candidate is timed from opening its data to its row. A trial is timed in fresh noise
and in files of noise alone, whose opening and loading many trials share and which are left out.
"""

import argparse
import gc
import sys
import tempfile
import time
import warnings
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import mcfollowup
from benchmarks import measure
from mcfollowup.campaign.follow_up import FollowUp
from mcfollowup.campaign.simulation import Campaign
from mcfollowup.errors import InputWarning
from mcfollowup.job.file import as_job
from mcfollowup.job.setup import Setup
from mcfollowup.signals.source import Doppler

SOURCES = [(900.0, -4.5e-8), (960.0, -1e-7)]  # Hz, and Hz/s
JOB = {
    "observation.detectors": ["H1", "L1"],
    "observation.start": 1238166018,
    "observation.segments": 37,
    "observation.segment_duration": "5 d",
    "observation.sqrt_sx": 1e-23,
    "population.sky": {"alpha": 6.1238, "delta": 1.0265},
    "population.braking_index": 5,
    "population.mean_two_f": 12,
    "followup.method": "ladder",
    "followup.spindowns": 2,
}
TRIALS, MEMORY, FORECAST = 3, 1e9, 1.5


class Run(NamedTuple):
    """CPU seconds, those that `--dry-run` foretells, the rows' 2F, and the process's peak bytes."""

    seconds: float
    foretold: float
    two_f: list
    peak: int


def settings(source, segments=None):
    """The keys for one source, with made-up gaps or with a folder's lists of science segments."""
    keys = JOB | {"population.frequency": source[0], "population.f1dot": source[1]}
    if segments is None:
        return keys | {"observation.duty_cycle": 0.72}
    lists = {name: str(Path(segments, f"o3a_{name}_times.dat")) for name in ("H1", "L1")}
    return keys | {"observation.science_segments": lists}


def candidate(keys, pattern):
    """Follow the source up in these files, or with None in its simulation."""
    warnings.simplefilter("ignore", InputWarning)
    job = as_job(keys)
    setup, data = Setup.of(job), mcfollowup.simulate(job, sources=1)
    source = Doppler.from_record(dict(data.sources.iloc[0]))
    wave = setup.method.region(setup.observations.search, source).draw(np.random.default_rng(1))
    table = wave.columns() | {"ref_time": wave.ref_time}
    for _ in range(2):  # The first round loads the kernels.
        work = None
        gc.collect()
        begin = time.process_time()
        data = pattern or mcfollowup.simulate(job, sources=1)
        simulated = time.process_time() - begin
        row = (work := FollowUp.from_files(job, sfts=data, candidates=table)).run(0, 0)
        seconds = time.process_time() - begin
    peak = measure.process_bytes()
    return Run(seconds, simulated + work.estimate(0)[0], [confirmed(row)], peak)


def trials(keys, pattern):
    """Inject the source into these files, or with None into fresh noise."""
    warnings.simplefilter("ignore", InputWarning)
    work = Campaign.from_job(as_job(keys | {"observation.sfts": pattern}))
    for _ in range(2):  # The first round loads the kernels and the band.
        begin = time.process_time()
        found = [confirmed(work.run(0, trial)) for trial in range(TRIALS)]
        seconds = (time.process_time() - begin) / TRIALS
    return Run(seconds, work.estimate(0)[0], found, measure.process_bytes())


def confirmed(row):
    """The row's coherent 2F, or 0 if it is not confirmed."""
    return row.get("two_f", row.get("loudest_signal")) if row["verdict"] == "confirmed" else 0.0


def write(keys, folder, sources):
    warnings.simplefilter("ignore", InputWarning)
    band = mcfollowup.simulate(keys, sources=1).origin.band
    mcfollowup.simulate(keys, sources=sources).write_sfts(folder, band)


@cache
def both(work, segments):
    """For each source, its `Run` in simulated data and that in files."""
    found = []
    for source in SOURCES:
        keys = settings(source, segments)
        with tempfile.TemporaryDirectory() as folder:
            measure.apart(write, keys, folder, int(work is candidate))
            found.append([measure.apart(work, keys, sfts) for sfts in (None, f"{folder}/*.sft")])
        for place, run in zip(("simulated", "files"), found[-1], strict=True):
            print(
                f"({work.__name__} at {source[0]:g} Hz, {place}: {run.seconds:.2f} s in "
                f"{run.peak / 1e6:.0f} MB; forecast over time {run.foretold / run.seconds:.2f})",
                file=sys.stderr,
            )
    return found


def row(work, label, segments):
    pairs = both(work, segments)
    ours, theirs = (np.mean([run.seconds for run in side]) for side in zip(*pairs, strict=True))
    runs = [run for pair in pairs for run in pair]
    peak, shares = max(run.peak for run in runs), [run.foretold / run.seconds for run in runs]
    alike = work is trials or all(np.allclose(a.two_f, b.two_f, rtol=1e-3) for a, b in pairs)
    return (
        f"{label}, {peak / 1e6:.0f} MB, forecasts of {min(shares):.2f} to {max(shares):.2f}",
        *(ours, theirs, "the same from SFT files"),
        alike and all(min(run.two_f) > 0 for run in runs),
        peak < MEMORY,
        all(1 / FORECAST < share < FORECAST for share in shares),
    )


def rows(segments=None):
    """(must reach, aim, function) for each row of the table."""
    return [
        (0.5, 1, partial(row, candidate, "A candidate like Cas A in simulated data", segments)),
        (0.5, 1, partial(row, trials, "A trial like Cas A in simulated noise", segments)),
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--segments", help="a folder with o3a_H1_times.dat and o3a_L1_times.dat")
    sys.exit(0 if measure.speed_table(rows(parser.parse_args().segments)) else 1)
