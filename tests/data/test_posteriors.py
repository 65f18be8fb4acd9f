"""`Data.posterior`: against a grid of 2F, the Gaussian limit and CWInPy, and on bad input."""

import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import mcfollowup
from mcfollowup import InputError
from mcfollowup.report.plots.posterior import corner, sky_region
from tests.support.builders import DAY, START, Z
from tests.support.notebook import AMPLITUDES, JOB, ORBIT, WAVE

PHASE = ["frequency", "f1dot", "alpha", "delta"]


@pytest.fixture(scope="module")
def loud(simulated):
    return simulated.posterior(WAVE)


def in_stretches(folder, stretches, wave, h0):
    times = [(START + round(a * DAY), START + round((a + b) * DAY)) for a, b in stretches]
    (path := folder / "times.txt").write_text("".join(f"{a} {b}\n" for a, b in times))
    keys = {"science_segments": {"H1": str(path), "L1": str(path)}, "sqrt_sx": 1e-23}
    job = {"observation": keys | {"segment_duration": "1 d"}}
    return mcfollowup.simulate(job, wave | AMPLITUDES | {"h0": h0}, seed=1)


def test_2f_falls_by_a_chi_squared_over_the_samples(simulated, loud):
    """By another engine's 2F: about a loud peak it falls by a degree for each parameter."""
    two_f = simulated.two_f(loud.samples[PHASE].assign(ref_time=loud.ref_time), progress=False)
    fall = two_f.max() - two_f
    assert fall.mean() == pytest.approx(4, abs=Z * math.sqrt(8 / loud.effective_samples) + 0.1)
    assert list(loud.samples) == [*PHASE, "h0", "cosi", "psi", "phi0"]
    assert (loud.modes, loud.cautions) == (1, ())


def test_the_sky_area_of_a_gaussian(loud):
    sky = np.cov(loud.values["alpha"] * math.cos(WAVE["delta"]), loud.values["delta"])
    area = math.pi * stats.chi2.ppf(0.9, 2) * math.sqrt(np.linalg.det(sky))
    assert loud.sky_area == pytest.approx(area, rel=Z / math.sqrt(400))


@pytest.mark.parametrize("gap", [30, 400])
def test_fringes_have_the_weights_that_a_grid_of_2f_gives(tmp_path, gap):
    data = in_stretches(tmp_path, [(0, 1), (gap, 1)], WAVE, 1e-24)
    posterior = data.posterior(WAVE, free="frequency")
    samples = posterior.values["frequency"]
    grid = np.linspace(samples.min() - 1e-7, samples.max() + 1e-7, 20_000)
    two_f = data.two_f(WAVE | {"frequency": grid}, progress=False)
    shares = np.cumsum(np.exp((two_f - two_f.max()) / 2))
    distance = stats.kstest(samples, lambda f: np.interp(f, grid, shares / shares[-1])).statistic
    assert distance < stats.kstwo.isf(1e-3, round(posterior.effective_samples))
    assert posterior.modes > gap / 15


def test_a_mirror_image_is_found(tmp_path):
    wave = WAVE | {"alpha": math.pi / 2, "delta": 0.4091 + 0.02, "frequency": 30.0}
    data = in_stretches(tmp_path, [(20 * k, 0.125) for k in range(16)], wave, 9e-25)
    posterior = data.posterior(wave, free="frequency sky")
    assert posterior.modes == 2
    assert 0.05 < np.mean(posterior.values["delta"] > 0.4091) < 0.95


def test_a_region_is_searched_and_its_size_paid_for(simulated):
    narrow, wide = (
        simulated.posterior(WAVE | {"frequency": (100 - half, 100 + 2 * half)})
        for half in (1e-5, 1e-4)
    )
    assert list(wide.samples) == ["frequency", "h0", "cosi", "psi", "phi0"]
    error = math.hypot(narrow.sigma_log_bayes_factor, wide.sigma_log_bayes_factor)
    paid = narrow.log_bayes_factor - wide.log_bayes_factor
    assert paid == pytest.approx(math.log(10), abs=Z * error)


@pytest.mark.parametrize(
    ("alpha", "delta"),
    [((1 - 1e-6, 1 + 1e-6), (0.3, 0.7)), ((0.7, 1.3), (0.5 - 1e-6, 0.5 + 1e-6))],
    ids=["a meridian", "a parallel"],
)
def test_a_thin_strip_of_sky_has_the_evidence_of_its_points(simulated, alpha, delta):
    posterior = simulated.posterior(WAVE, WAVE | {"alpha": alpha, "delta": delta})
    name, (low, high) = ("delta", delta) if np.ptp(delta) > 0.1 else ("alpha", alpha)
    grid = np.linspace(posterior.values[name].min(), posterior.values[name].max(), 300)
    rise = (simulated.two_f(WAVE | {name: grid}) - simulated.two_f(WAVE)) / 2
    length = (math.sin(high) - math.sin(low)) / math.cos(0.5) if name == "delta" else high - low
    share = np.trapezoid(np.exp(rise), grid) / length
    expected = simulated.posterior(WAVE, free=[]).log_bayes_factor + math.log(share)
    assert posterior.log_bayes_factor == pytest.approx(expected, abs=0.2)  # the engines' rounding


def test_an_eccentric_orbit():
    job = {"observation": JOB["observation"] | {"segments": 10, "sft_duration": 300}}
    data = mcfollowup.simulate(job, WAVE | ORBIT | AMPLITUDES | {"h0": 6e-25}, seed=1)
    samples = data.posterior(WAVE | ORBIT).samples
    for name, value in ORBIT.items():
        assert abs(samples[name].mean() - value) < 4 * samples[name].std(), name


def test_the_upper_limit_in_noise(simulated):
    quiet = WAVE | {"frequency": 101.0}
    posterior = simulated.posterior(quiet, free=[])
    assert list(posterior.samples) == ["h0", "cosi", "psi", "phi0"]
    assert posterior.log_bayes_factor < 0
    assert posterior.upper_limit(0.9) < posterior.upper_limit()
    facing = simulated.posterior(quiet, free=[], priors={"cosi": [0.99, 1]})
    assert facing.upper_limit() < posterior.upper_limit()
    assert facing.samples["cosi"].min() >= 0.99


def test_upper_limits_cover_faint_pulsars_drawn_from_the_prior():
    rng, top, below = np.random.default_rng(1), 4e-25, []
    for seed in range(60):
        drawn = rng.uniform([0, -1, 0, 0], [top, 1, math.pi, math.tau])
        star = dict(zip(AMPLITUDES, drawn, strict=True))
        data = mcfollowup.simulate(JOB, WAVE | star, seed=seed)
        posterior = data.posterior(WAVE, free=[], priors={"h0": [0, top]}, effective_samples=100)
        below.append([star["h0"] < posterior.upper_limit(share) for share in (0.5, 0.9)])
    for count, share in zip(np.sum(below, axis=0), (0.5, 0.9), strict=True):
        assert stats.binomtest(count, len(below), share).pvalue > 1e-3


def test_pulsar03_as_cwinpy_has_it(public_data, pytestconfig):
    from tests.support.real_sfts import PULSARS, real_sfts

    files = real_sfts(public_data, "PULSAR03", pytestconfig.cache.mkdir("real-sfts"))
    samples = mcfollowup.open_sfts(files).posterior(PULSARS["PULSAR03"], free=[]).samples
    samples = samples.assign(iota=np.arccos(samples["cosi"]))
    theirs = {"h0": (8.83e-25, 0.13e-25), "iota": (1.664, 0.008), "psi": (0.445, 0.008)}
    print(samples.describe())
    for name, (value, error) in theirs.items():
        assert abs(samples[name].mean() - value) < 2 * error, name
        assert abs(samples[name].std() / error - 1) < 0.2, name


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"free": "frequency skye"}, "did you mean 'sky'"),
        ({"free": "asini"}, "has no orbit"),
        ({"priors": {"h0_law": "log-uniform"}}, "priors.h0: a log-uniform prior needs"),
        ({"priors": {"cosi": 0.3}}, "priors.cosi: a prior needs a range"),
        ({"priors": {"iota": [0, 1]}}, "unknown key"),
        ({"priors": {"h0": [1e-20, 2e-20]}}, "allow no amplitudes"),
        ({"region": WAVE | {"frequency": (101, 102)}}, "outside the region"),
        ({"region": WAVE | {"alpha": (0.9, 1.1)}}, "both alpha and delta"),
        ({"region": WAVE | {"frequency": (99, 101)}, "free": []}, "leave out `free`"),
        ({"effective_samples": 1e9}, "20000"),
    ],
)
def test_bad_input(simulated, arguments, message):
    with pytest.raises(InputError, match=message):
        simulated.posterior(WAVE, **arguments)


def test_one_sft_measures_no_spin_down():
    keys = JOB["observation"] | {"segments": 1, "segment_duration": 1800, "duty_cycle": 1}
    data = mcfollowup.simulate({"observation": keys}, WAVE | AMPLITUDES | {"h0": 2e-23}, seed=1)
    assert data.posterior(WAVE, free=[]).log_bayes_factor > 10
    with pytest.raises(InputError, match="too short to measure"):
        data.posterior(WAVE)


def test_the_plots(simulated, loud):
    axes = corner(Figure(), loud)
    assert axes.shape == (8, 8)
    assert axes[-1, 0].get_xlabel().startswith("frequency\n- 100")
    assert len(axes[3, 2].lines[0].get_xdata()) == len(loud.samples)
    assert "90% in" in sky_region(Figure().subplots(), loud).get_legend().get_texts()[0].get_text()
    known = simulated.posterior(WAVE, free=[])
    assert "not searched" in sky_region(Figure().subplots(), known).texts[0].get_text()


def test_the_samples_go_into_corner(loud):
    assert len(pytest.importorskip("corner").corner(loud.samples[PHASE[2:]]).axes) == 4


def test_the_samples_go_into_arviz(loud):
    interval = pytest.importorskip("arviz").hdi(loud.chains)["cosi"].to_numpy()
    assert interval[0] < loud.samples["cosi"].median() < interval[1]
