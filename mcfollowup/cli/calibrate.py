"""`mcfollowup calibrate`."""

from mcfollowup.cli import options
from mcfollowup.cli.output import show_run


def calibrate(
    job_file: options.JobFile,
    output: options.Output = None,
    trials: options.Trials = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    settings: options.Settings = None,
    cluster: options.ClusterFile = None,
    profile: options.ProfileName = None,
    as_json: options.AsJson = False,
) -> None:
    """Find by simulation the threshold and the coherent time that really give p_fa and p_det."""
    from mcfollowup import api

    job = options.job_from_options(job_file, settings, trials, seed)
    results = api.calibrate(job, output=output, workers=workers, cluster=cluster, profile=profile)
    show_run(results, as_json)
