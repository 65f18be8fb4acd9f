"""When a point of a campaign, or a band of its limits, has enough trials."""

import numpy as np

from mcfollowup.analysis.criteria import AnyTable, above_threshold
from mcfollowup.analysis.intervals import stopping_trial
from mcfollowup.store.header import Header

LIMIT_INPUTS = (
    *("trial", "status", "message", "frequency", "found", "noise_p_value"),
    *("snr", "snr_turn", "snr_density", "snr_response", "snr_contrast"),
)
"""The columns that a band's limit is read from."""


def has_limits(header: Header) -> bool:
    """Whether the points are the bands of a campaign for upper limits."""
    return "limits" in header.notes


def kept_trials(header: Header, rows: AnyTable, after: int = 0) -> int | None:
    """How many trials a point keeps under `stop`; None while it needs more.

    `rows` are the point's, in trial order, and only their unbroken run from trial 0 counts, so
    later trials never change the answer. A band is known to need more than `after`.
    """
    if header.half_width is None:
        return None
    trial = np.asarray(rows["trial"])
    unbroken = int(np.sum(trial == np.arange(len(trial))))
    if not has_limits(header):
        return stopping_trial(above_threshold(rows)[:unbroken], header.half_width)
    from mcfollowup.analysis.band_limits import is_settled, looks  # SciPy is slow to import.

    for count in looks(unbroken):
        first = {name: np.asarray(rows[name])[:count] for name in LIMIT_INPUTS}
        if count > after and is_settled(first, header.notes["limits"], header.half_width):
            return count
    return None


def has_stopped(header: Header, rows: AnyTable) -> bool:
    """Whether `kept_trials` has an answer. A band that stopped most likely did so at its end."""
    last = len(rows["trial"]) - 1
    quick = has_limits(header) and kept_trials(header, rows, last)
    return bool(quick or kept_trials(header, rows))
