from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mcfollowup
from mcfollowup.followup.zoom.planner import Planner
from mcfollowup.followup.zoom.strategy import Strategy
from mcfollowup.followup.zoom.validity import least_share
from mcfollowup.observation import times
from mcfollowup.observation.observation import observe
from mcfollowup.signals.track import expected_mean_two_f, snr2_per_sft
from tests.support.builders import DAY, START, doppler, observation, paper_job, source, space

RUNS = {duty: observation(150, segments=144, duty=duty) for duty in (1.0, 0.6)}


def planner(run, two_f, point=None, spindowns=1, directed=False, **choices):
    data = run.window(run.start, run.span)
    return Planner(
        candidate=point or doppler(run),
        mean_two_f=two_f,
        found_in=run,
        data=data,
        strategy=Strategy(space=space(spindowns, directed), **choices),
    )


@pytest.mark.parametrize(
    ("metric", "two_f", "days_1", "templates", "days_2"),
    [
        ("analytic", 13, 4.7, 9e2, 16),
        ("analytic", 8.5, 11.5, 3e4, 35),
        ("analytic", 6, 32, 3e6, 86),
        ("analytic", 5, 73, 1e8, 183),
        ("numerical", 13, 3.4, 17, 15),
        ("numerical", 8.5, 8.5, 3e2, 33),
        ("numerical", 6, 26, 4e4, 92),
        ("numerical", 5, 80, 2e9, 210),
    ],
)
def test_an_independent_implementations_plans(metric, two_f, days_1, templates, days_2):
    first, second = mcfollowup.plan(paper_job(followup__metric=metric), two_f=two_f)
    assert [first["duration"] / DAY, second["duration"] / DAY] == pytest.approx(
        [days_1, days_2], rel=0.15
    )
    assert templates / 4 < first["templates"] < templates * 4
    assert first["cost"] == pytest.approx(first["templates"] * first["sfts"] * 7e-8)


@settings(max_examples=60)
@given(
    two_f=st.floats(6.5, 300),
    delta=st.floats(-1.57, 1.57),
    duty=st.sampled_from(list(RUNS)),
    method=st.sampled_from([1, 2]),
    metric_window=st.sampled_from(
        [("analytic", "centre"), ("numerical", "centre"), ("numerical", "start")]
    ),
    lattice=st.sampled_from(["cubic", "anstar"]),
    region=st.sampled_from(["box", "ellipsoid"]),
    spindowns=st.integers(0, 3),
    directed=st.booleans(),
)
def test_the_time_is_enough_and_one_sft_less_is_not(two_f, delta, duty, metric_window, **choices):
    choices["metric"], choices["window"] = metric_window
    planning = planner(RUNS[duty], two_f, doppler(RUNS[duty], delta=delta), **choices)
    plan, line = planning.plan(), planning.timeline
    length = round(plan.window.span / 1800)
    if plan.limit:
        assert (plan.limit, length, plan.sufficient) == ("data", line.slots, False)
    else:
        assert plan.probability >= 0.9 - 1e-9
        if line.snr2_in(planning.placement, length - 1) > 0:
            assert planning.over(planning.placement, length - 1).probability < 0.9


@pytest.mark.parametrize("length", [3, 512, 513, 5000])
@pytest.mark.parametrize("curved", [False, True])
def test_a_window_holds_the_snr2_of_its_sfts_averaged_over_polarisations(length, curved):
    curves = {"L1": np.array([[100, 1.0], [300, 3.0]])} if curved else {}
    run = replace(observation(150, segments=144, duty=0.9, floors=[1e-23, 2e-23]), curves=curves)
    planning = planner(run, 7, doppler(run, delta=0.7))
    line, place = planning.timeline, planning.placement
    face_on, window = (
        source(run, planning.candidate, 3 * run.segment_count, cosi=1),
        line.window(place, length),
    )
    assert line.snr2_in(place, length) == pytest.approx(snr2_per_sft(window, face_on).sum())
    assert line.shortest(place, line.snr2_in(place, length) * (1 - 1e-9)) == length
    assert expected_mean_two_f(run, face_on) == pytest.approx(7)


def test_without_gaps_the_data_give_the_papers_proportionality():
    plans = [planner(RUNS[1.0], 7, snr_model=model).plan() for model in ("data", "proportional")]
    assert plans[1].snr2 == pytest.approx(3 * plans[1].window.span / 90000)
    assert plans[0].window.span == pytest.approx(plans[1].window.span, rel=0.02)


def test_the_best_window_finds_the_quiet_stretch():
    segments = times.tile(START, DAY, 100)
    starts = times.fill(segments, 1800)
    floors = np.where((starts > START + 60 * DAY) & (starts < START + 72 * DAY), 1e-23, 3e-23)
    run = observe({"H1": starts}, sft_duration=1800, segments=segments, sqrt_sx={"H1": floors})
    best, centre = (planner(run, 8, window=window).plan() for window in ("best", "centre"))
    assert START + 59 * DAY < best.window.start < best.window.middle < START + 72 * DAY
    assert best.sufficient
    assert best.cost < centre.cost / 10


def test_a_window_away_from_the_middle_needs_more_templates():
    early, centre, best = (
        planner(RUNS[1.0], 8, window=w).plan() for w in ("start", "centre", "best")
    )
    assert early.window.start == START
    assert early.grid.count > centre.grid.count
    assert best.cost <= centre.cost


def test_a_budget_gives_the_longest_search_within_it():
    planning = planner(RUNS[1.0], 6, max_cost=0.5)
    plan = planning.plan()
    longer = planning.over(planning.placement, round(plan.window.span / 1800) + 1)
    assert plan.limit == "cost"
    assert plan.cost <= 0.5 < longer.cost
    assert f"probability of {plan.probability:.3g}" in plan.obstacle
    assert 0.1 < plan.probability < 0.9


def test_too_little_data_says_what_is_reachable():
    plan = planner(RUNS[1.0], 4.3).plan()
    assert (plan.limit, len(plan.window)) == ("data", len(RUNS[1.0]))
    assert plan.snr2 == pytest.approx(0.3 * 144)
    assert "more data than exists" in plan.obstacle


def test_bands_follow_the_closed_forms():
    planning = planner(RUNS[1.0], 13, metric="analytic", kappa=2)
    gamma = np.sqrt(5 * 144**2 - 4)
    expected = np.array(
        [np.sqrt(3) / np.pi / 9e4, np.sqrt(180) / np.pi / 9e4**2 / gamma, 2**0.5, 2**0.5]
    )
    assert list(planning.region.bands.values()) == pytest.approx(2 * expected / 3, rel=1e-6, abs=0)
    summed = replace(planning, strategy=replace(planning.strategy, fisher_snr="sum"))
    assert summed.region.bands["n_x"] == pytest.approx(planning.region.bands["n_x"] / 12)


def test_other_detectors_change_the_time():
    def days(detectors):
        job = paper_job(followup__detectors=detectors, followup__snr_model="proportional")
        plan = mcfollowup.plan(job, two_f=9)[0]
        assert plan["sfts"] == len(detectors) * plan["duration"] / 1800
        assert plan["two_f_expected"] - 4 == pytest.approx(
            5 * len(detectors) / 2 * plan["duration"] / 9e4
        )
        return plan["duration"]

    assert days(["V1"]) > days(["H1", "L1"]) > days(["H1", "L1", "V1", "K1"])


def test_cautions_come_when_assumptions_fail():
    def said(two_f, f1dot=-1e-9, **settings):
        return " ".join(
            mcfollowup.plan(paper_job(**settings), two_f=two_f, f1dot=f1dot)[0]["warnings"]
        )

    assert said(13) == said(6, followup__metric="numerical") == ""
    assert "constant sky resolution" in said(5)
    assert "only beyond a day" in said(200)
    assert "unknown polarisation" in said(200, followup__metric="numerical")
    assert "followup.spindowns: 2" in said(6, -5e-8, followup__metric="numerical")
    assert said(8, -2e-8, followup__metric="numerical", followup__spindowns=2) == ""


@pytest.mark.parametrize("two_f", [13, 100, 300])
def test_the_least_share_is_that_of_the_worst_source(two_f):
    run = RUNS[0.6]
    planning = planner(run, two_f, doppler(run, delta=0.7))
    plan, total = planning.plan(), (two_f - 4) * run.segment_count
    held = [
        snr2_per_sft(plan.window, source(run, planning.candidate, total, cosi, psi)).sum()
        for cosi in (0, 0.3, 1)
        for psi in np.linspace(0, np.pi / 2, 90)
    ]
    assert min(held) == pytest.approx(least_share(planning, plan) * plan.snr2, rel=0.01)
