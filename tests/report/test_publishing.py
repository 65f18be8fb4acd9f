"""A follow-up as a list, and what a paper takes from it: the funnel, LaTeX, TEMPO files, JSON."""

import json
import shutil
import subprocess
import tracemalloc
from contextlib import redirect_stdout
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import mcfollowup
from mcfollowup.analysis.whole_list import with_list_p_value
from mcfollowup.cli.output import show
from mcfollowup.cli.summary import summary
from mcfollowup.errors import InputError
from mcfollowup.formats.sources import read_sources
from mcfollowup.report.page import report
from tests.analysis import synthetic
from tests.report.ladders import climb, follow_up, survivor
from tests.support.builders import ROOT

RELEASES = ROOT / "tests" / "campaign"
PLAIN = ["[1]", "*x", r"\input{x}", r"\end{tabular}", "a&b%c$d#e", "^^5cbye", "a--b", "<|>", '"q"']
HOSTILE = [*PLAIN, "a_b~{", "}", "Éß ø ő þ", "中\U0001f600", "a\nb\x1b\x00", "!`?`", "x" * 100, ""]
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")


def rejected(segments, **more):
    stages = [climb(1)[0] | {"segments": n} for n in segments]
    return {"verdict": "rejected", "stages": json.dumps(stages), "p_value": 0.5} | more


@pytest.fixture
def mixed(tmp_path):
    """Nine clusters, whose ladders have from two to four stages, and two members."""
    rows = [survivor() | {"p_value": 1e-3, "known_source": "J1_x"}, survivor("inconclusive")]
    rows += [rejected(n) for n in ([40], [40, 8], [40, 1], [40, 12, 4], [40, 12, 4, 1])]
    rows += [rejected([40], verdict="vetoed", veto="doppler")]
    rows += [{"verdict": "infeasible", "status": "unusable"}]
    rows += [rows[0] | {"cluster": 0}, rows[3] | {"cluster": 3}]
    return follow_up(tmp_path / "mixed.h5", rows)


def typeset(folder, tables):
    (folder / "table.tex").write_text("\n\n".join(tables), encoding="ascii")
    page = r"\pdfpagewidth=70cm \pdfpageheight=40cm"
    text = rf"\documentclass{{article}}{page}\begin{{document}}\input{{table}}\end{{document}}"
    (folder / "paper.tex").write_text(text)
    line = ["pdflatex", "-no-shell-escape", "-halt-on-error", "-interaction=nonstopmode", "paper"]
    done = subprocess.run(line, cwd=folder, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout[-1500:]
    assert "Missing character" not in (folder / "paper.log").read_text()


def test_the_funnel_joins_ladders_of_different_lengths_at_full_coherence(mixed):
    lost = {step["step"]: step["lost"] for step in mixed.to_json()["funnel"] if step["lost"]}
    expected = {"data": 1, "stage 1": 1, "stage 2": 1, "stage 3": 1, "full coherence": 3}
    assert lost == expected | {"doppler veto": 1}
    assert (mixed.funnel["entered"].iloc[0], mixed.funnel["passed"].iloc[-1]) == (9, 1)
    assert "The lost include 1 inconclusive" in repr(mixed)
    assert "The step that lost each cluster" in report(mixed)


def test_a_cluster_counts_once_in_the_list(mixed):
    found = mixed.to_json()
    assert found["expected_false_alarms"] == pytest.approx(0.09)
    p = [row["p_value_list"] for row in found["candidates"]]
    assert p[0] == p[9] == pytest.approx(stats.binom.sf(0, 9, 1e-3))
    assert p[1] / 9e-40 == pytest.approx(1)
    assert p[8] is None
    words = " ".join(repr(mixed).split())
    assert "0 confirmed 05:32:18.93(55) -17:11:19(14) 0.009" in words
    assert "Of 9 clusters of noise, at most 0.09 would be confirmed" in words
    assert "known source verdict 0 J1_x confirmed A flag" in words


def test_a_list_that_is_not_finished_is_judged_by_its_whole_length(mixed):
    header = replace(mixed.header, trials=1000, arrays={"clusters": np.arange(1000) // 100 * 100})
    _, rows = with_list_p_value(header, mixed.trials)
    assert rows["p_value_list"][0] == pytest.approx(stats.binom.sf(0, 9 + 9, 1e-3))


def test_the_table_has_a_row_for_each_surviving_cluster_with_digits_to_its_errors(mixed):
    first, second = (line for line in mixed.to_latex().splitlines() if line.startswith("{}"))
    cells = [r"{}\#0", "05:32:18.93(55)", "$-$17:11:19(14)", "$100.005000012(20)$"]
    cells += [r"$-1.000020(30) \times 10^{-9}$", r"$3.10(20) \times 10^{-25}$", "$404.0$"]
    assert first.split(" & ") == [*cells, "$0.0090$", "confirmed", r"J1\_x \\"]
    assert r"$9.0 \times 10^{-40}$ & inconclusive" in second


@needs_latex
def test_hostile_names_compile_and_stay_text(tmp_path):
    rows = [survivor() | {"name": name, "known_source": name} for name in HOSTILE]
    orbit = {"asini": 1.4, "sigma_asini": 1e-5, "period": 7e4, "tp": 1.2e9, "ecc": 0.1, "argp": 2}
    rows[0] |= orbit | {"f2dot": 1e-20, "f3dot": 1e-30, "p_value": 0.0, "ref_time": 1e9}
    typeset(tmp_path, [follow_up(tmp_path / "a.h5", rows).to_latex()])
    if shutil.which("pdftotext"):
        line = ["pdftotext", "-layout", tmp_path / "paper.pdf", "-"]
        text = subprocess.run(line, capture_output=True, text=True, check=True).stdout
        for name in PLAIN:
            assert text.replace(" ", "").replace("\u02c6", "^").count(name) == 2, name


@needs_latex
def test_the_table_of_every_kind_of_file_compiles(tmp_path):
    paths = [*RELEASES.glob("release_*/*.h5"), *(ROOT / "results").glob("l*.h5")]
    files = [*map(mcfollowup.load, paths), follow_up(tmp_path / "none.h5", [rejected([40])])]
    assert "No candidate survives" in files[-1].to_latex()
    typeset(tmp_path, [results.to_latex() for results in files])


@pytest.mark.filterwarnings("ignore::mcfollowup.errors.InputWarning")
@pytest.mark.parametrize("release", ["release_0_1", "release_0_2"])
def test_a_released_follow_up_gives_it_all(release, tmp_path, capsys):
    """Each is one shard of two. In the second, the confirmed row's leader is in the other."""
    path = RELEASES / release / "follow-up.h5"
    summary(path, as_json=True, latex=tmp_path / "a.tex", par=tmp_path / "new" / "pars")
    found = json.loads(capsys.readouterr().out)
    assert found == mcfollowup.load(path).to_json()
    assert (found["funnel"][0]["entered"], found["funnel"][-1]["passed"]) == (2, 1)
    row, (par,) = found["candidates"][1], (tmp_path / "new" / "pars").iterdir()
    assert par.name == "follow-up-2.par"
    assert read_sources(par)["frequency"] == row["frequency"]
    assert "partial" in (tmp_path / "a.tex").read_text()
    if release == "release_0_2":
        assert row["p_value_list"] / row["p_value"] == pytest.approx(2)
    else:
        assert found["expected_false_alarms"] is None
    assert "Candidate" in report(mcfollowup.load(path))


def test_tempo_files_are_of_confirmed_clusters_alone(mixed, tmp_path, capsys):
    summary(mixed.path, par=tmp_path / "pars")
    assert [path.name for path in (tmp_path / "pars").iterdir()] == ["mixed-0.par"]
    summary(follow_up(tmp_path / "none.h5", [rejected([40])]).path, par=tmp_path / "none")
    assert "nothing was written" in capsys.readouterr().err
    with pytest.raises(InputError, match="name another folder"):
        summary(mixed.path, par=mixed.path)
    with pytest.raises(InputError, match="no real source"):
        summary(RELEASES / "release_0_2" / "campaign.h5", par=tmp_path)


def test_json_has_no_number_that_json_lacks(tmp_path, capsys):
    row = rejected([40], two_f=np.inf, growth='{"two_f": [NaN, -Infinity, 1]}')
    show(follow_up(tmp_path / "a.h5", [row]), as_json=True)
    (found,) = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)["candidates"]
    assert (found["two_f"], found["growth"]) == (None, {"two_f": [None, None, 1]})


def test_a_follow_up_without_rows_has_its_json(mixed, tmp_path, capsys):
    header = replace(mixed.header, columns=mixed.header.columns[:-1])
    show(synthetic.saved(tmp_path / "a.h5", header, synthetic.blank(header.columns, 0)), True)
    assert json.loads(capsys.readouterr().out)["candidates"] == []


def test_the_memory_of_json_hardly_grows_with_the_rows(tmp_path):
    peaks = []
    for count in (1000, 4000):
        results = follow_up(tmp_path / f"{count}.h5", [rejected([40, 8])] * count)
        with (tmp_path / "out.json").open("w") as out, redirect_stdout(out):
            results.funnel  # noqa: B018 (It imports what it needs.)
            tracemalloc.start()
            show(results, as_json=True)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
        assert len(json.loads((tmp_path / "out.json").read_text())["candidates"]) == count
    assert peaks[1] < 1.5 * peaks[0]
