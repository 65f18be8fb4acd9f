"""The plots of the report. Each draws on the Matplotlib axis it is given, and returns it.

After the axis `ax`, a plot takes `results` from `mcfollowup.load`; or `trials`, which is
`results.trials` or some of its rows; `limits`, which is `results.limits`; or `row`, one
candidate of a follow-up. `sky_region` takes a posterior, and `corner` a figure and a posterior.
`transient_map` takes what `Data.transient_map` returns.

Examples
--------
>>> figure, (left, right) = matplotlib.pyplot.subplots(1, 2)  # doctest: +SKIP
>>> convergence(left, mcfollowup.load("paper.h5").trials)  # doctest: +SKIP
>>> stages(right, mcfollowup.load("candidates.h5").trials.iloc[0])  # doctest: +SKIP
"""

# ruff: noqa: F401  (what is imported here is the list of plots)
import inspect

from mcfollowup.report.plots.ladder import (
    coverage,
    last_stages,
    posterior_coverage,
    recovered,
    verdicts,
    vetoes,
)
from mcfollowup.report.plots.limits import band_efficiency, funnel, limits_as, upper_limits
from mcfollowup.report.plots.points import candidates, efficiency_curve, probabilities, sweep
from mcfollowup.report.plots.posterior import corner, sky_region
from mcfollowup.report.plots.rates import (
    convergence,
    efficiency_over,
    efficiency_over_inclination,
    efficiency_over_sky,
    efficiency_over_strength,
)
from mcfollowup.report.plots.strays import model_fit, transient_map
from mcfollowup.report.plots.surroundings import off_source, spectrogram, spectrum
from mcfollowup.report.plots.survivor import accrual, drift, growth, region, shares, stages
from mcfollowup.report.plots.values import (
    costs,
    cpu_times,
    durations,
    noise_distribution,
    signal_against_noise,
    signal_distribution,
    templates,
)

__all__ = sorted(name for name, value in globals().items() if inspect.isfunction(value))
