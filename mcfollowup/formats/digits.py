"""Measured values as astronomers write them: digits that follow the error, and sexagesimal."""

import math

import erfa


def last_digits(sigma: float) -> tuple[int, str]:
    """The decimals that show two digits of an error, and the error in units of the last of them.

    >>> last_digits(0.0312), last_digits(0.0996), last_digits(312), last_digits(math.nan)
    ((3, '(31)'), (2, '(10)'), (0, '(310)'), (0, ''))
    """
    if not 0 < sigma < math.inf:
        return 0, ""
    rounded = f"{sigma:.1e}"
    decimals = max(1 - int(rounded.partition("e")[2]), 0)
    return decimals, f"({float(rounded) * 10**decimals:.0f})"


def sexagesimal(name: str, angle: float, sigma: float = math.nan, decimals: int = 0) -> str:
    """`alpha` in hours or `delta` in degrees, from radians, with any error in the last digits.

    An error of 100 seconds or more is in minutes, and the seconds are left out. Without an error
    the seconds have these `decimals`, and one more in `alpha`.

    >>> sexagesimal("alpha", 1.45, 4e-5), sexagesimal("alpha", 1, 0.01), sexagesimal("delta", -1e-3)
    ('05:32:18.93(55)', '03:49.2(23)', '-00:03:26')
    """
    hours = name == "alpha"
    fields, per_radian = 2, erfa.DR2AS / (15 if hours else 1)
    if sigma * per_radian >= 100:
        fields, per_radian = 1, per_radian / 60
    places, error = last_digits(sigma * per_radian)
    places = places if error else decimals + hours
    size = angle % math.tau if hours else abs(angle)
    whole, fraction = divmod(round(size * per_radian * 10**places), 10**places)
    text = f".{fraction:0{places}}" * bool(places) + error
    for _ in range(fields):
        whole, part = divmod(whole, 60)
        text = f":{part:02}{text}"
    return f"{whole % 24:02}{text}" if hours else f"{'-' if angle < 0 else '+'}{whole:02}{text}"
