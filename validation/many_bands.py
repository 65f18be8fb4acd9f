"""Limits in thousands of bands, with kills: `python -m validation.many_bands`.

A job runs once whole and once with its driver killed several times, and must give the same table.
A quarter of the bands shows how the time grows. The trials are the cheapest that there are, so
that the driver's own work shows.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
import yaml

import mcfollowup
from mcfollowup.job.file import as_job
from tests.support.studies.limits import SHORT

JOB = SHORT | {"search.mismatch": 0, "limits.follow_up": False, "observation.segments": 2}


def run(folder, bands, trials, output, kill_at=None):
    """The driver's peak memory, the CPU seconds of it and its worker, and what it said."""
    edges = {"start": 100, "stop": 100 + bands / 20, "width": 0.05}
    job = as_job(JOB | {"limits.bands": edges, "trials": trials})
    (folder / "job.yaml").write_text(yaml.safe_dump(job.to_data(exclude_unset=True)))
    line = [sys.executable, "-m", "mcfollowup", "run", "job.yaml", "--workers", "1", "-o", output]
    peak, seconds, family = 0, {}, {}
    with (folder / "said.txt").open("w") as said:
        driver = psutil.Popen(line, cwd=folder, stdout=subprocess.DEVNULL, stderr=said)
        while driver.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, driver.memory_info().rss)
                family |= {one.pid: one for one in (driver, *driver.children(recursive=True))}
                for one in (driver, *driver.children(recursive=True)):
                    seconds[one.pid] = sum(one.cpu_times()[:2])
            if kill_at and sum(seconds.values()) > kill_at:
                for one in family.values():
                    with suppress(psutil.Error):
                        one.kill()
            time.sleep(0.25)
    return peak, sum(seconds.values()), (folder / "said.txt").read_text()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bands", type=int, default=2000)
    parser.add_argument("--trials", type=int, default=300)
    parser.add_argument("--kills", type=int, default=3)
    options = parser.parse_args()
    size = options.bands, options.trials
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        peak, whole, said = run(folder, *size, "whole.h5")
        print(f"{size[0]} bands: {whole:.0f} s of CPU, a driver of {peak / 1e6:.0f} MB", flush=True)
        print(f"It said: {said.splitlines()[-1]}", flush=True)
        for _ in range(options.kills):
            run(folder, *size, "killed.h5", kill_at=whole / (options.kills + 2))
            print(f"Killed with {len(mcfollowup.load(folder / 'killed.h5').trials)} rows saved")
        run(folder, *size, "killed.h5")
        one, other = (mcfollowup.load(folder / f"{n}.h5").limits for n in ("whole", "killed"))
        print(f"The same table: {one.equals(other)}, {one['h0'].notna().sum()} limits", flush=True)
        quarter = run(folder, size[0] // 4, size[1], "quarter.h5")[1]
        print(f"{size[0] // 4} bands: {quarter:.0f} s of CPU")
    return int(not (one.equals(other) and peak < 1e9 and whole < 4.4 * quarter and "bands" in said))


if __name__ == "__main__":
    sys.exit(main())
