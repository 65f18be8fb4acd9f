"""Each veto alone: what it catches, and that it loses no more signals than it is allowed."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

from mcfollowup.followup.vetoes import NAMES, screen
from mcfollowup.followup.vetoes.balance import least_ratio
from mcfollowup.followup.vetoes.clearing import clear_of_lines
from mcfollowup.fstat.targeted import targeted
from mcfollowup.search.line_template import loudest_on_line
from mcfollowup.sfts.protocol import Sum
from mcfollowup.signals.disturbances import Line, Lines
from mcfollowup.signals.injection import Signal
from mcfollowup.signals.noise import GaussianNoise
from mcfollowup.signals.strays import Transient
from mcfollowup.signals.track import track
from mcfollowup.space.ellipsoid import mismatch_ellipsoid
from tests.support.builders import ALPHA, DAY, START, doppler, observation, source

PAIR = observation(20, segments=20, duty=0.8)
NETWORKS = {
    "pair": PAIR,
    "alone": PAIR.only(["L1"]),
    "with a noisy third": observation(
        20, ("H1", "L1", "V1"), segments=20, duty=0.7, floors=[1e-23, 1e-23, 3e-23]
    ),
    "coherent": PAIR.window(START, 20 * DAY),
    "hours": PAIR.window(START + DAY, 4 * 3600),
}


def first_stage(names, data, template, among=PAIR, loss=0.003, mismatch=0.2):
    return screen(names, loss, data, among, template, stage=0, stages=1, mismatch=mismatch)


def lines(frequency, amplitude, detectors=("H1", "L1"), **more):
    return Lines(
        tuple(
            Line(detector=name, frequency=frequency, amplitude=amplitude, phase=2.0 * k, **more)
            for k, name in enumerate(detectors)
        )
    )


def on_line(disturbance, among=PAIR):
    data = Sum(GaussianNoise(5), disturbance)
    return data, loudest_on_line(data, among, disturbance.band[0], np.random.default_rng(1))


@pytest.mark.parametrize("network", NETWORKS)
def test_signals_are_lost_no_more_often_than_allowed(network):
    among, rng, count, loss, lost = NETWORKS[network], np.random.default_rng(3), 80, 0.02, 0
    for k in range(count):
        polar = {"alpha": 4.712 + rng.normal(0, 0.03), "delta": 1.162 + rng.normal(0, 0.01)}
        anywhere = {"alpha": rng.uniform(0, 6.28), "delta": np.arcsin(rng.uniform(-1, 1))}
        point = doppler(
            among, frequency=20 * 10 ** rng.random(), f1dot=0, **[polar, anywhere][k % 2]
        )
        injected = source(
            among, point, 10 ** rng.uniform(2, 8), rng.uniform(-1, 1), rng.random() * 3
        )
        data = Sum(GaussianNoise(k), Signal(injected))
        if network != "hours":  # too short to have a metric
            point = mismatch_ellipsoid(among, point, 0.2).draw(rng)
        lost += first_stage(NAMES, data, point, among, loss) is not None
    assert stats.binomtest(lost, count, loss, alternative="greater").pvalue > ALPHA


@pytest.mark.parametrize(("network", "name"), [("pair", "H1"), ("with a noisy third", "V1")])
def test_the_detector_veto_catches_a_line_in_one_detector(network, name):
    data, template = on_line(lines(100.05, 3e-24, [name]), NETWORKS[network])
    veto = first_stage(["detector"], data, template, NETWORKS[network])
    assert (veto.name, veto.verdict) == ("detector", "vetoed")
    assert veto.sentence.startswith(f"{name} has an SNR^2")
    assert veto.statistic > veto.threshold


def test_detectors_that_disagree_in_phase_are_inconclusive():
    class Flipped(Signal):
        def add_to(self, out, observation, first_bin):
            super().add_to(out, observation, first_bin)
            out[:, :, observation.detector == 1] *= -1

    point = doppler(PAIR)
    data = Sum(Flipped(source(PAIR, point, 3000)), GaussianNoise(1))
    veto = first_stage(NAMES, data, point, NETWORKS["coherent"], mismatch=0.03)
    assert (veto.name, veto.verdict) == ("detector", "inconclusive")


@pytest.mark.parametrize("amplitude", [2e-25, 2e-22])
@pytest.mark.parametrize("network", ["pair", "alone"])
def test_the_doppler_veto_catches_a_steady_line_and_names_it(network, amplitude):
    data, template = on_line(lines(50.012345, amplitude), NETWORKS[network])
    veto = first_stage(["doppler"], data, template, NETWORKS[network])
    assert (veto.name, veto.verdict) == ("doppler", "vetoed")
    assert "50.012345 Hz in L1" in veto.sentence


def test_the_doppler_veto_sees_a_comb_whose_teeth_each_explain_little():
    point = doppler(PAIR, alpha=4.0, delta=1.2, frequency=60.0, f1dot=-5e-9)
    teeth = np.quantile(track(PAIR, point).frequency, np.linspace(0.05, 0.95, 8))
    comb = Lines(tuple(line for tooth in teeth for line in lines(tooth, 3e-24).lines))
    veto = first_stage(["doppler"], Sum(GaussianNoise(2), comb), point)
    assert veto.verdict == "vetoed"


def test_a_transient_is_inconclusive_and_never_vetoed():
    point = doppler(PAIR)
    brief = replace(
        source(PAIR, point, 1e6), stray=Transient(start=START + 5 * DAY, duration=3 * DAY)
    )
    for network in ("pair", "alone", "with a noisy third"):
        veto = first_stage(NAMES, Sum(GaussianNoise(1), Signal(brief)), point, NETWORKS[network])
        assert (veto.name, veto.verdict) == ("persistence", "inconclusive")


def test_clearing_leaves_a_signal_that_crosses_a_line_and_nothing_of_a_line_alone():
    point = doppler(PAIR, delta=1.0, frequency=100.0, f1dot=-3e-9)
    noisy = Sum(GaussianNoise(4), lines(float(np.median(track(PAIR, point).frequency)), 1e-23))
    data = Sum(noisy, Signal(source(PAIR, point, 400)))
    assert first_stage(NAMES, data, point).verdict == "vetoed"
    clearing = clear_of_lines(data, PAIR, [point])
    data, rest = clearing.clean(data), clearing(PAIR)
    assert clearing.share == 1 - len(rest) / len(PAIR) < 0.7
    assert first_stage(NAMES, data, point, rest) is None
    assert targeted(data, rest, point).snr2 == pytest.approx(400 * (1 - clearing.share), rel=0.5)
    assert clear_of_lines(noisy, PAIR, [point]) is None


@settings(max_examples=30)
@given(st.integers(0, 2**32))
def test_the_least_ratio_is_the_lower_generalised_eigenvalue(seed):
    one, other = (m @ m.T for m in np.random.default_rng(seed).normal(size=(2, 2, 4)))
    ours = least_ratio(*(m[[0, 1, 0], [0, 1, 1]][:, None] for m in (one, other)))
    assert ours[0] == pytest.approx(linalg.eigvalsh(one, other)[0])
