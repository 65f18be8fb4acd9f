"""Checks and defaults of the parameters that set a wave's phase, whichever input gave them."""

from collections.abc import Sequence

import numpy as np

from mcfollowup.errors import InputError
from mcfollowup.formats.orbits import complete_orbit
from mcfollowup.formats.parsing import cells
from mcfollowup.formats.parsing.columns import REQUIRED
from mcfollowup.formats.parsing.given import Given, listed
from mcfollowup.formats.parsing.header import name_of
from mcfollowup.formats.parsing.names import ORBIT_FIELDS, PHASE_FIELDS, SPIN_DOWNS

_ROUNDING = 1e-4  # pi / 2 written with few digits may lie just beyond the pole
_IN_RADIANS = "Give it in radians, or put (deg) after the name of its column."


def complete_phase(given: Given) -> None:
    """Check the sky position, the spins and the orbit, and fill in what may be left out."""
    columns = given.columns
    if missing := [field for field in REQUIRED if field not in columns]:
        others = f" These are not known: {listed(given.ignored)}." if given.ignored else ""
        raise InputError(
            f"{given.source} has no column named {' or '.join(missing)}. Add or rename it.{others}"
        )
    for field in SPIN_DOWNS:
        blank = np.isnan(values := given.get(field))
        if blank.any() or field not in columns:
            given.defaulted(field, blank, "taken as 0")
            columns[field] = np.where(blank, 0.0, values)
        given.require(~np.isinf(values), f"{field} is not finite. Correct it.")
    alpha, delta, frequency = (columns[field] for field in REQUIRED)
    given.require(abs(alpha) <= 2 * np.pi + _ROUNDING, f"alpha is beyond 2 pi. {_IN_RADIANS}")
    given.require(abs(delta) <= np.pi / 2 + _ROUNDING, f"delta is beyond pi/2. {_IN_RADIANS}")
    given.require((frequency > 0) & (frequency < np.inf), "the frequency must be positive.")
    columns["alpha"] = alpha % (2 * np.pi)
    columns["delta"] = np.maximum(np.minimum(delta, np.pi / 2), -np.pi / 2)
    complete_orbit(given)


def complete_ref_time(given: Given, ref_time: float | None, setting: str) -> None:
    """Give `ref_time` to the rows that have none. `setting` is how the user sets it, if at all."""
    first, last = cells.GPS_RANGE
    missing = np.isnan(values := given.get("ref_time"))
    if ref_time is None:
        given.require(
            ~missing,
            "the reference time of the frequency and spin-down is not given. Give it in GPS "
            f"seconds as ref_time{f', or with {setting}' if setting else ''}.",
        )
    elif first <= ref_time < last:
        given.defaulted("ref_time", missing, f"taken as {ref_time:.15g}")
        values = np.where(missing, ref_time, values)
    else:
        raise InputError(
            f"{setting or 'ref_time'} is {ref_time}. Give GPS seconds, such as 1238166018."
        )
    given.require(
        (values >= first) & (values < last),
        "ref_time is not a time between 1983 and 2048. Give GPS seconds such as 1238166018, or "
        "put (MJD) after the name of its column.",
    )
    given.columns["ref_time"] = values


def refuse_ambiguous_spins(given: Given) -> None:
    """Refuse F0, F1, ... where they could be the star's rotation or the wave's frequency."""
    if {"f0", "f1", "f2", "f3"} & set(map(name_of, given.spelled.values())):
        raise InputError(
            f"{given.source}: F0 and F1 are rotational in TEMPO but of the wave in PyFstat. Give "
            "the wave's values in columns named frequency and f1dot."
        )


def as_records(given: Given, always: Sequence[str], optional: Sequence[str] = ()) -> np.ndarray:
    """A structured array: the phase and `always`, then the orbit and `optional` where given."""
    present = [field for field in (*ORBIT_FIELDS, *optional) if field in given.columns]
    columns = {field: given.get(field) for field in (*PHASE_FIELDS, *always, *present)}
    rows = np.empty(given.count, [(field, values.dtype) for field, values in columns.items()])
    for field, values in columns.items():
        rows[field] = values
    return rows
