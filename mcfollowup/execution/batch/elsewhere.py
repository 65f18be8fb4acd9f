"""Settings outside the profile that bear on a batch job: Dask's, the shell's and the user's files.

The profile decides. Whatever would override it is kept from the job, and whatever adds to it stays.
Both are named. Sources: "Input environment variables" of sbatch(1), qsub(1B) of PBS,
sge_request(5), and the environment variables of LSF.
"""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from importlib import resources
from pathlib import Path
from typing import Any

import dask.config
import yaml

from mcfollowup.execution.profiles import BatchKind

_LSF_UNITS = "jobqueue.lsf.lsf-units"  # A fact of the site, for which a profile has no key.
_PREFIXES = {"slurm": "#SBATCH", "pbs": "#PBS", "lsf": "#BSUB"}
# The options that a variable competes with. Any other SBATCH_SOME_NAME stands for --some-name.
_OPTIONS = {
    "slurm": {
        "SBATCH_ACCOUNT": "-A --account",
        "SBATCH_BURST_BUFFER": "--bb",
        "SBATCH_CLUSTERS": "-M --clusters --cluster",
        "SBATCH_CONSTRAINT": "-C --constraint",
        "SBATCH_CORE_SPEC": "-S --core-spec --thread-spec",
        "SBATCH_DISTRIBUTION": "-m --distribution",
        "SBATCH_ERROR": "-e",
        "SBATCH_EXCLUSIVE": "--exclusive -s --oversubscribe",
        "SBATCH_GPUS": "-G --gpus",
        "SBATCH_INPUT": "-i --input",
        "SBATCH_JOB_NAME": "-J",
        "SBATCH_MEM_PER_CPU": "--mem",
        "SBATCH_MEM_PER_GPU": "--mem",
        "SBATCH_MEM_PER_NODE": "--mem",
        "SBATCH_NO_KILL": "-k --no-kill",
        "SBATCH_NO_REQUEUE": "--requeue --no-requeue",
        "SBATCH_OUTPUT": "-o",
        "SBATCH_OVERCOMMIT": "-O --overcommit",
        "SBATCH_PARTITION": "-p --partition",
        "SBATCH_QOS": "-q --qos",
        "SBATCH_REQ_SWITCH": "--switches",
        "SBATCH_REQUEUE": "--requeue --no-requeue",
        "SBATCH_TIMELIMIT": "-t",
        "SLURM_CLUSTERS": "-M --clusters --cluster",
        "SLURM_HINT": "--hint",
    },
    "pbs": {"PBS_ACCOUNT": "-A", "PBS_DPREFIX": ""},
    "lsf": {
        "LSB_DEFAULTPROJECT": "-P",
        "LSB_DEFAULTQUEUE": "-q",
        "LSB_DEFAULT_JOBGROUP": "-g",
        "LSB_DEFAULT_USERGROUP": "-G",
    },
}
# These would multiply each job, make its submission wait, or hide all its directives.
_NEVER = ("SBATCH_ARRAY_INX", "SBATCH_WAIT", "PBS_DPREFIX")
_DEFAULT_FILES = {"slurm": "~/.slurm/defaults", "sge": "~/.sge_request"}


def plain_jobqueue(kind: BatchKind) -> AbstractContextManager[Any]:
    """Inside, dask-jobqueue sees its own defaults in place of the user's configuration."""
    section = _jobqueue_defaults()[kind]
    if kind == "lsf":
        section["lsf-units"] = dask.config.get(_LSF_UNITS, None)
    return dask.config.set(jobqueue={kind: section})


def overruled(kind: BatchKind, script: str) -> list[str]:
    """The variables that the command which submits this script must not see."""
    asked = set()
    for line in re.findall(rf"^{_PREFIXES.get(kind, '(?!)')}\s(.*)", script, re.M):
        asked.update(re.findall(r"(?<!\S)(--[\w-]+|-\w)", line))
    return [
        name
        for name, options in _variables(kind).items()
        if name in _NEVER or asked.intersection(options.split())
    ]


def from_elsewhere(kind: BatchKind, script: str) -> Iterator[str]:
    """A sentence for each source of settings that this script's job ignores, or takes."""
    for source, keys in _dask_settings(kind).items():
        taken = [key for key in keys if key.startswith("distributed.") or key == _LSF_UNITS]
        if unused := [key.split(".", 2)[2] for key in keys if key not in taken]:
            yield (
                f"the profile alone decides the batch jobs, so jobqueue.{kind} of {source} is "
                f"unused ({', '.join(unused)}); move what you need of it to the profile"
            )
        if taken:
            yield f"Dask takes {', '.join(taken)} from {source}"
    if unused := overruled(kind, script):
        yield f"the profile overrules the environment's {', '.join(unused)}"
    if taken := [f"{name}={os.environ[name]}" for name in _variables(kind) if name not in unused]:
        yield f"the batch jobs take {', '.join(taken)} from the environment, not from the profile"
    file = os.path.expanduser(_DEFAULT_FILES.get(kind, ""))  # noqa: PTH111 (There may be no home.)
    if os.access(file, os.R_OK):
        yield f"where the profile is silent, the batch jobs may take options from {file}"


def _variables(kind: BatchKind) -> dict[str, str]:
    """Those that are set and bear on a job, each with the options that it competes with."""
    known = _OPTIONS.get(kind, {})
    return {
        name: known.get(name, "--" + name.removeprefix("SBATCH_").lower().replace("_", "-"))
        for name in sorted(os.environ)
        if name in known or (kind == "slurm" and name.startswith("SBATCH_"))
    }


def _jobqueue_defaults() -> dict[str, Any]:
    text = resources.files("dask_jobqueue").joinpath("jobqueue.yaml").read_bytes()
    return yaml.safe_load(text)["jobqueue"]


def _dask_settings(kind: BatchKind) -> dict[str, list[str]]:
    """By source, the keys that differ from Dask's defaults. Values may be secret, and stay out."""
    sources: list[tuple[str | Path, Mapping[str, Any]]] = [  # The last one wins.
        ("this program's Dask settings", {"jobqueue": dask.config.get("jobqueue", None)}),
        *dask.config.collect_yaml(dask.config.paths, return_paths=True),
        ("the DASK_ variables", dask.config.collect_env()),
    ]
    defaults = dict(_leaves(dask.config.merge(*dask.config.defaults)))
    changed = {
        key: str(source)
        for source, settings in sources
        for key, value in _leaves(settings)
        if key.startswith((f"jobqueue.{kind}.", "distributed.")) and value != defaults.get(key)
    }
    found = defaultdict(list)
    for key, source in sorted(changed.items()):
        found[source].append(key)
    return found


def _leaves(settings: Mapping[str, Any], above: str = "") -> Iterator[tuple[str, Any]]:
    """Dotted keys and their values. To Dask, `job_mem` and `job-mem` are the same."""
    for name, value in settings.items():
        key = above + str(name).replace("_", "-")
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{key}.")
        else:
            yield key, value
