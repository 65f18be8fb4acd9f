import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mcfollowup.followup.zoom import thresholds
from mcfollowup.followup.zoom.strategy import Strategy


def test_table_1_of_the_paper():
    found = [round(thresholds.chebyshev_h(p), 2) for p in (0.75, 0.9, 0.95, 0.99)]
    assert found == [2.73, 4.41, 6.28, 14.12]


@pytest.mark.parametrize(
    ("templates", "threshold", "snr2_1", "mean", "sigma", "snr2_2"),
    [
        (1, 13.2767, 20.7370, 4.0000, 2.8284, 102.919),
        (10**4, 33.3768, 46.4993, 24.7520, 2.7629, 137.061),
        (10**9, 57.4405, 75.2585, 49.0788, 2.6669, 173.968),
        (10**15, 85.8529, 108.0394, 77.5986, 2.6301, 215.378),
    ],
)
def test_an_independent_implementations_values(templates, threshold, snr2_1, mean, sigma, snr2_2):
    assert Strategy(method=1).demands(templates) == pytest.approx((threshold, snr2_1), abs=5e-5)
    assert thresholds.loudest_noise(templates) == pytest.approx((mean, sigma), abs=5e-5)
    assert Strategy(method=2).demands(templates)[1] == pytest.approx(snr2_2, abs=5e-4)


@given(st.floats(0, 18), st.floats(-10, -0.1), st.floats(0.5, 0.9999))
def test_each_method_meets_its_own_condition(decades, log_p_fa, p_det):
    templates, p_fa = int(10**decades), 10**log_p_fa
    threshold, snr2 = Strategy(p_fa=p_fa, p_det=p_det).demands(templates)
    assert stats.chi2.logsf(threshold, 4) == pytest.approx(np.log(p_fa / templates))
    assert stats.ncx2.sf(threshold, 4, max(snr2, 1e-9)) == pytest.approx(
        max(p_det, p_fa / templates)
    )
    second = Strategy(method=2, p_det=p_det)
    assert second.probability(templates, second.demands(templates)[1]) == pytest.approx(p_det)


@pytest.mark.parametrize("templates", range(1, 12))
def test_the_loudest_of_a_few_noise_values(templates):
    x = np.linspace(0, 100, 20001)
    mean = np.trapezoid(1 - stats.chi2.cdf(x, 4) ** templates, x)
    assert thresholds.loudest_noise(templates)[0] == pytest.approx(mean, abs=1e-4)
