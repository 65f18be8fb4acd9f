"""The FITS toplists of lalpulsar_Weave, WeaveMerge and WeaveConcat."""

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from mcfollowup.errors import InputError
from mcfollowup.formats.extra import import_extra
from mcfollowup.formats.parsing import names
from mcfollowup.formats.parsing.columns import REQUIRED, Column, gather
from mcfollowup.formats.parsing.given import Given
from mcfollowup.formats.parsing.limits import MAX_ROWS
from mcfollowup.formats.toplists import header_value


def read_weave(path: str | Path, data: bytes, wanted: frozenset[str]) -> Given:
    """The toplist by mean 2F, or else the first one."""
    fits = import_extra("astropy.io.fits", f"Reading the Weave toplist {path}")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", module="astropy")  # it only warns of a truncated file
            with fits.open(io.BytesIO(data), lazy_load_hdus=False) as units:
                header = units[0].header
                settings = {
                    "ref_time": header.get("DATE-OBS GPS"),
                    "segments": header.get("NSEGMENT", header.get("SEGMENTS")),
                }
                toplists = [unit for unit in units[1:] if _is_toplist(unit)]
                toplists.sort(key=lambda unit: "mean2f" not in _name(unit).lower())
                rows: Any = toplists[0].data if toplists else []
                found = {
                    name: np.array(rows[name], float).reshape(len(rows))
                    if names.field_of(name) or names.unmodelled(name)
                    else _other(np.asarray(rows[name]))
                    for name in (rows.names if 0 < len(rows) <= MAX_ROWS else ())
                }
                others = [f"the table {_name(unit) or units.index(unit)}" for unit in toplists[1:]]
    except Exception as error:  # astropy raises many kinds on a damaged file
        raise InputError(f"{path} is a damaged FITS file ({error}). Copy it again.") from None
    if not found:
        raise InputError(
            f"{path} has no toplist with 1 to {MAX_ROWS} candidates. Give the --output-file of "
            "lalpulsar_Weave, not its setup file."
        )
    given = gather(
        str(path), lambda row: f"{path}, row {row + 1}", list(found), list(found.values()), wanted
    )
    given.ignored.extend(others)
    for field, value in settings.items():
        if value is not None:
            number = header_value(path, field, str(value).strip())
            given.columns[field] = np.full(given.count, number)
    return given


def _other(values: np.ndarray) -> Column:
    """A column that is not used. One with an array in each row is given with no rows."""
    if values.size != len(values):
        return []
    values = values.ravel()
    return values.astype(float) if values.dtype.kind == "f" else values.astype(str).tolist()


def _name(unit: Any) -> str:
    """Older versions give a table's name as HDUNAME, or not at all."""
    return str(unit.name or unit.header.get("HDUNAME", ""))


def _is_toplist(unit: Any) -> bool:
    columns = getattr(getattr(unit, "columns", None), "names", ())
    return set(REQUIRED) <= set(map(names.field_of, columns))
