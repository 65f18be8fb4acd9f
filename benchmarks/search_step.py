"""A trial's search against `lalpulsar_Weave`: `python -m benchmarks.search_step`.

Both search the same bins around the same injections. Weave's mean loss is measured on sources
without noise, and our grid's mismatch is set to lose as much. Then the shares over the threshold
are compared, and the CPU times.
"""

import argparse
import math
import shutil
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.weave import Weave
from mcfollowup.campaign.scene import draw_scene
from mcfollowup.campaign.selection import search_of
from mcfollowup.campaign.trial import select, trial_rng
from mcfollowup.job.file import as_job
from mcfollowup.job.setup import Setup
from mcfollowup.sfts.protocol import read_bins
from mcfollowup.signals.injection import Signal
from mcfollowup.space.box import Box
from mcfollowup.space.metric import numerical_metric

TARGET = 30
FREQUENCY, WINGS = 100, 150  # Hz, and bins to each side
REACH = 0.7  # the mismatch around the source that Weave's box holds


def set_up(options):
    freedom = 4 * options.segments
    threshold = stats.chi2.isf(1e-10, freedom) / options.segments
    data = {"detectors": "H1 L1", "start": 1238166018, "sqrt_sx": 1e-23, "ephemeris": "DE405"}
    data |= {"segments": options.segments, "segment_duration": "1 d"}
    sources = {"frequency": [FREQUENCY, FREQUENCY + 0.005], "f1dot": [-1e-9, -1e-10]}
    sources |= {"sky": "isotropic", "mean_two_f": 4 + 1.2 * (threshold - 4)}
    job = {"observation": data, "population": sources, "search.threshold": threshold}
    return Setup.of(as_job(job | {"seed": options.seed})), threshold


def box_around(observation, wave, rng):
    """It holds all within `REACH` of the source, off its centre so that no template favours it."""
    half = np.sqrt(REACH * np.linalg.inv(numerical_metric(observation, wave)).diagonal())
    half[2:] = np.minimum(half[2:], 0.15)
    half[2] = min(half[2] / math.cos(wave.delta), 1)
    widths = dict(zip(("frequency", "f1dot", "alpha", "delta"), half.tolist(), strict=True))
    moved = {k: getattr(wave, k) + rng.uniform(-0.2, 0.2) * width for k, width in widths.items()}
    edge = math.pi / 2 - 1.2 * widths["delta"] - 1e-6
    moved["delta"] = min(max(moved["delta"], -edge), edge)
    moved["alpha"] %= math.tau
    return Box(replace(wave, **moved), {key: 1.2 * width for key, width in widths.items()})


def weave_on(weave, data, scene, rng, mismatch):
    observation = weave.observation
    first = round(FREQUENCY * observation.sft_duration) - WINGS
    shutil.rmtree(weave.folder / "trial", ignore_errors=True)
    weave.write("trial", first, read_bins(data, observation, first, 2 * WINGS))
    flags = [f"--semi-max-mismatch={mismatch}", f"--coh-max-mismatch={mismatch / 5}"]
    return weave.run("trial", box_around(observation, scene.source.doppler, rng), flags, 1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--segments", type=int, default=40, help="of one day")
    parser.add_argument("--injections", type=int, default=300)
    parser.add_argument("--quiet", type=int, default=60, help="sources that measure Weave's loss")
    parser.add_argument("--mismatch", type=float, default=0.5, help="Weave's")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    setup, threshold = set_up(options)
    observation, search = setup.observations.search, search_of(setup)
    with tempfile.TemporaryDirectory() as folder:
        (weave := Weave(Path(folder), observation)).set_up()
        losses = []
        for trial in range(options.quiet):
            scene = draw_scene(setup, trial, rng := trial_rng(setup, 1, trial))
            found = weave_on(weave, Signal(scene.source), scene, rng, options.mismatch)
            losses.append(1 - found.two_f[0] / options.segments / (scene.mean_two_f_expected - 4))
        grids = [replace(search, mismatch=m) for m in np.geomspace(0.1, 3, 5).tolist()]
        ours = [quiet_loss(setup, grid) for grid in grids]
        mismatch = math.exp(np.interp(np.mean(losses), ours, np.log([g.mismatch for g in grids])))
        search = replace(search, mismatch=mismatch)
        print(
            f"Weave at {options.mismatch} loses {np.mean(losses):.3f} +- {stats.sem(losses):.3f}; "
            f"our grid at {mismatch:.2f} loses {quiet_loss(setup, search):.3f}",
            flush=True,
        )
        values, seconds = np.zeros((2, options.injections, 2))
        for trial in range(options.injections):
            scene = draw_scene(setup, trial, rng := trial_rng(setup, 0, trial))
            begun = time.process_time()
            values[trial, 0] = select(search, scene, rng).strength.mean_two_f
            seconds[trial, 0] = time.process_time() - begun
            found = weave_on(weave, scene.data, scene, rng, options.mismatch)
            values[trial, 1], seconds[trial, 1] = found.two_f[0] / options.segments, found.seconds
            print(trial, values[trial].round(2), seconds[trial].round(3), file=sys.stderr)
    count, (mine, theirs) = options.injections, (values > threshold).sum(axis=0)
    error = math.sqrt(2 * theirs * (1 - theirs / count))  # of the difference of two such counts
    ratio = seconds[:, 1].mean() / seconds[:, 0].mean()
    print(f"Over {threshold:.3f}, of {count}: ours {mine}, Weave {theirs}; error {error:.1f}")
    print(f"Mean of the loudest mean 2F: {values.mean(axis=0).round(3)}")
    print(f"CPU seconds for each: {seconds.mean(axis=0).round(4)}; {ratio:.0f} times as fast")
    return int(abs(mine - theirs) > 2 * error or ratio < TARGET)


def quiet_loss(setup, search, count=200):
    """Measured as Weave's is, in the bins of sources without noise."""
    kept = []
    for trial in range(count):
        scene = draw_scene(setup, trial, rng := trial_rng(setup, 1, trial))
        found = select(search, replace(scene, data=Signal(scene.source)), rng).strength
        kept.append(found.total / found.segments / (scene.mean_two_f_expected - 4))
    return 1 - np.mean(kept)


if __name__ == "__main__":
    sys.exit(main())
