"""The manual's examples run as they are written, and its links lead somewhere."""

import re
import shlex

import pytest

from tests.support.builders import ROOT
from tests.support.programs import shell

PAGES = [ROOT / "README.md", ROOT / "results" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FIRST = ROOT / "docs" / "first-campaign.md"


def examples(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def run_examples(page, folder):
    for language, code in examples(page):
        shell(code if language == "sh" else f"python -c {shlex.quote(code)}", folder)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Where a reader stands after the first campaign."""
    folder = tmp_path_factory.mktemp("manual")
    run_examples(FIRST, folder)
    return folder


@pytest.mark.parametrize(
    "page", [page for page in PAGES if page != FIRST and examples(page)], ids=lambda page: page.stem
)
def test_the_examples_run(page, folder):
    if "lalpulsar_" in str(examples(page)):
        pytest.importorskip("lalpulsar")
    run_examples(page, folder)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
