"""What a campaign says of verdicts, vetoes and disturbances."""

import csv
import io
import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mcfollowup.report import campaign_sections, plots
from mcfollowup.report.export import as_csv
from mcfollowup.report.headline import headline
from mcfollowup.report.page import report
from tests.report import ladders
from tests.report.test_report import Page, axis

pytestmark = pytest.mark.filterwarnings("error")
SIGNALS = {
    ("signal", "confirmed", ""): 90,
    ("signal", "rejected", ""): 4,
    ("signal", "vetoed", "detector"): 1,
    ("signal", "inconclusive", "persistence"): 5,
}
LINES = {
    ("disturbance", "confirmed", ""): 2,
    ("disturbance", "vetoed", "detector"): 30,
    ("disturbance", "vetoed", "doppler"): 18,
}


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    path = tmp_path_factory.mktemp("ladder") / "mixed.h5"
    kinds = np.array([""] * 100 + ["comb"] * 12 + ["steady"] * 38, object)
    return ladders.campaign(path, ladders.trials(SIGNALS | LINES, disturbance=kinds))


def test_signals_and_disturbances_have_their_own_rates(mixed):
    (point,) = json.loads(json.dumps(mixed.to_json(), allow_nan=False))["points"]
    rates = "above_threshold", "beats_noise", "false_alarm", "disturbance_alarm"
    assert [point[rate]["p"] for rate in rates] == [0.9, 0.95, 0, 0.04]
    counts = {group: list(found.values()) for group, found in point["verdicts"].items()}
    assert counts == {
        "signals": [90, 4, 1, 0, 5],
        "noise": [0, 100, 0, 0, 0],
        "disturbances": [2, 0, 48, 0, 0],
    }
    assert headline(mixed).endswith(
        "in 100 trials, consistent with the planned 0.9. Of 10 missed signals: 5 inconclusive and "
        "1 vetoed. Of 50 candidates on disturbances, 2 were confirmed."
    )


def test_noise_that_the_budget_stopped_does_not_lower_the_false_alarm_rate(tmp_path):
    noise = np.array(["confirmed", "rejected"] + ["infeasible"] * 98, object)
    results = ladders.campaign(tmp_path / "a.h5", ladders.trials(SIGNALS, verdict_noise=noise))
    assert "false alarm 1 of 2 0.500" in " ".join(str(results).split())
    assert set(results.vetoes.query("group == 'noise'")["trials"]) == {2}


def test_each_veto_has_its_loss_and_its_catch(mixed):
    table = mixed.vetoes.set_index(["group", "veto"])
    assert table["count"]["signals"].to_dict() == {"detector": 1, "doppler": 0, "persistence": 5}
    assert table["p"]["disturbances"].tolist() == [0.6, 0.36, 0]
    interval = stats.binomtest(18, 50).proportion_ci(method="wilson")
    assert table.loc[("disturbances", "doppler"), ["low", "high"]].tolist() == pytest.approx(
        interval
    )
    text = " ".join(str(mixed).split())
    assert "detector doppler persistence share (95% interval) 100 1 0 5 0.060 (0.028 to" in text
    assert "detector doppler persistence share (95% interval) 50 30 18 0 0.960" in text
    by_kind = "kind trials confirmed detector veto doppler veto comb 12 2 10 0 steady 38 0 20 18"
    assert by_kind in " ".join(str(mixed).split())
    (row,) = csv.DictReader(io.StringIO(as_csv(mixed)))
    assert (row["veto_detector_disturbances_p"], row["inconclusive"]) == ("0.6", "5")


def test_a_veto_that_never_fired_is_shown_and_one_that_is_off_is_not(tmp_path):
    parts = [ladders.trials({("signal", "confirmed", ""): 5}, point=i) for i in range(3)]
    points = [{"followup.vetoes": names} for names in ([], ["doppler"], None)]
    table = ladders.campaign(tmp_path / "a.h5", *parts, points=points).vetoes
    shown = table[table["group"] == "signals"].groupby("point")["veto"].agg(list).to_dict()
    assert shown == {1: ["doppler"], 2: ["detector", "doppler", "persistence"]}


def test_disturbances_alone_give_no_detection_probability(tmp_path):
    table = ladders.trials(LINES)
    results = ladders.campaign(tmp_path / "a.h5", table)
    assert headline(results) == "Of 50 candidates on disturbances, 2 were confirmed."
    assert "above threshold" not in str(results)
    table["status"][2:], table["verdict"][2:] = "over_budget", "infeasible"
    assert headline(ladders.campaign(tmp_path / "b.h5", table)).startswith("The budget decides")


def test_the_page_lists_missed_signals_and_confirmed_disturbances(mixed):
    html = report(mixed)
    assert [int(command[-1]) for command in Page(html).replays()] == list(range(90, 102))
    assert "Missed trials: 10 of 100" in html
    assert "loudest" not in html


def test_a_sweep_of_glitches_in_binaries_is_plotted_over_what_varies(tmp_path, monkeypatch):
    sizes, rng = (0, 1e-8, 1e-6), np.random.default_rng(0)
    parts = [
        ladders.trials(
            {("signal", "confirmed", ""): 20 - 9 * i, ("signal", "inconclusive", ""): 9 * i},
            point=i,
            glitch_frequency=np.full(20, float(size)),
            period=rng.uniform(1e4, 1e5, 20),
            ecc=np.zeros(20),
        )
        for i, size in enumerate(sizes)
    ]
    points = [{"population.glitch.frequency": size} for size in sizes]
    results = ladders.campaign(tmp_path / "a.h5", *parts, points=points)
    ax = plots.verdicts(axis(), results)
    assert ax.get_xscale() == "symlog"
    assert ax.containers[1].lines[0].get_ydata().tolist() == [0, 0.45, 0.9]
    monkeypatch.setattr(campaign_sections, "picture", lambda _, plot, *given: (plot, *given[1:2]))
    drawn = [p for s in campaign_sections.campaign_sections(results) for p in s.pictures]
    assert {p[1] for p in drawn if p[0] is plots.efficiency_over} == {"period", "glitch_frequency"}


def test_the_coverage_plot_tells_honest_errors_from_small_ones():
    n = 2000
    trials = pd.DataFrame(ladders.trials({("signal", "confirmed", ""): n}))
    trials["sigma_delta"] /= 2
    trials["best_alpha"] %= 2 * np.pi
    rng = np.random.default_rng(0)
    turns = rng.integers(-3, 4, n)  # each describes the same wave
    for name, step in (("psi", np.pi / 2), ("phi0", np.pi)):
        trials[name], trials[f"sigma_{name}"] = rng.uniform(0, 6, n), 0.05
        trials[f"best_{name}"] = trials[name] + step * turns + rng.normal(0, 0.05, n)
    for line in plots.coverage(axis(), trials).lines:
        distance = np.abs(line.get_ydata() - line.get_xdata()).max()
        assert (distance < stats.kstwo.isf(1e-4, n)) == (line.get_label() != "delta")


def test_the_efficiency_curve_of_a_ladder_says_confirmed(tmp_path):
    parts = [ladders.trials({("signal", "confirmed", ""): 5}, point=i) for i in range(2)]
    points = [{"population.h0": h0} for h0 in (1e-25, 2e-25)]
    curves = ladders.campaign(tmp_path / "a.h5", *parts, points=points).sensitivity
    labels = [plots.efficiency_curve(axis(), c).get_legend_handles_labels()[1] for c in curves]
    assert labels == [["confirmed"], ["beats noise"]]
