"""Verdicts where the search had few segments: `python -m validation.few_segments`.

It fails if over 2% of the signals of SNR^2 70 or more are rejected.
"""

import argparse
import sys

import pandas as pd

from tests.support.studies.selected_noise import loudest_noise
from tests.support.studies.verdicts import verdicts
from validation.verdicts import check

DATA = {"observation.segment_duration": "2 d", "observation.sft_duration": 3600}
STRENGTHS = (50, 70, 100, 150)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=150, help="in each cell of the table")
    parser.add_argument("--seed", type=int, default=2026)
    options, held = parser.parse_args(arguments), []
    for segments in (4, 8, 12):
        loud = []
        for templates in (None, 1e10):
            data = DATA | {"observation.segments": segments, "search.templates": templates}
            rows = {
                snr2: verdicts(
                    data | {"population.mean_two_f": 4 + snr2 / segments},
                    options.trials,
                    options.seed,
                ).verdict
                for snr2 in STRENGTHS
            }
            noise = loudest_noise(data, options.trials, options.seed).verdict
            shares = [f"{(found == 'confirmed').mean():.2f}" for found in rows.values()]
            doubt = f"{(noise == 'inconclusive').mean():.2f}"
            print(segments, templates, "confirmed", *shares, "| noise inconclusive", doubt)
            loud += [found for snr2, found in rows.items() if snr2 >= 70]
        lost, weakest = pd.concat(loud) == "rejected", pd.concat(loud[::3]) == "rejected"
        said = f"{lost.sum()} of {len(lost)} rejected; {weakest.sum()} of {len(weakest)} at 70"
        held.append(check(lost.mean() <= 0.02, said))
    return int(not all(held))


if __name__ == "__main__":
    sys.exit(main())
