import pickle
from dataclasses import dataclass, field, replace

import pytest

from mcfollowup.fstat.recall import Recall
from mcfollowup.fstat.targeted import targeted
from mcfollowup.search import loudest
from mcfollowup.sfts.protocol import Sum
from mcfollowup.signals.injection import Signal
from mcfollowup.signals.noise import GaussianNoise
from mcfollowup.space.ellipsoid import mismatch_ellipsoid
from mcfollowup.space.grid import lay_grid
from mcfollowup.space.metric import numerical_metric
from tests.support.builders import DAY, START, doppler, observation, source

DATA = observation(10, segments=10, duty=0.7, floors=[1e-23, 3e-23])
SFTS = Sum(GaussianNoise(1), Signal(source(DATA, doppler(DATA), 500)))


@dataclass
class Counted:
    sizes: list = field(default_factory=list)

    def add_to(self, out, observation, first_bin):
        self.sizes.append(len(observation))
        SFTS.add_to(out, observation, first_bin)


def test_only_bins_that_moved_are_read_again_and_no_value_changes():
    counted = Counted()
    recall = Recall(counted, DATA)
    for shift in (0, 0, 0.99, -0.99, 1.03, -1.06, 2.5):  # in bins
        template = doppler(DATA, frequency=185 + shift / 1800)
        plain = targeted(SFTS, DATA, template).two_f
        assert targeted(recall, DATA, template).two_f == pytest.approx(plain, rel=1e-4)
    whole, some, more, far = counted.sizes
    assert whole == far == len(DATA) > 5 * max(some, more)


def primed():
    """Data that have been demodulated at the source, a window of them, and a grid for it."""
    recall = Recall(Counted(), DATA)
    targeted(recall, DATA, doppler(DATA))
    window, around = (
        DATA.window(START + 3 * DAY, 4 * DAY),
        mismatch_ellipsoid(DATA, doppler(DATA), 0.3),
    )
    return recall, window, lay_grid(around, numerical_metric(window, doppler(DATA)), 0.02)


def test_a_windows_search_reads_nothing_again_and_finds_the_same():
    recall, window, grid = primed()
    found, plain = loudest.search_grid([recall, SFTS], window, grid)
    assert found.template == plain.template
    assert found.two_f == pytest.approx(plain.two_f, rel=1e-4)
    assert targeted(recall, window, found.template).total == pytest.approx(plain.two_f, rel=1e-3)
    assert recall.data.sizes == [len(DATA)]


def test_a_search_in_parts_is_the_same_on_a_worker_without_the_bins(monkeypatch):
    recall, window, grid = primed()
    monkeypatch.setattr(loudest, "_PART", grid.count)

    def elsewhere(function, parts):
        return map(pickle.loads(pickle.dumps(function)), parts)

    here, there = (loudest.search_grid([recall], window, grid, how) for how in (map, elsewhere))
    assert here == there
    assert len(recall.data.sizes) > 1


def test_the_same_times_with_other_noise_are_read_afresh():
    recall, window, _ = primed()
    other, point = replace(window, floor=2 * window.floor), doppler(DATA)
    assert targeted(recall, other, point).total == targeted(SFTS, other, point).total


def test_other_data_are_read_afresh_and_workers_get_no_bins():
    recall, point, alone = Recall(SFTS, DATA), doppler(DATA), DATA.only(["L1"])
    size = len(pickle.dumps(recall))
    targeted(recall, DATA, point)
    assert targeted(recall, alone, point).total == targeted(SFTS, alone, point).total
    assert len(pickle.dumps(recall)) < size + 64 * len(DATA)  # the bins take 128 bytes an SFT
