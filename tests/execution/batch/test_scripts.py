"""Batch scripts, checked by bash and by HTCondor's own parser. No batch system runs here."""

import json
import os
import re
import subprocess
import sys
from importlib.util import find_spec

import pytest

from mcfollowup.execution.batch.queues import Queue
from mcfollowup.execution.batch.scripts import driver_files, worker_files
from mcfollowup.execution.forecast import forecast
from mcfollowup.execution.profiles import Batch
from tests.execution.toy import ROOT, Toy

AWKWARD = "<script> 'a' \"b\" $(touch oops) `touch oops` %j \\ ;\n#SBATCH -p x\nqueue 5"
ADDRESS = "tls://127.0.0.1:8786"
CONDOR = Batch(
    kind="htcondor",
    cores=2,
    memory="3 GiB",
    disk="2 GiB",
    walltime="2 h",
    accounting_group="ligo.dev.o4.cw",
    directives=["accounting_group_user = some.one"],
)


def job_ads(description, folder):
    """Expand a submit description as condor_submit would, with no pool and no configuration."""
    code = """
import json, sys, htcondor
def value(ad, key):
    return ad.eval(key) if key.startswith("Request") else ad[key]
ads = htcondor.Submit(sys.stdin.read()).jobs()
print(json.dumps([{key.lower(): value(ad, key) for key in ad} for ad in ads], default=str))
"""
    if not find_spec("htcondor"):
        pytest.skip("the htcondor 24.0 bindings are not installed")
    environment = os.environ | {"CONDOR_CONFIG": "/dev/null"}
    command = [sys.executable, "-c", code]
    out = subprocess.check_output(
        command, input=description, text=True, cwd=folder, env=environment
    )
    return json.loads(out)


@pytest.fixture
def home(tmp_path, monkeypatch):
    (tmp_path / AWKWARD).mkdir()
    monkeypatch.chdir(tmp_path / AWKWARD)
    return tmp_path / AWKWARD


def test_the_htcondor_worker_ad(home):
    queue = Queue.of("htcondor", home / "out.h5")
    queue.write(worker_files(CONDOR, queue, ADDRESS) | {"tls.pem": "secret"})
    (ad,) = job_ads((queue.folder / "worker.sub").read_text(), queue.folder)
    assert (ad["requestcpus"], ad["requestmemory"], ad["requestdisk"]) == (2, 3072, 2 * 1024**2)
    assert ad["accountinggroup"] == "ligo.dev.o4.cw.some.one"
    assert (ad["jobuniverse"], ad["jobbatchname"]) == (5, queue.name("worker"))
    assert ad["cmd"] == str(queue.folder / "worker.sh")
    assert (ad["shouldtransferfiles"], ad["transferinput"]) == ("YES", "tls.pem")
    assert ad["transferoutput"] == ""
    assert not ad.get("streamout")
    assert not ad.get("streamerr")
    assert ad["periodicremove"].endswith("> 7200")
    assert ad["err"].startswith(queue.name("worker"))
    assert (queue.folder / "tls.pem").stat().st_mode & 0o077 == 0


def test_the_htcondor_driver_ad(home):
    queue = Queue.of("htcondor", home / "out.h5")
    queue.write(driver_files(CONDOR, queue, ["run", AWKWARD]))
    (ad,) = job_ads((queue.folder / "driver.sub").read_text(), queue.folder)
    assert (ad["jobuniverse"], ad["jobbatchname"]) == (12, queue.name("driver"))
    assert (ad["requestcpus"], ad["acctgroup"]) == (1, "ligo.dev.o4.cw")
    assert ad["cmd"] == str(queue.folder / "driver.sh")


def test_the_manuals_htcondor_array_gives_each_shard_once(tmp_path):
    manual = (ROOT / "docs" / "clusters.md").read_text()
    (description,) = re.findall(r"```condor\n(.*?)```", manual, re.S)
    ads = job_ads(description.replace("/path/to/bin/mcfollowup", sys.executable), tmp_path)
    shards = [re.search(r"--shard (\S+)", ad["arguments"])[1] for ad in ads]
    assert shards == [f"{index}/20" for index in range(1, 21)]


@pytest.mark.parametrize("kind", ["slurm", "htcondor", "pbs", "sge", "lsf"])
def test_any_path_or_setting_stays_text(home, kind):
    python = home / "python"
    python.write_text('#!/bin/bash\nprintf "%s\\0" "$PWD" "$SET" "$OMP_NUM_THREADS" "$@"\n')
    python.chmod(0o700)
    profile = Batch(kind=kind, python=str(python), prologue=["SET=up # a comment", "export SET"])
    queue = Queue.of(kind, home / f"{AWKWARD}.h5")
    queue.write(worker_files(profile, queue, ADDRESS) | driver_files(profile, queue, [AWKWARD]))
    driver, worker = (
        subprocess.check_output([f"./{role}.sh"], cwd=queue.folder, text=True).split("\0")[:-1]
        for role in ("driver", "worker")
    )
    assert driver[:2] + driver[3:] == [str(home), "up", "-m", "mcfollowup", AWKWARD]
    assert worker[1:6] == ["up", "1", "-m", "distributed.cli.dask_worker", ADDRESS]
    assert worker[-2:] == ["--tls-key", str(queue.folder / "tls.pem")]
    assert not list(home.rglob("oops"))
    for script in queue.folder.glob("*.sh"):  # Some batch systems scan a whole script.
        assert "\n#SBATCH -p x" not in script.read_text()


@pytest.mark.parametrize(
    ("kind", "directives"),
    [
        ("slurm", ["#SBATCH -p q", "#SBATCH -A a", "#SBATCH -t 01:30:00", "#SBATCH --mem=8G"]),
        ("pbs", ["#PBS -q q", "#PBS -A a", "#PBS -l walltime=01:30:00", "#PBS extra"]),
        ("sge", ["#$ -q q", "#$ -P a", "#$ -l h_rt=01:30:00", "#$ -S /bin/bash"]),
        ("lsf", ["#BSUB -q q", '#BSUB -P "a"', "#BSUB -W 01:30", "#BSUB -n 4"]),
    ],
)
def test_dry_run_shows_the_directives_and_the_cost(home, kind, directives):
    profile = Batch(
        kind=kind,
        cores=4,
        queue="q",
        account="a",
        walltime="90 min",
        directives="extra",
        parallel_environment="smp" if kind == "sge" else None,
    )
    text = forecast(Toy(trials=1000, p=(0.1, 0.9), seconds=18), home / "out.h5", profile, None)
    assert set(directives) <= set(text.splitlines())
    assert "--lifetime 4590.0s --lifetime-stagger 270.0s" in text
    assert "about 10.0 h, or 15 min on each of 40 workers" in text
    assert "100.0 MB for each worker" in text
    assert "Warning" not in text
    assert not list(home.iterdir())


def test_dry_run_warns_of_jobs_that_are_too_small(home):
    profile = Batch(kind="slurm", memory="50 MB", walltime="1 min")
    text = forecast(Toy(seconds=55), home / "out.h5", profile, None)
    assert "raise the profile's memory to 100.0 MB" in text
    assert "one trial takes 55 s; raise the profile's walltime" in text
