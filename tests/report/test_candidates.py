"""What a follow-up says of its candidates, in a terminal, as JSON and on a page."""

import csv
import io
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mcfollowup.report import plots, survivor_sections
from mcfollowup.report.export import as_csv
from mcfollowup.report.headline import headline
from mcfollowup.report.layout import WIDTH
from mcfollowup.report.page import report
from mcfollowup.report.phrases import measured
from tests.report import ladders
from tests.report.test_report import HOSTILE, Page, axis

pytestmark = pytest.mark.filterwarnings("error")
NOISE = {"verdict": "rejected", "two_f": 170.0, "stages": json.dumps(ladders.climb(10, 1))}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    rows = [
        NOISE | {"name": "=1+1", "message": "fell behind at the first stage; " * 8},
        ladders.survivor() | {"name": "PSR J0534+2200"},
        ladders.survivor() | {"name": "the same again", "cluster": 1},
        ladders.survivor("inconclusive", comment=HOSTILE) | {"name": HOSTILE},
        {"status": "error", "verdict": "", "message": "it broke", "cluster": 0},
    ]
    return ladders.follow_up(tmp_path_factory.mktemp("ladder") / "real.h5", rows)


def test_the_table_gives_names_and_recovered_parameters_within_a_terminal(tmp_path):
    names = ["PSR J0534+2200", "Cas A"]
    rows = [ladders.survivor() | {"name": names[0]}, NOISE | {"name": names[1]}]
    lines = [
        " ".join(s.split()) for s in str(ladders.follow_up(tmp_path / "a.h5", rows)).split("\n")
    ]
    assert "0 PSR J0534+2200 confirmed 100.00500001 -1.00002e-09 1.4500 -0.3000" in lines
    assert "1 Cas A rejected 100.00500000* - - -" in lines
    assert any("100.005000012 ± 2.0e-08" in line for line in lines)


def test_long_names_notes_and_orbits_still_fit(tmp_path, results):
    orbit = {"asini": 1.44, "period": 68023.7, "ecc": 0.01, "f2dot": 1e-20}
    wide = ladders.survivor() | orbit | {"name": "x" * 500 + "0017", "two_f": 1e9}
    text = f"{results}\n{ladders.follow_up(tmp_path / 'a.h5', [wide])}"
    assert max(map(len, text.split("\n"))) <= WIDTH
    assert " ".join(text.split()).count("fell behind at the first stage;") == 8
    assert all(part in text for part in ("x0017", "68023.700", "1.000e-20", "1 inconclusive"))


def test_the_headline_counts_clusters_too(results):
    assert headline(results).endswith("into 4 clusters: 1 confirmed and 1 inconclusive.")


def test_rows_of_an_older_release_are_no_cluster(tmp_path):
    older = {"verdict": "confirmed", "two_f": 50.0, "cluster": 0}
    results = ladders.follow_up(tmp_path / "a.h5", [older] * 3)
    assert results.trials["cluster"].tolist() == [0, 1, 2]
    assert "cluster" not in headline(results)


def test_json_has_every_row_decoded_and_csv_keeps_text(results):
    content = json.loads(json.dumps(results.to_json(), allow_nan=False))
    assert [row["cluster"] for row in content["candidates"]] == [0, 1, 1, 3, 4]
    assert content["candidates"][1]["stages"] == ladders.climb(400)
    assert content["candidates"][0]["growth"] is None
    assert (content["verdicts"]["confirmed"], content["verdicts"]["inconclusive"]) == (2, 1)
    rows = list(csv.DictReader(io.StringIO(as_csv(results))))
    assert (rows[0]["name"], json.loads(rows[1]["stages"])) == ("'=1+1", ladders.climb(400))


def test_each_surviving_cluster_has_one_section_and_names_stay_text(results):
    html = report(results)
    page = Page(html)
    titles = [text for text in page.texts if text.startswith("Candidate ")]
    expected = ["Candidate 1 (PSR J0534+2200): confirmed", f"Candidate 3 ({HOSTILE}): inconclusive"]
    assert titles == 2 * expected  # The links, then the headings.
    assert "script" not in page.tags
    assert HOSTILE in page.texts
    assert len(page.pictures()) == 2 + 10 + 11
    for words in (
        "1 other candidate",
        "extrapolated",
        ">5 d<",
        "15 d from GPS 1238166018",
        ">97%<",
    ):
        assert words in html


def test_many_survivors_are_capped_with_a_place_for_each_verdict(tmp_path, monkeypatch):
    monkeypatch.setattr(survivor_sections, "picture", lambda *_: None)
    rows = [ladders.survivor(snr2=100.0 + i) for i in range(12)] + [NOISE] * 300
    results = ladders.follow_up(tmp_path / "a.h5", [*rows, ladders.survivor("inconclusive")])
    first, *rest = survivor_sections.survivor_sections(results.trials)
    assert "10 loudest of 13 survivors" in first.sentences[0]
    assert [int(s.title.split()[1][:-1]) for s in rest] == [*range(11, 2, -1), 312]
    assert "312  inconclusive" in str(results)


def test_the_plots_draw_the_rows_numbers(results):
    row, stray = results.trials.iloc[1], results.to_json()["candidates"][3]

    def line(ax, label):
        return next(line for line in ax.lines if line.get_label() == label)

    assert line(plots.stages(axis(), row), "measured").get_ydata().tolist() == [400, 400, 400]
    assert line(plots.stages(axis(), stray), "measured").get_ydata().tolist() == [400, 400, 150]
    days, two_f = line(plots.growth(axis(), stray), "measured").get_data()
    assert days[np.argmax(two_f)] == 15
    shares = plots.shares(axis(), row)
    assert [bar.get_height() for bar in shares.patches] == [252, 164]
    assert shares.containers[1].lines[0].get_ydata() == pytest.approx([244, 164])
    spectrum = plots.spectrum(axis(), row, "H1")
    (power, edges, _), known = spectrum.patches[0].get_data(), spectrum.patches[-1]
    assert known.get_label() == "known line"
    drawn = known.get_patch_transform().transform(known.get_path().vertices)[:, 0]
    assert drawn.min() < edges[np.argmax(power)] < drawn.max()
    assert len(plots.spectrum(axis(), row, "L1").patches) == len(spectrum.patches) - 1
    cells = plots.spectrogram(axis(), row, "H1").collections[0].get_array()
    assert cells[20, 1] == pytest.approx(10**0.6)
    assert cells.mask[:, 0].all()


def test_the_region_holds_its_share_of_the_errors(results):
    row, n = results.trials.iloc[1], 4000
    covariance = np.array(json.loads(row["region"])["covariance"])[:2, :2]
    unit = np.array([1e-8, 1e-14])
    points = np.random.default_rng(0).multivariate_normal(
        [0, 0], covariance / np.outer(unit, unit), n
    )
    for ellipse, share in zip(plots.region(axis(), row).patches, (0.68, 0.95), strict=True):
        radii = np.hypot(*ellipse.get_patch_transform().inverted().transform(points).T)
        assert np.mean(radii < 1) == pytest.approx(share, abs=4 * np.sqrt(share * (1 - share) / n))


@pytest.mark.parametrize("name", ["stages", "growth", "accrual", "shares", "region", "off_source"])
def test_a_plot_says_why_a_candidate_has_nothing_to_show(results, name):
    for row in (results.trials.iloc[4], results.to_json()["candidates"][4]):
        assert getattr(plots, name)(axis(), row).texts


@settings(max_examples=200)
@given(st.floats(-1, 1), st.integers(-30, 10), st.floats(-12, 2))
def test_a_measurement_is_printed_to_well_within_its_error(mantissa, power, precision):
    value, sigma = mantissa * 10.0**power, 10.0 ** (power + precision)
    printed, error = map(float, measured(value, sigma).split(" ± "))
    assert abs(printed - value) <= 0.051 * sigma or abs(value) < 0.1 * sigma > abs(printed)
    assert error == pytest.approx(sigma, rel=0.051, abs=0)
