"""Tables for a paper, in LaTeX that needs no package. A user's text stays text."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import pandas as pd

from mcfollowup.analysis.candidates import survivors
from mcfollowup.analysis.findings import Findings
from mcfollowup.formats.digits import last_digits
from mcfollowup.report.limit_tables import band_name, percent, swept
from mcfollowup.report.list_tables import expectation, p_values, position
from mcfollowup.report.phrases import printable
from mcfollowup.report.tables import Block, Record

_SPECIAL = {c: f"\\{c}" for c in "&%$#_{}"} | {"\\": r"\textbackslash{}", "\n": " "}
_SPECIAL |= {"~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_SPECIAL |= {"<": "$<$", ">": "$>$", "|": "$|$", "±": r"$\pm$", "²": "$^2$", "\u2212": "$-$"}
_SPECIAL |= {c: rf"\texttt{{\char{ord(c)}}}" for c in '"`'}
_SPECIAL |= {"\u2013": "{--}", "\u2014": "{---}", "\u2019": "'", "ß": r"{\ss}", "ø": r"{\o}"}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))

# By column: the heading, and the significant digits of a value that has no error.
_MEASURED = {
    "frequency": ("$f$ (Hz)", 9),
    "f1dot": (r"$\dot{f}$ (Hz/s)", 4),
    "f2dot": (r"$\ddot{f}$ (Hz/s$^2$)", 3),
    "f3dot": ("$f^{(3)}$ (Hz/s$^3$)", 3),
    "asini": (r"$a \sin i$ (lt-s)", 6),
    "period": ("$P$ (s)", 8),
    "tasc": (r"$t_\mathrm{asc}$ (GPS)", 10),
    "tp": (r"$t_\mathrm{p}$ (GPS)", 10),
    "ecc": ("$e$", 3),
    "argp": (r"$\omega$ (rad)", 3),
    "h0": ("$h_0$", 2),
    "glitch_time": (r"$t_\mathrm{g}$ (GPS)", 10),
    "glitch_frequency": (r"$\Delta f$ (Hz)", 3),
    "glitch_f1dot": (r"$\Delta\dot{f}$ (Hz/s)", 3),
    "transient_start": ("$t_0$ (GPS)", 10),
    "transient_duration": (r"$\tau$ (s)", 3),
    "wandering_frequency": ("Walk in a day (Hz)", 2),
}


def survivors_latex(results: Findings) -> str:
    """A row for each confirmed cluster, then for each inconclusive one, and notes below."""
    found = survivors(results.trials)
    rows: list[Any] = found.to_dict("records")
    circular = "tasc" in found and not (found["ecc"] > 0).any()
    unused = ("tp", "argp") if circular else ("tasc",)
    columns = {"Candidate": [_escaped(row.get("name") or f"#{row['trial']}") for row in rows]}
    columns["RA (h:m:s)"] = [position(row, "alpha") for row in rows]
    columns["Dec (d:m:s)"] = [position(row, "delta").replace("-", "$-$") for row in rows]
    for name, (head, digits) in _MEASURED.items():
        if name in found and name not in unused and (found[name].abs() > 0).any():
            columns[head] = [_measured(row, name, digits) for row in rows]
    notes = ["In brackets: the standard error, in the last digits."] * ("sigma_h0" in found)
    if len(epochs := {f"{row['ref_time']:.13g}" for row in rows}) > 1:
        columns["Epoch (GPS)"] = [f"{row['ref_time']:.13g}" for row in rows]
    else:
        notes += [f"The epoch is GPS {epoch}." for epoch in epochs]
    columns[r"$2\mathcal{F}$"] = [_measured({"": row["two_f"]}, "", 4) for row in rows]
    if "p_value_list" in found:
        columns[r"$p_\mathrm{list}$"] = [_chance(p_values(row)[1]) for row in rows]
    if any(row.get("model") not in (None, "", "steady") for row in rows):
        columns["Model"] = ["decay" if r.get("transient_decay") == 1 else r["model"] for r in rows]
    if (found["verdict"] != "confirmed").any():
        columns["Verdict"] = found["verdict"].tolist()
        notes.append("Inconclusive: the values of its last stage; errors assume a steady wave.")
    if any(row.get("known_source") for row in rows):
        columns["Known source"] = [_escaped(row["known_source"]) for row in rows]
    notes = notes if rows else ["No candidate survives."]
    notes += [expectation(results)] if "p_value_list" in found else []
    if missing := results.summary["trials_missing"].sum() + results.errors:
        notes.append(f"These results are partial: {missing:,} of the candidates have no verdict.")
    lines = [[f"{{}}{first}", *rest] for first, *rest in zip(*columns.values(), strict=True)]
    return _tabular(list(columns), lines, notes)


def limits_latex(limits: pd.DataFrame) -> str:
    """A row for each band, with the limit and the depth at each confidence."""
    keys, shares = swept(limits), sorted(set(limits["confidence"]))
    heads = [*map(_escaped, keys), "Band (Hz)"]
    for share in shares:
        level = _escaped(percent(share))
        heads += [f"$h_0^{{{level}}}$", rf"$\mathcal{{D}}^{{{level}}}$ (Hz$^{{-1/2}}$)"]
    heads += [rf"$\epsilon^{{{level}}}$", "Note"]
    records: list[Any] = limits.to_dict("records")
    lines = []
    for first in range(0, len(records), len(shares)):
        band = records[first : first + len(shares)]
        cells = [f"{{}}{_escaped(str(band[0][key]))}" for key in keys]
        cells.append(band_name(band[0]).replace(" to ", "--"))
        for row in band:
            depth = f"{row['depth']:.1f}" if math.isfinite(row["depth"]) else "--"
            cells += [_scientific(row["h0"], row["h0_low"], row["h0_high"]), depth]
        outcome = band[-1]["outcome"]
        cells += [
            _scientific(band[-1]["ellipticity"]),
            outcome.replace("_", " ") * (outcome != "ok"),
        ]
        lines.append(cells)
    return _tabular(heads, lines)


def block_latex(block: Block) -> str:
    """A table of the summary."""
    rows = [[f"{{}}{_escaped(row[name])}" for name in block.headings] for row in block.rows]
    return _tabular(list(map(_escaped, block.headings)), rows)


def _tabular(heads: list[str], rows: list[list[str]], notes: Sequence[str] = ()) -> str:
    """A row's first cell must not start with [ or *, which the line's end before it would read."""
    first, *rest = (" & ".join(cells) + r" \\" for cells in (heads, *rows))
    rule = r"\hline\noalign{\smallskip}"  # Without the room, it hides the dot of a spin-down.
    lines = [rf"\begin{{tabular}}{{{'l' * len(heads)}}}", rule, first, rule, *rest]
    below = (rf"\multicolumn{{{len(heads)}}}{{l}}{{{note}}} \\" for note in notes)
    return "\n".join([*lines, rule, *below, r"\end{tabular}", ""])


def _measured(row: Record, name: str, digits: int) -> str:
    r"""A value to its error's second digit, with the error in the last two; or else to `digits`.

    >>> print(_measured({"f1dot": -1.00004e-9, "sigma_f1dot": 1.5e-14}, "f1dot", 4))
    $-1.000040(15) \times 10^{-9}$
    """
    value, sigma = row[name], row.get(f"sigma_{name}", math.nan)
    if not math.isfinite(value):
        return "--"
    size = max(abs(value), sigma if 0 < sigma < math.inf else 0) or 1
    order = math.floor(math.log10(size))
    power = order if order < -3 else 0
    decimals, error = last_digits(sigma / 10**power)
    decimals = decimals if error else max(digits - 1 - order + power, 0) * bool(value)
    return (
        f"${value / 10**power:.{decimals}f}{error}" + rf" \times 10^{{{power}}}" * bool(power) + "$"
    )


def _chance(p: float) -> str:
    return "$< 10^{-300}$" if p < 1e-300 else _measured({"p": p}, "p", 2)


def _scientific(value: float, *ends: float) -> str:
    r"""A number in mathematics, with any interval.

    >>> print(_scientific(2.271e-25, 2.2e-25, 2.36e-25))
    $2.27_{-0.07}^{+0.09} \times 10^{-25}$
    """
    if not math.isfinite(value):
        return "--"
    digits, power = f"{value:.2e}".split("e")
    away = [f"{(end - value) / 10 ** int(power):+.2f}".replace("inf", r"\infty") for end in ends]
    interval = "_{{{}}}^{{{}}}".format(*away) if ends else ""
    return rf"${digits}{interval} \times 10^{{{int(power)}}}$"


def _escaped(text: str) -> str:
    r"""Text that any TeX engine sets as it is. A letter that pdfTeX lacks shows as its number.

    >>> print(_escaped("é--中_1"))
    \'{e}-{}-[U+4E2D]\_1
    """
    apart = re.split("(?<=-)(?=-)|(?<=')(?=')", printable(text))  # Pairs would join as one sign.
    return "{}".join("".join(map(_letter, part)) for part in apart)


def _letter(character: str) -> str:
    if character in _SPECIAL or character.isascii():
        return _SPECIAL.get(character, character)
    parts = unicodedata.normalize("NFD", character)
    if parts[0].isascii() and parts[0].isalpha() and parts[1:] in _ACCENTS:
        return f"\\{_ACCENTS[parts[1:]]}{{{parts[0]}}}"
    return f"[U+{ord(character):04X}]"
