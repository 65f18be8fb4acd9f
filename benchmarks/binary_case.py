"""Follow up one candidate of `benchmarks.binary`: `binary_case.py JOB signal|noise`.

The job is JSON. The script uses only what every release has, so that any of them can run it.
"""

import json
import resource
import sys
import time
import warnings
from pathlib import Path

import mcfollowup
from mcfollowup.campaign.follow_up import FollowUp
from mcfollowup.job.file import as_job

KEPT = ["alpha", "delta", "frequency", "f1dot", "ref_time", "asini", "period"]


def follow(job, signal):
    """A candidate a third of the way to each edge of its box, from where the job has a source."""
    data, widths = mcfollowup.simulate(job, sources=1), job["followup"]["uncertainty"]
    wave = data.sources.iloc[0]
    candidate = dict(wave[KEPT]) | {"tasc": wave.tp}
    for name in ("frequency", "asini", "period", "tasc"):
        candidate[name] += widths[name] / 3
    candidate["delta"] -= widths["sky"] / 3 * (1 if wave.delta > 0 else -1)
    if signal:
        candidate["mean_two_f"] = job["population"]["mean_two_f"]
    else:
        data = mcfollowup.simulate(job | {"population": {}})
    segments = {"segment_duration": job["observation"]["segment_duration"]}
    listed = as_job({"observation": segments, "followup": job["followup"]})
    begin = time.process_time()
    work = FollowUp.from_files(listed, sfts=data, candidates=candidate)
    verdict = work.run(0, 0)["verdict"]
    seconds = time.process_time() - begin
    return {"verdict": verdict, "seconds": seconds, "forecast": work.estimate(0)[0]}


def load_kernels(job):
    """A loud signal in a twentieth of the data, and in a tenth of each half-width."""
    small = json.loads(json.dumps(job))
    small["observation"]["segments"] //= 20
    small["population"]["mean_two_f"] = 8
    small["followup"]["uncertainty"] = {
        k: v / 10 for k, v in job["followup"]["uncertainty"].items()
    }
    follow(small, signal=True)


def peak_bytes():
    if (status := Path("/proc/self/status")).exists():  # Linux's rusage counts the parent's too.
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024)


if __name__ == "__main__":
    warnings.simplefilter("ignore", mcfollowup.InputWarning)  # of the keys that only trials use
    load_kernels(job := json.loads(sys.argv[1]))
    found = follow(job, sys.argv[2] == "signal")
    print(json.dumps(found | {"bytes": peak_bytes()}))
