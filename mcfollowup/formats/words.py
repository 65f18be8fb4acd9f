"""Counts and times as messages, progress bars and reports all spell them."""

import math

UNKNOWN = "-"


def counted(count: int, noun: str) -> str:
    """A count and its noun: '1 trial', '1,000 trials'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def time_span(seconds: float) -> str:
    """Format a time in the unit that suits it.

    >>> time_span(432000), time_span(5400), time_span(0.25)
    ('5 d', '1.5 h', '0.25 s')
    """
    for unit, size in (("yr", 365.25 * 86400), ("d", 86400), ("h", 3600), ("min", 60)):
        if size <= seconds < math.inf:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.3g} s" if math.isfinite(seconds) else UNKNOWN
