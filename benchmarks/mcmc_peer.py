"""PyFstat's `MCMCFollowUpSearch`, given every advantage that our ladder has."""

import contextlib
import io
import logging
import math
import tempfile
import time
import warnings

import numpy as np

with contextlib.redirect_stdout(io.StringIO()):
    import pyfstat

_NAMES = {"F0": "frequency", "F1": "f1dot", "F2": "f2dot", "Alpha": "alpha", "Delta": "delta"}
_ORBIT = {name: name for name in ("asini", "period", "tp", "ecc", "argp")}
logging.getLogger("pyfstat").setLevel(logging.ERROR)


def parameters(doppler):
    names = _NAMES | (_ORBIT if doppler.binary else {})
    return {theirs: float(getattr(doppler, ours)) for theirs, ours in names.items()}


def prior_and_walkers(start, seed):
    """The box around a starting region, and points inside the region."""
    rng = np.random.default_rng(seed)
    origin = start.coordinates.base
    np.random.seed(seed)  # noqa: NPY002  (the sampler draws from it)
    prior, inside = parameters(origin), [parameters(start.draw(rng)) for _ in range(1000)]
    for point in inside:
        point["Alpha"] = origin.alpha + math.remainder(point["Alpha"] - origin.alpha, math.tau)
    for name, value in prior.items():
        values = np.array([point[name] for point in inside])
        if np.ptp(values) > 1e-14 * abs(value):
            low, high = value + 1.1 * (np.array([values.min(), values.max()]) - value)
            prior[name] = {"type": "unif", "lower": low, "upper": high}
    return prior, inside


def starting_at(points, sampler):
    """The class `sampler`, with its walkers at the first of these points."""

    class Search(sampler):
        def _generate_initial_p0(self):
            places = np.array([[point[name] for name in self.theta_keys] for point in points])
            return places[: self.ntemps * self.nwalkers].reshape(self.ntemps, self.nwalkers, -1)

    return Search


def follow_up(pattern, start, segments, settings, seed):
    """The loudest coherent 2F, the CPU seconds, and PyFstat's coherent 2F as a function.

    The prior is the box around the ladder's starting region, and the walkers start inside that
    region. The noise floor is known, and nothing is plotted or saved.
    """
    origin, observation = start.coordinates.base, start.phase.observation
    prior, inside = prior_and_walkers(start, seed)

    stages = [((settings.steps, 0), count) for count in segments[:-1]]
    with (
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(action="ignore"),
        contextlib.redirect_stderr(io.StringIO()),
    ):
        search = starting_at(inside, pyfstat.MCMCFollowUpSearch)(
            theta_prior=prior,
            tref=origin.ref_time,
            label="peer",
            outdir=folder,
            sftfilepattern=pattern,
            minStartTime=int(observation.start),
            maxStartTime=int(observation.start + observation.span),
            nwalkers=settings.walkers,
            ntemps=settings.temperatures,
            log10beta_min=-0.5,
            binary=origin.binary,
            assumeSqrtSX=[float(observation.floor[0])] * len(observation.detectors),
        )
        begin = time.process_time()
        search.run(
            [*stages, ((0, settings.steps), segments[-1])],
            save_pickle=False,
            export_samples=False,
            save_loudest=False,
            plot_walkers=False,
            log_table=False,
            gen_tex_table=False,
        )
        seconds = time.process_time() - begin

    def two_f(doppler):
        return float(search.search.get_det_stat(params=parameters(doppler.at(origin.ref_time))))

    return float(search.get_max_twoF()[1]), seconds, two_f
