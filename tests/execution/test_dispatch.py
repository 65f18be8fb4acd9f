"""Batches that are dropped while Dask is still at work on them."""

import asyncio
import threading

import pytest

from mcfollowup import RunError, __version__
from mcfollowup.execution.dispatch import dispatching
from mcfollowup.execution.pools import own_cluster
from mcfollowup.execution.schedule import Schedule
from mcfollowup.execution.tasks import run_batch
from mcfollowup.store.checkpoint import CheckpointFolder
from tests.execution.toy import Toy, rows_of, wait_for


@pytest.mark.parametrize("dropped", [0, 1])
def test_dropping_a_batch_whose_rows_are_on_their_way_harms_nothing(
    dropped, monkeypatch, caplog, tmp_path
):
    """Dask fetches results that are ready together in one request. Hold that request up."""
    toy, gate = Toy(trials=2, seconds=0.05), threading.Event()
    schedule = Schedule(toy.header(), rows_of(Toy(trials=0)))
    with own_cluster("127.0.0.1", 0, None, None, n_workers=1, threads_per_worker=1) as client:
        fetch = client._gather_remote

        async def held(*arguments):
            while not gate.is_set():
                await asyncio.sleep(0.01)
            return await fetch(*arguments)

        monkeypatch.setattr(client, "_gather_remote", held)
        caplog.set_level("WARNING", "distributed.client")
        saved = CheckpointFolder(tmp_path / "toy.h5", toy.header())
        with dispatching(client, toy, toy.header(), schedule, 1, saved) as flight:
            flight.feed()
            wait_for(lambda: len(client._gather_keys or ()) == 2)
            flight.drop([list(flight.flying)[dropped]])
            client.sync(asyncio.sleep, 0.1)
            gate.set()
            assert wait_for(lambda: flight.collect(0.1))["trial"].tolist() == [1 - dropped]
        assert client.submit(abs, -1).result() == 1
        wait_for(lambda: not client.cluster.scheduler.tasks)
    assert "gather" not in caplog.text


def test_a_batch_that_starts_after_its_run_ended_does_not_fail_on_the_worker(client):
    late = client.submit(run_batch, "ended", __version__, 0, range(1), 1.0)
    assert isinstance(late.result(), RunError)
