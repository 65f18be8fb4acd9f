"""Numbers, epochs and angles as they are spelled in files. A bad one raises ValueError."""

import math
import re
import warnings
from datetime import UTC, datetime
from decimal import Decimal

import erfa
import numpy as np

NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]{1,4})?")
GPS_RANGE = (1e8, 2**31)  # 1983 to 2048: the upper end is that of LAL's GPS seconds

_GPS_ZERO_MJD = 44244
_TT_MINUS_GPS = Decimal("51.184")
_ROUNDED = re.compile(r"[0-9]\.[0-9]{2,5}E\+0?[89]")
_DATE = re.compile(r"[0-9]{4}-[0-9]{1,2}-[0-9]{1,2}(?![0-9])")
_OTHER_DATE = re.compile(r"[0-9]{1,4}([/. ])(?:[0-9]{1,2}|[A-Za-z]{3,9})\1[0-9]{2,4}\b")
_TAI_MINUS_GPS = 19
_SEXAGESIMAL = re.compile(
    r"([-+]?)([0-9]{1,3})([:hd°]) ?([0-5]?[0-9](?:\.[0-9]*(?=[m'\u2032]?$))?)"
    r"(?:[:m'\u2032] ?([0-5]?[0-9](?:\.[0-9]*)?)(?:[s\"\u2033]|'')?|[m'\u2032])?"
)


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


def epoch(text: str, *, earliest: float = GPS_RANGE[0]) -> float:
    """GPS seconds from ``sec[.frac][GPS]``, ``days[.frac]MJD`` or an ISO date in UTC.

    As in LAL, an MJD is in TT, or in TDB at the barycentre, and only an offset is removed.

    >>> epoch("751680013GPS"), epoch("52944.00074287037037MJD")
    (751680013.0, 751680013.0)
    >>> epoch("2019-04-01T15:00:00")
    1238166018.0
    """
    unit = text[-3:].upper()
    digits = text[:-3].rstrip() if unit in ("GPS", "MJD") and len(text) > 3 else text
    value = gps_of_date(text) if is_date(text) else number(digits)
    if unit == "MJD":
        days = Decimal(digits.lower().replace("d", "e")) - _GPS_ZERO_MJD
        value = float(days * 86400 - _TT_MINUS_GPS)
    elif _ROUNDED.fullmatch(digits):
        raise ValueError(
            f"{quote(text)} is a GPS time that a spreadsheet has rounded. Write all its digits."
        )
    if not earliest <= value < GPS_RANGE[1]:
        raise ValueError(
            f"{quote(text)} is not a time between 1983 and 2048. Write GPS seconds such as "
            "1238166018, a modified Julian date such as 58574.6MJD, or a date such as 2019-04-01."
        )
    return value


def gps_of_mjd(days: np.ndarray) -> np.ndarray:
    """GPS seconds from modified Julian dates, as in `epoch`."""
    return (days - _GPS_ZERO_MJD) * 86400 - float(_TT_MINUS_GPS)


def is_date(text: str) -> bool:
    """Whether text begins like a date. `gps_of_date` reads ISO's, and refuses the others."""
    return bool(_DATE.match(text) or _OTHER_DATE.match(text))


def gps_of_date(text: str) -> float:
    """GPS seconds from an ISO date, in UTC unless it gives its offset."""
    try:
        moment = datetime.fromisoformat(text.upper().removesuffix("UTC").strip())
        moment = moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise ValueError(
            f"{quote(text)} is not a date. Write it like 2023-05-24 or 2023-05-24T15:00:00, in UTC."
        ) from None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", erfa.ErfaWarning)  # future leap seconds are not known
        leaps = float(erfa.dat(moment.year, moment.month, moment.day, 0.0)) - _TAI_MINUS_GPS
    return (moment - datetime(1980, 1, 6, tzinfo=UTC)).total_seconds() + leaps


def is_sexagesimal(text: str) -> bool:
    """Whether text is meant as an angle with minutes and seconds."""
    return ":" in text or bool(_SEXAGESIMAL.fullmatch(text) and not NUMBER.fullmatch(text))


def right_ascension(text: str) -> float:
    """Radians from ``hh:mm:ss.s`` or ``23h23m27.9s``, in hours, or from ``350d51m58s``.

    >>> right_ascension("06:00:00") == right_ascension("90d00m") == math.pi / 2
    True
    """
    size, mark = _sexagesimal(text)
    if mark in "d°":
        return math.radians(size)
    if not 0 <= size <= 24:
        raise ValueError(f"{quote(text)} is not a right ascension, which runs from 0 to 24 hours.")
    return size * math.pi / 12


def declination(text: str) -> float:
    """Radians from ``dd:mm:ss.s`` or ``58d48m42s``."""
    size, mark = _sexagesimal(text)
    if mark == "h" or abs(size) > 90:
        raise ValueError(f"{quote(text)} is not a declination, which runs from -90 to 90 degrees.")
    return math.radians(size)


def _sexagesimal(text: str) -> tuple[float, str]:
    match = _SEXAGESIMAL.fullmatch(text)
    if not match:
        raise ValueError(f"{quote(text)} is not an angle. Write it like 11:53:29.4.")
    sign, whole, mark, minutes, seconds = match.groups("0")
    size = int(whole) + float(minutes) / 60 + float(seconds) / 3600
    return -size if sign == "-" else size, mark
