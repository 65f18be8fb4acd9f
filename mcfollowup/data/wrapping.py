"""The bins that a follow-up searches, as a data object."""

import uuid

import numpy as np

from mcfollowup.data.data import Data
from mcfollowup.data.origin import Origin
from mcfollowup.data.supply import Supply
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.archive import Archive
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.sfts.simulated import Simulated


def wrap(sfts: SFTs, observation: Observation, ephemeris: str) -> Data:
    """A trial's data look like real ones: `sources` is empty, and the floors are the search's."""
    whole = observation.window(observation.start, observation.span)
    held = Simulated(
        observation=whole,
        noise=sfts,
        lines=None,
        sources=(),
        bands=np.empty((0, 2), int),
        ephemeris=ephemeris,
        digest=uuid.uuid4().hex,
    )
    origin = Origin(sfts=held, label="a follow-up's data", ephemeris=ephemeris, band=None)
    return Data(Supply(Archive(held, estimate=True), whole, checked=True), origin)
