"""Lines that mcfollowup neither makes nor finds: NumPy makes them, and `lalpulsar_Weave` searches.

Only the follow-up is ours. It reads the SFT files, and estimates their noise by a running median.
"""

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from solar_system_ephemerides.paths import body_ephemeris_path

from mcfollowup import InputWarning
from mcfollowup.campaign.follow_up import FollowUp
from mcfollowup.formats.candidates import read_candidates
from mcfollowup.formats.sfts import write_sfts
from mcfollowup.job.file import as_job
from mcfollowup.job.inputs import Inputs
from tests.support.studies.verdicts import DAY, START

DAYS, SFT, FLOOR = 40, 1800, 1e-23
LOW, SPACING, MARGIN = 40.0, 0.01, 0.1  # Hz
AMPLITUDES = (1e-25, 2e-25, 1e-24, 1e-23)


def strain(time, frequency, number, rng):
    """One line's complex strain, of unit size: steady, wandering, or on and off, in turn."""
    cycles, gain = frequency * time, 1.0
    if number % 3 == 1:
        size, period = 10 ** rng.uniform(-7, -4), DAY * rng.uniform(3, 60)
        cycles = cycles + size * period / (2 * np.pi) * np.sin(2 * np.pi * time / period + number)
    if number % 3 == 2:
        gain = np.sin(2 * np.pi * time / (DAY * rng.uniform(0.5, 30)) + number) > 0
    return gain * np.exp(2j * np.pi * (cycles % 1).astype(np.float32))


def make_sfts(folder, count, amplitude, rng):
    """Noise and `count` lines, heterodyned and transformed. Every other line is in H1 alone."""
    width = round((count * SPACING + 2 * MARGIN) * SFT)
    first = round((LOW - MARGIN) * SFT)
    time = np.arange(DAYS * DAY // SFT * width) * (SFT / width)
    frequencies = LOW + SPACING * (np.arange(count) + rng.uniform(0.4, 0.6, count))
    series = np.zeros((2, len(time)), np.complex64)
    for number, frequency in enumerate(frequencies):
        sizes = [2, 0] if number % 2 else [1, rng.uniform(0.7, 1.4)]
        factors = amplitude / FLOOR * np.array(sizes) * np.exp(2j * np.pi * rng.random(2))
        series += factors[:, None] * strain(time, frequency - first / SFT, number, rng)
    for name, samples in zip(("H1", "L1"), series, strict=True):
        bins = np.fft.fft(samples.reshape(-1, width)) * (SFT / width / 2)
        bins += rng.normal(size=(*bins.shape, 2)) @ [1, 1j] * np.sqrt(SFT / 4)
        write_sfts(folder, name, START + SFT * np.arange(len(bins)), SFT, first, bins * FLOOR)
    return frequencies


def lal(program, folder, **options):
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in options.items()]
    command = Path(sys.executable).with_name(f"lalpulsar_{program}")
    subprocess.run([command, *flags], cwd=folder, check=True, capture_output=True)


def weave_setup(folder):
    """Write Weave's set-up for one-day segments, and return its name."""
    edges = START + DAY * np.arange(DAYS + 1)
    np.savetxt(folder / "segments.txt", np.column_stack([edges[:-1], edges[1:]]), "%d")
    ephemerides = {f"ephem_{body}": body_ephemeris_path(body, "DE405") for body in ("earth", "sun")}
    lal(
        "WeaveSetup",
        folder,
        detectors="H1,L1",
        segment_list="segments.txt",
        ref_time=START + DAYS * DAY // 2,
        output_file="setup.fits",
        **ephemerides,
    )
    return "setup.fits"


def search(folder, frequencies):
    """Weave's loudest template beside each line in its toplist, around the ecliptic pole."""
    lal(
        "Weave",
        folder,
        setup_file=weave_setup(folder),
        sft_files="*.sft",
        alpha="4.5/0.5",
        delta="1.1/0.2",
        freq=f"{LOW}/{len(frequencies) * SPACING}",
        f1dot="-1e-10,1e-10",
        semi_max_mismatch=0.5,
        coh_max_mismatch=0.3,
        toplist_limit=50_000,
        output_file="toplist.fits",
    )
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # its unused columns
        toplist = read_candidates(folder / "toplist.fits")
    nearest = np.abs(toplist["frequency"][:, None] - frequencies).argmin(axis=1)
    order = np.argsort(-toplist["mean_two_f"])
    return toplist[order[np.unique(nearest[order], return_index=True)[1]]]


def found_by_weave(count, seed):
    """The rows of the follow-up, for each amplitude."""
    groups = {}
    for k, amplitude in enumerate(AMPLITUDES):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            frequencies = make_sfts(folder, count, amplitude, np.random.default_rng([seed, k]))
            job = {
                "observation.sfts": str(folder / "*.sft"),
                "observation.segment_duration": DAY,
                "followup.method": "ladder",
            }
            work = FollowUp(as_job(job), Inputs(), search(folder, frequencies))
            rows = pd.DataFrame([work.run(0, k) for k in range(len(work.candidates))])
        low, high = rows.mean_two_f.min(), rows.mean_two_f.max()
        groups[f"{amplitude:g}, mean 2F {low:.3g} to {high:.3g}"] = rows.reindex(
            columns=["verdict", "veto"]
        )
    return groups
