"""Printing a check's counts, and whether it holds."""

import argparse

import pandas as pd
import scipy.linalg  # noqa: F401  (loads the BLAS that the kernels call, so that it can be limited)

VERDICTS = ["confirmed", "inconclusive", "vetoed", "rejected", "infeasible"]


def tally(groups):
    """A table of verdicts and vetoes, with a line for each named group of rows and their sum."""
    table = pd.DataFrame(
        {
            name: {
                "trials": len(rows),
                **{verdict: (rows.verdict == verdict).sum() for verdict in VERDICTS},
                **{
                    f"by {v}": (rows.veto == v).sum()
                    for v in ("detector", "doppler", "persistence")
                },
            }
            for name, rows in groups.items()
        }
    ).T
    table.loc["all"] = table.sum()
    print(table.to_string(), flush=True)
    return table.loc["all"]


def check(holds, sentence):
    print(f"{'ok  ' if holds else 'MISS'} {sentence}\n", flush=True)
    return bool(holds)


def run_parts(parts, description):
    """Run the parts that the command names, or all. Each takes a scale and a seed, and may miss."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--scale", type=float, default=1.0, help="a factor on every sample's size")
    parser.add_argument("--seed", type=int, default=2026)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no part {unknown.pop()!r}; use {', '.join(parts)}")
    results = [parts[name](options.scale, options.seed) for name in options.parts or parts]
    raise SystemExit(not all(results))
