"""Numbers, epochs and angles as they are spelled in files. A bad one raises ValueError."""

import math
import re
from decimal import Decimal

NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]{1,4})?")
GPS_RANGE = (1e8, 2**31)  # 1983 to 2048: the upper end is that of LAL's GPS seconds

_GPS_ZERO_MJD = 44244
_TT_MINUS_GPS = Decimal("51.184")
_ROUNDED = re.compile(r"[0-9]\.[0-9]{2,5}E\+0?[89]")
_SEXAGESIMAL = re.compile(r"([-+]?)([0-9]{1,2}):([0-5]?[0-9])(?::([0-5]?[0-9](?:\.[0-9]*)?))?")


def quote(text: str) -> str:
    """A cell as an error message shows it."""
    return repr(text if len(text) <= 40 else text[:40] + "...")


def number(text: str) -> float:
    """A finite number, with an exponent in C's or Fortran's style."""
    if NUMBER.fullmatch(text):
        value = float(text.lower().replace("d", "e"))
        if math.isfinite(value):
            return value
    if not text:
        raise ValueError("a value is missing. Fill it in, or remove the line.")
    raise ValueError(
        f"{quote(text)} is not a finite number. Write numbers like 1234.5 or 1e-23, with no unit "
        "or thousands separator, and begin a comment with #."
    )


def epoch(text: str) -> float:
    """GPS seconds from ``sec[.frac][GPS]`` or ``days[.frac]MJD``.

    As in LAL, an MJD is in TT, or in TDB at the barycentre, and only an offset is removed.

    >>> epoch("751680013GPS"), epoch("52944.00074287037037MJD")
    (751680013.0, 751680013.0)
    """
    unit = text[-3:].upper()
    digits = text[:-3].rstrip() if unit in ("GPS", "MJD") and len(text) > 3 else text
    value = number(digits)
    if unit == "MJD":
        days = Decimal(digits.lower().replace("d", "e")) - _GPS_ZERO_MJD
        value = float(days * 86400 - _TT_MINUS_GPS)
    elif _ROUNDED.fullmatch(digits):
        raise ValueError(
            f"{quote(text)} is a GPS time that a spreadsheet has rounded. Write all its digits."
        )
    if not GPS_RANGE[0] <= value < GPS_RANGE[1]:
        raise ValueError(
            f"{quote(text)} is not a time between 1983 and 2048. Write GPS seconds such as "
            "1238166018, or a modified Julian date such as 58574.6MJD."
        )
    return value


def right_ascension(text: str) -> float:
    """Radians from radians or ``hh:mm:ss.s``."""
    return _sexagesimal(text) * math.pi / 12 if ":" in text else number(text)


def declination(text: str) -> float:
    """Radians from radians or ``dd:mm:ss.s``."""
    return math.radians(_sexagesimal(text)) if ":" in text else number(text)


def _sexagesimal(text: str) -> float:
    match = _SEXAGESIMAL.fullmatch(text)
    if not match:
        raise ValueError(f"{quote(text)} is not an angle. Write it like 11:53:29.4.")
    sign, whole, minutes, seconds = match.groups("0")
    size = int(whole) + int(minutes) / 60 + float(seconds) / 3600
    return -size if sign == "-" else size
