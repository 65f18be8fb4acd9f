"""Lists of signals: LALPulsar's ``.cff``, TEMPO's ``.par``, CSV, and tables in memory."""

from typing import Any

import numpy as np

from mcfollowup.errors import InputError
from mcfollowup.formats import parameters
from mcfollowup.formats.parsing import keyed, names
from mcfollowup.formats.parsing.columns import from_table
from mcfollowup.formats.parsing.frames import from_memory, is_path
from mcfollowup.formats.parsing.given import Given
from mcfollowup.formats.parsing.table import parse_table
from mcfollowup.formats.parsing.text import read_lines
from mcfollowup.formats.tempo import read_par
from mcfollowup.formats.timing.effects import Span
from mcfollowup.formats.timing.spin import GLITCH_FIELDS

_WANTED = names.DOPPLER | names.AMPLITUDES
_AGREEMENT = 0.01  # of values that repeat one another, which may be written with three digits


def read_sources(
    path: Any, *, ref_time: float | None = None, span: Span | None = None
) -> np.ndarray:
    """The signals in a file or a table, in LALPulsar's conventions.

    Gives notice of what it ignores and of what it fills in.

    Parameters
    ----------
    path
        A file, a DataFrame, or a mapping of numbers and arrays that broadcast.
    ref_time
        GPS seconds at the barycentre, for the sources that give no reference time.
    span
        Gives the GPS start and end of the data, over which a ``.par`` file's terms are judged.

    Returns
    -------
    A structured array with the fields alpha, delta, frequency, f1dot, f2dot, f3dot, ref_time, h0,
    cosi, psi and phi0. An amplitude parameter that is left out is NaN, a spin-down 0. If any
    source is in a binary, asini, period, tp, ecc and argp follow; they are 0 for the others.
    """
    given = _read(path, span)
    if not given.count:
        raise InputError(f"{given.source} has no rows. Give at least one source.")
    parameters.settle_spins(given, of_a_search=False)
    parameters.complete_phase(given)
    _use_inclination(given)
    given.require(~(given.get("h0") < 0), "h0 is negative. Correct it.")
    given.require(~(abs(given.get("cosi")) > 1), "cosi is not between -1 and 1. Correct it.")
    _use_polarisation_amplitudes(given)
    parameters.complete_ref_time(given, ref_time, "population.ref_time")
    for field in names.AMPLITUDE_FIELDS:
        becomes = "set by the job" if field == "h0" else "drawn at random"
        given.defaulted(field, np.isnan(given.get(field)), becomes)
    given.give_notice()
    return parameters.as_records(given, names.AMPLITUDE_FIELDS, GLITCH_FIELDS)


def _read(path: Any, span: Span | None) -> Given:
    if not is_path(path):
        return from_memory(path, "sources", _WANTED)[0]
    lines = read_lines(path)
    kind = keyed.kind_of(path, lines)
    if kind == "table":
        return from_table(parse_table(path, lines, names.HEADINGS), _WANTED)
    if kind == "cff":
        return keyed.read_cff(path, lines, _WANTED)
    return read_par(path, lines, _WANTED | set(GLITCH_FIELDS), span)


def _use_inclination(given: Given) -> None:
    iota, cosi = given.get("iota"), given.get("cosi")
    given.require(
        ~(abs(iota) > 2 * np.pi),
        "iota is beyond 2 pi. Give it in radians, or put (deg) after the name of its column.",
    )
    given.require(
        ~(abs(np.cos(iota) - cosi) > _AGREEMENT), "cosi is not the cosine of iota. Keep one."
    )
    given.columns["cosi"] = np.where(np.isnan(cosi) & ~np.isnan(iota), np.cos(iota), cosi)


def _use_polarisation_amplitudes(given: Given) -> None:
    """aPlus = h0 (1 + cosi^2) / 2 and aCross = h0 cosi stand for h0 and cosi, or repeat them."""
    plus, cross, h0, cosi = map(given.get, ("aplus", "across", "h0", "cosi"))
    a, b = given.spelled.get("aplus", "aPlus"), given.spelled.get("across", "aCross")
    stated = ~np.isnan(plus)
    given.require(stated == ~np.isnan(cross), f"{a} and {b} go together. Give both.")
    given.require(~(np.fmax(abs(plus), abs(cross)) > 1), f"{a} or {b} is above 1, as no strain is.")
    needed = stated & (np.isnan(h0) | np.isnan(cosi))
    given.require(
        ~(needed & (abs(cross) > plus)), f"{a} must be at least the size of {b}. Correct it."
    )
    with np.errstate(invalid="ignore"):
        implied = plus + np.sqrt(plus - cross) * np.sqrt(plus + cross)
    h0 = np.where(needed & np.isnan(h0), implied, h0)
    ratio = np.divide(cross, implied, out=np.zeros(given.count), where=implied > 0)
    cosi = np.where(needed & np.isnan(cosi), ratio, cosi)
    apart = np.maximum(abs(h0 * ((1 + cosi**2) / 2) - plus), abs(h0 * cosi - cross))
    given.require(
        ~(apart > _AGREEMENT * h0),
        f"{a} and {b} disagree with h0 and cosi, as h0 (1 + cosi^2) / 2 and h0 cosi. Give one "
        "pair, not both.",
    )
    given.columns.update(h0=h0, cosi=cosi)
