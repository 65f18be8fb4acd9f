"""Outliers in separate narrow bands that LALSuite made, followed up by one command."""

import numpy as np
import pandas as pd
from scipy.stats import binom

import mcfollowup
from tests.support.builders import DAY, START
from tests.support.programs import lal_program, shell

DAYS, H0, P_DET, P_FA = 6, 1e-24, 0.9, 0.01
GAP = 1096 * DAY
JOB = "observation: {segment_duration: 1 d}\n"
JOB += f"followup: {{method: ladder, p_det: {P_DET}, p_fa: {P_FA}}}\n"


def _write(folder, start, days, centre, source, seed):
    half = 0.1 + 1.1e-4 * centre
    folder.mkdir(parents=True)
    lal_program(
        "Makefakedata_v5",
        folder,
        outSFTdir=".",
        IFOs="H1,L1",
        sqrtSX="1e-23,1e-23",
        randSeed=seed,
        startTime=start,
        duration=days * DAY,
        fmin=round(centre - half, 2),
        Band=round(2 * half, 2),
        injectionSources=f"{{{source}}}",
    )


def follow_outliers(folder, bands, seed, days=DAYS, later=False):
    """The results of four candidates in each band from 50 Hz to 1.5 kHz, in a random order.

    The first of each band lies beside a signal, and the rest in noise. The signal's frequency rides
    along in a column of the table, which the follow-up only copies. With `later`, the same
    sources' SFTs three years on are written too.
    """
    rng, rows, middle = np.random.default_rng(seed), [], START + days * DAY // 2
    for k, centre in enumerate(np.geomspace(50, 1500, bands).round(1)):
        alpha, delta = rng.uniform(0, 2 * np.pi, 4), np.arcsin(rng.uniform(-1, 1, 4))
        frequency, f1dot = centre + 0.02 * rng.permutation(4) - 0.03, -1e-9 * rng.random(4)
        source = f"Alpha={alpha[0]};Delta={delta[0]};Freq={frequency[0]};f1dot={f1dot[0]};h0={H0};"
        source += f"cosi={rng.uniform(-1, 1)};psi={rng.uniform(-0.7, 0.7)};refTime={middle}"
        _write(folder / f"sfts/{centre}", START, days, centre, source, 1000 * seed + 2 * k + 1)
        if later:  # The band follows the spin-down.
            where, moved = folder / f"later/{centre}", centre + f1dot[0] * GAP
            _write(where, START + GAP, days, moved, source, 1000 * seed + 2 * k + 501)
        listed = {"alpha": alpha, "delta": delta, "f1dot": f1dot, "ref_time": middle}
        listed |= {"frequency": frequency + rng.uniform(-2e-6, 2e-6, 4)}
        rows.append(pd.DataFrame(listed | {"injected": [frequency[0], *[np.nan] * 3]}))
    pd.concat(rows).sample(frac=1, random_state=seed).to_csv(folder / "outliers.csv", index=False)
    (folder / "job.yaml").write_text(JOB)
    command = "follow-up job.yaml --sfts 'sfts/**/*.sft' --candidates outliers.csv --workers 1"
    shell(f"mcfollowup {command}", folder)
    return mcfollowup.load(folder / "job.h5").trials


def follow_later(folder, first):
    """The survivors three years on, by a second command. `signal` says which are real."""
    command = "follow-up job.yaml --sfts 'later/**/*.sft' --candidates job.h5 -o later.h5"
    shell(f"mcfollowup {command} --workers 2", folder)
    rows = mcfollowup.load(folder / "later.h5").trials
    return rows.assign(signal=first.candidate_injected.notna().to_numpy()[rows.earlier_trial])


def judge_later(rows):
    real, noise = rows.verdict[rows.signal], rows.verdict[~rows.signal]
    words = (
        f"later: signals {real.value_counts().to_dict()}, noise {noise.value_counts().to_dict()}"
    )
    holds = (real == "confirmed").sum() >= binom.ppf(1e-3, len(real), P_DET)
    return words, holds and (noise == "confirmed").sum() <= binom.isf(1e-3, len(noise), P_FA)


def judge(rows):
    """The counts in words, and whether they agree with `P_DET` and `P_FA` at the 0.1% level."""
    signals, confirmed = rows.candidate_injected.notna(), rows.verdict == "confirmed"
    near = abs(rows.frequency - rows.candidate_injected) < 4 * rows.sigma_frequency
    searched = int(((rows.status == "ok") | (rows.verdict == "rejected")).sum())
    found, false = int((confirmed & near).sum()), int((confirmed & ~signals).sum())
    words = (
        f"{searched} of {len(rows)} candidates are searched. {(confirmed & signals).sum()} of "
        f"{signals.sum()} signals are confirmed, {found} within 4 sigma in frequency; and {false} "
        f"of {(~signals).sum()} noise candidates"
    )
    fewest, most = binom.ppf(1e-3, signals.sum(), P_DET), binom.isf(1e-3, (~signals).sum(), P_FA)
    return words, searched == len(rows) and found >= fewest and false <= most
