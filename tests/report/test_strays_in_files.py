"""Sources that stray, from a list of candidates to the paper: tables, plots, files, a later run."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import mcfollowup
from mcfollowup.report import plots
from mcfollowup.report.export import as_latex, save_pars
from mcfollowup.report.survivor_sections import survivor_sections
from tests.support.builders import Z
from tests.support.in_process import client  # noqa: F401
from tests.support.studies.verdicts import FORTY_DAYS

pytest.importorskip("lalpulsar")
import lalpulsar

from tests.support.fake_sfts import DAY, DOPPLER, START, Band, source, times
from tests.support.studies.independent import ladder

GLITCH, LATER = (START + 12 * DAY, 4e-4, -2e-11), START + 60 * DAY
ON, LASTS = START + 5 * DAY, 6 * DAY


def sources(data):
    rng, middle = np.random.default_rng(1), START + 12 * DAY
    waves = [source(rng, frequency, middle, delta=0.4) for frequency in (100, 100.05, 100.1)]
    data.inject(waves[0], 2000, glitch=GLITCH)
    if data.starts["H1"][0] == START:
        data.inject(waves[1], 1500, window=lambda time: (time >= ON) & (time < ON + LASTS))
        data.inject(waves[2], 2000, wander=2e-6)
    return waves


@pytest.fixture(scope="module")
def followed(tmp_path_factory, client):  # noqa: F811
    """The list has both sides of the glitch."""
    folder, data = tmp_path_factory.mktemp("strays"), Band(times(24), 99.9, 0.3, seed=1)
    waves = sources(data)
    after = waves[0] | {"frequency": 100 + GLITCH[1], "f1dot": waves[0]["f1dot"] + GLITCH[2]}
    listed = pd.DataFrame([after, *waves])[DOPPLER]
    options = {"output": folder / "first.h5", "client": client, "progress": False}
    return mcfollowup.follow_up(ladder(), candidates=listed, sfts=data.write(folder), **options)


def test_the_two_sides_of_a_glitch_are_one_source(followed):
    rows = followed.trials
    assert rows.model.tolist() == ["glitch", "glitch", "transient", "wandering"]
    assert rows.cluster.tolist() == [0, 0, 2, 3]
    assert abs(rows.frequency[0] - 100) < Z * rows.sigma_frequency[0]


def test_the_summary_and_the_table_give_each_models_parameters(followed):
    text, table = str(followed), as_latex(followed)
    for words in ("glitch step (Hz)", "transient duration (s)", "walk in a day (Hz)"):
        assert words in text
    for words in (r"$\Delta f$", r"$\tau$", "& wandering"):
        assert words in table


def test_the_report_shows_each_fit(followed):
    sections = list(survivor_sections(followed.trials))
    assert len(sections) == 3
    for section, row in zip(sections, followed.trials.iloc[[0, 2, 3]].itertuples(), strict=False):
        evidence = {cells["quantity"] for cells in section.blocks[1].rows}
        assert {"model", "log Bayes factor, steady", f"log Bayes factor, {row.model}"} <= evidence
    glitch, window, walk = (
        plots.model_fit(Figure().subplots(), followed.trials.iloc[k]) for k in (0, 2, 3)
    )
    days, microhertz = glitch.lines[-1].get_data()
    assert (days[1], microhertz[2]) == pytest.approx((12, 400), abs=0.5)
    assert window.images[0].get_array().max() == pytest.approx(followed.trials.two_f[2], rel=0.05)
    assert 1 < np.ptp(walk.lines[-1].get_ydata()) < 40


def test_lalpulsar_reads_the_glitch_and_the_window(followed, tmp_path):
    found = {path.stem[-1]: str(path) for path in save_pars(tmp_path, followed)}
    glitch, window = (lalpulsar.ReadTEMPOParFile(found[k]) for k in "02")
    rows = followed.trials
    time, step = (lalpulsar.PulsarGetREAL8VectorParam(glitch, k).data[0] for k in ("GLEP", "GLF0"))
    assert (time - START, 2 * step) == pytest.approx(
        (rows.glitch_time[0] - START, rows.glitch_frequency[0])
    )
    start, lasts = (
        lalpulsar.PulsarGetREAL8Param(window, f"TRANSIENT{k}") for k in ("STARTTIME", "TAU")
    )
    assert (start - ON, lasts - LASTS) == pytest.approx((0, 0), abs=DAY / 4)
    assert lalpulsar.PulsarGetStringParam(window, "TRANSIENTWINDOWTYPE") == "RECT"


def test_a_later_run_finds_the_wave_after_the_glitch(followed, tmp_path, client):  # noqa: F811
    sources(data := Band(times(10, start=LATER), 99.9, 0.3, seed=2))
    options = {"output": tmp_path / "later.h5", "client": client, "progress": False}
    later = mcfollowup.follow_up(
        ladder(), candidates=followed, sfts=data.write(tmp_path), **options
    )
    assert later.trials.verdict.tolist() == ["confirmed", "rejected", "rejected"]
    assert later.trials.model[0] == "steady"


def test_a_campaign_counts_how_often_each_kind_is_rightly_named(tmp_path, client):  # noqa: F811
    job = FORTY_DAYS | {"trials": 2, "observation.segments": 20, "population.mean_two_f": 100}
    job |= {"population.glitch": {"frequency": 1e-4, "time": START + 8 * DAY}}
    job |= {"sweep": {"population.glitch.frequency": [1e-10, 1e-4]}}
    results = mcfollowup.run(job, output=tmp_path / "run.h5", client=client, progress=False)
    table = results.models[["kind", "confirmed", "steady", "glitch", "p"]]
    assert table.to_numpy().tolist() == [["glitch", 2, 2, 0, 0], ["glitch", 2, 0, 2, 1]]
    assert results.to_json()["models"][1]["glitch"] == 2
    assert "Confirmed under each model" in str(results)
