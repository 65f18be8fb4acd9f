"""The ladder on SFTs made by other means: `python -m validation.real_noise [PART ...]`."""

import argparse
import sys

from scipy import stats

from tests.support.builders import ALPHA
from tests.support.studies import independent
from tests.support.studies.ladder import coverage
from validation.verdicts import check


def noise(scale, seed):
    held = []
    both = independent.noise_on_bumps(round(1000 * scale), seed)
    for name, rows in zip(("the same data", "other data"), both, strict=True):
        alarms = int((rows.verdict == "confirmed").sum())
        allowed = stats.binomtest(alarms, len(rows), 0.01, alternative="greater").pvalue > ALPHA
        held.append(
            check(allowed, f"noise on bumps, {name}: {rows.verdict.value_counts().to_dict()}")
        )
    return all(held)


def signals(scale, seed):
    held = []
    for snr2 in (70, 150):
        rows = independent.signals_on_bumps(round(500 * scale), snr2, seed + snr2)
        flat, bumpy = ((found.verdict == "confirmed").mean() for found in rows)
        said = f"SNR^2 {snr2}: {flat:.3f} confirmed in flat noise, and {bumpy:.3f} on bumps"
        held.append(check(flat - bumpy <= 0.03, said))
    return all(held)


def errors(study):
    def part(scale, seed):
        rows = study(round(200 * scale), seed)
        print((table := coverage(rows)).round(3).to_string())
        said = f"{study.__name__}: {rows.verdict.value_counts().to_dict()}; the errors cover"
        return check(table.loc["p"].min() > ALPHA / table.shape[1], said)

    return part


PARTS = {"noise": noise, "signals": signals} | {
    study.__name__.replace("_", "-"): errors(study)
    for study in (independent.kilohertz, independent.sco_x1, independent.young_stars)
}


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"some of {', '.join(PARTS)}")
    parser.add_argument("--scale", type=float, default=1.0, help="a factor on every sample's size")
    parser.add_argument("--seed", type=int, default=2026)
    options = parser.parse_args(arguments)
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part {unknown.pop()!r}; use {', '.join(PARTS)}")
    held = [PARTS[name](options.scale, options.seed) for name in options.parts or PARTS]
    return int(not all(held))


if __name__ == "__main__":
    sys.exit(main())
