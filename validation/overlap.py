"""How often noise candidates are confirmed in SFTs that overlap in time.

Run `python -m validation.overlap`. It exits with 1 if a rate is significantly above `p_fa`.
LALPulsar cuts each set of SFTs from one time series, so those that overlap share their noise.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from tests.support.studies.overlap import (
    CASES,
    METHODS,
    confirmed,
    keeping_all_sfts,
    make_sfts,
    too_many,
)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--candidates", type=int, default=200, help="for each case and method")
    count, days, missed = parser.parse_args(arguments).candidates, 10, False
    few = max(count // 10, 1)
    print(f"| SFTs | {' | '.join(METHODS)} | Control: Method 1 on all SFTs |\n|---|---|---|---|")
    for seed, (name, sets) in enumerate(CASES.items(), 101):
        with tempfile.TemporaryDirectory() as folder:
            sfts = make_sfts(Path(folder), sets, days, seed)
            found = [confirmed(sfts, keys, days, count, seed) for keys in METHODS.values()]
            with keeping_all_sfts():
                control = confirmed(sfts, METHODS["Method 1"], days, few, seed)
        missed |= any(too_many(k, count) for k in found)
        cells = [*(f"{k} of {count}" for k in found), f"{control} of {few}"]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
