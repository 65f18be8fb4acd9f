"""The package's layers, and the imports that a release has promised."""

import re
import tomllib
from graphlib import TopologicalSorter

import grimp

import mcfollowup
from tests.support.builders import ROOT
from tests.support.programs import shell


def test_a_folder_imports_only_from_those_above_it():
    assert "2 kept, 0 broken" in shell("lint-imports --no-cache", ROOT).stdout


def test_no_modules_import_each_other():
    graph = grimp.build_graph("mcfollowup", cache_dir=None)
    modules = graph.modules - {"mcfollowup"}  # it holds the version, and loads the rest late
    imports = {name: graph.find_modules_directly_imported_by(name) for name in modules}
    assert modules <= set(TopologicalSorter(imports).static_order())


def test_the_manual_lists_the_layers_in_their_order():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    layers = settings["tool"]["importlinter"]["contracts"][0]["layers"][::-1]
    page = (ROOT / "docs" / "architecture.md").read_text().partition("\n## ")[0]
    listed = re.findall(r"^\| `(\w+)(?:/|\.py)` \|", page, re.MULTILINE)
    assert listed == [layer.strip("()") for layer in layers if "|" not in layer]


def test_released_imports_keep_working():
    from mcfollowup.analysis import plots
    from mcfollowup.analysis.results import Results, load
    from mcfollowup.campaign.job import Job
    from mcfollowup.search.targeted import targeted

    assert (Job, Results, load) == (mcfollowup.Job, mcfollowup.Results, mcfollowup.load)
    assert all(callable(getattr(plots, name)) for name in plots.__all__)
    assert callable(targeted)
    assert "signal_against_noise" in plots.__all__


def test_no_test_imports_a_benchmark_or_a_long_check():
    pattern = re.compile(r"(from|import|importorskip\(.)\s*(benchmarks|validation)\b")
    assert not [path for path in ROOT.glob("tests/**/*.py") if pattern.search(path.read_text())]
