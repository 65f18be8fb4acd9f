"""The plots of a report of upper limits, by section."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from mcfollowup.analysis.findings import Findings
from mcfollowup.report import plots
from mcfollowup.report.limit_tables import band_name, swept
from mcfollowup.report.phrases import settings
from mcfollowup.report.pictures import ReportSection, picture

_MOST_POINTS = 6  # of a sweep, that get plots
_STAR = {
    "ellipticity": "Larger ellipticities are ruled out, at the job's distance.",
    "reach": "A star of ellipticity 1e-6 would have been found out to this distance.",
    "r_mode_amplitude": "Larger r-modes are ruled out, for 1.4 solar masses and 11.7 km.",
}


def limit_sections(results: Findings) -> Iterator[ReportSection]:
    """The limits of each point of any sweep, and then where the injections were lost."""
    limits, keys = results.limits, swept(results.limits)
    groups = [rows for _, rows in limits.groupby(keys, sort=False)] if keys else [limits]
    for rows in groups[:_MOST_POINTS]:
        where = f" with {settings(rows[keys].iloc[0].to_dict())}" if keys else ""
        caption = "The h0 at which each share of sources is found, with 95% intervals."
        both = [picture(caption, plots.upper_limits, rows)]
        both.append(picture("The depth: the noise over that h0.", plots.limits_as, rows, "depth"))
        yield ReportSection(f"Upper limits{where}", both)
        star = [picture(text, plots.limits_as, rows, name) for name, text in _STAR.items()]
        yield ReportSection(f"What they say of a star{where}", star)
    pictures = [picture("The step that lost each injection.", plots.funnel, results)]
    for words, row in _extremes(limits):
        caption = f"The efficiency from {band_name(row.to_dict())} Hz, {words}."
        pictures.append(picture(caption, plots.band_efficiency, results, int(row["point"])))
    more = [f"Only the first {_MOST_POINTS} points of the sweep are drawn."]
    yield ReportSection("Losses", pictures, more * (len(groups) > _MOST_POINTS))


def _extremes(limits: pd.DataFrame) -> Iterator[tuple[str, pd.Series]]:
    """The band that comes nearest its prediction, and the one that falls furthest short."""
    top = limits[(limits["confidence"] == limits["confidence"].max()) & (limits["trials"] > 0)]
    order = (top["h0"] / top["h0_predicted"]).sort_values(na_position="last").index
    if len(order):
        yield "the best against its prediction", top.loc[order[0]]
    if len(order) > 1:
        yield "the worst against its prediction", top.loc[order[-1]]


def limits_figure(limits: pd.DataFrame) -> Figure:
    """h0 and depth against frequency."""
    figure = Figure(figsize=(11, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    plots.upper_limits(left, limits)
    plots.limits_as(right, limits)
    return figure
