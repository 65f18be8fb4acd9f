"""Printing a check's counts, and whether it holds."""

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
