"""From a user's region, of values and ranges, to the box that a search covers."""

import math
import numbers
import re
from typing import Any

import numpy as np

from mcfollowup.errors import InputError
from mcfollowup.formats.parsing.frames import read_templates
from mcfollowup.formats.parsing.header import unit_of
from mcfollowup.formats.parsing.names import field_of
from mcfollowup.signals import orbit
from mcfollowup.signals.source import SPINS, Doppler
from mcfollowup.space.box import Box


def read_region(region: Any) -> Box:
    """The least box that holds the region. Only an orbit's ranges can make it the larger."""
    if not hasattr(region, "items"):
        raise InputError(
            f"region: give a mapping such as {{'frequency': (100, 100.01), 'alpha': 1.4, ...}}, "
            f"not a {type(region).__name__}"
        )
    ends = {key: _ends(key, value) for key, value in region.items()}
    try:
        columns = dict(read_templates(ends, source="region").columns)
    except InputError as error:
        raise InputError(re.sub(r"^region, position \d", "region", str(error))) from None
    ranged = {field_of(str(key)) for key, (low, high) in ends.items() if low != high}
    circles = {field_of(str(key)) for key, pair in ends.items() if _whole_turn(key, pair)}
    if np.ptp(columns["ref_time"]):
        raise InputError("region: ref_time is the time at which the spins hold; give one value")
    if "asini" in columns and not columns["asini"].all():
        raise InputError("region: asini reaches 0, where there is no orbit; start it above 0")
    by_node = "asini" in columns and "tp" not in map(field_of, map(str, ends))
    if by_node:
        columns["tp"] = columns["tp"] - _since_node(columns)

    middle, half = {}, {}
    for name, (low, high) in columns.items():
        width = high - low
        if name in ("alpha", "argp") and name in ranged:
            width = math.tau if name in circles else width % math.tau or math.tau
        elif name == "tp" and not ranged & {"tp", "tasc"}:
            width = 0.0
        if width < 0:
            name = "tasc" if by_node and name == "tp" else name
            raise InputError(f"region: {name} runs backwards; write ({high:.12g}, {low:.12g})")
        middle[name], half[name] = float(low + width / 2), float(width / 2)
    epoch = middle.get("tp", 0.0)
    if by_node:
        middle["tp"] += _since_node(middle)
    centre = Doppler.from_record(middle)
    widths = {name: half[name] for name in ("alpha", "delta", *SPINS)}
    if not centre.binary:
        return Box(centre, widths)

    # What the region fixes stays fixed. Only where all of ecc, argp and the epoch may move does the
    # box take kappa and eta, which stay regular as an orbit becomes circular.
    regular = half["ecc"] and half["argp"] and (by_node or half["tp"])
    widths |= {"asini": half["asini"], "tasc": half["tp"]}
    if not (by_node or regular):
        own = {"period_at_tp": half["period"], "ecc": half["ecc"], "argp_at_tp": half["argp"]}
        return Box(centre, widths | own)

    # The box's node is the one nearest ref_time, and moves with the period.
    widths["period"] = half["period"]
    widths["tasc"] += abs(centre.tasc - epoch) / centre.period * half["period"]
    if not regular:
        return Box(centre, widths | {"ecc": half["ecc"], "argp": half["argp"]})
    if not by_node:
        widths["tasc"] += (centre.period + half["period"]) * half["argp"] / math.tau
    turns = np.exp(1j * (centre.argp + half["argp"] * np.linspace(-1, 1, 721)))
    shapes = np.outer(columns["ecc"], turns) - centre.ecc * np.exp(1j * centre.argp)
    parts = {"kappa": shapes.real, "eta": shapes.imag}
    centre = orbit.moved(centre, {k: (v.min() + v.max()) / 2 for k, v in parts.items()})
    widths |= {name: float(np.ptp(values)) / 2 for name, values in parts.items()}
    return Box(centre, widths)


def _since_node(values: dict[str, Any]) -> Any:
    return values["period"] * values["argp"] / math.tau


def _whole_turn(key: Any, ends: Any) -> bool:
    """Whether a range in radians goes all the way round, which its wrapped ends do not show."""
    plain = not unit_of(str(key)) and all(isinstance(end, numbers.Real) for end in ends)
    return plain and ends[1] - ends[0] >= math.tau


def _ends(key: Any, value: Any) -> Any:
    if isinstance(value, str) or not np.iterable(value):
        return np.multiply(value, np.ones(2)) if hasattr(value, "unit") else [value, value]
    ends = value if isinstance(value, np.ndarray) else list(value)
    if len(ends) == 1:  # as in a DataFrame of one row
        return _ends(key, ends[0])
    if len(ends) != 2 or any(np.ndim(end) for end in ends):
        raise InputError(f"region: {key} has {len(ends)} values; give one, or (low, high)")
    if units := [end.unit for end in ends if hasattr(end, "unit")]:  # Astropy quantities
        try:
            return np.array([end.to_value(units[0]) for end in ends]) * units[0]
        except (AttributeError, ValueError):
            raise InputError(f"region: give both ends of {key} in one unit") from None
    if all(isinstance(end, numbers.Real) for end in ends) and ends[0] > ends[1]:
        across = ", or start below 0 to cross it" * (field_of(str(key)) == "alpha")
        raise InputError(f"region: {key} runs backwards; write ({ends[1]}, {ends[0]}){across}")
    return ends
