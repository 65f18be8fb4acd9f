import re

import pytest

from tests.support.builders import ROOT

LAYERS = [
    "observation",
    "signals",
    "space",
    "search",
    "planning",
    "formats",
    "campaign",
    "analysis",
    "execution",
    "cli",
]


@pytest.mark.parametrize("layer", LAYERS)
def test_a_folder_imports_only_from_those_above_it(layer):
    place = LAYERS.index(layer)
    banned = [f"mcfollowup.{below}" for below in LAYERS[place + 1 :]]
    banned += ["yaml", "dask", "distributed", "h5py", "rich", "typer"] * (place < 5)
    for path in (ROOT / "mcfollowup" / layer).rglob("*.py"):
        imported = re.findall(r"^\s*(?:from|import) ([\w.]+)", path.read_text(), re.MULTILINE)
        assert [name for name in imported if name.startswith(tuple(banned))] == [], path
