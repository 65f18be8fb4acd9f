import json

import numpy as np
import pytest

from mcfollowup import InputError
from mcfollowup.analysis.calibration import improve
from mcfollowup.campaign.simulation import Campaign
from mcfollowup.job.file import load_job, with_settings
from mcfollowup.report.headline import headline
from tests.analysis import synthetic
from tests.support.builders import ROOT

DEPTH = ROOT / "jobs" / "depth.yaml"
OVER = "costs more than followup.max_cost (1e+03 s); even the shortest search does"


def campaign(n, missed, *, point=0, depth=30, **stopped):
    """`missed` trials fall below the threshold, and `stopped` counts others by their status."""
    table = synthetic.trials(n, point=point, depth=depth)
    table["loudest_signal"][:] = np.where(np.arange(n) < n - missed, 99, 1)
    statuses = [status for status, count in stopped.items() for _ in range(count)]
    table["status"][: len(statuses)] = statuses
    table["message"][table["status"] == "over_budget"] = OVER
    return table


def run(path, trials, settings):
    """Trials of the shipped depth job, in this process."""
    work = Campaign.from_job(with_settings(load_job(DEPTH), settings | {"trials": trials}))
    return synthetic.computed(path, work)


@pytest.mark.parametrize(
    ("missed", "stopped", "opening"),
    [
        (100, {}, "The detection probability is 0.900"),
        (100, {"over_budget": 3, "error": 1}, "The detection probability is 0.896"),
        (
            6,
            {"over_budget": 104},
            "The budget decides this result, not the searches: 104 of 110 misses stopped at "
            "followup.max_cost (over_budget). The detection probability is 0.890",
        ),
        (100, {"over_budget": 40}, "The budget decides this result, not the searches: 40 of 140"),
        (5, {"error": 30}, "Errors decide this result, not the searches: 30 of 35 misses"),
        (5, {"too_weak": 9, "not_enough_data": 30}, "The amount of data decides this result"),
        (5, {"too_weak": 500, "over_budget": 50}, "The budget decides this result"),
    ],
)
def test_a_probability_opens_with_what_decided_it(tmp_path, missed, stopped, opening):
    table = campaign(1000, missed, **stopped)
    results = synthetic.saved(tmp_path / "a.h5", synthetic.header(trials=1000), table)
    assert " ".join(str(results).split()).startswith(f"example: {opening}")
    assert opening in results._repr_html_()
    assert bool(json.loads(json.dumps(results.to_json()))["decided_by"]) == ("decide" in opening)


def test_a_depth_that_the_budget_sets_says_so_first(tmp_path):
    over = {20: 0, 40: 0, 60: 3, 80: 20, 120: 81}
    parts = [campaign(100, 1, point=i, depth=d, over_budget=over[d]) for i, d in enumerate(over)]
    header = synthetic.header([{"population.depth": depth} for depth in over])
    results = synthetic.saved(tmp_path / "a.h5", header, synthetic.joined(*parts))
    first, second = headline(results).split("). ", 1)
    assert first.startswith(
        "The budget decides this result at 3 of 5 points, not the searches: 104"
    )
    assert "a depth of" in second
    assert results.to_json()["decided_by"][0]["keys"] == ["followup.max_cost"]


def test_a_grid_too_fine_to_search_is_no_measured_probability(tmp_path):
    settings = {"sweep": {}, "population.depth": 50, "followup.mismatch": 1e-6}
    assert headline(run(tmp_path / "a.h5", 3, settings)).startswith(
        "The budget decides this result, not the searches: 3 of 3 misses stopped at "
        "followup.max_templates (over_budget); nothing was searched."
    )


def test_a_depth_sweep_on_a_small_budget_names_the_key(tmp_path):
    settings = {"sweep": {"population.depth": [10, 20, 60]}, "followup.max_cost": 1e-4}
    said = headline(run(tmp_path / "a.h5", 4, settings))
    assert said.startswith("The budget decides this result at")
    assert "stopped at followup.max_cost (over_budget). " in said


def test_no_signal_of_the_shipped_depth_job_meets_its_budget():
    """The dearest search is of the weakest candidate for which the data are enough."""
    setup, rng = Campaign.from_job(load_job(DEPTH)).setup(0), np.random.default_rng(1)
    for trial in range(6):
        source = setup.population.draw(rng, trial).doppler
        plans = [
            setup.method.planner(setup.observations, source, two_f)[0].plan()
            for two_f in (4.01, 5.6, 5.8, 6, 6.5)
        ]
        assert {plan.limit for plan in plans} == {"data", None}
        largest = max(plan.grid.count for plan in plans if plan.limit is None)
        assert largest < setup.job.followup.max_templates / 5


def test_a_sweep_says_where_the_losses_start(tmp_path):
    sizes = {0: 10, 1e-8: 10, 1e-7: 40, 1e-6: 90}
    parts = [campaign(100, missed, point=i) for i, missed in enumerate(sizes.values())]
    header = synthetic.header([{"population.glitch.frequency": size} for size in sizes])
    results = synthetic.saved(tmp_path / "a.h5", header, synthetic.joined(*parts))
    assert headline(results).endswith("2 of them: from population.glitch.frequency = 1e-07 up.")


def test_a_calibration_that_the_budget_stops_names_it():
    with pytest.raises(InputError, match=r"the budget lets only 70\.0%.*raise followup\.max_cost"):
        improve(campaign(100, 0, over_budget=30), 0.9, 0.01, None)
