import pickle
from dataclasses import dataclass, field

import pytest

from mcfollowup.fstat.targeted import targeted
from mcfollowup.sfts.protocol import Sum
from mcfollowup.sfts.recall import Recall
from mcfollowup.signals.injection import Signal
from mcfollowup.signals.noise import GaussianNoise
from tests.support.builders import doppler, observation, source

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
    for shift in (0, 0, 2e-5, -2e-5, 4e-4):
        template = doppler(DATA, frequency=185 + shift)
        plain = targeted(SFTS, DATA, template).two_f
        assert targeted(recall, DATA, template).two_f == pytest.approx(plain, rel=1e-4)
    whole, some, more, far = counted.sizes
    assert whole == far == len(DATA) > 8 * max(some, more)


def test_other_data_are_read_afresh_and_workers_get_no_bins():
    recall, point, alone = Recall(SFTS, DATA), doppler(DATA), DATA.only(["L1"])
    size = len(pickle.dumps(recall))
    targeted(recall, DATA, point)
    assert targeted(recall, alone, point).total == targeted(SFTS, alone, point).total
    assert len(pickle.dumps(recall)) < size + 64 * len(DATA)  # the bins take 128 bytes an SFT
