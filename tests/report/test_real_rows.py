"""Summaries and pages of what the pipeline itself writes."""

import json

import numpy as np
import pandas as pd
import pytest

import mcfollowup
from mcfollowup.campaign.follow_up import FollowUp
from mcfollowup.campaign.simulation import Campaign
from mcfollowup.job.file import as_job, load_job, with_settings
from mcfollowup.report import campaign_sections, plots, survivor_sections
from mcfollowup.report.headline import headline
from tests.analysis import synthetic
from tests.report.test_report import axis
from tests.support.builders import DAY, ROOT, START

pytestmark = pytest.mark.filterwarnings("ignore:.*not given")
DATA = {"detectors": "H1 L1", "start": START, "segments": 30, "segment_duration": DAY}
WAVE = {"frequency": 100.05, "f1dot": -1e-10, "alpha": 1.45, "delta": -0.3, "ref_time": START}


def follow_up(path, candidates, h0, population=None, **followup):
    job = {"observation": DATA | {"sqrt_sx": 1e-23}, "population": population or {}}
    data = mcfollowup.simulate(job, sources=WAVE | {"h0": h0, "cosi": 0.3, "psi": 0.2, "phi0": 1})
    job = {"observation": {"segment_duration": DAY}, "followup": {"method": "ladder"} | followup}
    work = FollowUp.from_files(as_job(job), sfts=data, candidates=pd.DataFrame(candidates))
    return synthetic.computed(path, work)


def drawn(monkeypatch, module):
    """Gather the axes of a module's pictures by plot, without the cost of rendering them."""
    found = {}
    monkeypatch.setattr(
        module, "picture", lambda _, plot, *given: found.update({plot: plot(axis(), *given)})
    )
    return found


def test_a_follow_up_reads_in_80_columns_and_its_survivor_has_every_plot(tmp_path, monkeypatch):
    (tmp_path / "h1.csv").write_text("100.045,0,0,1,1,0.01,0.01,a $b^$ <i>\n")
    names = ["PSR J0534+2200", "again", "noise"]
    listed = [
        WAVE | {"name": name, "frequency": 100.05 + offset}
        for name, offset in zip(names, (1e-6, -1e-6, 0.2), strict=True)
    ]
    keys = {"known_lines": {"H1": str(tmp_path / "h1.csv")}, "off_source": 20}
    results = follow_up(tmp_path / "a.h5", listed, 4e-25, **keys)
    text, rows = str(results), results.trials
    assert max(map(len, text.split("\n"))) <= 80
    leader = rows.iloc[rows["cluster"][0]]
    for row in (leader, rows.iloc[2]):
        line = next(line for line in text.split("\n") if row["name"] in line)
        *_, verdict, frequency, f1dot, alpha, delta = line.split()
        assert verdict == row["verdict"]
        assert float(frequency) == pytest.approx(row["frequency"], abs=1e-8)
        assert float(f1dot) == pytest.approx(row["f1dot"], rel=1e-5, abs=0)
        assert [float(alpha), float(delta)] == pytest.approx([row.alpha, row.delta], abs=1e-4)
    assert f"confirmed as #{leader['trial']}" in " ".join(text.split())
    json.dumps(results.to_json(), allow_nan=False)

    axes = drawn(monkeypatch, survivor_sections)
    section = next(survivor_sections.survivor_sections(rows))
    assert sum(picture.wide for picture in section.pictures if picture) == 1  # the corner plot
    shown = "stages growth shares region sky_region off_source spectrum spectrogram"
    assert {plot.__name__ for plot, ax in axes.items() if ax.has_data()} == set(shown.split())
    assert section.blocks[-1].rows[0]["note"] == "a $b^$ <i>"


def test_the_section_of_a_transient_shows_when_it_was_on(tmp_path, monkeypatch):
    population = {"transient": {"start": START + 10 * DAY, "duration": 8 * DAY}}
    results = follow_up(tmp_path / "a.h5", [WAVE], 1.5e-24, population, models=["steady"])
    axes = drawn(monkeypatch, survivor_sections)
    (section,) = survivor_sections.survivor_sections(results.trials)
    assert section.title == "Candidate 0: inconclusive"
    assert "p-value" not in str(section.blocks)  # Its coherence was never tested.
    days = axes[plots.drift].containers[0].lines[0].get_xdata()
    assert np.floor(days).tolist() == list(range(10, 18))
    (band,) = axes[plots.accrual].patches
    ends = band.get_patch_transform().transform(band.get_path().vertices)[:, 0]
    assert [ends.min(), ends.max()] == pytest.approx([10, 18], abs=1)


def test_the_shipped_job_of_lines_tells_its_two_points_apart(tmp_path, monkeypatch):
    job = with_settings(load_job(ROOT / "jobs" / "lines.yaml"), {"trials": 2})
    results = synthetic.computed(tmp_path / "a.h5", Campaign.from_job(job))
    assert headline(results).startswith("With observation.start_at_disturbance = false, the det")
    assert "Of 2 candidates on disturbances" in headline(results)
    text = str(results)
    assert max(map(len, text.split("\n"))) <= 80
    assert "Methods 1 and 2" not in text
    assert "Signals lost to each veto" in text
    assert "Disturbances caught by each veto" in text
    axes = drawn(monkeypatch, campaign_sections)
    list(campaign_sections.campaign_sections(results))
    assert axes[plots.vetoes].has_data()
    assert axes[plots.verdicts].has_data()


def test_a_rejected_row_gives_one_value_of_2f(tmp_path):
    listed = [WAVE | {"frequency": 100.05 + 0.01 * k} for k in range(1, 7)]
    rows = follow_up(tmp_path / "a.h5", listed, 0).trials.query("verdict == 'rejected'")
    assert len(rows) > 3
    for row in rows.itertuples():
        assert f"2F is {row.two_f:.1f}" in row.message
