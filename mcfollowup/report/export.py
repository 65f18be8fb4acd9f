"""Tables and pages written to files."""

from pathlib import Path

import h5py
import pandas as pd

from mcfollowup.analysis.candidates import survivors
from mcfollowup.analysis.findings import Findings
from mcfollowup.analysis.stopping import has_limits
from mcfollowup.errors import InputError
from mcfollowup.formats.timing.writing import par_text
from mcfollowup.report.digest import digest
from mcfollowup.report.latex import block_latex, limits_latex, survivors_latex
from mcfollowup.store import samples

_FORMULA_STARTS = ("=", "+", "-", "@")


def as_csv(results: Findings) -> str:
    """A row for each point of a campaign, each of its limits, or each candidate of a follow-up."""
    if results.header.kind == "follow-up":
        table = results.trials.drop(columns=["point", samples.COLUMN], errors="ignore")
    else:
        table = results.limits if has_limits(results.header) else _points(results)
    text = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    table = table.assign(**{name: table[name].map(_as_text) for name in text})
    return table.rename(columns=_as_text).to_csv(index=False, lineterminator="\r\n")


def as_latex(results: Findings) -> str:
    """The survivors or the limits as a table for a paper; else the first table of the summary."""
    if results.header.kind == "follow-up" and len(results.trials):
        return survivors_latex(results)
    if has_limits(results.header):
        return limits_latex(results.limits)
    if not (blocks := digest(results).blocks):
        raise InputError(f"{results.path}: has no finished row to put in a table; run it first")
    return block_latex(blocks[0])


def _points(results: Findings) -> pd.DataFrame:
    """The summary, with columns such as `veto_doppler_signals_p`."""
    table = results.summary
    for (veto, group), rows in results.vetoes.groupby(["veto", "group"]):
        values = rows.set_index("point")[["count", "p", "low", "high"]]
        table = table.join(values.add_prefix(f"veto_{veto}_{group}_"), on="point")
    return table


def _as_text(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    risky = cell.lstrip().startswith(_FORMULA_STARTS) or cell.startswith(("\t", "\r"))
    return f"'{cell}" if risky else cell


def save_pars(folder: Path, results: Findings) -> list[Path]:
    """Write a TEMPO file for each confirmed cluster, named for the results file and the row."""
    if results.header.kind != "follow-up":
        raise InputError(
            f"--par: {results.path} holds simulated trials, and no real source; name the results "
            "of `mcfollowup follow-up`"
        )
    folder, paths, found = folder.expanduser(), [], survivors(results.trials)
    for row in found[found["verdict"] == "confirmed"].to_dict("records"):
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"--par {folder}: {error.strerror}; name another folder") from None
        paths.append(folder / f"{results.path.stem}-{row['trial']}.par")
        remark = f"Candidate {row['trial']} of {results.path.name} {row.get('name', '')}"
        save(paths[-1], par_text(row, remark))
    return paths


def save(path: Path, text: str) -> None:
    """Write text as UTF-8, but never over a results file."""
    path = path.expanduser()
    try:
        if path.is_file() and h5py.is_hdf5(path):
            raise InputError(f"{path}: is an HDF5 file, which would be lost; name another file")
        path.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}; name another file") from None
