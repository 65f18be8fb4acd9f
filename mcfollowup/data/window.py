"""The part of a data object that lies between two times."""

import hashlib
from dataclasses import replace

from mcfollowup.data.origin import Origin
from mcfollowup.data.supply import Supply
from mcfollowup.errors import InputError
from mcfollowup.sfts.archive import Archive
from mcfollowup.sfts.simulated import Simulated


def cut(
    supply: Supply, origin: Origin, start: float | None, end: float | None
) -> tuple[Supply, Origin]:
    """The SFTs whose midpoints are from `start` up to `end`, in GPS seconds. None sets no bound.

    They are a set of their own, with its own digest, so that a job or a checkpoint sees no others.
    """
    whole, sfts = supply.observation, origin.sfts
    first, last = whole.start, whole.start + whole.span
    start, end = first if start is None else start, last if end is None else end
    if end <= start or not len(part := whole.window(start, end - start)):
        raise InputError(
            f"window: no SFT lies from GPS {start:.0f} to {end:.0f}; give a start and then an end, "
            f"within the data's GPS {first:.0f} to {last:.0f}"
        )
    start, end = float(part.starts[0]), float(part.starts[-1]) + part.sft_duration
    part = part.window(start, end - start)
    if isinstance(sfts, Simulated):
        digest = hashlib.sha256(sfts.digest.encode() + part.keys.tobytes()).hexdigest()
        sfts = replace(sfts, observation=part, digest=digest)
    else:
        times = part.geometry.time
        sfts = sfts.during(times[0] - 1e-3, times[-1] + 1e-3)
    archive = Archive(sfts, supply.archive.estimate)
    return Supply(archive, part, supply.checked), replace(origin, sfts=sfts)
