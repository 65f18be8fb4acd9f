"""The workloads of the speed benchmark, and our side of each measurement. No LALSuite here."""

import multiprocessing
import resource
import sys
import time
import tracemalloc
from pathlib import Path

import scipy.linalg  # noqa: F401  (loads the BLAS that the kernels call, so that it can be limited)
from threadpoolctl import threadpool_limits

from mcfollowup import load_job
from mcfollowup.job.setup import Setup
from mcfollowup.search.loudest import search_grid
from mcfollowup.search.region import search_box
from mcfollowup.signals.noise import GaussianNoise
from mcfollowup.signals.source import Doppler
from mcfollowup.space.ellipsoid import mismatch_ellipsoid
from mcfollowup.space.grid import lay_grid
from mcfollowup.space.metric import numerical_metric

PAPER = Path(__file__).resolve().parents[1] / "jobs" / "paper.yaml"
NOISE = GaussianNoise(1)
threadpool_limits(1)


def paper(**settings):
    return Setup.of(load_job(PAPER, settings=settings))


def candidate(setup):
    return Doppler(alpha=1.45, delta=0, frequency=185, f1dot=-1e-9, ref_time=setup.ref_time)


def coherent_grid(mean_two_f, mismatch):
    """The window and the grid that Method 1 plans for the paper's candidate."""
    setup = paper(**{"followup.metric": "numerical", "followup.mismatch": mismatch})
    plan = setup.method.planner(setup.observations, candidate(setup), mean_two_f)[0].plan()
    return plan.window, plan.grid


def refined_grid(mismatch):
    """The same 77 days and the same box at any mismatch, so that only the templates change."""
    setup = paper()
    observation, centre = setup.observations.search, candidate(setup)
    window = observation.window(observation.middle - 38.5 * 86400, 77 * 86400)
    around = mismatch_ellipsoid(observation, centre, 0.3)
    return window, lay_grid(around, numerical_metric(window, centre), mismatch)


def stackslide_grid(segments=205, mismatch=0.01):
    """A cubic grid over the box that holds a StackSlide mismatch of 0.25."""
    setup = paper(**{"observation.segments": segments})
    observation, centre = setup.observations.search, candidate(setup)
    around = mismatch_ellipsoid(observation, centre, 0.2499)
    return observation, lay_grid(around, numerical_metric(observation, centre), mismatch)


def seconds(function, repeats=1):
    """The median CPU time of a call."""
    times = []
    for _ in range(repeats):
        begin = time.process_time()
        function()
        times.append(time.process_time() - begin)
    return sorted(times)[repeats // 2]


def peak_bytes(function):
    """The most memory that a call allocates, in NumPy and in the kernels."""
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def search(observation, grid):
    return search_grid([NOISE], observation, grid)[0]


def large_search(mean_two_f, mismatch):
    """Seconds, templates searched, and the whole process's peak bytes. Call it in a new process."""
    search(*coherent_grid(13, 0.01))
    window, grid = coherent_grid(mean_two_f, mismatch)
    found = []
    taken = seconds(lambda: found.append(search(window, grid)))
    return taken, found[0].templates, process_bytes()


def box_search(observation, box, mismatch):
    """The whole process's peak bytes. Call it in a new process."""
    search_box(NOISE, observation, box, mismatch=mismatch, top=10)
    return process_bytes()


def process_bytes():
    status = Path("/proc/self/status")
    if status.exists():  # Linux's rusage would count the parent's memory too
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024)


def apart(function, *arguments):
    """Call a function in a new process."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def speed_table(work):
    """Print a row for each (must reach, aim, function), and say whether all reach it."""
    print("| Work | Ours | Peer | Ratio | Must reach | Aim |\n|---|---|---|---|---|---|")
    met = True
    for must, aim, function in work:
        label, ours, theirs, how, *limits = function()
        ratio, times = theirs / ours, f"{ours:.3g} s | {theirs:.3g} s ({how})"
        print(f"| {label} | {times} | {ratio:.3g} | {must} | {aim} |", flush=True)
        met &= ratio >= must and all(limits)
    return met


def growth_table(pairs):
    """Print how time and memory grow, and say whether they keep to the work, within the jitter."""
    print("\n| Growth | Work | Time | Memory |\n|---|---|---|---|")
    met = True
    for label, ((small, little), (large, much)) in pairs.items():
        small()
        memory = peak_bytes(large) / peak_bytes(small)
        time = seconds(large, 3) / seconds(small, 3)
        print(f"| {label} | x{much / little:.1f} | x{time:.1f} | x{memory:.1f} |", flush=True)
        met &= max(time, memory) <= 1.25 * much / little
    return met
