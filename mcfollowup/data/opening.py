"""SFT files as a data object."""

import re
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path

from mcfollowup.data.attach import attach_sfts, pattern_of
from mcfollowup.data.data import Data
from mcfollowup.data.origin import Origin
from mcfollowup.data.supply import Supply
from mcfollowup.errors import InputError
from mcfollowup.job.file import build_job
from mcfollowup.job.observing import build_observations
from mcfollowup.job.sft_times import ephemeris_used
from mcfollowup.job.values import ALL, LAST_EPOCH
from mcfollowup.notices import notice
from mcfollowup.sfts.archive import Archive
from mcfollowup.signals.source import Doppler

_NARROW = 2.0  # Hz, of a band whose noise is checked at once, in its middle


def open_sfts(
    sfts: str | PathLike[str] | Iterable[str | PathLike[str]],
    sqrt_sx: float | Mapping[str, float] | None = None,
    *,
    ephemeris: str | None = None,
) -> Data:
    """Open SFT files. Each is checked once in full; bands are then read as searches need them.

    Of SFTs that overlap in time, as many are used as do not, with a warning.

    Parameters
    ----------
    sfts
        A glob, such as "sfts/*.sft", or several paths.
    sqrt_sx
        The noise floor in 1/sqrt(Hz), for all detectors or by detector. By default each SFT's
        own is measured with a running median of 101 bins.
    ephemeris
        "ERFA", or one of JPL's. By default it is "DE405", as in LALPulsar, except that files
        written by mcfollowup are searched with the ephemeris that they were made with.

    Raises
    ------
    InputError
        If a file is damaged, the files do not fit together, or their noise is above `sqrt_sx`.

    Examples
    --------
    >>> data = mcfollowup.open_sfts("sfts/*.sft")  # doctest: +SKIP
    >>> data.two_f(candidates, segment_duration="1 d")  # doctest: +SKIP
    """
    keys = {"segment_duration": LAST_EPOCH, "sqrt_sx": sqrt_sx, "ephemeris": ephemeris}
    label = pattern_of(sfts) or "''"
    try:
        job = build_job({}, {"observation": keys}, "open_sfts", Path.cwd())
        job, inputs = attach_sfts(job, label)
        files, observations = inputs.sft_files[label], build_observations(job, inputs)
    except InputError as error:  # These are arguments here, and not the keys of a job.
        message = re.sub(r"^(open_sfts: )observation\.(\w+)(\.all)?", r"\1\2", str(error))
        raise InputError(message.replace("sqrt_sx, asd or psd", "one")) from None
    if others := sorted(set(job.observation.sqrt_sx or ()) - {ALL, *files.detectors}):
        notice(f"open_sfts: sqrt_sx of {', '.join(others)} is unused: no SFT is from there")
    band = files.first_bin / files.duration, files.stop_bin / files.duration
    supply = Supply(Archive(files, estimate=sqrt_sx is None), observations.whole)
    if band[1] - band[0] < _NARROW:
        middle = Doppler(
            alpha=0, delta=0, frequency=sum(band) / 2, ref_time=observations.whole.middle
        )
        supply.archive.check_noise(observations, [middle])
        supply.checked = True
    origin = Origin(
        sfts=files,
        label=label,
        ephemeris=ephemeris_used(job, inputs, observations.whole),
        band=band,
        sqrt_sx=job.observation.sqrt_sx or {},
        chosen_ephemeris=ephemeris is not None,
    )
    return Data(supply, origin)
