"""Whether `--dry-run` foretells the CPU time of zoom trials: `python -m benchmarks.trials`.

The exit status is 1 if a forecast is off by more than a factor of 1.5. Run it on an idle machine.
"""

import sys

from benchmarks import measure
from mcfollowup import load_job
from mcfollowup.campaign.simulation import Campaign

FACTOR = 1.5
NUMERICAL = {"followup.metric": "numerical"}
ANYWHERE = {"population.frequency": [50, 1000], "population.sky": "isotropic"}
# Changes to the paper's job, and how many trials are timed.
JOBS = {
    "The paper": ({}, 400),
    "Method 2": ({"followup.method": 2}, 150),
    "The numerical metric, 50 to 1000 Hz": (NUMERICAL | ANYWHERE, 150),
    "The best window": (NUMERICAL | {"followup.window": "best"}, 50),
    "Mean 2F of 7": ({"population.mean_two_f": 7}, 60),
    "20 segments": ({"observation.segments": 20}, 200),
    "1000 segments": ({"observation.segments": 1000}, 60),
    "All vetoes": ({"followup.vetoes": ["detector", "doppler", "persistence"]}, 40),
    "With refinement": ({"followup.refine": True}, 40),
}


def timed(settings, trials):
    """The mean CPU seconds of a worker's trial once its kernels are loaded, and their forecast."""
    work = Campaign.from_job(load_job(measure.PAPER, settings=settings))

    def run(numbers):
        for trial in numbers:
            work.run(0, trial)

    run(range(trials, trials + 5))
    return measure.seconds(lambda: run(range(trials))) / trials, work.estimate(0)[0]


def main():
    print("\n| Trials | Each takes | Forecast | Ratio |\n|---|---|---|---|")
    met = True
    for label, job in JOBS.items():
        taken, foretold = timed(*job)
        times = f"{1e3 * taken:.3g} ms | {1e3 * foretold:.3g} ms"
        print(f"| {label} | {times} | {taken / foretold:.2f} |", flush=True)
        met &= 1 / FACTOR <= taken / foretold <= FACTOR
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
