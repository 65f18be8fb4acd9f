"""Drivers and workers that are killed, interrupted or out of disk."""

import os
import pty
import resource
import select
import signal
import socket
from dataclasses import replace
from unittest.mock import AsyncMock

import dask
import psutil
import pytest
from distributed import Security

from mcfollowup.errors import InputError, RunError
from mcfollowup.execution.driver import execute
from mcfollowup.execution.pools import local, own_cluster
from mcfollowup.execution.profiles import Local, Scheduler
from mcfollowup.store import read
from tests.execution.kills import gone, survive_kills
from tests.execution.toy import Toy, assert_same, noted, rows_of, saved, script, wait_for

pytestmark = pytest.mark.slow


@pytest.fixture
def shared(client):
    """The profile of workers that are already up, as a script writes it."""
    return f"Scheduler(address={client.scheduler.address!r})"


def test_kills_lose_no_saved_trial(tmp_path, client):
    """While it runs, and while it takes over; `python -m validation.kills` runs twenty."""
    survive_kills(tmp_path, client, rounds=2, workers=1)


def test_killed_workers_are_replaced_and_all_have_one_thread_and_loopback_ports(tmp_path, start):
    toy, path = Toy(trials=100, seconds=0.02, slow=(99,), log=tmp_path), tmp_path / "toy.h5"
    threads = [f"{name}_NUM_THREADS" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")]
    driver = start(script(tmp_path, toy, workers=2), env=os.environ | dict.fromkeys(threads, "2"))
    wait_for(lambda: saved(path) and len(noted(tmp_path, "trial")) == 2)
    sockets = [s for p in (driver, *driver.children()) for s in p.net_connections()]
    assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
    with pytest.raises(InputError, match=rf"another driver \(process {driver.pid} "):
        execute(toy, path)
    for worker in driver.children():
        if worker.pid in noted(tmp_path, "trial"):
            assert {worker.environ()[name] for name in threads} == {"1"}
            worker.kill()
    (tmp_path / "go").touch()
    _, messages = driver.communicate(timeout=120)
    assert driver.returncode == 0, messages
    assert len(noted(tmp_path, "trial")) > 2
    assert_same(path, rows_of(toy))


def test_a_worker_that_is_slow_to_come_back_or_to_go_is_no_fault():
    with (
        dask.config.set({"distributed.deploy.lost-worker-timeout": "10 ms"}),
        local(Local(), 1) as pool,
    ):
        (nanny,) = pool.client.cluster.workers.values()
        os.kill(first := nanny.pid, signal.SIGKILL)
        wait_for(lambda: nanny.pid not in (first, None))
        assert pool.client.submit(os.getpid).result(timeout=120) == nanny.pid
        last = psutil.Process(nanny.pid)
        nanny.process.process.join = AsyncMock(side_effect=TimeoutError)
    wait_for(lambda: gone([last]))


def test_a_trial_that_kills_its_worker_is_its_own_error(tmp_path, client, monkeypatch):
    monkeypatch.setattr(client.cluster.scheduler, "allowed_failures", 0)
    execute(Toy(trials=12, crashes=(5,)), tmp_path / "toy.h5", client=client, batch_size=4)
    table = read(tmp_path / "toy.h5").table
    assert table["status"].tolist() == ["ok"] * 5 + ["error"] + ["ok"] * 6
    assert "worker died" in table["message"][5]
    client.wait_for_workers(2, timeout=120)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_does_not_wait_for_a_trial(tmp_path, start, number):
    driver = start(script(tmp_path, Toy(seconds=3600, log=tmp_path), workers=1))
    wait_for(lambda: noted(tmp_path, "trial"))
    children = driver.children(recursive=True)
    os.killpg(driver.pid, number)  # As a terminal or a batch system does: to the workers too.
    _, messages = driver.communicate(timeout=60)
    assert driver.returncode == 130
    assert messages.endswith("To resume, run the same command again.\n")
    assert "Traceback" not in messages
    wait_for(lambda: gone(children))
    assert not (tmp_path / "toy.h5.parts").exists()


def test_a_terminal_gets_a_bar(tmp_path, start, shared):
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    toy = Toy(trials=10**6, seconds=0.01)
    start(script(tmp_path, toy, profile=shared), stderr=theirs, env=environment)
    screen = b""
    while b"ETA" not in screen:
        assert len(screen) < 200_000
        assert select.select([ours], [], [], 120)[0]
        screen += os.read(ours, 4096)
    assert "━" in screen.decode(errors="replace")
    assert b"above threshold" in screen


def test_a_full_disk_stops_the_run_and_keeps_what_was_saved(tmp_path, start, client, shared):
    toy, path = Toy(trials=600, seconds=0.03), tmp_path / "toy.h5"
    driver = start(script(tmp_path, toy, profile=shared))
    before = wait_for(lambda: saved(path))
    driver.rlimit(resource.RLIMIT_FSIZE, (1000, 1000))
    _, messages = driver.communicate(timeout=120)
    assert "free some space and run the same command" in messages.splitlines()[-1]
    assert before <= saved(path) < toy.trials
    execute(replace(toy, seconds=0), path, client=client)
    assert_same(path, rows_of(toy))


def test_a_scheduler_that_is_absent_or_has_no_workers_is_explained(tmp_path):
    with socket.socket() as placeholder:
        placeholder.bind(("127.0.0.1", 0))
        port = placeholder.getsockname()[1]
        profile = Scheduler(address=f"127.0.0.1:{port}", connect_timeout=0.5)
        with pytest.raises(RunError, match="no Dask scheduler answers"):
            execute(Toy(), tmp_path / "toy.h5", profile=profile)
    with own_cluster("127.0.0.1", 0, None, None, n_workers=0) as empty:
        profile = Scheduler(address=empty.scheduler.address, connect_timeout=2)
        with pytest.raises(RunError, match="no worker was connected for 2 s"):
            execute(Toy(), tmp_path / "toy.h5", profile=profile)


def test_a_scheduler_that_goes_away_stops_the_run(tmp_path, start):
    with own_cluster("127.0.0.1", 0, None, None, n_workers=1, threads_per_worker=1) as other:
        profile = f"Scheduler(address={other.scheduler.address!r})"
        driver = start(script(tmp_path, Toy(trials=10**6, seconds=0.01), profile=profile))
        before = wait_for(lambda: saved(tmp_path / "toy.h5"))
    _, messages = driver.communicate(timeout=120)
    assert "the Dask scheduler went away" in messages.splitlines()[-1]
    assert saved(tmp_path / "toy.h5") >= before


def test_a_scheduler_with_tls_takes_only_its_own_credentials(tmp_path):
    security = Security.temporary()
    with own_cluster("127.0.0.1", 0, security, None, n_workers=1, threads_per_worker=1) as other:

        def run_with(credentials):
            pem = tmp_path / "tls.pem"
            pem.write_text(credentials.tls_client_key + credentials.tls_client_cert)
            files = dict.fromkeys(("tls_ca_file", "tls_cert", "tls_key"), pem)
            profile = Scheduler(address=other.scheduler.address, connect_timeout=3, **files)
            execute(Toy(), tmp_path / "toy.h5", profile=profile)

        with pytest.raises(RunError, match="TLS files"):
            run_with(Security.temporary())
        run_with(security)
    assert_same(tmp_path / "toy.h5", rows_of(Toy()))
