import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mcfollowup.execution import progress
from mcfollowup.execution.schedule import LARGEST_BATCH, Schedule, TrialBatch, missing
from tests.execution.toy import Toy, rows_of


def schedule_of(toy):
    return Schedule(toy.header(), rows_of(Toy(trials=0, kind=toy.kind)))


def finish(schedule, toy, batch, count=None, fraction=1.0):
    keys = [(batch.point, trial) for trial in batch.trials[:count]]
    schedule.record(batch, rows_of(toy, keys), fraction)
    return keys


@given(st.integers(0, 3), st.integers(0, 40), st.integers(1, 4), st.sets(st.integers(0, 50)))
def test_missing_is_a_set_difference(start, stop, step, done):
    wanted = range(start, stop, step)
    runs = missing(wanted, np.array(sorted(done), int))
    assert [trial for run in runs for trial in run] == [t for t in wanted if t not in done]


@given(st.randoms(use_true_random=False))
def test_each_trial_runs_once_whatever_the_order_and_however_batches_are_cut_short(random):
    toy = Toy(trials=12, p=(0.1, 0.9))
    schedule, flying, finished = schedule_of(toy), [], []
    while schedule.left:
        while len(flying) < 3 and (batch := schedule.take(1, random.randint(1, 6))):
            flying.append(batch)
        batch = flying.pop(random.randrange(len(flying)))
        finished += finish(schedule, toy, batch, random.randint(1, 6))
    assert sorted(finished) == [(point, trial) for point in (0, 1) for trial in range(12)]


def test_batches_grow_to_their_time_and_shrink_at_the_end():
    for cost, full in ((0.01, 100), (1e-6, LARGEST_BATCH), (50, 1)):
        toy = Toy(trials=10 * full)
        schedule, sizes = schedule_of(toy), []
        while batch := schedule.take(2):
            sizes.append(len(batch.trials))
            finish(schedule, toy, batch, fraction=cost * sizes[-1])
        assert (sizes[0], max(sizes), sizes[-1]) == (1, full, 1)


def test_progress_gives_the_estimate_and_the_time_left(monkeypatch):
    toy = Toy(trials=100, p=(1.0,))
    schedule = schedule_of(toy)
    report = progress.Progress(toy.header(), schedule)
    assert report.describe(0, {}) == (0, "0/100 trials, no workers yet")
    for now, first in ((7, 0), (9, 10)):
        finish(schedule, toy, TrialBatch(0, range(first, first + 10)))
        with monkeypatch.context() as patch:
            patch.setattr(progress.time, "monotonic", lambda now=now: now)
            fraction, text = report.describe(2, {})
    assert fraction == 0.2
    assert text == "20/100 trials, above threshold 1.000 [0.839, 1.000], 2 workers, ETA 16 s"


def test_progress_gives_no_rate_where_no_trial_holds_a_signal():
    toy = Toy(trials=4)
    saved = rows_of(toy, [(0, 0), (0, 1)]) | {"origin": np.array(["disturbance"] * 2, object)}
    report = progress.Progress(toy.header(), Schedule(toy.header(), saved))
    assert report.describe(1, {})[1] == "2/4 trials, 1 worker"


def test_progress_of_a_follow_up_gives_verdicts_and_search_parts():
    toy = Toy(trials=3, p=(1.0,), kind="follow-up")
    schedule = schedule_of(toy)
    finish(schedule, toy, TrialBatch(0, range(2)))
    _, text = progress.Progress(toy.header(), schedule).describe(1, {(0, 2): (5, 40)})
    assert text == "2/3 candidates, 2 confirmed, search parts 5/40, 1 worker"


def test_progress_says_once_how_to_bound_a_long_search(capsys):
    toy = Toy(trials=3)
    report = progress.Progress(toy.header(), schedule_of(toy))
    for parts, hints in ((5, 0), (400, 1), (500, 0)):
        report.describe(1, {(0, 0): (1, parts)})
        assert capsys.readouterr().err.count("followup.max_cost") == hints
