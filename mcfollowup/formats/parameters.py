"""Checks and defaults of the parameters that set a wave's phase, whichever input gave them."""

from collections.abc import Sequence

import erfa
import numpy as np

from mcfollowup.errors import InputError
from mcfollowup.formats.orbits import complete_orbit
from mcfollowup.formats.parsing import cells
from mcfollowup.formats.parsing.columns import REQUIRED
from mcfollowup.formats.parsing.given import Given, listed
from mcfollowup.formats.parsing.header import name_of
from mcfollowup.formats.parsing.names import ECLIPTIC, ORBIT_FIELDS, PHASE_FIELDS, SPIN_DOWNS
from mcfollowup.notices import notice
from mcfollowup.signals.source import SPINS

OBLIQUITY = 84381.406  # arcseconds, of IERS 2010
_ROUNDING = 1e-4  # pi / 2 written with few digits may lie just beyond the pole
_IN_RADIANS = "Give it in radians, or put (deg) after the name of its column."


def complete_phase(given: Given) -> None:
    """Check the sky position, the spins and the orbit, and fill in what may be left out."""
    columns = given.columns
    _use_ecliptic(given)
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


def ecliptic_axes(obliquity: float = OBLIQUITY) -> np.ndarray:
    """(3, 3) the rotation from ecliptic to equatorial vectors, for an obliquity in arcseconds."""
    return erfa.rx(-obliquity * erfa.DAS2R, np.eye(3))


def _use_ecliptic(given: Given) -> None:
    if not set(ECLIPTIC) & given.columns.keys():
        return
    longitude, latitude = map(given.get, ECLIPTIC)
    given.require(
        ~np.isnan(longitude + latitude) & given.columns.keys().isdisjoint({"alpha", "delta"}),
        "give the position as alpha and delta, or as the ecliptic lambda and beta.",
    )
    given.require(
        (abs(longitude) <= 2 * np.pi + _ROUNDING) & (abs(latitude) <= np.pi / 2 + _ROUNDING),
        f"the ecliptic position is off the sky. {_IN_RADIANS}",
    )
    alpha, delta = erfa.c2s(erfa.s2c(longitude, latitude) @ ecliptic_axes().T)
    given.columns.update(alpha=alpha, delta=delta)
    spelled = " and ".join(given.spelled[field] for field in ECLIPTIC)
    given.defaults.append(("alpha, delta", f"found from the ecliptic {spelled}"))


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


def settle_spins(given: Given, *, of_a_search: bool) -> None:
    """F0, F1, ... are the star's rotation in a pulsar catalogue, and the wave's in a search.

    A catalogue is known by TEMPO's names for both the position and the epoch, and is doubled.
    """
    spelled = {field: name_of(cell) for field, cell in given.spelled.items()}
    spins = {
        field: spelled[field] in ("f0", "f1", "f2", "f3") for field in SPINS if field in spelled
    }
    marks = [
        not {"raj", "decj", "elong"}.isdisjoint(spelled.values()),
        "pepoch" in spelled.values(),
    ]
    searched = "mean_two_f" in spelled or "sum_two_f" in spelled
    if spins and all(spins.values()) and all(marks) and not searched:
        for field in given.columns.keys() & {*spins, *(f"d_{spin}" for spin in spins), "phi0"}:
            given.columns[field] = 2 * given.columns[field]
        notice(
            f"{given.source} has TEMPO's names, so F0 is taken as the star's rotation, in TDB, and "
            "the wave as twice that. If F0 is the wave's, name the columns frequency and f1dot"
        )
    elif any(spins.values()) and (any(marks) or not of_a_search):
        raise InputError(
            f"{given.source}: F0 and F1 are rotational in TEMPO but of the wave in PyFstat. Give "
            "the wave's values in columns named frequency and f1dot."
        )


def as_records(given: Given, always: Sequence[str], optional: Sequence[str] = ()) -> np.ndarray:
    """A structured array: the phase and `always`, then the orbit and `optional` where given."""
    present = [field for field in (*ORBIT_FIELDS, *optional) if field in given.columns]
    columns = {field: given.get(field) for field in (*PHASE_FIELDS, *always, *present)}
    columns |= given.others
    rows = np.empty(given.count, [(field, values.dtype) for field, values in columns.items()])
    for field, values in columns.items():
        rows[field] = values
    return rows
