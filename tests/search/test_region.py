import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np
import pytest

from mcfollowup.errors import InputError
from mcfollowup.fstat.reference import plain_two_f
from mcfollowup.search import division as cost
from mcfollowup.search import region
from mcfollowup.search.region import box_band, box_cost, search_box
from mcfollowup.sfts.protocol import Sum
from mcfollowup.signals.injection import Signal
from mcfollowup.signals.noise import GaussianNoise
from mcfollowup.signals.orbit import difference
from mcfollowup.space.box import Box
from mcfollowup.space.metric import phase_mismatch
from tests.support.builders import DAY, doppler, observation, source
from tests.support.studies import wide_accuracy

DATA = observation(8, segments=8, duty=0.7)
WIDTHS = {"frequency": 2e-4, "f1dot": 1e-10, "alpha": 0.05, "delta": 0.05}
ORBIT = {"asini": 1.5, "period": 0.8 * DAY, "tp": DATA.middle, "ecc": 0.05, "argp": 1.0}
BOXES = {
    "ecliptic": Box(doppler(DATA, alpha=1.46, delta=0.406), WIDTHS),
    "across zero": Box(doppler(DATA, alpha=0.01, delta=-0.3, frequency=900), WIDTHS),
    "pole": Box(doppler(DATA, delta=1.55), WIDTHS),
    "whole sky": Box(doppler(DATA, frequency=20), {"frequency": 1e-5, "alpha": 4, "delta": 2}),
    "sky alone": Box(doppler(DATA), {"alpha": 0.02, "delta": 0.1}),
    "old epoch": Box(
        doppler(DATA, ref_time=DATA.middle - 1e8), {"frequency": 1e-4, "f1dot": 2e-11}
    ),
    "second spin-down": Box(doppler(DATA), {"frequency": 1e-3, "f1dot": 1e-10, "f2dot": 1e-15}),
    "known orbit": Box(doppler(DATA, **ORBIT), WIDTHS),
    "open orbit": Box(doppler(DATA, **ORBIT), {"frequency": 1e-3, "asini": 2e-3, "tasc": 20}),
}


def assert_inside(box, template):
    moved = {name: getattr(template, name) - value for name, value in box.centre.columns().items()}
    moved["alpha"] = math.remainder(moved["alpha"], math.tau)
    if box.centre.binary:
        moved = {k: v for k, v in moved.items() if k not in ORBIT} | difference(
            template, box.centre
        )
    limits = dict(zip(box.names, box.limits.T, strict=True))
    for name, offset in moved.items():
        low, high = limits.get(name, (0, 0))
        slack = 1e-6 * (high - low) + {"tasc": 1e-5, "frequency": 1e-12}.get(name, 1e-15)
        assert low - slack <= offset <= high + slack, name


@pytest.mark.parametrize("name", BOXES)
def test_a_signal_anywhere_in_a_box_is_found_within_the_mismatch(name):
    box, rng, losses = BOXES[name], np.random.default_rng(1), []
    for _ in range(2 if name in ("pole", "whole sky") else 5):
        point = box.draw(rng)
        data = Signal(source(DATA, point, 1000))
        found = search_box(data, DATA, box, mismatch=0.3, top=3, path="wide")
        losses.append(1 - found.two_f[0] / plain_two_f(data, DATA, point).sum())
        for template in found.templates:
            assert_inside(box, template)
    assert max(losses) < 0.3


@pytest.mark.parametrize("segments", [1, 4])
def test_both_paths_find_the_same_loudest_template_with_its_exact_value(segments):
    data = observation(2, segments=segments, duty=0.8)
    box = Box(doppler(data), {"frequency": 1e-4, "f1dot": 5e-10, "alpha": 0.01})
    noise = GaussianNoise(segments)
    exact, wide = (
        search_box(noise, data, box, mismatch=0.2, top=5, path=path) for path in ("exact", "wide")
    )
    assert exact.templates[0] == wide.templates[0]
    assert exact.count == wide.count == box_cost(data, box, 0.2)[0]
    plain = [plain_two_f(noise, data, template).sum() for template in wide.templates]
    assert wide.two_f == pytest.approx(plain, rel=1e-4)
    assert list(wide.two_f) == sorted(wide.two_f, reverse=True)


def test_a_loud_signal_does_not_crowd_out_a_weak_one():
    box = Box(doppler(DATA), WIDTHS | {"frequency": 2e-3})
    loud, weak = (doppler(DATA, frequency=185 + shift) for shift in (-1.5e-3, 1.5e-3))
    signals = Sum(Signal(source(DATA, loud, 400)), Signal(source(DATA, weak, 200)))

    def nearest(apart):
        found = search_box(
            Sum(GaussianNoise(1), signals), DATA, box, mismatch=0.1, top=20, apart=apart
        )
        return min(phase_mismatch(DATA, weak, template) for template in found.templates)

    assert nearest(1.0) < 0.5 < nearest(0.0)


def test_a_narrow_box_fills_its_list_with_neighbours_and_a_point_is_itself():
    centre, noise = doppler(DATA), GaussianNoise(2)
    found = search_box(noise, DATA, Box(centre, {"frequency": 3e-6}), mismatch=0.001, top=10)
    assert len(set(found.templates)) == 10
    assert search_box(noise, DATA, Box(centre, {}), mismatch=0.3, top=10).templates == [centre]


def test_pieces_and_workers_do_not_change_the_loudest(monkeypatch):
    box, noise = Box(doppler(DATA), WIDTHS | {"frequency": 0.15}), GaussianNoise(3)
    data = Sum(noise, Signal(source(DATA, doppler(DATA, frequency=185.1), 200)))
    whole = search_box(data, DATA, box, mismatch=0.5, top=5)
    monkeypatch.setattr(cost, "_PIECE", 1e7)
    monkeypatch.setattr(region, "_PART", 1e6)
    box, sizes = replace(box), []
    with ThreadPoolExecutor(2) as pool:
        spread = lambda function, parts: sizes.append(len(parts)) or pool.map(function, parts)  # noqa: E731
        shared = search_box(data, DATA, box, mismatch=0.5, top=5, spread=spread)
    assert sizes[0] > 1
    assert shared.templates == search_box(data, DATA, box, mismatch=0.5, top=5).templates
    assert (shared.templates[0], shared.count) == (whole.templates[0], whole.count)


@dataclass
class Watched:
    bins: list = field(default_factory=list)

    def add_to(self, out, observation, first_bin):
        self.bins += [first_bin.min(), first_bin.max() + out.shape[1] - 1]
        GaussianNoise(1).add_to(out, observation, first_bin)


@pytest.mark.parametrize("name", ["across zero", "old epoch", "open orbit"])
def test_a_search_reads_only_the_band_that_it_announces(name):
    data = Watched()
    search_box(data, DATA, BOXES[name], mismatch=0.5, top=1)
    low, high = np.array(box_band(DATA, BOXES[name], 0.5)) * DATA.sft_duration
    assert low <= min(data.bins) < low + 50
    assert high - 50 < max(data.bins) <= high


def test_the_cost_model_takes_each_path_where_it_suits():
    long = observation(40)
    fine = Box(doppler(long), {"frequency": 1e-6, "f1dot": 1e-12})
    assert cost.divide(long, fine, 0.01)[0].path == "exact"
    assert cost.divide(DATA, BOXES["ecliptic"], 0.5)[0].path == "wide"


def test_a_hopeless_box_is_priced_without_laying_it():
    long = observation(40)
    widths = {"frequency": 100, "f1dot": 1e-7, "f2dot": 1e-14, "alpha": 0.3, "delta": 0.3}
    templates, seconds = box_cost(long, Box(doppler(long, frequency=1000), widths), 0.01)
    assert templates > 2**63
    assert 1e10 < seconds < math.inf


@pytest.mark.parametrize(
    ("widths", "options", "message"),
    [
        ({"freq": 1}, {}, "no 'freq'"),
        ({"f1dot": -1}, {}, "half-width of f1dot"),
        ({"alpha": math.nan}, {}, "half-width of alpha"),
        ({"frequency": 200}, {}, "above 0"),
        ({"asini": 1}, {}, "needs an orbit"),
        ({}, {"mismatch": 0}, "mismatch"),
        ({}, {"top": 0}, "at least one"),
    ],
)
def test_bad_regions_are_refused(widths, options, message):
    options = {"mismatch": 0.3, "top": 1} | options
    with pytest.raises(InputError, match=message):
        search_box(GaussianNoise(1), DATA, Box(doppler(DATA), widths), **options)


def test_signals_up_to_2_khz_lose_less_than_the_mismatch():
    assert wide_accuracy.signals(6, seed=2)


def test_the_loudest_values_in_noise_do_not_depend_on_the_path():
    assert wide_accuracy.noise(4)
