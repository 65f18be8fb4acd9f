"""The manual's examples run as they are written, and its links and terms lead somewhere."""

import inspect
import re
import time

import pytest

import mcfollowup
from docs.tools import examples, reference, terms
from mcfollowup.campaign.simulation import Campaign
from tests.support.builders import ROOT
from tests.support.programs import shell
from tests.support.slurm import slurm_answers

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "results" / "README.md", *sorted(DOCS.glob("*.md"))]
PAGES += sorted(reference.PAGES)
FIRST, REAL, CLUSTER, LIMITS = TUTORIALS = [
    DOCS / f"{name}.md" for name in ("first-campaign", "real-candidate", "clusters", "limits")
]
GUIDES = [page for page in PAGES if page not in TUTORIALS and examples.blocks(page.read_text())]


def name(page):
    return str(page.relative_to(ROOT))


def listed(kind):
    return {column.name for group in reference.column_groups()[kind].values() for column in group}


def wording(text):
    """Without its numbers and its layout, which differ between machines."""
    return " ".join(re.sub(r"[-+]?\d[\d.,e+-]*", "0", text).split())


def check_tutorial(page, printed, folder):
    """Its pictures are those that its commands make, and so is the wording of what it quotes."""
    text = page.read_text()
    assert examples.pictures(text)
    for picture in examples.pictures(text):
        assert (folder / picture).stat().st_size > 10_000
    for quoted in re.findall(r"^```text\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        for part in quoted.split("..."):
            assert printed is None or wording(part) in wording(printed)


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """Where a reader stands after the first tutorial, and what they have seen."""
    folder = tmp_path_factory.mktemp("manual")
    return folder, "\n".join(examples.run(examples.blocks(FIRST.read_text()), folder))


@pytest.mark.slow
def test_the_first_tutorial(first):
    folder, printed = first
    check_tutorial(FIRST, printed, folder)
    (point,) = mcfollowup.load(folder / "paper.h5").to_json()["points"]
    assert point["above_threshold"]["high"] > 0.9
    assert point["false_alarm"]["low"] < 0.01


@pytest.mark.slow
def test_the_tutorial_on_limits(tmp_path):
    printed = "\n".join(examples.run(examples.blocks(LIMITS.read_text()), tmp_path))
    check_tutorial(LIMITS, printed, tmp_path)
    limits = mcfollowup.load(tmp_path / "limits.h5").limits[:4]
    assert (limits["h0"] / limits["h0_predicted"]).between(0.9, 1.1).all()


def follow_the_second_tutorial(folder, having):
    pytest.importorskip("lalpulsar")
    printed = "\n".join(examples.run(examples.blocks(REAL.read_text(), having), folder))
    check_tutorial(REAL, printed if having else None, folder)
    rows = mcfollowup.load(folder / "candidates.h5").trials
    assert rows["verdict"].tolist() == ["confirmed"] * 3 + ["rejected"]
    assert rows["frequency"][0] == pytest.approx(108.8571594, abs=5 * rows["sigma_frequency"][0])
    assert {column.replace("_L1", "_H1") for column in rows} <= listed("A follow-up")


@pytest.mark.slow
def test_the_second_tutorial_on_real_data(public_data, tmp_path):
    examples.download_o1(public_data / "real", REAL.read_text(), tmp_path)
    follow_the_second_tutorial(tmp_path, [examples.O1])


@pytest.mark.slow
def test_the_second_tutorial_on_simulated_data(tmp_path):
    follow_the_second_tutorial(tmp_path, [])


@pytest.mark.slow
def test_the_campaign_on_a_cluster(tmp_path):
    """With 3 trials at each depth in place of 100, and on a real Slurm if there is one."""
    text = CLUSTER.read_text().replace("--trials 100", "--trials 3")
    (tmp_path / "cluster.yaml").write_text("slurm: {host: 127.0.0.1, jobs: 1, memory: 1 GB}")
    blocks = examples.blocks(text, ["Slurm"] if slurm_answers() else [])
    try:
        list(examples.run([block for block in blocks if block[0] == "sh"], tmp_path))
        deadline = time.monotonic() + 300
        while "in progress" in shell("mcfollowup status curve.h5 | sed -n 1p", tmp_path).stdout:
            assert time.monotonic() < deadline
            time.sleep(10)
    except BaseException:
        shell("mcfollowup cancel curve.h5 || true", tmp_path)
        raise
    list(examples.run([block for block in blocks if block[0] == "python"], tmp_path))
    check_tutorial(CLUSTER, None, tmp_path)
    assert mcfollowup.load(tmp_path / "curve.h5").summary["trials"].tolist() == [3] * 5


@pytest.mark.slow
@pytest.mark.parametrize("page", GUIDES, ids=name)
def test_the_examples_run(page, first):
    blocks = examples.blocks(page.read_text())
    if re.search("lalpulsar_|[_-]sfts", str(blocks)):
        pytest.importorskip("lalpulsar")
    assert len(list(examples.run(blocks, first[0]))) == len(blocks)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in map(terms.anchor, headings), f"{path}#{anchor}"


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_no_term_is_used_before_it_is_defined_or_linked(page):
    early = [term.name for term in terms.unexplained(page.read_text(), page)]
    assert not early, f"link them with: python -m docs.tools.terms {name(page)}"


@pytest.mark.parametrize(
    ("text", "early"),
    [
        ("SFTs come first, and then an [SFT](glossary.md#sft).", ["SFT"]),
        ("An [SFT](glossary.md#sft), then more SFTs. A *trial* is one of the trials.", []),
        ("A [mean\n2F](glossary.md#mean-2f) explains no 2F.", ["2F"]),
        ("The [ladder](ladder.md), but the wrong [mismatch](glossary.md#depth).", ["Mismatch"]),
        ("# The ladder\n\n`trial` in code, and\n```sh\nsweep\n```\nsemi-coherent", ["StackSlide"]),
    ],
)
def test_a_term_that_comes_too_early_is_found(text, early):
    assert [term.name for term in terms.unexplained(text, FIRST)] == early


def test_the_reference_has_the_columns_of_every_shipped_campaign():
    for path in sorted((ROOT / "jobs").glob("*.yaml")):
        if (job := mcfollowup.load_job(path)).population.frequency or job.limits:
            columns = Campaign.from_job(job).header().columns
            assert {column.name for column in columns} <= listed("A campaign")


@pytest.mark.parametrize("page", reference.PAGES, ids=name)
def test_the_reference_is_that_of_the_code(page):
    assert page.read_text() == reference.current(page), "run: python -m docs.tools.reference"


def test_every_public_function_and_class_has_an_example():
    public = [getattr(mcfollowup, name) for name in mcfollowup.__all__]
    public += [value for name, value in vars(mcfollowup.Data).items() if not name.startswith("_")]
    for value in public:
        if not (inspect.isclass(value) and issubclass(value, Exception)):
            assert ">>> " in inspect.getdoc(value), value
