"""The profile decides a batch job, and whatever else bears on it is named."""

import os

import dask.config
import pytest

from mcfollowup.execution.batch.queues import Queue
from mcfollowup.execution.batch.scripts import driver_files, worker_files
from mcfollowup.execution.batch.systems import SYSTEMS
from mcfollowup.execution.forecast import forecast
from mcfollowup.execution.profiles import Batch
from mcfollowup.notices import collecting
from tests.execution.toy import Toy

FORGOTTEN = """\
jobqueue:
  slurm:
    {job-cpu: 1, job-mem: 500M, queue: gpu, account: other-project, job-directives-skip: ["-t "]}
  pbs: {resource-spec: "select=1:ncpus=36:mem=109GB"}
  sge: {resource-spec: h_vmem=1G, project: other-project}
  lsf: {ncpus: 1, mem: 500, job_extra: [-x]}
  htcondor: {job-extra-directives: {RequestCpus: 1}, job-directives-skip: [RequestMemory]}
"""


@pytest.fixture(autouse=True)
def configure(tmp_path, monkeypatch):
    """Start with no settings of the user's. Gives a function that writes Dask's file."""
    for name in list(os.environ):
        if name.startswith(("DASK_", "SBATCH_", "SLURM_", "PBS_", "LSB_")):
            monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(dask.config, "paths", [str(tmp_path)])

    def configure(text=""):
        (tmp_path / "jobqueue.yaml").write_text(text)
        dask.config.refresh(paths=dask.config.paths)

    before = dict(dask.config.config)
    configure()
    yield configure
    dask.config.config.clear()
    dask.config.config.update(before)


@pytest.fixture
def written(tmp_path):
    def written(kind, **keys):
        """The files of a profile's two jobs, and its notices."""
        profile, queue = Batch(kind=kind, **keys), Queue.of(kind, tmp_path / "out.h5")
        with collecting() as found:
            files = worker_files(profile, queue, "tls://127.0.0.1:8786")
            return files | driver_files(profile, queue, ["run"]), found

    return written


@pytest.mark.parametrize("kind", SYSTEMS)
def test_dasks_configuration_changes_no_script_and_is_named(tmp_path, configure, written, kind):
    clean, said = written(kind)
    assert not said
    configure(FORGOTTEN)
    before = dask.config.get("jobqueue")
    files, (sentence,) = written(kind)
    assert files == clean
    assert f"jobqueue.{kind} of {tmp_path / 'jobqueue.yaml'} is unused" in sentence
    assert dask.config.get("jobqueue") == before


def test_each_source_of_dasks_settings_is_named(tmp_path, configure, written, monkeypatch):
    clean, _ = written("slurm")
    monkeypatch.setenv("DASK_JOBQUEUE__SLURM__JOB_CPU", "7")
    configure("distributed: {comm: {timeouts: {tcp: 99s}}, worker: {daemon: true}}")
    with dask.config.set({"jobqueue.slurm.account": "other-project"}):
        files, said = written("slurm")
        text = forecast(Toy(), tmp_path / "out.h5", Batch(kind="slurm"), None)
    assert files == clean
    assert len(said) == 3
    assert all(f"Warning:   {sentence}" in text for sentence in said)
    assert "the DASK_ variables is unused (job-cpu)" in text
    assert "this program's Dask settings is unused (account)" in text
    assert f"takes distributed.comm.timeouts.tcp from {tmp_path}" in text


def test_lsfs_unit_of_memory_is_taken_and_named(configure, written):
    configure("jobqueue: {lsf: {lsf-units: mb}}")
    files, (sentence,) = written("lsf", memory="3 GB")
    assert "#BSUB -M 3000\n" in files["worker.sh"]
    assert "takes jobqueue.lsf.lsf-units" in sentence


@pytest.mark.parametrize(
    ("kind", "variable", "keys", "taken"),
    [
        ("slurm", "SBATCH_ACCOUNT", {}, True),
        ("slurm", "SBATCH_ACCOUNT", {"account": "mine"}, False),
        ("slurm", "SBATCH_QOS", {"directives": "--comment=a-q"}, True),
        ("slurm", "SBATCH_QOS", {"directives": "--nice -qlong"}, False),
        ("slurm", "SBATCH_GRES", {"directives": "--gres-flags=enforce-binding"}, True),
        ("slurm", "SBATCH_GRES_FLAGS", {"directives": "--gres-flags=enforce-binding"}, False),
        ("slurm", "SBATCH_TIMELIMIT", {}, False),
        ("slurm", "SBATCH_MEM_PER_CPU", {}, False),
        ("slurm", "SBATCH_WAIT", {}, False),
        ("slurm", "SLURM_CLUSTERS", {"directives": "-M far"}, False),
        ("pbs", "PBS_ACCOUNT", {}, True),
        ("pbs", "PBS_ACCOUNT", {"account": "mine"}, False),
        ("pbs", "PBS_DPREFIX", {}, False),
        ("lsf", "LSB_DEFAULTQUEUE", {}, True),
        ("lsf", "LSB_DEFAULTQUEUE", {"queue": "mine"}, False),
    ],
)
def test_a_variable_counts_only_where_the_profile_is_silent(
    tmp_path, written, monkeypatch, kind, variable, keys, taken
):
    monkeypatch.setenv(variable, "theirs")
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    command = tmp_path / SYSTEMS[kind].submit
    command.write_text(
        f'#!/bin/sh\necho "${variable}" >$0.saw; echo 41; echo "Job <41> is submitted"\n'
    )
    command.chmod(0o700)
    files, (sentence,) = written(kind, **keys)
    (queue := Queue.of(kind, tmp_path / "out.h5")).write(files)
    queue.submit("worker")
    assert ("theirs" in command.with_suffix(".saw").read_text() + files["worker.sh"]) == taken
    assert (f"take {variable}=theirs" if taken else f"environment's {variable}") in sentence


def test_a_file_of_default_requests_is_named(tmp_path, written):
    (tmp_path / ".sge_request").write_text("-P other-project\n")
    assert str(tmp_path / ".sge_request") in written("sge")[1][0]
    assert not written("pbs")[1]


def test_sge_is_asked_for_cores_and_for_memory_by_the_slot(written):
    names = {"parallel_environment": "smp", "memory_resource": "h_vmem"}
    files, said = written("sge", cores=4, memory="8 GiB", driver_memory="3 GiB", **names)
    assert "#$ -pe smp 4\n#$ -l h_vmem=2048M\n" in files["worker.sh"]
    assert "#$ -l h_vmem=3072M\n" in files["driver.sh"]
    assert "#$ -pe" not in files["driver.sh"]
    assert not said


@pytest.mark.parametrize(
    ("kind", "keys", "named"),
    [
        ("sge", {"cores": 4, "memory": "8 GB"}, ["for 1 of those cores", "the profile's memory;"]),
        ("sge", {"cores": 4, "directives": "-pe smp 2"}, ["for 2 of those cores"]),
        ("sge", {"cores": 4, "memory": "8 GB", "directives": "-pe smp 4 -l m_mem_free=2G"}, []),
        ("htcondor", {"driver_walltime": "1 h"}, ["driver_walltime is unused"]),
    ],
)
def test_what_is_not_requested_is_named(written, kind, keys, named):
    for words, sentence in zip(named, written(kind, **keys)[1], strict=True):
        assert words in sentence


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"kind": "slurm"}, "this is for SGE"), ({"kind": "sge", "directives": "-pe a 2"}, "-pe too")],
)
def test_a_parallel_environment_that_would_not_count_is_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        Batch(parallel_environment="smp", **keys)
