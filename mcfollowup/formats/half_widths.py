"""How far from a candidate its signal may be: from columns, or from the spread of samples."""

from dataclasses import replace

import erfa
import numpy as np

from mcfollowup.formats.parameters import ecliptic_axes
from mcfollowup.formats.parsing.given import Given
from mcfollowup.formats.parsing.names import HALF_WIDTH_FIELDS, HALF_WIDTHS
from mcfollowup.notices import notice

_COVERED = 0.997  # of the samples in each parameter: three standard deviations of a Gaussian


def complete_half_widths(given: Given) -> None:
    """Leave all the `HALF_WIDTH_FIELDS` in `given`, if it has any. Its orbit must be complete."""
    present = sorted(HALF_WIDTHS & given.columns.keys())
    if not present:
        return
    isolated = ~(given.get("asini") > 0)
    for field in present:
        values, name = given.columns[field], given.spelled.get(field, field)
        given.require(~(values < 0), f"{name} is a half-width, and cannot be negative.")
        given.require(~(values > 1e30), f"{name} is too large. Correct it.")
        if field[2:] in ("asini", "period", "tp", "tasc", "ecc", "argp"):
            given.require(
                ~(isolated & (values > 0)),
                f"{name} is the half-width of an orbit, but this candidate has none. Add asini, "
                "period and tp, or remove it.",
            )
    get = given.get
    turn = get("d_argp")
    sky = _combined(get("d_alpha") * np.cos(get("delta")), get("d_delta"))
    if {"d_elong", "d_elat"} & {*present}:
        latitude = erfa.c2s(erfa.s2c(get("alpha"), get("delta")) @ ecliptic_axes())[1]
        sky = np.fmax(sky, _combined(get("d_elong") * np.cos(latitude), get("d_elat")))
    stand_ins = {
        "d_sky": sky,
        "d_tasc": _combined(get("d_tp"), turn * get("period") / (2 * np.pi)),
    }
    for field, values in stand_ins.items():
        given.columns[field] = np.where(np.isnan(get(field)), values, get(field))
    given.columns["d_ecc"] = _combined(get("d_ecc"), turn * get("ecc"))
    given.columns.update({field: get(field) for field in HALF_WIDTH_FIELDS})
    given.require(~(get("d_sky") > 2 * np.pi), "the sky's half-width is not in radians.")


def _combined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The diagonal of two half-widths, either of which may be blank."""
    both = np.hypot(first, second)
    return np.where(np.isnan(both), np.fmax(first, second), both)


def summarise_samples(given: Given) -> Given:
    """The loudest sample, with half-widths that cover the others; 0 for what was held fixed."""
    given.require(~np.isnan(given.get("mean_two_f")), "this sample has no twoF. Add the column.")
    columns = given.columns
    best = int(columns["mean_two_f"].argmax())

    def offset(values: np.ndarray) -> np.ndarray:
        return values - values[best]

    alpha, delta = columns["alpha"], columns["delta"]
    across = np.cos(delta) * np.cos(delta[best]) * np.sin(offset(alpha) / 2) ** 2
    offsets = {"sky": 2 * np.arcsin(np.sqrt(np.sin(offset(delta) / 2) ** 2 + across).clip(0, 1))}
    offsets |= {field: offset(columns[field]) for field in ("frequency", "f1dot", "f2dot")}
    if "asini" in columns and columns["asini"][best] > 0:
        period = np.where(columns["period"] > 0, columns["period"], columns["period"][best])
        node = columns["tp"] - period * columns["argp"] / (2 * np.pi)
        # Each sample's ascending node nearest the reference time, where tasc is defined.
        node += period * np.round((columns["ref_time"] - node) / period)
        offsets |= {field: offset(columns[field]) for field in ("asini", "period")}
        offsets["tasc"] = (offset(node) + period / 2) % period - period / 2
        offsets["ecc"] = offset(columns["ecc"] * np.exp(1j * columns["argp"]))
    row = {field: values[best : best + 1] for field, values in columns.items()}
    row |= {f"d_{f}": np.quantile(abs(values), [_COVERED]) for f, values in offsets.items()}
    notice(
        f"{given.source}: {given.count} samples give one candidate: the loudest, with half-widths "
        f"that cover {_COVERED:.1%} of them"
    )
    others = [(name, values[best : best + 1]) for name, values in given.others]
    return replace(given, count=1, columns=row, others=others, where=lambda _: given.where(best))
