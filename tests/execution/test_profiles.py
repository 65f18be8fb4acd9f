import re

import pytest

from mcfollowup.errors import InputError
from mcfollowup.execution.profiles import Batch, Local, Scheduler, load_profile
from tests.execution.toy import ROOT


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path / "cluster.yaml"


def test_the_shipped_profiles_load_with_and_without_their_comments(file):
    shipped = (ROOT / "cluster.yaml").read_text()
    for name in ("ca.pem", "client.pem", "client.key"):
        (file.parent / name).touch()
    for text in (shipped, re.sub(r"(?m)^  # (?=\w+:|  - )", "  ", shipped)):
        file.write_text(text)
        kinds = {"local": Local, "slurm": Batch, "htcondor": Batch, "scheduler": Scheduler}
        assert {name: type(load_profile(None, name)) for name in kinds} == kinds
    assert load_profile(file, "slurm").prologue == ("module load python",)
    assert load_profile(file, "scheduler").tls_key == file.parent / "client.key"
    assert load_profile().workers == 4


def test_no_file_means_this_machine(file):
    assert load_profile() == load_profile(None, "local") == Local()
    with pytest.raises(InputError, match="mcfollowup init"):
        load_profile(None, "slurm")
    with pytest.raises(InputError, match=r"cluster\.yaml"):
        load_profile(file)


@pytest.mark.parametrize("walltime", ["36 h", "1.5 d", "36:00:00", "1-12:00:00", "2160min"])
def test_values_as_people_write_them(file, walltime):
    file.write_text(
        f"big:\n  kind: pbs\n  walltime: {walltime}\n  memory: 4G\n  account: 123\n"
        "  prologue: |\n    one\n    two\n"
    )
    profile = load_profile(file, "big")
    assert (profile.walltime, profile.memory, profile.account) == (129600, 2**32, "123")
    assert profile.prologue == ("one", "two")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[slurm]", "expected profile names"),
        ("kind: slurm", "expected profile names"),
        ("slrum: {}", "no profile 'slurm'; did you mean 'slrum'"),
        ("slurm: {kind: condor}", "slurm: kind: .*did you mean 'htcondor'"),
        ("slurm: {kind: [a]}", "slurm: kind: "),
        ("slurm: {wall_time: 1 h}", "slurm: wall_time: unknown key; did you mean 'walltime'"),
        ("slurm: {walltime: 90}", "slurm: walltime: 90 is ambiguous"),
        ("slurm: {walltime: '1:30'}", "slurm: walltime: '1:30' is ambiguous"),
        ("slurm: {walltime: 3 moons}", "slurm: walltime: unknown unit 'moons'"),
        ("slurm: {memory: 4000}", "slurm: memory: .*with a unit"),
        ("slurm: {cores: 0}", "slurm: cores: should be greater"),
        ("slurm: {port: 70000}", "slurm: port: should be less"),
        ('slurm: {queue: "a\\nb"}', "slurm: queue: .*one word"),
        ("slurm: {accounting_group: a}", "slurm: accounting_group: this is for HTCondor"),
        ("slurm: {kind: htcondor, account: a}", "slurm: account: .*accounting_group"),
        ("slurm: {kind: scheduler}", "slurm: address: this key is required"),
        ("slurm: {kind: scheduler, address: localhost}", "slurm: address: .*not an address"),
        ("slurm: {kind: scheduler, address: 'tls://localhost:1'}", "slurm: tls_ca_file: TLS needs"),
    ],
)
def test_mistakes_name_the_file_and_the_key(file, text, message):
    file.write_text(text)
    with pytest.raises(InputError, match=rf"cluster\.yaml: .*{message}"):
        load_profile(file, "slurm")
