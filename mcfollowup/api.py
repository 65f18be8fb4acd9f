"""The functions behind the commands. Each imports the heavy libraries only when it runs."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import nullcontext, suppress
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mcfollowup.campaign.plans import ask
from mcfollowup.errors import InputError
from mcfollowup.job.file import JobLike, as_job, with_settings
from mcfollowup.job.job import Job
from mcfollowup.job.schema import Section, validate
from mcfollowup.job.values import Epoch
from mcfollowup.report.plans import Plans

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client

    from mcfollowup.campaign.work import Work
    from mcfollowup.data.data import Data
    from mcfollowup.report.limit_plans import PredictedLimits
    from mcfollowup.report.results import Results

Pathish = str | PathLike[str]
Value = float | str | None


class _Arguments(Section):
    ref_time: Epoch | None


def plan(
    job: JobLike,
    *,
    two_f: float | Sequence[float] | None = None,
    alpha: Value = None,
    delta: Value = None,
    frequency: Value = None,
    f1dot: Value = None,
    f2dot: Value = None,
    f3dot: Value = None,
    asini: Value = None,
    period: Value = None,
    tp: Value = None,
    ecc: Value = None,
    argp: Value = None,
    sfts: Data | Pathish | Iterable[Pathish] | None = None,
) -> Plans | PredictedLimits:
    """Plan a candidate's follow-up: the searches that it needs, and their cost.

    Without `two_f`, predict the upper limits of a job that has `limits`.

    A parameter that is left out comes from the middle of the job's population, and otherwise from
    the paper's candidate: alpha 1.45, delta 0, 185 Hz, -1e-9 Hz/s. Each may be text with a unit,
    as in a job file.

    Parameters
    ----------
    job
        The path of a job file, a dictionary of its keys, or a `Job`.
    two_f
        The candidate's 2F, averaged over the segments of its search; one value or several.
    alpha, delta
        Right ascension and declination, in radians.
    frequency, f1dot, f2dot, f3dot
        The frequency in Hz and its derivatives, at the job's reference time.
    asini, period, tp, ecc, argp
        An orbit, in light-seconds, seconds, GPS seconds and radians, as LALPulsar defines them.
    sfts
        Real data to plan for, as in `follow_up`. They give the detectors, times and noise.

    Returns
    -------
    Plans
        At each strength, the ladder's plan if the job uses it, and else those of Methods 1 and 2.
    PredictedLimits
        Without `two_f`. Its `limits` is a DataFrame with a row for each band and confidence.

    Examples
    --------
    >>> data = {"detectors": "H1 L1", "start": 1238166018, "sqrt_sx": 1e-23}
    >>> job = {"observation": data | {"segments": 40, "segment_duration": "1 d"}}
    >>> plan(job, two_f=12, frequency=100).table[["method", "feasible"]]
       method  feasible
    0       1      True
    1       2      True
    """
    given = {"alpha": alpha, "delta": delta, "frequency": frequency}
    given |= {"f1dot": f1dot, "f2dot": f2dot, "f3dot": f3dot}
    given |= {"asini": asini, "period": period, "tp": tp, "ecc": ecc, "argp": argp}
    job = as_job(job)
    if two_f is not None:
        return Plans.of(ask(job, two_f, given, sfts))
    if job.limits is None:
        raise InputError("two_f: how strong is the candidate? Give its mean 2F, as in two_f=8.5")
    if named := [name for name, value in given.items() if value is not None]:
        raise InputError(
            f"{named[0]} belongs to one candidate, so give its mean 2F too; limits are predicted "
            "for the job's `population` and `limits.bands`"
        )
    from mcfollowup.report.limit_plans import PredictedLimits

    return PredictedLimits.of(job, sfts)


def run(
    job: JobLike,
    *,
    sources: Pathish | pd.DataFrame | Mapping[str, Any] | None = None,
    output: Pathish | None = None,
    client: Client | None = None,
    workers: int | None = None,
    cluster: Pathish | None = None,
    profile: str | None = None,
    progress: bool = True,
) -> Results:
    """Run a campaign, or resume it, and return its results.

    Parameters
    ----------
    job
        The path of a job file, a dictionary of its keys, or a `Job`.
    sources
        The signals to inject, in place of `population.sources`: a file, a DataFrame, or a mapping
        of numbers and arrays that broadcast.
    output
        The results file. By default it is `<name>.h5` in the current folder. If that holds another
        job, and this one is a dictionary or has `sources`, a digest is added to the name.
    client
        A Dask client, which is left running. Without one, `workers` local processes start.
    workers
        The most workers to start; by default one for each core.
    cluster, profile
        In place of a client, where to run: a file like `cluster.yaml`, and a profile in it.
    progress
        Show progress on standard error.

    Returns
    -------
    Results
        Its `trials` is a DataFrame with a row for each trial, and its `path` names the file.

    Examples
    --------
    >>> results = run("paper.yaml", output="paper.h5")  # doctest: +SKIP
    >>> results.summary["above_threshold_p"]  # doctest: +SKIP
    """
    from mcfollowup.campaign.simulation import Campaign

    in_memory = isinstance(job, Mapping) or sources is not None
    work = Campaign.from_job(job := _with_sources(job, sources))
    path = _free_output(work) if output is None and in_memory else _output(output, job)
    _executor(client, workers, cluster, profile, progress)(work, path)
    return _load(path)


def follow_up(
    job: JobLike,
    *,
    candidates: Pathish | pd.DataFrame | Mapping[str, Any] | Results,
    sfts: Data | Pathish | Iterable[Pathish] | None = None,
    ref_time: Value = None,
    output: Pathish | None = None,
    client: Client | None = None,
    workers: int | None = None,
    cluster: Pathish | None = None,
    profile: str | None = None,
    progress: bool = True,
) -> Results:
    """Follow up real candidates, or resume, and return a verdict for each.

    Parameters
    ----------
    job
        The path of a job file, a dictionary of its keys, or a `Job`.
    candidates
        A toplist or a CSV file, a DataFrame, or a mapping of numbers and arrays that broadcast.
        Or an earlier ladder's `Results` or results file, whose survivors are tested in new data.
    sfts
        The data from `open_sfts` or `simulate`, a glob of SFT files, or their paths; by default
        `observation.sfts`.
    ref_time
        The candidates' GPS reference time, if they give none.
    output
        The results file. By default it is `<name>.h5` in the current folder; if that holds other
        candidates, data or settings, a digest of these is added to the name.
    client, workers, cluster, profile, progress
        As in `run`.

    Returns
    -------
    Results
        Its `trials` is a DataFrame with a row for each candidate, and its `path` names the file.

    Examples
    --------
    >>> job = {"observation.segment_duration": "1 d", "followup.method": "ladder"}
    >>> results = follow_up(job, candidates="toplist.fits", sfts="sfts/*.sft")  # doctest: +SKIP
    >>> results.trials[["verdict", "frequency", "two_f"]]  # doctest: +SKIP
    """
    from mcfollowup.campaign.follow_up import FollowUp
    from mcfollowup.execution.compiling import announcing

    job, epoch = as_job(job), validate(_Arguments, {"ref_time": ref_time}, "").ref_time
    with announcing() if progress else nullcontext():
        work = FollowUp.from_files(job, sfts=sfts, candidates=candidates, ref_time=epoch)
    path = _free_output(work) if output is None else _output(output, job)
    _executor(client, workers, cluster, profile, progress)(work, path)
    return _load(path)


def calibrate(
    job: JobLike,
    *,
    sources: Pathish | pd.DataFrame | Mapping[str, Any] | None = None,
    output: Pathish | None = None,
    client: Client | None = None,
    workers: int | None = None,
    cluster: Pathish | None = None,
    profile: str | None = None,
    progress: bool = True,
) -> Results:
    """Find the threshold and the coherent time that really give Method 1's `p_fa` and `p_det`.

    Parameters
    ----------
    job, sources, client, workers, cluster, profile, progress
        As in `run`.
    output
        The results file; by default `<name>-calibration.h5`. A job uses the calibrated values by
        naming it in `followup.calibration`.

    Returns
    -------
    Results
        The job's `trials` fresh trials, which verify both values.

    Examples
    --------
    >>> calibrate("paper.yaml").header.notes["calibration"]["two_f_threshold"]  # doctest: +SKIP
    """
    from mcfollowup.execution import calibration
    from mcfollowup.execution.terminal import say

    job = _with_sources(job, sources)
    path = _output(output, job, "-calibration")
    execute = _executor(client, workers, cluster, profile, progress)
    calibration.calibrate(job, path, execute, say if progress else lambda _: None)
    return _load(path)


def _with_sources(job: JobLike, sources: object) -> Job:
    if isinstance(sources, str | PathLike):  # A job's own paths start from its file.
        sources = Path(sources).expanduser().absolute()
    job = as_job(job)
    return job if sources is None else with_settings(job, {"population.sources": sources})


def _output(output: Pathish | None, job: Job, suffix: str = "") -> Path:
    from mcfollowup.store import default_output

    return default_output(job.name + suffix) if output is None else Path(output).expanduser()


def _free_output(work: Work) -> Path:
    """The default output, or if that holds other work, a name that only this work gives."""
    from mcfollowup.campaign.defaults import as_written
    from mcfollowup.store import default_output
    from mcfollowup.store.hdf5 import opened
    from mcfollowup.store.journal import difference

    header = work.header()
    usual = default_output(header.name)
    identity = json.dumps([header.kind, header.identity], sort_keys=True).encode()
    own = usual.with_stem(f"{usual.stem}-{hashlib.sha256(identity).hexdigest()[:8]}")
    if own.exists():
        return own
    if not usual.is_file() or not usual.stat().st_size:
        return usual
    with suppress(InputError), opened(usual) as (stored, _, _):
        if not difference(stored, as_written(work, usual).header()):
            return usual
    return own


def _executor(
    client: Client | None,
    workers: int | None,
    cluster: Pathish | None,
    profile: str | None,
    progress: bool,
) -> Callable[[Work, Path], None]:
    from mcfollowup.execution.driver import execute
    from mcfollowup.execution.profiles import load_profile

    if client is None:
        where = load_profile(None if cluster is None else Path(cluster), profile)
        return partial(execute, profile=where, workers=workers, progress=progress)
    if cluster is not None or profile is not None:
        raise InputError("client: it already says where to run; leave out cluster and profile")
    return partial(execute, client=client, workers=workers, progress=progress)


def _load(path: Path) -> Results:
    from mcfollowup.report.results import load

    return load(path)
