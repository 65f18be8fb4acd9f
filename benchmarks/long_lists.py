"""How the work around the ladder grows with a list of candidates, and with the number of files.

    python -m benchmarks.long_lists entries [--sizes N ...] [--keep FOLDER]
    python -m benchmarks.long_lists files [--candidates N] [--band HZ] [--keep FOLDER]

`entries` reads, checks and clusters tables of random entries over 100 Hz of SFT files, each in a
process of its own. It exits with 1 if 1e5 take over 12 times as long as 1e4, or any takes 2 GB.
`files` follows a list up in 20,000 files of one SFT each. The exit status is 1 if reading takes a
quarter of the time, or the forecast is out by a factor of 2. All times are CPU seconds.
"""

import argparse
import gc
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import mcfollowup
from mcfollowup.campaign.follow_up import FollowUp
from mcfollowup.formats.sfts import write_sfts
from mcfollowup.job.file import as_job
from mcfollowup.sfts.band import Band

START, LOWEST = 1238166018, 100
JOB = {"observation.segment_duration": "1 d", "followup.method": "ladder"}


def write_noise(folder, sfts, band):
    """One file of Gaussian noise for each of H1 and L1, with 0.1 Hz to spare on each side."""
    rng, width = np.random.default_rng(1), round((band + 0.2) * 1800)
    for name in ("H1", "L1"):
        bins = rng.standard_normal((sfts // 2, 2 * width), "f4").view("c8") * np.float32(2e-22)
        starts = START + 1800 * np.arange(sfts // 2)
        yield write_sfts(folder, name, starts, 1800, LOWEST * 1800 - 180, bins)


def write_table(path, count, band, sfts):
    """Entries all over the sky, as loud as the tail of the noise from 3.5 sigma on."""
    rng, segments = np.random.default_rng(2), sfts / 96
    table = {
        "alpha": rng.uniform(0, 2 * np.pi, count),
        "delta": np.arcsin(rng.uniform(-1, 1, count)),
    }
    table |= {"frequency": LOWEST + band * rng.random(count), "f1dot": -1e-9 * rng.random(count)}
    sigmas = 3.5 + rng.exponential(0.4, count)
    table |= {"ref_time": START + sfts * 450, "mean_two_f": 4 + sigmas * (8 / segments) ** 0.5}
    pd.DataFrame(table).to_csv(path, index=False)


def warm_up():
    """Load the kernels, which is the same for any list."""
    keys = {"detectors": "H1 L1", "start": START, "segments": 4, "sqrt_sx": 1e-23}
    data = mcfollowup.simulate({"observation": keys | {"segment_duration": "1 d"}})
    wave = {"alpha": [1, 1], "delta": 0, "frequency": 100, "f1dot": 0, "ref_time": START}
    FollowUp.from_files(as_job(JOB), sfts=data, candidates=wave).run(0, 0)


def prepare(folder, count):
    warm_up()
    begun = time.process_time()
    work = FollowUp.from_files(as_job(JOB), sfts=f"{folder}/*.sft", candidates=folder / "list.csv")
    seconds = time.process_time() - begun
    status = Path("/proc/self/status")  # A spawned process inherits its parent's ru_maxrss.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    if status.exists():
        peak = 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    print(
        f"{count:>9} entries: {len(work.followed)} clusters, {seconds:.1f} s, {peak / 1e9:.2f} GB"
    )
    return seconds, peak


def entries(folder, options):
    sfts, found = 96 * options.days, {}
    if not any(folder.glob("*.sft")):
        list(write_noise(folder, sfts, 100))
    for count in options.sizes:
        write_table(folder / "list.csv", count, 100, sfts)
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            found[count] = pool.submit(prepare, folder, count).result()
    ratio = 0
    if {10**4, 10**5} <= found.keys():
        print(f"1e5 entries take {(ratio := found[10**5][0] / found[10**4][0]):.1f} times 1e4")
    return ratio <= 12 and all(peak < 2e9 for _, peak in found.values())


def files(folder, options):
    sfts = 20_000
    for path in () if any(folder.glob("*.sft")) else write_noise(folder, sfts, options.band):
        with path.open(
            "rb"
        ) as stream:  # The SFTs of a file follow each other, and are alike in size.
            for k in range(sfts // 2):
                one = stream.read(path.stat().st_size // (sfts // 2))
                (folder / f"{path.name[0]}-{k:05}.sft").write_bytes(one)
        path.unlink()
    write_table(folder / "list.csv", options.candidates, options.band, sfts)
    warm_up()
    spent = {"_load": 0.0, "_fill": 0.0}
    for name in spent:

        def timed(*arguments, name=name, method=getattr(Band, name)):  # noqa: B008
            begun, result = time.process_time(), method(*arguments)
            spent[name] += time.process_time() - begun
            return result

        setattr(Band, name, timed)
    driver = FollowUp.from_files(
        as_job(JOB), sfts=f"{folder}/*.sft", candidates=folder / "list.csv"
    )
    foretold, prepared = driver.estimate(0)[0] * options.candidates, driver.preparation
    order, state = driver.order().tolist(), driver.__getstate__()
    del driver  # A worker has read nothing yet.
    gc.collect()
    spent.update(dict.fromkeys(spent, 0.0))
    begun, work = time.process_time(), FollowUp(**state)
    for k in order:
        work.run(0, k)
    run = time.process_time() - begun
    share, ratio = (prepared + spent["_fill"]) / (prepared + run), (prepared + run) / foretold
    print(f"Checking the files and preparing took {prepared:.1f} s, and the run {run:.1f} s")
    print(
        f"Of the run, loading took {spent['_load']:.1f} s; with whitening, {spent['_fill']:.1f} s"
    )
    print(f"With all the preparation, reading is {share:.0%} of the whole")
    print(f"The forecast was {foretold:.1f} s; the whole is {ratio:.2f} times that")
    return share < 0.25 and 0.5 < ratio < 2


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=["entries", "files"])
    parser.add_argument("--sizes", type=int, nargs="+", default=[10**4, 10**5, 10**6])
    parser.add_argument("--days", type=int, default=10, help="of data, for `entries`")
    parser.add_argument("--candidates", type=int, default=120)
    parser.add_argument("--band", type=float, default=1.0, help="in Hz, for `files`")
    parser.add_argument("--keep", type=Path, help="a folder in which the SFTs stay, for next time")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        met = {"entries": entries, "files": files}[options.what](
            options.keep or Path(folder), options
        )
    sys.exit(0 if met else 1)


if __name__ == "__main__":
    main()
