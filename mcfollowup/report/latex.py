"""Tables for a paper, in LaTeX that needs no package. A user's text stays text."""

import math
from typing import Any

import pandas as pd

from mcfollowup.report.limit_tables import band_name, percent, swept
from mcfollowup.report.phrases import printable
from mcfollowup.report.tables import Block

_SPECIAL = {c: f"\\{c}" for c in "&%$#_{}"} | {"\\": r"\textbackslash{}", "\n": " "}
_SPECIAL |= {"~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_SPECIAL |= {"<": "$<$", ">": "$>$", "|": "$|$", "±": r"$\pm$"}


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


def _tabular(heads: list[str], rows: list[list[str]]) -> str:
    """A row's first cell must not start with [ or *, which the line's end before it would read."""
    first, *rest = (" & ".join(cells) + r" \\" for cells in (heads, *rows))
    lines = [rf"\begin{{tabular}}{{{'l' * len(heads)}}}", r"\hline", first, r"\hline", *rest]
    return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])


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
    return "".join(_SPECIAL.get(character, character) for character in printable(text))
