"""A look inside one trial."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcfollowup.analysis.decoded import decode
from mcfollowup.campaign.replay import loudest_template
from mcfollowup.campaign.trial import Trial
from mcfollowup.followup.cautions import DAY
from mcfollowup.followup.zoom.method import Zoomed
from mcfollowup.fstat.rows.tiles import evaluate
from mcfollowup.fstat.targeted import targeted
from mcfollowup.observation.observation import Observation
from mcfollowup.report import plots
from mcfollowup.report.plots.style import BLUE, GREY, PLAN, RED, finish
from mcfollowup.signals.source import ORBIT
from mcfollowup.signals.track import snr2_per_sft
from mcfollowup.space.grid import Rows

_SIDE = 60  # pixels from the centre of the map to its edge


def replay_figure(trial: Trial) -> Figure:
    """2F around the loudest template and in time, and for the ladder 2F by stage."""
    climbed = bool(decode(trial.row.get("stages")))
    figure = Figure(figsize=(5.7 * (2 + climbed), 4.4), layout="constrained")
    axes = figure.subplots(1, 2 + climbed)
    two_f_map(axes[0], trial)
    accumulation(axes[1], trial)
    if climbed:
        plots.stages(axes[2], trial.row)
    return figure


def _threshold(trial: Trial) -> float:
    """The threshold on the coherent 2F, which a ladder that stopped early never came to."""
    climbed = decode(trial.row.get("stages"))
    early = climbed and climbed[-1]["segments"] > 1
    return np.inf if early else float(trial.row.get("two_f_threshold", np.inf))


def _window(trial: Trial) -> Observation:
    last, whole = trial.outcome.last, trial.scene.observations.follow_up
    return last.observation if last and isinstance(trial.outcome, Zoomed) else whole


def two_f_map(ax: Axes, trial: Trial) -> Axes:
    """2F over frequency and spin-down, at the sky position of the loudest template."""
    window = _window(trial)
    centre = loudest_template(trial).at(window.middle)
    steps = np.arange(-_SIDE, _SIDE + 1)
    frequency, f1dot = steps * (4 / window.span / _SIDE), steps * (16 / window.span**2 / _SIDE)
    orbit = [getattr(centre, name) for name in ORBIT]
    rows = Rows(
        alpha=np.full(len(steps), centre.alpha),
        delta=np.full(len(steps), centre.delta),
        spins=centre.spins[:, None] + np.outer([0, 1, 0, 0], f1dot),
        first=np.full(len(steps), -_SIDE),
        stop=np.full(len(steps), _SIDE + 1),
        step=frequency[_SIDE + 1],
        ref_time=centre.ref_time,
        orbit=np.outer(orbit, np.ones(len(steps))) if centre.binary else None,
    )
    two_f = evaluate(trial.scene.data, window, rows)
    image = ax.pcolormesh(frequency * 1e6, f1dot, two_f, cmap="Blues", vmin=0, rasterized=True)
    ax.figure.colorbar(image, ax=ax, label="2F")
    ax.plot(
        0, 0, "+", color=RED, label="Loudest template" if "best_alpha" in trial.row else "Injection"
    )
    if two_f.max() > (threshold := _threshold(trial)):
        ax.contour(frequency * 1e6, f1dot, two_f, [threshold], colors=RED, linewidths=1)
        ax.plot([], [], RED, linewidth=1, label="Threshold")
    ax.yaxis.set_major_formatter("{x:.2g}")
    return finish(ax, "Frequency offset (µHz)", "Spin-down offset (Hz/s)")


def accumulation(ax: Axes, trial: Trial) -> Axes:
    """2F at the loudest template as the window grows, against the injection's expectation."""
    window, template = _window(trial), loudest_template(trial)
    counts = np.unique(np.linspace(1, len(window), 120).astype(int))
    days = (window.starts[counts - 1] + window.sft_duration - window.start) / DAY
    two_f = [targeted(trial.scene.data, window.take(slice(n)), template).total for n in counts]
    snr2 = np.cumsum(snr2_per_sft(window, trial.scene.source))[counts - 1]
    sigma = np.sqrt(8 + 4 * snr2)
    ax.fill_between(days, 4 + snr2 - sigma, 4 + snr2 + sigma, color=GREY, alpha=0.2, lw=0)
    ax.plot(days, 4 + snr2, GREY, label="Expected ± 1σ")  # noqa: RUF001
    ax.plot(days, two_f, BLUE, label="Measured")
    if np.isfinite(threshold := _threshold(trial)):
        ax.axhline(threshold, label="Threshold", **PLAN)
    ax.set_ylim(bottom=0)
    return finish(ax, "Time in the coherent window (d)", "2F")
