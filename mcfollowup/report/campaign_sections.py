"""The plots of a campaign's report, by section."""

from collections.abc import Callable, Iterator
from itertools import groupby

import pandas as pd
from matplotlib.axes import Axes

from mcfollowup.analysis.criteria import injected, is_ladder, selected
from mcfollowup.analysis.findings import Findings
from mcfollowup.analysis.sensitivity import Sensitivity
from mcfollowup.report import plots
from mcfollowup.report.phrases import settings
from mcfollowup.report.pictures import Picture, ReportSection, picture

MAX_CURVES = 12
_SHAPES = (
    *("period", "asini", "ecc", "glitch_frequency", "glitch_f1dot", "glitch_time"),
    *("wandering_frequency", "wandering_timescale", "transient_duration"),
)

Captions = dict[Callable[..., Axes], str]
_MEASURED: Captions = {
    plots.recovered: "The 2F of the signals at full coherence, against what was injected.",
    plots.coverage: "For steady signals, honest standard errors keep to the grey 95% band.",
    plots.posterior_coverage: "So do honest posteriors, where the sources follow the priors: h0 "
    "and cosi need not, unless population.h0 is the range of followup.priors.h0.",
}
_SIGNAL_AND_NOISE: Captions = {
    plots.signal_against_noise: "Each dot is a trial. Above the line, it beats the noise.",
    plots.signal_distribution: "The loudest value with the signal, against the plan's law.",
    plots.noise_distribution: "The loudest noise. Real templates are correlated, so it lies below "
    "the theory.",
}


def campaign_sections(results: Findings) -> Iterator[ReportSection]:
    """The sections that suit the campaign's method and population."""
    trials = results.trials[selected(results.trials)]
    pooled = ", all points together" if len(results.summary) > 1 else ""
    climbed = trials["stages"].ne("") if is_ladder(trials) else pd.Series(False, trials.index)
    zoomed = trials[~climbed] if is_ladder(trials) else trials
    signals = bool(injected(results.trials).any())

    if results.sensitivity:
        yield _curves(results.sensitivity)
    yield ReportSection("Against the plan", list(_against_the_plan(results, signals)))
    if "verdict" in trials and (is_ladder(trials) or trials["verdict"].eq("vetoed").any()):
        yield ReportSection("Verdicts and vetoes", list(_verdicts(results, pooled)))
    if signals and is_ladder(trials):
        yield ReportSection(f"What the ladder measured{pooled}", _each(trials[climbed], _MEASURED))
    if signals and (not is_ladder(trials) or zoomed["status"].eq("ok").any()):
        yield ReportSection(f"Signal and noise{pooled}", _each(zoomed, _SIGNAL_AND_NOISE))
    if signals:
        yield ReportSection(f"Efficiency{pooled}", _efficiency(results))
    yield ReportSection("Time, templates and cost", _costs(results, pooled))


def _each(trials: pd.DataFrame, captions: Captions) -> list[Picture]:
    return [picture(caption, plot, trials) for plot, caption in captions.items()]


def _against_the_plan(results: Findings, signals: bool) -> Iterator[Picture]:
    if signals:
        planned = results.summary["planned_p_det"].unique()
        yield picture("Detection probabilities, with 95% intervals.", plots.probabilities, results)
        yield picture("The false-alarm rate.", plots.probabilities, results, ["false_alarm"])
        yield picture(
            "Convergence with trials; the band is the 95% interval.",
            plots.convergence,
            results.trials,
            planned[0] if len(planned) == 1 else None,
        )
    if not signals or (len(results.summary) > 1 and not injected(results.trials).all()):
        caption = "The share of candidates on disturbances that are confirmed."
        yield picture(caption, plots.probabilities, results, ["disturbance_alarm"])


def _verdicts(results: Findings, pooled: str) -> Iterator[Picture]:
    yield picture("How the candidates ended.", plots.verdicts, results)
    yield picture(f"What each veto stopped, with 95% intervals{pooled}.", plots.vetoes, results)
    if len(results.funnel):
        yield picture(f"The step that lost each trial{pooled}.", plots.funnel, results)
    if is_ladder(results.trials) and "search_two_f" not in results.trials:
        caption = f"Where the trials that were not confirmed left the ladder{pooled}."
        yield picture(caption, plots.last_stages, results.trials)


def _efficiency(results: Findings) -> list[Picture]:
    trials = results.trials
    shown: Captions = {
        plots.efficiency_over_sky: "Over the sky. A cell with few trials scatters by chance.",
        plots.efficiency_over_inclination: "Over inclination, with 95% intervals.",
    }
    if not is_ladder(trials) or trials["mean_two_f_expected"].astype("float32").nunique() > 1:
        shown[plots.efficiency_over_strength] = "Over strength, with 95% intervals."
    pictures = _each(trials, shown)
    for column in results.header.columns:
        name, units = column.name, "" if column.units in ("", "1") else f" ({column.units})"
        if name in _SHAPES and trials[name].nunique() > 1:
            caption = f"Over {name}: {column.description.removeprefix('injection: ')}."
            pictures.append(picture(caption, plots.efficiency_over, trials, name, name + units))
    return pictures


def _costs(results: Findings, pooled: str) -> list[Picture]:
    ladder, swept = is_ladder(results.trials), len(results.summary) > 1
    shown: Captions = {} if ladder else {plots.durations: f"Coherent time{pooled}."}
    shown[plots.templates] = f"Templates searched{pooled}."
    if ladder:
        shown[plots.cpu_times] = f"CPU time, with and without the signal{pooled}."
    else:
        shown[plots.costs] = f"Computing cost{pooled}."
    pictures = _each(results.trials[selected(results.trials)], shown)
    for name, column in (("Coherent time", "median_duration"), ("Templates", "median_templates")):
        if swept and not (ladder and column == "median_duration"):
            pictures.append(picture(f"{name} along the sweep.", plots.sweep, results, column))
    return pictures


def _curves(curves: list[Sensitivity]) -> ReportSection:
    def draw(ax: Axes, pair: list[Sensitivity]) -> Axes:
        for curve in pair:
            plots.efficiency_curve(ax, curve)
        return ax

    groups = [(settings(key), list(pair)) for key, pair in groupby(curves, lambda c: c.parameters)]
    legend = "Lines are fits, dotted if poor; bands are the intervals at 90% and 95% efficiency."
    some = f", the first {MAX_CURVES} of {len(groups)}" if len(groups) > MAX_CURVES else ""
    pictures = [
        picture(f"{name}. {legend}" if name else legend, draw, pair)
        for name, pair in groups[:MAX_CURVES]
    ]
    return ReportSection(f"Efficiency curves{some}", pictures)
