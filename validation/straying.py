"""The verdicts on signals that stray: `python -m validation.straying [--plot FILE]`."""

import argparse

import numpy as np
import pandas as pd

from tests.support.studies.straying import GLITCHES, LOUD, STEADY_ONLY, TRANSIENTS, WALKS
from tests.support.studies.verdicts import DAY, START, trials, verdicts
from validation.verdicts import check, tally

SIZES = {
    ("glitch", "frequency", "Glitch: step in frequency (Hz)"): np.geomspace(1e-8, 1e-3, 6),
    ("wandering", "frequency", "Wandering: change in a day (Hz)"): np.geomspace(1e-9, 1e-4, 6),
    ("transient", "share", "Transient: share of the data"): [0.1, 0.25, 0.5, 0.75, 0.9, 1.0],
}
STRENGTHS = (10, 50)


def loud(choices, count, seed, run=verdicts, keys=LOUD):
    each = -(-count // len(choices))
    return pd.concat([run(keys | choice, each, seed) for choice in choices], ignore_index=True)


def overlap(rows, start, end):
    """Of each inconclusive row: the time in both its stretch and this one, over that in either."""
    starts, ends = np.array([rows.stretch_start, start]), np.array([rows.stretch_end, end])
    shared = np.maximum(ends.min(0) - starts.max(0), 0) / (ends.max(0) - starts.min(0))
    return shared[rows.verdict == "inconclusive"]


def survival(count, seed):
    groups = {
        "glitch": loud(GLITCHES, count, seed),
        "transient": loud(TRANSIENTS, count, seed),
        "wandering": loud(WALKS, count // 3 or 1, seed),
    }
    tally(groups)
    good = True
    for name, rows in groups.items():
        kept = rows.verdict.isin(["confirmed", "inconclusive"])
        good &= check(kept.mean() >= 0.95, f"{name}: {kept.sum()} of {len(rows)} survive")
    return good


def stretches(count, seed):
    """Whether a row's stretch is a transient's time on, or the longer side of a glitch.

    Only the steady model is fitted, so that these stay inconclusive.
    """
    rows = loud(TRANSIENTS[:2], count, seed, trials, LOUD | STEADY_ONLY)
    on = overlap(rows, rows.transient_start, rows.transient_start + rows.transient_duration)
    rows = loud(GLITCHES[1:], count, seed, trials, LOUD | STEADY_ONLY)
    early, time = rows.glitch_time < START + 20 * DAY, rows.glitch_time
    side = overlap(rows, np.where(early, time, START), np.where(early, START + 40 * DAY, time))
    good = True
    for name, shares in (("transients", on), ("glitches", side)):
        median = np.median(shares)
        good &= check(median > 0.8, f"{len(shares)} {name}: the median overlap is {median:.0%}")
    return good


def plot(path, count, seed):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.5), layout="constrained")
    for axes, ((kind, key, label), sizes) in zip(
        figure.subplots(1, 3, sharey=True), SIZES.items(), strict=True
    ):
        for strength, colour in zip(STRENGTHS, ("C1", "C0"), strict=True):
            groups = {
                f"{kind} {size:g}, mean 2F {strength}": verdicts(
                    {f"population.{kind}": {key: float(size)}, "population.mean_two_f": strength},
                    count,
                    seed,
                )
                for size in sizes
            }
            tally(groups)
            for wanted, style in ((["confirmed"], "o-"), (["confirmed", "inconclusive"], "s--")):
                shares = [rows.verdict.isin(wanted).mean() for rows in groups.values()]
                name = f"{' or '.join(wanted)}, mean 2F {strength}"
                axes.plot(sizes, shares, style, color=colour, markersize=4, label=name)
        axes.set(xlabel=label, xscale="linear" if key == "share" else "log", ylim=(-0.03, 1.03))
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel(f"Share of {count} signals")
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside upper center", ncols=2, fontsize=9
    )
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--trials", type=int, help="glitches and transients (300 each), or at each point (25)"
    )
    parser.add_argument("--plot", help="draw recovery against each effect's size into this file")
    parser.add_argument("--seed", type=int, default=2026)
    options = parser.parse_args()
    if options.plot:
        plot(options.plot, options.trials or 25, options.seed)
        return
    count = options.trials or 300
    raise SystemExit(
        not survival(count, options.seed) & stretches(max(count // 8, 6), options.seed)
    )


if __name__ == "__main__":
    main()
