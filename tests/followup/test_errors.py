"""The errors cover, once the model is checked. The SFT files are not mcfollowup's."""

import numpy as np
import pytest
from scipy import stats

from tests.support.builders import ALPHA, DAY, START

pytest.importorskip("lalpulsar")
from tests.support.fake_sfts import Band, source, times
from tests.support.studies import independent
from tests.support.studies.independent import follow, ladder
from tests.support.studies.ladder import coverage

pytestmark = pytest.mark.filterwarnings("ignore::mcfollowup.InputWarning")


@pytest.mark.parametrize(
    ("study", "count"),
    [
        (independent.kilohertz, 20),
        pytest.param(independent.young_stars, 25, marks=pytest.mark.slow),
        pytest.param(independent.sco_x1, 10, marks=pytest.mark.slow),
    ],
)
def test_the_errors_cover(study, count):
    rows = study(count, seed=5)
    table = coverage(rows)
    assert (rows.verdict != "confirmed").sum() <= stats.binom.isf(ALPHA, count, 0.03)
    assert table.loc["p"].min() > ALPHA / table.shape[1]


def star(f1dot, index, days=120):
    data = Band(times(days, duty_cycle=0.4), 99.85, 0.3, seed=2)
    spins = {"f1dot": f1dot, "f2dot": index * f1dot**2 / 100}
    spins["f3dot"] = index * (2 * index - 1) * f1dot**3 / 100**2
    return data, data.inject(source(data.rng, 100.0, START + days * DAY / 2, **spins), 2000)


def test_higher_spindowns_join_and_give_the_braking_index():
    data, wave = star(-3e-9, 5, days=360)
    row = follow(ladder("12 h", directed=True), data, [wave]).iloc[0]
    for name in ("frequency", "f1dot", "f2dot", "f3dot"):
        assert abs(row[name] - wave[name]) < stats.norm.isf(ALPHA / 8) * row[f"sigma_{name}"]
    assert row.sigma_braking_index < 0.05
    assert row.braking_index == pytest.approx(5, abs=4 * row.sigma_braking_index)


def test_a_number_of_spindowns_stands_with_a_warning():
    data, wave = star(-1e-9, 5)
    row = follow(ladder(spindowns=1), data, [wave]).iloc[0]
    assert row.verdict == "confirmed"
    assert "sigma_f2dot" not in row
    assert "f2dot is not fitted" in row.message


def test_a_star_that_hardly_brakes_keeps_one_spindown():
    data, wave = star(-1e-11, 5)
    row = follow(ladder(), data, [wave]).iloc[0]
    assert (row.verdict, row.message) == ("confirmed", "")
    assert "sigma_f2dot" not in row


@pytest.mark.slow
def test_the_errors_cover_the_fringes_of_two_runs():
    runs = times(30, duty_cycle=0.6), times(30, START + 1290 * DAY, duty_cycle=0.6, seed=3)
    starts = {name: np.append(runs[0][name], runs[1][name]) for name in runs[0]}
    data = Band(starts, 99.94, 0.22, seed=6)
    waves = [source(data.rng, 100 + 0.005 * k, START + 660 * DAY) for k in range(20)]
    rows = follow(ladder(), data, [data.inject(wave, 1500) for wave in waves])
    misses = (rows.frequency - [wave["frequency"] for wave in waves]) / rows.sigma_frequency
    assert (~(misses.abs() < 2)).sum() <= stats.binom.isf(ALPHA, 20, 0.05)
    assert rows.modes.max() > 1
