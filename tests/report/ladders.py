"""Results files of the ladder with known content, as its columns are documented."""

import json

import numpy as np

from mcfollowup.store.columns import Column
from tests.analysis import synthetic
from tests.support.columns import TRIAL_COLUMNS, follow_up_columns

START, DAY = 1238166018.0, 86400.0
SIGMAS = {"frequency": 2e-8, "f1dot": 3e-14, "alpha": 4e-5, "delta": 7e-5}


def _with(columns, table):
    """The columns, and one for each further entry of the table."""
    known, more = {column.name for column in columns}, []
    for name, values in table.items():
        kind = {"O": "str", "i": "int64"}.get(values.dtype.kind, "float64")
        nested = kind == "str" and any(value.startswith(("[", "{")) for value in values)
        if name not in known:
            more.append(Column(name, "JSON" if nested and name != "name" else "", name, kind))
    return (*columns, *more)


def climb(snr2, reached=3, lost=1.0):
    """Stages of 40, 8 and 1 segments, of which the last keeps a share `lost` of the SNR^2."""
    return [
        {
            "segments": n,
            "segment_duration": 40 * DAY / n,
            "templates": 500,
            "two_f": 4 * n + snr2 * (lost if n == 1 else 1),
            "two_f_expected": 4 * n + snr2,
            "two_f_threshold": 4 * n + snr2 / 2,
        }
        for n in (40, 8, 1)[:reached]
    ]


def trials(ends, *, point=0, seed=0, **columns):
    """Trials that end as `ends` counts: {(origin, verdict, veto): n}. The errors are honest."""
    origin, verdict, veto = np.array([end for end, n in ends.items() for _ in range(n)], object).T
    n, rng = len(origin), np.random.default_rng([seed, point])
    table = synthetic.trials(n, point=point) | {"verdict": verdict, "veto": veto}
    table |= {"origin": origin} if "disturbance" in origin else {}
    snr2 = 40 * (table["mean_two_f_expected"] - 4)
    stages = [climb(s, 3 if v == "confirmed" else 2) for s, v in zip(snr2, verdict, strict=True)]
    table |= {
        "verdict_noise": np.full(n, "rejected", object),
        "veto_noise": np.full(n, "", object),
        "stages": np.array([json.dumps(each) for each in stages], object),
        "segments": np.full(n, 40),
        "loudest_signal": rng.noncentral_chisquare(4, snr2),
        "frequency": np.full(n, 100.0),
        "f1dot": np.full(n, -1e-9),
    }
    for name, sigma in SIGMAS.items():
        table[f"sigma_{name}"] = np.full(n, sigma)
        table[f"best_{name}"] = table[name] + rng.normal(0, sigma, n)
    return table | columns


def campaign(path, *tables, points=({},)):
    table = synthetic.joined(*tables)
    header = synthetic.header(
        points,
        len(tables[0]["trial"]),
        columns=_with(TRIAL_COLUMNS, table),
        job="followup: {method: ladder}\n",
    )
    return synthetic.saved(path, header, table)


def survivor(verdict="confirmed", snr2=400.0, comment="a calibration line"):
    """A row with all the evidence. An inconclusive one switches off after 15 days."""
    days, strays = np.arange(1.0, 41), verdict == "inconclusive"
    steady, stages = snr2 * days / 40, climb(snr2, lost=0.375 if strays else 1)
    on = snr2 * np.minimum(days / 15, 1)
    levels = np.random.default_rng(1).integers(-3, 4, (10, 30))
    levels[:, 20] = 24
    seen = {
        "spectrum": (10 ** (levels / 40)).mean(axis=0).tolist(),
        "spectrogram": [None, *levels[1:].tolist()],
        "track": [None, *np.linspace(100.003, 100.007, 9).tolist()],
    }
    time = (START + days * DAY).tolist()
    nested = {
        "stages": stages,
        "growth": {
            "time": time,
            "two_f": (4 + (on**2 / snr2 * 15 / days if strays else steady)).tolist(),
            "two_f_expected": (4 + steady).tolist(),
        },
        "region": {
            "names": list(SIGMAS),
            "covariance": (np.outer(*[[*SIGMAS.values()]] * 2) * (0.6 + 0.4 * np.eye(4))).tolist(),
        },
        "spectra": {
            "time": (START + 4 * DAY * np.arange(11)).tolist(),
            "frequency": (100 + np.arange(31) / 1800).tolist(),
            "detectors": {"H1": seen, "L1": seen},
        },
        "known_lines": [{"detector": "H1", "low": 100.011, "high": 100.0118, "comment": comment}],
        "off_source": {
            "statistic": 140.0,
            "values": np.random.default_rng(2).gumbel(25, 2, 300).tolist(),
            "gumbel": [25, 2],
        },
    }
    row = {"verdict": verdict, "two_f": stages[-1]["two_f"], "two_f_expected": 4 + snr2}
    row |= {"frequency": 100.00500001234, "f1dot": -1.00002e-9, "alpha": 1.45, "delta": -0.3}
    row |= {f"sigma_{name}": sigma for name, sigma in SIGMAS.items()}
    row |= {"h0": 3.1e-25, "sigma_h0": 2e-26, "cosi": 0.3, "sigma_cosi": 0.05, "p_value": 1e-40}
    row |= {"two_f_H1": 4 + 0.62 * snr2, "two_f_L1": 4 + 0.4 * snr2, "two_f_threshold": 40.0}
    row |= {"share_H1": 0.6, "share_L1": 0.4, "log10_bsgl": 31.0, "start": START}
    row |= {"off_source_p": 1e-25, "off_source_low": 1e-28, "off_source_high": 1e-22}
    row |= {"off_source_count": 300.0, "off_source_extrapolated": 1.0}
    if strays:
        nested["accrual"] = {"time": time, "snr2": on.tolist(), "snr2_expected": steady.tolist()}
        row |= {"stretch_start": START, "stretch_end": START + 15 * DAY, "stretch_share": 0.97}
        row |= {"longest_coherence": 5 * DAY}
    return row | {name: json.dumps(value) for name, value in nested.items()}


def follow_up(path, rows):
    """A follow-up of these rows, each of which leads its own cluster unless it says otherwise."""
    plain = {"status": "ok", "name": "", "ref_time": START, "candidate_frequency": 100.005}
    rows = [plain | {"cluster": index, "cpu_seconds": 1.0} | row for index, row in enumerate(rows)]
    columns = follow_up_columns(("H1", "L1"))
    table = synthetic.blank(columns, len(rows))
    for name, sample in {name: cell for row in rows for name, cell in row.items()}.items():
        text = isinstance(sample, str)
        cells = [row.get(name, "" if text else np.nan) for row in rows]
        table[name] = np.array(cells, object if text else None)
    header = synthetic.header(trials=len(rows), kind="follow-up", columns=_with(columns, table))
    return synthetic.saved(path, header, table)
