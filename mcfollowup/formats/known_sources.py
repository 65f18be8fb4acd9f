"""Hardware injections and known pulsars, from their ``.par`` files, for flagging candidates."""

import glob
from pathlib import Path

import numpy as np

from mcfollowup.errors import InputError
from mcfollowup.formats import parameters
from mcfollowup.formats.parsing import keyed, names
from mcfollowup.formats.parsing.given import listed
from mcfollowup.formats.parsing.text import read_lines
from mcfollowup.formats.tempo import read_par
from mcfollowup.formats.timing.effects import Span
from mcfollowup.notices import collecting, notice

_FIELDS = (*names.PHASE_FIELDS, *names.ORBIT_FIELDS)


def read_known_sources(pattern: Path, *, span: Span | None = None) -> np.ndarray:
    """The wave of each file that a path, a glob or a folder names, during the data's `span`.

    Returns
    -------
    A structured array with the fields of a `Doppler`, and a `name` in UTF-8: the file's PSRJ, or
    else its own name. Amplitudes play no part in a flag, and are not read.
    """
    rows, assumed = [], []
    for path in _files(pattern):
        if keyed.kind_of(path, lines := read_lines(path)) != "par":
            raise InputError(f"{path} is no TEMPO file. Give a .par file for each known source.")
        unfollowed: list[str] = []
        with collecting():  # What was converted or folded in would bury the warnings that matter.
            given = read_par(path, lines, names.DOPPLER | {"name"}, span, unfollowed)
        if unfollowed:
            notice(f"{path}: its candidates may go unflagged, as {'; '.join(unfollowed)}")
        assumed += [path.name for name, _ in given.defaults if name == "UNITS"]
        parameters.complete_phase(given)
        parameters.complete_ref_time(given, None, "")
        name = str(given.columns.get("name", [path.stem])[0]).encode(errors="backslashreplace")
        rows.append((name, *np.nan_to_num([given.get(field)[0] for field in _FIELDS])))
    if assumed:
        notice(f"{listed(assumed)}: UNITS is not given, and is taken as TDB; LALSuite takes TCB")
    width = max(len(row[0]) for row in rows)
    return np.array(rows, [("name", f"S{width}"), *((field, float) for field in _FIELDS)])


def _files(pattern: Path) -> list[Path]:
    """The part of the pattern that exists is taken as it is, though it has brackets in it."""
    root = next(part for part in (pattern, *pattern.parents) if part.exists())
    if root == pattern and not root.is_dir():
        return [root]
    rest = "*.par" if root == pattern else str(pattern.relative_to(root))
    found = [root / name for name in glob.glob(rest, root_dir=root, recursive=True)]  # noqa: PTH207
    if not (files := sorted(path for path in found if not path.is_dir())):
        raise InputError(f"No file matches {root / rest}. Give a pattern such as 'hwinj/*.par'.")
    return files
