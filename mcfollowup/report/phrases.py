"""Numbers and job values as people read them."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from mcfollowup.formats.words import UNKNOWN

LABELS = {
    "above_threshold": "above threshold",
    "beats_noise": "beats noise",
    "false_alarm": "false alarm",
    "disturbance_alarm": "disturbance confirmed",
}
GROUP_LABELS = {"signals": "signals", "noise": "without the signal", "disturbances": "disturbances"}
PARAMETERS = {
    "frequency": "frequency (Hz)",
    "f1dot": "f1dot (Hz/s)",
    "f2dot": "f2dot (Hz/s^2)",
    "f3dot": "f3dot (Hz/s^3)",
    "alpha": "alpha (rad)",
    "delta": "delta (rad)",
    "asini": "asini (light-s)",
    "period": "period (s)",
    "tasc": "tasc (GPS)",
    "tp": "tp (GPS)",
    "ecc": "ecc",
    "argp": "argp (rad)",
    "h0": "h0",
    "cosi": "cosi",
    "psi": "psi (rad)",
    "phi0": "phi0 (rad)",
    "glitch_time": "glitch time (GPS)",
    "glitch_frequency": "glitch step (Hz)",
    "glitch_f1dot": "glitch step (Hz/s)",
    "glitch_phase": "glitch step (rad)",
    "transient_start": "transient start (GPS)",
    "transient_duration": "transient duration (s)",
    "wandering_frequency": "walk in a day (Hz)",
}


def number(value: float | None, spec: str = ".3g") -> str:
    """Format a value that may be NaN, or null in JSON."""
    return format(value, spec) if value is not None and math.isfinite(value) else UNKNOWN


def measured(value: float, sigma: float) -> str:
    """Format a value and its standard error, to the error's second digit.

    >>> measured(185.00000012341, 2.3e-9), measured(-1.00004e-9, 1.5e-14), measured(0.3, 0.041)
    ('185.0000001234 ± 2.3e-09', '-1.000040e-09 ± 1.5e-14', '0.300 ± 0.041')
    """
    if not (math.isfinite(value) and 0 < sigma < math.inf):
        return number(value, ".12g")
    decimals = 1 - math.floor(math.log10(sigma))
    if abs(value) >= 1e-3 or sigma >= 1e-3:
        return f"{value:.{min(max(decimals, 0), 15)}f} ± {sigma:#.2g}".rstrip(".")
    digits = decimals + math.floor(math.log10(abs(value))) if value else 0
    return f"{value:.{min(max(digits, 0), 15)}e} ± {sigma:.1e}"


def parameter(row: Mapping[str, Any], name: str) -> str:
    """Format one of a candidate's `PARAMETERS`. An angle's error may exceed all that it can be.

    >>> parameter({"phi0": 1.2, "sigma_phi0": 1e3}, "phi0")
    'not constrained'
    """
    value, sigma = row.get(name, math.nan), row.get(f"sigma_{name}", math.nan)
    unbounded = name in ("phi0", "argp") and sigma > math.pi
    if not sigma > 0 and name not in ("frequency", "period", "tp", "tasc"):
        return number(value, ".7g")
    return "not constrained" if unbounded else measured(value, sigma)


def chance(p: float) -> str:
    """Format a p-value, which may have underflowed.

    >>> chance(0.0312), chance(0.0)
    ('0.031', '<1e-300')
    """
    return "<1e-300" if p < 1e-300 else number(p, ".2g")


def shortened(text: str, most: int) -> str:
    """Cut the middle out of a long name, whose ends tell it from its neighbours.

    >>> shortened("toplist-of-the-third-band-0017", 16)
    'toplist...d-0017'
    """
    end = (most - 3) // 2
    return text if len(text) <= most else f"{text[: most - 3 - end]}...{text[-end:]}"


def whole(value: float) -> str:
    """Format a count, which may be huge.

    >>> whole(1044), whole(3.2e9)
    ('1,044', '3.2e+09')
    """
    return number(value, ",.0f" if value < 1e7 else ".3g")


def probability(p: float, n: int) -> str:
    """Format a probability with enough digits to show one trial in `n`.

    >>> probability(0.897, 1000), probability(0.99999, 100_000)
    ('0.897', '0.99999')
    """
    return number(p, f".{max(3, len(str(n - 1)))}f")


def job_value(value: Any) -> str:
    """Format the value of a job key."""
    if isinstance(value, float):
        return f"{value:.12g}"
    return value if isinstance(value, str) else json.dumps(value)


def settings(parameters: Mapping[str, Any]) -> str:
    """Name a point by the values of its swept keys."""
    return ", ".join(f"{key} = {job_value(value)}" for key, value in parameters.items())


def printable(text: str) -> str:
    r"""Spell out control characters, so that a terminal shows them and does not obey them.

    >>> print(printable("a\x1b[2J"))
    a\x1b[2J
    """
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def aligned(
    rows: Sequence[Mapping[str, str]], justify: Callable[[str, int], str] = str.ljust
) -> list[str]:
    """The lines of a table under its headings, less the columns that are empty.

    >>> aligned([{"T": "5 d", "note": "", "SFTs": "480"}], str.rjust)
    ['  T  SFTs', '5 d   480']
    """
    names = [name for name in rows[0] if any(row[name] for row in rows)]
    lines = [names, *([row[name] for name in names] for row in rows)]
    cells = [[printable(cell) for cell in line] for line in lines]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(justify, line, widths)).rstrip() for line in cells]
