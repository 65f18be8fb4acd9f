"""Whether the ladder's p-values are honest, and how sharp: `python -m validation.false_alarms`.

Each candidate is the loudest of a search in Gaussian noise, and is followed up on the same data.
"""

import argparse
import sys

from tests.support.builders import ALPHA
from tests.support.studies.selected_noise import excess_p, loudest_noise
from validation.verdicts import check

BOX = {"frequency": 2e-4, "f1dot": 1e-11, "sky": 0.02}
CASES = {
    "40 segments of 1 d": {},
    "12 of 1 d": {"observation.segments": 12},
    "8 of 15 d": {"observation.segments": 8, "observation.segment_duration": "15 d"},
    "120 of 8 h": {"observation.segments": 120, "observation.segment_duration": "8 h"},
    "20 of 1 d, a box": {"observation.segments": 20, "followup.uncertainty": BOX},
    "30 of 1 d, at random places": {"observation.segments": 30},
    "20 of 1 d, directed": {"observation.segments": 20, "followup.directed": True},
}


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--candidates", type=int, default=300, help="in each case")
    parser.add_argument("--seed", type=int, default=2026)
    options, held = parser.parse_args(arguments), []
    for name, settings in CASES.items():
        band = 3e-4 if "15 d" in name else 1e-9 if "random" in name else 0.01
        rows = loudest_noise(
            settings, options.candidates, options.seed, band=band, f1dot=band / 1e8
        )
        below = [int((rows.p_value <= level).sum()) for level in (0.5, 0.1, 0.01)]
        said = f"{name}: {rows.verdict.value_counts().to_dict()}; p below 0.5, 0.1, 0.01: {below}"
        held.append(check(excess_p(rows.p_value) > ALPHA, said))
    return int(not all(held))


if __name__ == "__main__":
    sys.exit(main())
