"""The estimator of a band's limit, on injections whose chance of being found is known."""

import numpy as np
import pytest
from scipy import optimize, stats

from mcfollowup.analysis.band_limits import band_limits, is_settled
from mcfollowup.analysis.stars import star_columns
from mcfollowup.campaign.placement import Placement
from mcfollowup.search.response import GOLDEN

NOTES = {"orientation": "isotropic", "calibration_error": 0}
FREEDOM, TOTAL, TURN = 160, 300, 140**0.5
SNRS = np.linspace(0, 200, 4001)
PASSES = stats.ncx2.sf(TOTAL, FREEDOM, np.maximum(SNRS, 1e-3) ** 2)


def clean(snr, place):
    return np.interp(snr, SNRS, PASSES)


def line(snr, place):
    """A tenth of the band needs a source 1.6 times as loud."""
    return clean(snr / np.where(place < 0.1, 1.6, 1), place)


def leaky(snr, place):
    return 0.98 * clean(snr, place)


def low_plateau(snr, place):
    return 0.8 * clean(snr, place)


def rows_of(chance, count, rng, orientation="isotropic"):
    placement = Placement(TURN, 0.106, np.log(8) / 2 * (orientation == "isotropic"))
    snr = np.array([placement.draw(share) for share in rng.random(count)])
    place = (rng.random() + GOLDEN * np.arange(count)) % 1
    return {
        "snr": snr,
        "snr_turn": np.full(count, TURN),
        "snr_density": np.array([placement.density(one) for one in snr]),
        "snr_response": rng.uniform(0.9, 1.1, count),
        "snr_contrast": np.full(count, 0.1),
        "frequency": place,
        "found": (rng.random(count) < chance(snr, place)).astype(int),
        "noise_p_value": rng.random(count),
    }


def truth(chance, confidence, orientation="isotropic"):
    """From sources that are drawn one by one, with the strain's own formula."""
    rng, count = np.random.default_rng(0), 400_000
    cosi = rng.uniform(-1, 1, count) if orientation == "isotropic" else 1.0
    plus, psi = (1 + cosi**2) / 2, rng.uniform(0, np.pi, count)
    along = (plus * np.cos(2 * psi)) ** 2 + (cosi * np.sin(2 * psi)) ** 2
    across = (plus * np.sin(2 * psi)) ** 2 + (cosi * np.cos(2 * psi)) ** 2
    unit, place = (
        rng.uniform(0.9, 1.1, count) * np.sqrt(1.1 * along + 0.9 * across),
        rng.random(count),
    )
    return optimize.brentq(
        lambda h0: chance(h0 * unit, place).mean() - confidence, 1, 100, xtol=1e-3
    )


@pytest.mark.parametrize(
    ("chance", "orientation"),
    [(clean, "isotropic"), (leaky, "isotropic"), (line, "isotropic"), (clean, "best")],
)
def test_limits_are_unbiased_and_their_intervals_hold(chance, orientation):
    rng, repeats, notes = np.random.default_rng(1), 200, NOTES | {"orientation": orientation}
    found = [
        band_limits(rows_of(chance, 300, rng, orientation), notes, [0.9, 0.95])
        for _ in range(repeats)
    ]
    for confidence, limits in zip((0.9, 0.95), zip(*found, strict=True), strict=True):
        true = truth(chance, confidence, orientation)
        errors = np.log([limit.h0 / true for limit in limits if limit.outcome == "ok"])
        held = sum(limit.low <= true <= limit.high for limit in limits)
        scatter = stats.iqr(errors, scale="normal")  # a plateau near the confidence has a long tail
        assert len(errors) > 0.9 * repeats
        assert abs(np.median(errors)) < 4 * scatter / len(errors) ** 0.5
        assert (chance, orientation) != (clean, "isotropic") or errors.std() < 0.02
        assert stats.binom.cdf(held, len(errors), 0.95) > 1e-3


def test_a_low_plateau_gives_no_limit_and_says_where_it_lies():
    rng = np.random.default_rng(2)
    for _ in range(30):
        rows = rows_of(low_plateau, 300, rng)
        half, high = band_limits(rows, NOTES, [0.5, 0.95])
        assert (half.outcome, high.outcome) == ("ok", "levels_off")
        assert np.isnan(high.h0)
        assert high.plateau == pytest.approx(0.8, abs=4 * (0.16 / 120) ** 0.5)


def test_injections_that_could_not_run_count_as_missed():
    rows = rows_of(clean, 2000, np.random.default_rng(3))
    rows["snr"][::14] = np.nan
    rows |= {"status": np.full(2000, "unusable"), "message": np.full(2000, "the SFTs are zero")}
    most, none = band_limits(rows, NOTES, [0.9, 0.95])
    assert most.low < truth(clean, 0.9 / (1 - 1 / 14)) < most.high
    assert (none.outcome, none.message[-17:]) == ("unusable", "the SFTs are zero")


def test_a_calibration_error_widens_the_interval_and_holds_up_no_stop():
    rows, notes = rows_of(clean, 3000, np.random.default_rng(4)), NOTES | {"calibration_error": 0.1}
    (plain,), (wide,) = band_limits(rows, NOTES, [0.9]), band_limits(rows, notes, [0.9])
    assert wide.h0 == plain.h0
    assert np.log(wide.high / wide.low) / 2 == pytest.approx(0.196, abs=0.002)
    assert is_settled(rows, notes, 0.03)
    assert not is_settled(rows, notes, 0.003)


def test_the_star_has_its_published_limits():
    """Cassiopeia A's age limit of 1.2e-24, and the Crab's spin-down limit of 1.4e-24."""
    kpc, year, h0 = 3.0857e19, 3.15576e7, np.array(1.4e-24)
    cas_a = {"distance": 3.4 * kpc, "moment_of_inertia": 1e38, "age": 300 * year}
    assert star_columns(h0, np.array(100.0), cas_a)["h0_age"] / 1e-24 == pytest.approx(
        1.2, abs=0.05
    )
    crab = {"distance": 2 * kpc, "moment_of_inertia": 1e38, "f1dot": 2 * 3.7e-10}
    found = star_columns(h0, np.array(2 * 29.78), crab)
    assert found["h0_spindown"] / 1e-24 == pytest.approx(1.4, abs=0.05)
    assert found["ellipticity"] == pytest.approx(7.5e-4, rel=0.02)
