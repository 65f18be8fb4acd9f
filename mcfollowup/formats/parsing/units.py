"""The units that a column's name may give, for every kind of table."""

import math
import re
from functools import lru_cache

Sizes = tuple[tuple[str, float], ...]  # patterns in lower case, and their sizes in SI or radians

ANGLE: Sizes = (
    ("rad(ians?)?", 1.0),
    ("mrad", 1e-3),
    ("deg(rees?)?|°", math.pi / 180),
    ("arcmin", math.pi / 10800),
    ("arcsec", math.pi / 648000),
    ("mas", math.pi / 648e6),
)
HOUR_ANGLE: Sizes = (*ANGLE, ("h(rs?|ours?|ourangle)?", math.pi / 12))
SPAN: Sizes = (
    ("s(ec(s|onds?)?)?", 1.0),
    ("ms", 1e-3),
    ("min(utes?)?", 60.0),
    ("h(rs?|ours?)?", 3600.0),
    ("d(ays?)?|mjd", 86400.0),
    ("y(r|ears?)", 365.25 * 86400),
)
FREQUENCY: Sizes = ((r"hz|1/s|s\^?-1", 1.0),)
LIGHT_SECONDS: Sizes = ((r"s|l(t|ight)?-?s(ec(onds?)?)?", 1.0), ("l(t|ight)?-?ms", 1e-3))
EPOCH: Sizes = (("gps|s|gps,?s|mjd|utc", 1.0),)
ASD: Sizes = (
    (r"(1|strain)?/(sqrt\(?hz\)?|√hz|rthz|hz\^\(?(1/2|0\.5)\)?)|hz\^\(?-(1/2|0\.5)\)?", 1.0),
)
PSD: Sizes = ((r"(1|strain\^?2)?/hz|hz\^?-1", 1.0),)
SEXAGESIMAL = re.compile(r"hms|dms|[hd]+:m+:s+", re.IGNORECASE)

_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "k": 1e3}
_FACTOR = re.compile(
    r"[x\u00d7*]?(?:1(?:\.0*)?e([-+]?\d{1,2})|10\^\(?([-+]?\d{1,2})\)?)(?!\d)[x\u00d7*]?", re.I
)
_SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
_BRACKETS = re.compile(r".*?[(\[](.*)[)\]]")


def spin_down(order: int) -> Sizes:
    """The ways to write Hz/s^order."""
    return (
        (rf"hz/s(ec)?\^?[1-3]?|hz[.*]?s\^?-{order}|(1/s\^?|s\^?-){order + 1}", 1.0),
        *((("hz/d(ay)?", 1 / 86400), ("hz/y(r|ear)", 1 / (365.25 * 86400))) if order == 1 else ()),
    )


def written(cell: str) -> str:
    """The unit in brackets after a column's name, in its own case; or nothing.

    >>> written("Left width [mHz]"), written("f1dot (10⁻⁹ Hz s⁻¹)")
    ('mHz', '10^-9Hzs^-1')
    """
    match = _BRACKETS.match(cell[:100])
    unit = re.sub(r"[\s{}]", "", match[1]) if match else ""
    return re.sub("[⁻⁰¹²³⁴-⁹]+", lambda run: "^" + run[0].translate(_SUPERSCRIPTS), unit)


@lru_cache(maxsize=256)
def size(unit: str, sizes: Sizes | None) -> float | None:
    """The size of a unit, or None if it is not among `sizes`. No unit has the size 1.

    A power of ten may lead, and hertz may have a prefix. With no `sizes` the quantity is a pure
    number, and only a power of ten counts.

    >>> size("kHz", FREQUENCY), size("1e-10Hz/s", spin_down(1)), size("MHZ", FREQUENCY)
    (1000.0, 1e-10, None)
    """
    factor = 1.0
    if power := _FACTOR.match(unit):
        factor, unit = float(f"1e{power[1] or power[2]}"), unit[power.end() :]
    if not unit or sizes is None:
        return factor
    # MHz is more likely mHz in other capitals than megahertz, so it is refused.
    if unit[1:3].lower() == "hz" and unit[0] != "M" and unit[0].lower() in _PREFIXES:
        factor, unit = factor * _PREFIXES[unit[0].lower()], unit[1:]
    return next((factor * each for name, each in sizes if re.fullmatch(name, unit.lower())), None)


def is_unit(text: str) -> bool:
    """Whether text is a unit of any quantity."""
    unit = written(f"({text})")
    every = (
        HOUR_ANGLE,
        SPAN,
        FREQUENCY,
        LIGHT_SECONDS,
        EPOCH,
        ASD,
        PSD,
        *map(spin_down, (1, 2, 3)),
    )
    return bool(unit) and (
        bool(SEXAGESIMAL.fullmatch(unit)) or any(size(unit, sizes) for sizes in every)
    )
