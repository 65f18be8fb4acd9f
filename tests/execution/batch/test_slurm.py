"""Campaigns on a real Slurm. `.ci/one-node-slurm` starts one on loopback."""

import json
import os
import re
import signal
import subprocess
import time

import psutil
import pytest
from distributed import Client

from mcfollowup.campaign.replay import differences, rerun
from mcfollowup.errors import RunError
from mcfollowup.execution.batch import submission
from mcfollowup.execution.batch.queues import Queue
from mcfollowup.execution.batch.scripts import driver_files
from mcfollowup.execution.driver import execute
from mcfollowup.execution.profiles import Batch
from mcfollowup.store import read
from tests.execution.batch.test_elsewhere import FORGOTTEN
from tests.execution.toy import (
    CHEAP_JOB,
    ROOT,
    Toy,
    assert_same,
    noted,
    rows_of,
    saved,
    script,
    wait_for,
)
from tests.support.release import OLD, follow_up_job, rows_of_follow_up
from tests.support.slurm import needs_slurm

pytestmark = [needs_slurm, pytest.mark.slow]
PROFILE = {"kind": "slurm", "host": "127.0.0.1", "jobs": 2, "memory": "1 GB", "queue": "main"}
TOY_PROFILE = PROFILE | {"prologue": [f"export PYTHONPATH={ROOT}"]}


def squeue(output, role, states="PD,R,CG"):
    name = Queue.of("slurm", output).name(role)
    command = ["squeue", "-h", "-n", name, "-t", states, "-o", "%i"]
    return subprocess.check_output(command, text=True).split()


@pytest.fixture(autouse=True)
def empty_queue(tmp_path):
    """Every test leaves the queue empty, and no credentials."""
    yield
    outputs = [folder.with_suffix("") for folder in tmp_path.rglob("*.jobs")]
    left = [job for path in outputs for role in ("driver", "worker") for job in squeue(path, role)]
    if left:
        subprocess.run(["scancel", *left])
    assert not left
    assert not list(tmp_path.rglob("*.pem"))


def cancel_a_worker_job(output):
    """Once there are rows, cancel a running job, and see another take its place."""
    wait_for(lambda: saved(output))
    before = squeue(output, "worker")
    subprocess.run(["scancel", squeue(output, "worker", "R")[0]], check=True)
    wait_for(lambda: set(squeue(output, "worker")) - set(before))


def test_a_run_survives_a_cancelled_job(tmp_path, start):
    # One job at a time, so that the campaign cannot end unless a cancelled one is replaced.
    toy, output = Toy(trials=20, slow=(19,), log=tmp_path), tmp_path / "toy.h5"
    driver = start(script(tmp_path, toy, profile=f"Batch(**{TOY_PROFILE | {'jobs': 1}})"))
    cancel_a_worker_job(output)
    (tmp_path / "go").touch()
    _, messages = driver.communicate(timeout=300)
    assert driver.returncode == 0, messages
    assert len(noted(tmp_path, "trial")) == 2
    assert_same(output, rows_of(toy))


def test_a_submitted_campaign_has_a_status_is_cancelled_and_matches_a_local_run(tmp_path, here):
    (tmp_path / "cluster.yaml").write_text(json.dumps({"slurm": PROFILE | {"jobs": 1}}))
    output = tmp_path / "a $(b) 'c' %j" / "submit.h5"
    submit = ["submit", *CHEAP_JOB, "--trials", 10**7, "--profile", "slurm", "-o", output]
    assert "Submitted batch job" in here(*submit)
    assert "driver" in here(*submit, status=2)
    before = wait_for(lambda: saved(output), 300)
    report = here("status", output)
    for words in ("in progress", "Driver jobs: 1 running", "Worker jobs: 1 running"):
        assert words in report
    assert "To resume" in here("cancel", output)
    assert saved(output) >= before
    assert "submit.h5: stopped" in here("status", output)
    _, again, stored = rerun(output, int(read(output).table["trial"][-1]), 0)
    assert stored["status"] == "ok"
    assert not differences(again.row, stored)


def test_a_submitted_follow_up_gives_the_rows_of_a_local_one(tmp_path, here):
    pytest.importorskip("lalpulsar")
    (tmp_path / "cluster.yaml").write_text(json.dumps({"slurm": PROFILE}))
    files = ["--candidates", OLD / "candidates.csv", "--sfts", *OLD.glob("*.sft")]
    here("submit", follow_up_job(tmp_path), *files, "--profile", "slurm")
    wait_for(lambda: not squeue(tmp_path / "candidates.h5", "driver"), 300)
    assert "candidates.h5: finished, 3 of 3 done" in here("status")
    table = read(tmp_path / "candidates.h5").table
    for k, local in enumerate(rows_of_follow_up()):
        assert not differences({name: values[k] for name, values in table.items()}, local)


def test_a_job_of_several_workers_retires_is_replaced_and_dies_with_an_interrupt(tmp_path, start):
    profile = TOY_PROFILE | {"jobs": 1, "cores": 2, "walltime": "6 s"}
    toy, output = Toy(trials=10**6, seconds=0.05, log=tmp_path), tmp_path / "toy.h5"
    driver = start(script(tmp_path, toy, profile=f"Batch(**{profile})"))
    worker = psutil.Process(min(wait_for(lambda: noted(tmp_path, "trial"))))
    sockets = [s for p in (driver, worker, worker.parent()) for s in p.net_connections()]
    assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
    assert worker.environ()["NUMBA_NUM_THREADS"] == "1"
    assert int(worker.environ()["MALLOC_TRIM_THRESHOLD_"]) > 2**20
    wait_for(lambda: len(noted(tmp_path, "trial")) > 2)

    text = (tmp_path / "toy.h5.jobs" / "worker.sh").read_text()
    port = re.search(r"tls://127.0.0.1:(\d+)", text)[1]
    with pytest.raises(OSError, match=r"Timed out|closed"):
        Client(f"tcp://127.0.0.1:{port}", timeout=1)

    driver.send_signal(signal.SIGINT)
    driver.communicate(timeout=60)
    assert driver.returncode == 130
    assert_same(output, rows_of(toy, [(0, trial) for trial in read(output).table["trial"]]))


def test_the_workers_of_a_killed_driver_leave(tmp_path, start, here):
    profile = f"Batch(**{TOY_PROFILE | {'jobs': 1}})"
    driver = start(script(tmp_path, Toy(trials=10**6, seconds=0.05), profile=profile))
    wait_for(lambda: saved(tmp_path / "toy.h5"))
    driver.kill()
    wait_for(lambda: not squeue(tmp_path / "toy.h5", "worker"))
    assert "nothing is running" in here("cancel", "toy.h5")


@pytest.mark.parametrize("folder", ["50%j", "back\\slash %j"])
def test_logs_are_found_in_any_folder(tmp_path, folder):
    queue = Queue.of("slurm", tmp_path / folder / "toy.h5")
    queue.write(driver_files(Batch(**PROFILE, python="echo"), queue, ["hello"]))
    queue.submit("driver")
    wait_for(lambda: not queue.jobs("driver"))
    assert "-m mcfollowup hello" in queue.log_tails(queue.name("driver"))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"python": "/no/such/python"}, "jobs ended before any.*No such file.*Likely causes"),
        ({"directives": ["--begin=now+1hour"], "connect_timeout": 3}, "3 s.*busy .PD BeginTime"),
        ({"directives": ["--hold"]}, "jobs ended before any.*had jobs held .PD JobHeldUser"),
        ({"queue": "absent"}, "sbatch failed: .*invalid partition"),
    ],
)
def test_workers_that_cannot_come_are_explained(tmp_path, settings, message):
    with pytest.raises(RunError, match=f"(?s){message}"):
        execute(Toy(seconds=1), tmp_path / "toy.h5", profile=Batch(**PROFILE | settings))


def test_a_trial_longer_than_the_walltime_ends_the_run(tmp_path):
    profile = Batch(**TOY_PROFILE | {"jobs": 1, "walltime": "6 s"})
    with pytest.raises(RunError, match=r"trial 0 takes longer than a worker lives.*`walltime`"):
        execute(Toy(trials=1, seconds=3600), tmp_path / "toy.h5", profile=profile)


def test_a_search_longer_than_the_walltime_keeps_its_parts(tmp_path):
    toy = Toy(trials=1, parts=32, seconds=0.25, log=tmp_path)
    execute(toy, tmp_path / "toy.h5", profile=Batch(**TOY_PROFILE | {"jobs": 1, "walltime": "8 s"}))
    assert_same(tmp_path / "toy.h5", rows_of(toy))
    parts = noted(tmp_path, "part")
    assert len(parts) > 1
    assert sum(map(len, parts.values())) <= toy.parts + 2 * len(parts)


def test_a_held_job_is_replaced(tmp_path, start):
    profile = TOY_PROFILE | {"jobs": 1, "directives": ["--begin=now+1hour"]}
    output = tmp_path / "toy.h5"
    driver = start(script(tmp_path, Toy(), profile=f"Batch(**{profile})"))
    (held,) = wait_for(lambda: squeue(output, "worker"))
    subprocess.run(["scontrol", "hold", held], check=True)
    (new,) = wait_for(lambda: set(squeue(output, "worker")) - {held})
    subprocess.run(["scontrol", "update", f"JobId={new}", "StartTime=now"], check=True)
    _, messages = driver.communicate(timeout=300)
    assert f"worker job {held} is held (PD JobHeldAdmin)" in messages
    assert_same(output, rows_of(Toy()))


def test_jobs_are_known_whatever_their_name_or_the_environment(tmp_path, start, monkeypatch):
    name, output = f"mine-{os.getpid()}", tmp_path / "toy.h5"
    profile = TOY_PROFILE | {"directives": [f"--job-name={name}", "--begin=now+1hour"]}
    plain = dict(os.environ)

    def queued():
        return subprocess.check_output(["squeue", "-h", "-n", name, "-o", "%i"], env=plain).split()

    for variable in ("SQUEUE_PARTITION", "SCANCEL_PARTITION", "SQUEUE_NAMES"):
        monkeypatch.setenv(variable, "other")
    driver = start(script(tmp_path, Toy(seconds=10), profile=f"Batch(**{profile})"))
    try:
        wait_for(lambda: "Worker jobs: 2 waiting" in submission.activity(output)[1])
        time.sleep(3)  # Two more looks at the queue.
        driver.kill()
        driver.wait()
        assert len(queued()) == 2
        assert submission.cancel(output) == ["Removed 2 worker jobs."]
        assert not queued()
    finally:
        subprocess.run(["scancel", "-n", name], env=plain)
        for variable in ("SQUEUE_PARTITION", "SCANCEL_PARTITION", "SQUEUE_NAMES"):
            monkeypatch.delenv(variable)


def test_the_profile_wins_over_dasks_configuration_and_the_environment(tmp_path, start):
    (tmp_path / "dask").mkdir()
    (tmp_path / "dask" / "jobqueue.yaml").write_text(FORGOTTEN)
    elsewhere = {
        "DASK_CONFIG": str(tmp_path / "dask"),
        "DASK_JOBQUEUE__SLURM__JOB_MEM": "300M",
        "SBATCH_ACCOUNT": "third-project",
        "SBATCH_PARTITION": "gpu",
        "SBATCH_TIMELIMIT": "1",
        "SBATCH_MEM_PER_CPU": "100",
        "SBATCH_ARRAY_INX": "1-3",
        "SBATCH_OUTPUT": "/dev/null",
        "SBATCH_NO_REQUEUE": "1",
    }
    profile = TOY_PROFILE | {"jobs": 1, "cores": 2, "account": "mine", "walltime": "90 min"}
    toy, output = Toy(trials=4, slow=(3,), log=tmp_path), tmp_path / "toy.h5"
    driver = start(script(tmp_path, toy, profile=f"Batch(**{profile})"), env=os.environ | elsewhere)
    wait_for(lambda: driver.poll() is not None or squeue(output, "worker", "R"))
    (job,) = squeue(output, "worker")
    shown = subprocess.check_output(["scontrol", "show", "job", job], text=True).split()
    (tmp_path / "go").touch()
    _, messages = driver.communicate(timeout=300)
    assert driver.returncode == 0, messages
    wanted = "Account=mine Partition=main TimeLimit=01:30:00 NumCPUs=2 MinMemoryNode=954M Requeue=0"
    assert set(wanted.split()) <= set(shown)
    assert "jobqueue.yaml is unused (account, job-cpu, job-directives-skip, queue)" in messages
    assert "DASK_ variables is unused (job-mem)" in messages
    assert "overrules the environment's SBATCH_ACCOUNT, SBATCH_ARRAY_INX, SBATCH_MEM" in messages
    assert "take SBATCH_NO_REQUEUE=1 from the environment" in messages
    assert_same(output, rows_of(toy))


def test_a_job_with_more_memory_than_its_partition_allows_is_held(tmp_path):
    name, queue = f"small{os.getpid()}", Queue.of("slurm", tmp_path / "toy.h5")
    limits = ["Nodes=ALL", "MaxMemPerNode=100"]
    if subprocess.run(["scontrol", "create", f"PartitionName={name}", *limits]).returncode:
        pytest.skip("only Slurm's administrator can make a partition")
    try:
        queue.write(driver_files(Batch(**PROFILE | {"queue": name}), queue, ["run"]))
        queue.submit("driver")
        # Until Slurm has tried to place the job, its reason is PartitionConfig.
        wait_for(lambda: "MaxMemPerLimit" in str(queue.listing("driver")))
        assert list(queue.jobs("driver").values()) == ["held"]
    finally:
        queue.clear("driver", 20)
        subprocess.run(["scontrol", "delete", f"PartitionName={name}"], check=True)
