"""Work whose one trial is a real wide search, cut into parts of milliseconds."""

from mcfollowup.search import division as cost
from mcfollowup.search import region
from mcfollowup.signals.noise import GaussianNoise
from mcfollowup.space.box import Box
from tests.execution.toy import Toy
from tests.support.builders import doppler, observation

SMALL_PARTS = [(cost, "_PIECE", 1e7), (region, "_PART", 1e6)]


def use_small_parts():
    for setting in SMALL_PARTS:
        setattr(*setting)


def search(spread=map):
    data = observation(8, segments=8, duty=0.7)
    box = Box(doppler(data), {"frequency": 0.2, "f1dot": 1e-10, "alpha": 0.05, "delta": 0.05})
    top = region.search_box(GaussianNoise(1), data, box, mismatch=0.5, top=3, spread=spread)
    return {"loudest_noise": top.two_f[0], "best_frequency": top.templates[0].frequency}


class Wide(Toy):
    def run(self, point, trial, spread=map):
        return search(spread) | {"status": super().run(point, trial)["status"]}
