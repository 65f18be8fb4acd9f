"""Upper limits against LALSuite, and against their own claims: `python -m validation.limits`.

`peer` compares prediction and campaign with the network values and ComputeFstatMCUpperLimit.
`repeats` repeats a band: do the intervals hold the truth, and are fresh injections found as quoted?
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import stats

import mcfollowup
from mcfollowup.analysis.band_limits import band_limits
from mcfollowup.analysis.limits import limit_table
from tests.support.studies import limits as study


def peer_jobs(data):
    yield "LALSuite's test", study.LAL_TEST
    one = {"observation.detectors": "L1", "observation.segment_duration": "3 d"}
    one |= {"population.sky": {"alpha": 1.46, "delta": -0.2}, "search.threshold": 40}
    yield "L1 for 3 days, 90%", study.LAL_TEST | one | {"limits.confidence": 0.9}
    gaps = {"observation.start": 1240000000, "observation.segment_duration": "20 d"}
    gaps |= {"observation.sqrt_sx": {"H1": 5e-24, "L1": 9e-24}, "search.threshold": 80}
    files = {name: str(data / "segments" / f"o3a_{name}_times.dat") for name in ("H1", "L1")}
    gaps |= {
        "observation.science_segments": files,
        "population.sky": {"alpha": 4.28, "delta": -0.27},
    }
    yield "20 days of O3a's gaps, unequal floors", study.LAL_TEST | gaps


def peer(options):
    worst = max(
        np.abs(mcfollowup.plan(job).limits["depth"] / depths - 1).max()
        for job, depths in study.network_values()
    )
    print(f"Network values: the prediction is off by at most {worst:.3%}")
    good = worst < 0.01
    for name, job in peer_jobs(options.data.absolute()):
        with tempfile.TemporaryDirectory() as folder:
            theirs, sfts = study.lalpulsar_limit(job, Path(folder))
            real = job | {"observation.sfts": sfts, "observation.sqrt_sx": None}
            ours = {"predicted": mcfollowup.plan(job).limits["h0"][0]}
            ours["predicted from the SFTs"] = mcfollowup.plan(real).limits["h0"][0]
            ours["campaign"] = study.limits_of(job, options.trials)["h0"][0]
            ours["campaign in the SFTs"] = study.limits_of(real, options.trials)["h0"][0]
        shown = ", ".join(f"{key} {value / theirs - 1:+.1%}" for key, value in ours.items())
        print(f"{name}: LALSuite {theirs:.4g}; {shown}", flush=True)
        good &= all(abs(value / theirs - 1) < 0.03 for value in ours.values())
    return good


def repeats(options):
    good = True
    for name in options.noise:
        begun, job = time.process_time(), study.SHORT | study.NOISES[name] | {"seed": options.seed}
        job |= {"search.mismatch": 0, "limits.follow_up": False} if options.threshold_only else {}
        seeds = list(range(options.seed, options.seed + options.repeats))
        header, rows = study.trials_of(job | {"sweep": {"seed": seeds}}, options.trials)
        table, shares = limit_table(header, rows), header.notes["limits"]["confidence"]
        print(f"{name}: {len(rows)} injections, {time.process_time() - begun:.0f} s of CPU time")
        pooled = band_limits(rows, header.notes["limits"], shares)
        for share, truth in zip(shares, pooled, strict=True):
            limits = table[table["confidence"] == share].dropna(subset="h0")
            held = int(((limits["h0_low"] <= truth.h0) & (truth.h0 <= limits["h0_high"])).sum())
            errors = np.log(limits["h0"] / truth.h0)
            print(
                f"  {share:.0%}: pooled {truth.h0:.4g} ({truth.low:.4g} to {truth.high:.4g}), "
                f"predicted {table['h0_predicted'][shares.index(share)]:.4g}; {len(limits)} of "
                f"{options.repeats} have a limit, {held} hold it; bias {errors.mean():+.2%}, "
                f"scatter {errors.std():.2%}, stated {study.standard_error(limits).median():.2%}",
                flush=True,
            )
            good &= stats.binom.cdf(held, len(limits), 0.95) > 0.005
        if options.threshold_only:
            continue
        quoted = float(np.exp(np.log(limits["h0"]).mean()))
        found = study.found_at(job, quoted, options.fresh)
        print(f"  fresh injections at {quoted:.4g}: {found} of {options.fresh} found", flush=True)
        good &= abs(study.binomial_sigmas(found, options.fresh, share)) < 3.3
    return good


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds segments/")
    parser.add_argument("--only", choices=["peer", "repeats"])
    parser.add_argument("--noise", nargs="+", choices=study.NOISES, default=list(study.NOISES))
    parser.add_argument("--trials", type=int, help="in a band: 3000 for peer, 300 for repeats")
    parser.add_argument("--repeats", type=int, default=100)
    parser.add_argument("--fresh", type=int, default=2000)
    parser.add_argument("--threshold-only", action="store_true", help="no grid, no follow-up")
    parser.add_argument("--seed", type=int, default=100)
    options, good = parser.parse_args(), True
    for check, trials in ((peer, 3000), (repeats, 300)):
        if options.only in (None, check.__name__):
            good &= check(
                argparse.Namespace(**vars(options) | {"trials": options.trials or trials})
            )
    return int(not good)


if __name__ == "__main__":
    sys.exit(main())
