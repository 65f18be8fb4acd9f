"""Trials and searches that outlast a worker, or a driver."""

import os
import pickle
import signal
import zlib
from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from mcfollowup.errors import RunError
from mcfollowup.execution.dispatch import Dispatcher
from mcfollowup.execution.driver import execute
from mcfollowup.execution.long_trials import LongTrials
from mcfollowup.execution.parts import pack, search_digest, unpack
from mcfollowup.search.loudest import Loudest
from mcfollowup.signals.source import Doppler
from mcfollowup.store import read
from mcfollowup.store.checkpoint import CheckpointFolder, SearchCheckpoint
from tests.execution import wide
from tests.execution.toy import Mortal, Toy, assert_same, noted, rows_of, wait_for

pytestmark = pytest.mark.slow

LOUDEST = Loudest(31.5, Doppler(alpha=1.45, delta=0, frequency=185, ref_time=1e9), 1000)


@pytest.fixture
def retire(client, monkeypatch):
    """End the workers that send some news. Dask counts it against no task, as with a retirement."""
    monkeypatch.setattr(client.cluster.scheduler, "allowed_failures", 1000)
    client.register_plugin(Mortal())
    hear, ended = Dispatcher.hear, set()

    def retire(chosen):
        def listen(dispatcher, event):
            hear(dispatcher, event)
            for nanny in client.cluster.workers.values():
                if nanny.pid not in ended and chosen(event[1], nanny):
                    ended.add(nanny.pid)
                    os.kill(nanny.pid, signal.SIGKILL)

        monkeypatch.setattr(Dispatcher, "hear", listen)
        return ended

    yield retire
    client.unregister_worker_plugin("mortal")
    client.wait_for_workers(2, timeout=120)


def test_a_trial_that_no_worker_outlives_is_an_error_and_the_rest_go_on(tmp_path, client, retire):
    toy, path = Toy(trials=12, slow=(11,)), tmp_path / "toy.h5"
    retire(lambda news, nanny: tuple(news[:4]) == ("running", 0, 11, nanny.worker_address))
    execute(toy, path, client=client)
    table = read(path).table
    assert table["status"].tolist() == ["ok"] * 11 + ["error"]
    assert "raise the profile's `walltime`" in table["message"][11]


@pytest.mark.parametrize("allowed", [1000, 0], ids=["retired", "evicted"])
def test_a_search_keeps_its_parts_across_workers(tmp_path, client, retire, monkeypatch, allowed):
    monkeypatch.setattr(client.cluster.scheduler, "allowed_failures", allowed)
    toy, path, kept = Toy(trials=1, parts=30, seconds=0.1, log=tmp_path), tmp_path / "toy.h5", []

    def chosen(news, nanny):
        if news[0] == "parts" and len(kept) < 6:
            kept.extend(int(name.rpartition("/")[2]) for name in news[3])
        return len(kept) >= 6 and len(ended) < 2

    ended = retire(chosen)
    execute(toy, path, client=client)
    assert_same(path, rows_of(toy))
    assert noted(tmp_path, "trial").keys() - ended
    assert {parts_run(tmp_path)[part] for part in kept} == {1}


def test_workers_that_never_finish_anything_end_the_run(tmp_path):
    watch = LongTrials(None, "run", CheckpointFolder(tmp_path / "toy.h5", Toy().header()))
    for worker in range(21):
        assert not watch.hopeless([worker])
    with pytest.raises(RunError, match=r"21 workers came and went.*`walltime`"):
        watch.hopeless([21])


def test_a_late_start_or_a_finished_part_is_not_held_against_a_trial(tmp_path):
    (tmp_path / "toy.h5.parts").mkdir()
    watch = LongTrials(None, "run", CheckpointFolder(tmp_path / "toy.h5", Toy().header()))

    def loses_worker(whole_life, part=None):
        watch.note("running", (0, 0), ["worker", whole_life])
        if part:
            watch.note("parts", (0, 0), [{part: b"result"}])
        return watch.hopeless([])

    assert not any(loses_worker(False) for _ in range(9))
    assert not any(loses_worker(True, f"1/digest/{index}") for index in range(9))
    assert not loses_worker(True)
    assert loses_worker(True, "1/another-digest/0") == [(0, 0)]


def parts_run(folder):
    return Counter(int(line.split()[1]) for run in noted(folder, "part").values() for line in run)


@pytest.mark.parametrize("trials", [1, 40], ids=["shared", "alone"])
def test_an_interrupted_search_goes_on_from_its_finished_parts(
    tmp_path, client, capsys, monkeypatch, trials
):
    toy, path = Toy(trials=trials, parts=100, seconds=0.2, log=tmp_path), tmp_path / "toy.h5"
    feed = Dispatcher.feed

    def kept():
        parts = CheckpointFolder(path, toy.header()).of((0, 0)).read()
        return {int(name.rpartition("/")[2]) for name in parts}

    def interrupt(dispatcher):
        if len(kept()) >= 3:
            raise KeyboardInterrupt
        feed(dispatcher)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(Dispatcher, "feed", interrupt)
        execute(toy, path, client=client)
    wait_for(lambda: not any(client.run(lambda dask_worker: len(dask_worker.active_keys)).values()))
    before, finished = parts_run(tmp_path), kept()
    assert len(before) < 100  # The user's workers were let go.
    execute(replace(toy, trials=1, seconds=0), path, client=client)
    assert "go on from their finished parts" in capsys.readouterr().err
    assert set(parts_run(tmp_path) - before) == set(range(100)) - finished
    assert_same(path, rows_of(replace(toy, trials=1)))
    assert not path.with_suffix(".h5.parts").exists()


def test_a_real_wide_search_is_shared_and_goes_on_from_its_parts(tmp_path, client, monkeypatch):
    path, saved, put = tmp_path / "toy.h5", [], SearchCheckpoint.add
    monkeypatch.setattr(
        SearchCheckpoint, "add", lambda *given: (put(*given), saved.extend(given[1]))
    )
    client.run(wide.use_small_parts)
    execute(wide.Wide(trials=1, raises=(0,)), path, client=client)  # It fails after its search.
    assert "no luck" in read(path).table["message"][0]
    parts = len(saved)
    execute(wide.Wide(trials=1), path, client=client)
    assert len(saved) == parts > 1
    for setting in wide.SMALL_PARTS:
        monkeypatch.setattr(*setting)
    for name, value in wide.search().items():
        assert read(path).table[name][0] == value


def test_a_checkpoint_keeps_all_but_a_damaged_part_and_only_for_its_own_job(tmp_path):
    path, header = tmp_path / "toy.h5", Toy().header()
    path.with_suffix(".h5.parts").mkdir()
    CheckpointFolder(path, header).of((1, 2)).add({"a": b"\n\0 ", "b": b"second"})
    (file,) = path.with_suffix(".h5.parts").iterdir()
    file.write_bytes(file.read_bytes()[:-12])
    saved = CheckpointFolder(path, header)
    saved.of((1, 2)).add({"c": b"third"})
    assert (saved.trials, saved.of((1, 2)).read()) == ({(1, 2)}, {"a": b"\n\0 ", "c": b"third"})
    assert not CheckpointFolder(path, Toy(seed=2).header()).of((1, 2)).read()


def test_only_plain_data_comes_back():
    value = [LOUDEST, {"two_f": np.float32(2)}, np.arange(3.0)]
    np.testing.assert_equal(unpack(pack(value)), [value])
    assert unpack(zlib.compress(pickle.dumps(os.getcwd))) == []
    assert unpack(b"damaged") == []
    assert pack(np.random.default_rng(0).random(10**6)) is None


def test_a_search_is_named_by_its_arguments_and_not_by_their_caches():
    def digest(loudest, parts=4):
        return search_digest(partial(print, [loudest], np.ones(3)), range(parts))

    cached = replace(LOUDEST)
    vars(cached)["cache"] = 1
    moved = replace(LOUDEST, template=replace(LOUDEST.template, frequency=185 + 1e-12))
    assert digest(cached) == digest(LOUDEST)
    assert len({digest(LOUDEST), digest(moved), digest(LOUDEST, 5)}) == 3
