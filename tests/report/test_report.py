import base64
import io
import re
import shlex
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

from mcfollowup.analysis.criteria import above_threshold
from mcfollowup.cli.main import app
from mcfollowup.report import plots
from mcfollowup.report.page import MAX_MISSED, report
from tests.analysis import synthetic

pytestmark = pytest.mark.filterwarnings("error")
HOSTILE = '<script>alert("$x^$")</script>'


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)

    def pictures(self):
        encoded = [link.partition(",")[2] for link in self.links if link.startswith("data:image")]
        return [ElementTree.fromstring(base64.b64decode(text)) for text in encoded]

    def replays(self):
        return [shlex.split(text) for text in self.texts if text.startswith("mcfollowup replay")]


def axis():
    return Figure().add_subplot()


def test_the_page_stands_alone_and_users_text_stays_text(tmp_path):
    path = tmp_path / "-my $(run).h5"
    header = synthetic.header(
        [{"name": HOSTILE, "x$^$": metric} for metric in (HOSTILE, "b")],
        name=HOSTILE,
        job=f"name: {HOSTILE}",
        notes={"warnings": [HOSTILE]},
    )
    table = synthetic.joined(synthetic.trials(100), synthetic.trials(40, point=1, searched=0.8))
    results = synthetic.saved(path, header, table)
    CliRunner().invoke(app, ["report", str(path)], catch_exceptions=False)
    html = path.with_suffix(".html").read_text(encoding="utf-8")
    page = Page(html)
    for view in (page, Page(results._repr_html_())):
        assert "script" not in view.tags
        assert HOSTILE in view.texts
    assert all(link.startswith("data:") for link in page.links)
    assert not re.search(r"https?:|url\(|@import", html)
    assert len(page.pictures()) == 14
    assert "partial: 140 of 200 trials" in html
    assert page.replays() == [
        ["mcfollowup", "replay", f"./{path.name}", "--trial", str(trial), "--point", str(point)]
        for point, trial in results.trials[["point", "trial"]][~above_threshold(table)].to_numpy()
    ]


@pytest.mark.parametrize(("n", "searched", "pictures"), [(0, 1, 0), (1, 1, 12), (300, 0, 12)])
def test_a_campaign_with_little_to_show_has_a_page(tmp_path, n, searched, pictures):
    table = synthetic.trials(n, searched=searched)
    page = Page(report(synthetic.saved(tmp_path / "a.h5", synthetic.header(), table)))
    assert len(page.pictures()) == pictures
    assert len(page.replays()) == min(np.sum(~above_threshold(table)), MAX_MISSED)


def test_a_depth_sweep_shows_its_sensitivity(tmp_path):
    results = synthetic.depth_sweep(tmp_path / "depth.h5")
    page = Page(report(results))
    assert len(page.pictures()) == 15
    assert any(f"{results.sensitivity[1].levels[0].h0.value:.2e}" in text for text in page.texts)
    fitted = plots.efficiency_curve(axis(), results.sensitivity[1]).lines[1]
    truth = synthetic.share_searched(fitted.get_xdata())
    assert fitted.get_ydata() == pytest.approx(truth, abs=0.02 + 4 * np.sqrt(0.25 / 400))


def test_a_follow_up_has_a_page(tmp_path):
    page = Page(report(synthetic.follow_up(tmp_path / "real.h5", message=HOSTILE)))
    assert {"confirmed", "vetoed", f"vetoed: {HOSTILE}"} <= set(page.texts)
    assert len(page.pictures()) == 2


@pytest.mark.parametrize("plot", [plots.signal_distribution, plots.noise_distribution])
def test_values_drawn_from_the_theory_lie_on_its_curve(plot):
    ax = axis()
    assert plot(ax, pd.DataFrame(synthetic.trials(20_000))) is ax
    counts, expected = ax.patches[0].get_data().values, ax.lines[0].get_ydata()
    assert counts.sum() == 20_000
    assert np.all(np.abs(counts - expected) < 5 * np.sqrt(expected + 1))


@pytest.mark.parametrize("values", [[7, 7], [1, 1, 2, 3], [1, 10**12], [1800, 3600, 72000], [0, 0]])
def test_a_histogram_holds_every_trial(values):
    trials = pd.DataFrame(synthetic.trials(len(values))).assign(templates=values)
    assert plots.templates(axis(), trials).patches[0].get_data().values.sum() == len(values)


def test_efficiency_plots_show_where_signals_are_missed():
    trials = pd.DataFrame(synthetic.trials(4000))
    north = trials.assign(loudest_signal=np.where(trials.delta > 0, 99, 1))
    cells = plots.efficiency_over_sky(axis(), north).collections[0].get_array()
    assert (cells[0].max(), cells[-1].min()) == (0, 1)
    face_on = trials.assign(loudest_signal=np.where(trials.cosi > 0, 99, 1))
    line = plots.efficiency_over_inclination(axis(), face_on).lines[0]
    assert (line.get_ydata()[0], line.get_ydata()[-1]) == (0, 1)


def test_convergence_ends_at_the_measured_probability():
    trials = pd.DataFrame(synthetic.trials(777))
    end = plots.convergence(axis(), trials).lines[0].get_xydata()[-1]
    assert end == pytest.approx([777, above_threshold(trials).mean()])


def test_the_largest_plot_does_not_grow_with_trials():
    sizes = []
    for n in (20_000, 200_000):
        image = io.BytesIO()
        ax = plots.signal_against_noise(axis(), pd.DataFrame(synthetic.trials(n)))
        ax.figure.savefig(image, format="svg")
        sizes.append(image.tell())
    assert sizes[1] < 1.5 * sizes[0]
