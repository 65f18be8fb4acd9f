"""Batch scripts for workers and for the driver, with directives from dask-jobqueue.

Jobs are submitted from the queue's folder and have generated names, so no path or job name enters
a directive. In the shell lines, each is quoted.
"""

import math
import os
import re
import shlex
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from dask_jobqueue.htcondor import HTCondorJob
from dask_jobqueue.lsf import LSFJob
from dask_jobqueue.pbs import PBSJob
from dask_jobqueue.sge import SGEJob
from dask_jobqueue.slurm import SLURMJob

from mcfollowup.execution.batch.elsewhere import from_elsewhere, plain_jobqueue
from mcfollowup.execution.batch.queues import Queue, Role
from mcfollowup.execution.pools import LOOPBACK, WORKER_ENVIRONMENT
from mcfollowup.execution.profiles import Batch
from mcfollowup.notices import notice

CREDENTIALS = "tls.pem"
_JOBS = {"slurm": SLURMJob, "pbs": PBSJob, "sge": SGEJob, "lsf": LSFJob}


def lifetime(profile: Batch) -> tuple[float, float]:
    """When a worker retires, and by how much either way, so that not all go at once."""
    margin = min(profile.walltime / 10, 600)
    return profile.walltime - 1.5 * margin, margin / 2


def worker_files(profile: Batch, queue: Queue, address: str) -> dict[str, str]:
    """The files, by name, of a job whose workers connect to the scheduler at `address`."""
    condor = profile.kind == "htcondor"
    seconds, stagger = lifetime(profile)
    command = [profile.python or sys.executable, "-m", "distributed.cli.dask_worker", address]
    command += ["--nworkers", str(profile.cores), "--nthreads", "1", "--memory-limit", "0"]
    command += ["--lifetime", f"{seconds:.1f}s", "--lifetime-stagger", f"{stagger:.1f}s"]
    command += ["--death-timeout", "120", "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
    if profile.interface:
        command += ["--interface", profile.interface]
    elif "://127." in address:  # Left to itself, a worker listens on every interface.
        command += ["--host", LOOPBACK]
    run = f"exec {' '.join(map(_quote, command))}"
    # HTCondor copies the credentials to the job, which then needs no shared file system.
    setup = [] if condor else [f"cd {_quote(str(Path.cwd()))}"]
    if profile.tls:
        path = f'"$PWD"/{CREDENTIALS}' if condor else _quote(str(queue.folder / CREDENTIALS))
        setup.append(f"credentials={path}")
        run += " --protocol tls"
        run += "".join(f' --tls-{part} "$credentials"' for part in ("ca-file", "cert", "key"))
    exports = [f"export {name}={value}" for name, value in WORKER_ENVIRONMENT.items()]
    exports.append("export DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED=False")
    exports.append("export DASK_DISTRIBUTED__WORKER__LIFETIME__RESTART=False")
    return _files(profile, queue, "worker", [*setup, *profile.prologue, *exports, run])


def driver_files(profile: Batch, queue: Queue, arguments: Sequence[str]) -> dict[str, str]:
    """The files, by name, of a job that runs `mcfollowup` with these arguments in this folder."""
    words = [profile.python or sys.executable, "-m", "mcfollowup", *arguments]
    command = " ".join(map(_quote, words))
    enter = f"cd {_quote(str(Path.cwd()))} || exit 1"
    # HTCondor passes no environment on, and the driver must find its commands.
    kept = ("PATH", "HOME", "CONDOR_CONFIG") if profile.kind == "htcondor" else ()
    exports = [f"export {key}={_quote(os.environ[key])}" for key in kept if key in os.environ]
    return _files(profile, queue, "driver", [enter, *exports, *profile.prologue, f"exec {command}"])


def _quote(word: str) -> str:
    """Quote for bash on one line, since some batch systems look for directives on every line."""
    return shlex.quote(word).replace("\n", "'$'\\n''").replace("\r", "'$'\\r''")


def _files(profile: Batch, queue: Queue, role: Role, body: list[str]) -> dict[str, str]:
    """A job's files, with a notice of whatever makes the job differ from its profile."""
    with plain_jobqueue(profile.kind):
        files = _written(profile, queue, role, body)
    script = files[f"{role}.sh"]
    if profile.kind == "pbs" and not profile.account:  # dask-jobqueue writes in $PBS_ACCOUNT.
        script = "\n".join(f"#PBS {directive}" for directive in profile.directives)
    for sentence in (*from_elsewhere(profile.kind, script), *_not_requested(profile)):
        notice(sentence)
    return files


def _not_requested(profile: Batch) -> Iterator[str]:
    """The keys that this batch system is not told of."""
    if profile.kind == "htcondor" and "driver_walltime" in profile.model_fields_set:
        yield "the profile's driver_walltime is unused: HTCondor gives the driver no time limit"
    if profile.kind != "sge":
        return
    directives = " ".join(profile.directives)
    granted = profile.cores if profile.parallel_environment else _slots_in_directives(profile) or 1
    if granted < profile.cores:
        yield (
            f"each job runs {profile.cores} workers, but asks SGE for {granted} of those cores; "
            "set the profile's parallel_environment to one that `qconf -spl` lists, such as smp, "
            "and leave -pe out of its directives"
        )
    given = [key for key in ("memory", "driver_memory") if key in profile.model_fields_set]
    if given and not profile.memory_resource and not re.search(r"(mem|rss|data)\w*=", directives):
        yield (
            f"SGE is not asked for the profile's {' or '.join(given)}; set memory_resource to "
            "your site's name for it, such as h_vmem or mem_free (`qconf -sc` lists them)"
        )


def _written(profile: Batch, queue: Queue, role: Role, body: list[str]) -> dict[str, str]:
    worker = role == "worker"
    walltime = math.ceil(profile.walltime if worker else profile.driver_walltime)
    options: dict[str, Any] = {
        "scheduler": "",
        "name": queue.name(role),
        "job_name": queue.name(role),
        "cores": profile.cores if worker else 1,
        "memory": profile.job_memory if worker else profile.driver_memory,
        "log_directory": ".",
    }
    if profile.kind == "htcondor":
        return {
            f"{role}.sub": _description(profile, role, walltime, options),
            f"{role}.sh": "\n".join(["#!/bin/bash", *body, ""]),
        }
    directives = list(profile.directives)
    if profile.disk and worker:
        directives.insert(0, f"--tmp={math.ceil(profile.disk / 2**20)}M")
    minutes = math.ceil(walltime / 60)
    clock = f"{minutes // 60:02d}:{minutes % 60:02d}"
    options["project" if profile.kind in ("sge", "lsf") else "account"] = profile.account
    if profile.kind == "sge":
        directives[:0] = _sge_requests(profile, options["cores"], options["memory"])
    job = _JOBS[profile.kind](
        queue=profile.queue,
        walltime=clock if profile.kind == "lsf" else f"{clock}:00",
        job_extra_directives=directives,
        **options,
    )
    return {f"{role}.sh": "\n".join(["#!/bin/bash", job.job_header, "", *body, ""])}


def _sge_requests(profile: Batch, cores: int, memory: int) -> Iterator[str]:
    """Each site has its own names for cores and memory. SGE counts memory by the slot."""
    yield "-S /bin/bash"  # It ignores the first line of a script.
    slots = cores if profile.parallel_environment else 1
    if slots > 1:
        yield f"-pe {profile.parallel_environment} {slots}"
    if profile.memory_resource:
        slots = _slots_in_directives(profile) or slots
        yield f"-l {profile.memory_resource}={math.ceil(memory / slots / 2**20)}M"


def _slots_in_directives(profile: Batch) -> int | None:
    """The fewest slots that a directive `-pe NAME SLOTS` accepts."""
    match = re.search(r"(?<!\S)-pe\s+\S+\s+(\d+)", " ".join(profile.directives))
    return int(match[1]) if match else None


def _description(profile: Batch, role: Role, walltime: int, options: dict[str, Any]) -> str:
    commands = HTCondorJob(disk=profile.disk or 10**9, **options).job_header_dict
    for key in ("Stream_Output", "Stream_Error"):  # Some pools refuse jobs that stream.
        commands.pop(key, None)
    stem = f"{options['name']}-$(ClusterId)"
    commands |= {"Output": f"{stem}.out", "Error": f"{stem}.err", "Log": f"{stem}.log"}
    commands["executable"] = f"{role}.sh"
    if profile.accounting_group:
        commands["accounting_group"] = profile.accounting_group
    if role == "driver":  # It stays on the access point, the only place that can submit workers.
        commands["universe"] = "local"
    else:
        commands |= {"universe": "vanilla", "should_transfer_files": "YES"}
        commands |= {"when_to_transfer_output": "ON_EXIT", "transfer_output_files": '""'}
        commands["periodic_remove"] = (
            f"JobStatus == 2 && time() - EnteredCurrentStatus > {walltime}"
        )
        if profile.tls:
            commands["transfer_input_files"] = CREDENTIALS
    lines = [f"{key} = {value}" for key, value in commands.items()]
    return "\n".join([*lines, *profile.directives, "queue", ""])
