"""Each kind of campaign of Methods 1 and 2."""

from scipy import stats

from tests.support.builders import ALPHA, DAY, START, paper_job, trials

KINDS = {
    "method 2": {"followup__method": 2},
    "lattice": {"followup__lattice": "anstar", "followup__random_offset": True},
    "ellipsoid": {"followup__region": "ellipsoid", "followup__window": "start"},
    "directed": {"followup__directed": True, "population__sky": {"alpha": 6.1, "delta": 1.0}},
    "two spin-downs": {"followup__spindowns": 2, "population__min_spindown_age": "300 yr"},
    "three spin-downs": {"followup__spindowns": 3, "followup__metric": "analytic"},
    "other detectors": {"followup__detectors": ["L1", "V1", "K1"]},
    "later data": {
        "followup__start": START + 220 * DAY,
        "followup__span": "30 d",
        "followup__mismatch": 0.05,
    },
    "refined": {"followup__refine": True, "observation__segments": 40},
    "gaps": {
        "observation__duty_cycle": 0.5,
        "followup__window": "best",
        "observation__ref_time": 9e8,
    },
}
_THEIRS, _OF = {"two_f_threshold": 1838, "loudest_noise": 1998}, 2000  # signals above each


def campaign(kind, count):
    return trials(paper_job(**{"followup__metric": "numerical"} | KINDS[kind]), count)


def agrees(rows):
    """Whether the paper's two detection rates are the independent implementation's."""
    ours = {name: int((rows.loudest_signal > rows[name]).sum()) for name in _THEIRS}
    tables = [[[ours[name], len(rows) - ours[name]], [n, _OF - n]] for name, n in _THEIRS.items()]
    return all(stats.fisher_exact(table).pvalue > ALPHA for table in tables)
