"""The systems that work are named, and a run on Windows is refused before it writes."""

import tomllib
from types import SimpleNamespace

import pytest

from mcfollowup.errors import InputError
from mcfollowup.execution import driver
from tests.execution.toy import ROOT, Toy


def test_a_run_on_windows_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(driver, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.delattr("signal.SIGHUP")
    monkeypatch.delattr("signal.pthread_sigmask")
    with pytest.raises(InputError, match=r"cannot run a job on Windows.*use Linux"):
        driver.execute(Toy(), tmp_path / "toy.h5")
    assert not list(tmp_path.iterdir())


def test_the_readme_and_the_metadata_name_the_systems():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert "Operating System :: POSIX :: Linux" in project["classifiers"]
    assert all(name in (ROOT / "README.md").read_text() for name in ("Linux", "Windows"))
