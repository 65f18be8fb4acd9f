"""Where the time goes, and how near the machine's limits: `python -m benchmarks.limits`.

The exit status is 1 if a hot loop does not compile to vector instructions.
"""

import cProfile
import pstats
import re
import sys
import time

import numba
import numpy as np

from benchmarks import measure, wide
from benchmarks.measure import NOISE, seconds
from mcfollowup.campaign.trial import run_trial
from mcfollowup.fstat import demodulation
from mcfollowup.fstat.cost import multiply_add_seconds
from mcfollowup.fstat.rows import kernel as row_kernel
from mcfollowup.fstat.rows import skeleton_kernel
from mcfollowup.fstat.wide import sums
from mcfollowup.search.region import search_box
from mcfollowup.sfts.protocol import read_planes
from mcfollowup.signals import injection, noise, products

PARTS = {
    "noise": ["_add_noise"],
    "signal": ["_add_signal"],
    "demodulation": ["_dirichlet", "_cells", "_follow", "_lacking"],
    "rows one by one": ["two_f_rows"],
    "skeleton": ["two_f_series"],
    "FFTs": ["c2c"],
    "resampling": ["_take_bins", "_lay_out", "_bins_needed", "_power"],
    "sums": ["sum_rows", "sum_series"],
}
HOT = [noise._add_noise, injection._add_signal, demodulation._dirichlet, row_kernel.two_f_rows]
HOT += [sums.sum_rows, skeleton_kernel.sum_series, products.product]


def shares(label, function, repeats=3):
    """Print each compiled part's share of a call, and return its seconds by part."""
    function()
    whole, profile = seconds(function, repeats), cProfile.Profile(time.process_time)
    profile.runcall(function)
    own = [(key[2], entry[2]) for key, entry in pstats.Stats(profile).stats.items()]
    parts = {
        part: sum(taken for name, taken in own if re.search(rf"\b({'|'.join(names)})\b", name))
        for part, names in PARTS.items()
    }
    parts["the rest"] = whole - sum(parts.values())
    listed = [f"{part} {t / whole:.0%}" for part, t in parts.items() if abs(t) > whole / 200]
    print(f"| {label} | {whole:.3g} s | {', '.join(listed)} |", flush=True)
    return parts


def profiles():
    """Print the table of shares, and return the bytes a second that the widest sums read."""
    print("\n| Work | Time | Shares |\n|---|---|---|")
    for label, settings in (("", {}), (" without the veto", {"followup.vetoes": []})):
        setup = measure.paper(**settings)
        shares(f"50 trials{label}", lambda s=setup: [run_trial(s, 0, k).row for k in range(50)])
    grids = {"Coherent": measure.coherent_grid(6.05, 0.0055)}
    grids["StackSlide"] = measure.stackslide_grid()
    for kind, grid in grids.items():
        shares(f"{kind} grid", lambda grid=grid: measure.search(*grid), 9)
    data, found = wide.forty_days(), []

    def search(box):
        found.append(search_box(NOISE, data, box, mismatch=0.85, top=wide.TOP))

    for label, band in wide.BANDS.items():
        parts = shares(f"Wide box, {label}", lambda band=band: search(wide.region(band)))
    return 4 * found[-1].count * data.segment_count / parts["sums"]


def machine(summed):
    print(f"\nFloat32 matrix product: {2e-9 / multiply_add_seconds():.0f} GFLOP/s")
    print(f"The sums over segments read {summed / 1e9:.1f} GB/s")
    for label, size, calls in (("128 kB", 1 << 15, 2000), ("256 MB", 1 << 26, 1)):
        values = np.ones(size, np.float32)
        taken = seconds(lambda v=values, calls=calls: [v @ v for _ in range(calls)], 5)
        print(f"BLAS reads {label} at {values.nbytes * calls / taken / 1e9:.1f} GB/s")

    observation = measure.paper().observations.search
    first, rng = np.full(len(observation), 333000), np.random.Generator(np.random.SFC64(1))
    out = read_planes(NOISE, observation, first, 16)
    draws = {
        "our noise": lambda: NOISE.add_to(out, observation, first),
        "NumPy's float32 normals (SFC64)": lambda: rng.standard_normal(dtype="f4", out=out),
        "NumPy's raw bits (SFC64)": lambda: rng.bit_generator.random_raw(out.size // 2),
    }
    for label, function in draws.items():
        print(f"One complex bin of {label}: {seconds(function, 31) / out.size * 2e9:.2f} ns")


def vectorisation():
    """Compile the hot kernels afresh, since cached code cannot be inspected."""
    met = True
    for kernel in HOT:
        fresh = numba.jit(**kernel.targetoptions)(kernel.py_func)
        fresh.compile(kernel.signatures[0])
        code = fresh.inspect_llvm(fresh.signatures[0])
        lanes = max(map(int, re.findall(r"fadd [a-z ]*<(\d+) x float>", code)), default=1)
        print(f"{kernel.__name__}: float32 vectors of {lanes}", flush=True)
        met &= lanes > 1
    return met


def main():
    machine(profiles())
    return int(not vectorisation())


if __name__ == "__main__":
    sys.exit(main())
