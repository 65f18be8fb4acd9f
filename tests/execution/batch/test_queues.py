"""Each batch system's answers, as its manual describes them, from stand-ins for its commands."""

import os

import pytest

from mcfollowup.errors import RunError
from mcfollowup.execution.batch.queues import Queue
from mcfollowup.execution.batch.submission import activity
from mcfollowup.execution.batch.systems import SYSTEMS

PBS = """\
Job Id: {id}.a-very-long-server-name.example
    Job_Name = mine
    Variable_List = A=b,
\tC=d
    job_state = {state}
    queue = workq

"""
SGE = "  {id} 0.55500 mine       me           {state}     01/02/2025 10:00:00 all.q@n1  1\n"
# The answer to a submission, the id to cancel, the listing command, and one job in its output.
ANSWERS = {
    "slurm": ("Submitted batch job 41", "41", "squeue", "{id} {state}\n"),
    "htcondor": ("1 job(s) submitted to cluster 41.", "41", "condor_q", "{id} {state}\n"),
    "pbs": ("41.server", "41.server", "qstat", PBS),
    "sge": ('Your job 41 ("mine") has been submitted', "41", "qstat", SGE),
    "lsf": ("Job <41> is submitted to default queue <normal>.", "41", "bjobs", "{id} {state}\n"),
}
STATES = {
    "slurm": {
        "waiting": "PD Priority,PD Resources,PD BeginTime,PD Dependency,RQ None,"
        "PD QOSMaxJobsPerUserLimit,PD AssocGrpCpuLimit,PD MaxCpuPerAccount,"
        "PD PartitionNodeLimit,PD Reservation,PD QOSMaxMemoryPerUser,PD BurstBufferStageIn",
        "held": "PD JobHeldAdmin,PD JobHeldUser,PD launch failed requeued held,RH None,RD None,"
        "SE None,PD DependencyNeverSatisfied,PD PartitionTimeLimit,PD InvalidQOS,"
        "PD QOSMaxWallDurationPerJobLimit,PD AssocMaxMemPerNode,PD AccountNotAllowed,"
        "PD MaxMemPerLimit,PD JobHoldMaxRequeue,PD ReservationDeleted,PD ReservationInvalid,"
        "PD BurstBufferOperation,PD QOSMaxMemoryPerJob,PD QOSMinGRES",
        "running": "R None,CF None",
        "suspended": "S None,ST None",
        "ending": "CG None",
    },
    "htcondor": {
        "waiting": "1 undefined",
        "held": "5 Transfer input files failure",
        "running": "2 undefined",
        "suspended": "7 undefined",
        "ending": "3 undefined,4 undefined,6 undefined",
    },
    "pbs": {"waiting": "Q,W,T", "held": "H", "running": "R", "suspended": "S,U", "ending": "E,C"},
    "sge": {
        "waiting": "qw,Rq",
        "held": "hqw,hRwq,Eqw,Ehqw,EhRqw",
        "running": "r,hr,t,Rr,Rt",
        "suspended": "s,ts,S,T,RtS",
        "ending": "dr,dt,dRr,dS",
    },
    "lsf": {
        "waiting": "PEND,WAIT",
        "held": "PSUSP",
        "running": "RUN",
        "suspended": "USUSP,SSUSP",
        "ending": "DONE,EXIT",
    },
}


@pytest.fixture
def reply(tmp_path, monkeypatch):
    """Make a command give this answer, and note its arguments in NAME.args."""
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    (tmp_path / "worker.sh").touch()

    def reply(name, out="", error=""):
        (tmp_path / f"{name}.out").write_text(out)
        (tmp_path / f"{name}.err").write_text(error)
        (tmp_path / name).write_text(
            f'#!/bin/sh\necho "$@" >$0.args; cat $0.out; cat $0.err >&2; exit {int(bool(error))}\n'
        )
        (tmp_path / name).chmod(0o700)

    return reply


@pytest.mark.parametrize("kind", SYSTEMS)
def test_a_job_is_known_by_its_id_in_every_state(tmp_path, reply, kind):
    answer, job, lister, line = ANSWERS[kind]
    queue, system = Queue(kind, "01234567", tmp_path), SYSTEMS[kind]
    reply(system.submit, f"Charged to project 7\n{answer}\n")
    reply(system.cancel)
    queue.submit("worker")
    for state, spellings in STATES[kind].items():
        for words in spellings.split(","):
            reply(lister, "".join(line.format(id=id, state=words) for id in (4, 41, 410)))
            assert queue.jobs("worker") == {job: state}, words
    assert not queue.jobs("driver")
    reply(lister, line.format(id=41, state=STATES[kind]["held"].split(",")[0]))
    assert queue.clear("worker", 0) == 1
    assert (tmp_path / f"{system.cancel}.args").read_text().split() == [job]


@pytest.mark.parametrize("answer", ["Submitted batch job 41 on cluster far-2", "41;far-2"])
def test_a_job_on_another_slurm_cluster_is_sought_there(tmp_path, reply, answer):
    queue = Queue("slurm", "01234567", tmp_path)
    reply("sbatch", answer)
    reply("squeue", "CLUSTER: far-2\n41 R None\n")
    reply("scancel")
    queue.submit("worker")
    assert queue.clear("worker", 0) == 1
    assert {"--all", "--clusters=far-2"} <= set((tmp_path / "squeue.args").read_text().split())
    assert (tmp_path / "scancel.args").read_text() == "--clusters=far-2 41\n"


@pytest.mark.parametrize(
    ("kind", "complaint"),
    [("pbs", "qstat: Unknown Job Id 41.server"), ("lsf", "No unfinished job found")],
)
def test_a_job_that_ended_is_no_failure_but_a_dead_server_is(tmp_path, reply, kind, complaint):
    answer, _, lister, _ = ANSWERS[kind]
    queue = Queue(kind, "01234567", tmp_path)
    reply(SYSTEMS[kind].submit, answer)
    queue.submit("worker")
    reply(lister, error=complaint)
    assert queue.jobs("worker") == {}
    reply(lister, error="cannot connect to server")
    with pytest.raises(RunError, match="cannot connect"):
        queue.jobs("worker")


def test_an_id_outlasts_a_listing_that_lags_but_not_its_job(tmp_path, reply):
    queue = Queue("slurm", "01234567", tmp_path)
    reply("sbatch", "Submitted batch job 41")
    reply("squeue", "41 R None")
    queue.submit("worker")
    queue.forget("worker", listed=[])
    assert queue.jobs("worker") == {"41": "running"}
    os.utime(next((tmp_path / "ids").iterdir()), (0, 0))
    queue.forget("worker", listed=[])
    assert queue.jobs("worker") == {}


def test_a_held_driver_is_not_called_active(tmp_path, reply):
    queue = Queue.of("slurm", tmp_path / "toy.h5")
    queue.write({})
    reply("sbatch", "Submitted batch job 41")
    queue.submit("driver")
    reply("squeue", "41 PD Priority")
    assert activity(tmp_path / "toy.h5") == (True, ["Driver jobs: 1 waiting"])
    reply("squeue", "41 PD PartitionTimeLimit")
    active, lines = activity(tmp_path / "toy.h5")
    assert not active
    assert "41 will not start by itself (PD PartitionTimeLimit)" in lines[1]


def test_a_submission_without_an_id_is_an_error(tmp_path, reply):
    reply("sbatch", "Thank you")
    with pytest.raises(RunError, match="sbatch gave no job id, but 'Thank you'"):
        Queue("slurm", "01234567", tmp_path).submit("worker")
