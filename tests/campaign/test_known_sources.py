"""A follow-up flags the known sources among its candidates, and judges them as it would have."""

import pytest

import mcfollowup
from mcfollowup.campaign.follow_up import FollowUp
from mcfollowup.cli.summary import summary
from mcfollowup.formats.timing.writing import par_text
from mcfollowup.job.file import as_job
from tests.analysis.synthetic import computed
from tests.support.builders import START

DATA = {"detectors": "H1 L1", "start": START, "segments": 6, "segment_duration": "1 d"}
WAVE = {"alpha": 1.0, "delta": 0.5, "frequency": 100.0, "f1dot": -1e-9, "ref_time": START}
WAVE |= {"f2dot": 0, "f3dot": 0}
LOUD = WAVE | {"h0": 6e-25, "cosi": 0.5, "psi": 0.2, "phi0": 1}
LISTED = WAVE | {"frequency": [100.000002, 100, 100.02, 100.04]}


@pytest.mark.parametrize("method", ["ladder", 1])
def test_a_flag_names_the_source_and_changes_nothing_else(tmp_path, method):
    data = mcfollowup.simulate({"observation": DATA | {"sqrt_sx": 1e-23}}, sources=LOUD, seed=2)
    keys = {"observation.segment_duration": "1 d", "followup.method": method}
    keys |= {"followup.cluster": True}

    def work(**more):
        return FollowUp.from_files(as_job(keys | more), sfts=data, candidates=LISTED)

    plain = computed(tmp_path / "plain.h5", work())
    assert not any("known_sources" in key for key in plain.header.identity)
    summary(plain.path, par=tmp_path / "pars")
    silent = tmp_path / "silent.par"
    silent.write_text(par_text(WAVE | {"frequency": 100.04, "alpha": 1.001, "delta": 0.501}))
    (par,) = (tmp_path / "pars").iterdir()
    known = {"followup.known_sources": [str(tmp_path / "pars" / "*.par"), str(silent)]}
    flagged = computed(tmp_path / "flagged.h5", work(**known))

    names = [path.read_text().split("PSRJ")[1].split()[0] for path in (par, silent)]
    assert flagged.trials["known_source"].tolist() == [names[0], names[0], "", names[1]]
    assert flagged.trials["verdict"][0] == "confirmed" != flagged.trials["verdict"][3]
    others = plain.trials.columns.drop(["known_source", "message"])
    assert flagged.trials[others].equals(plain.trials[others])
    assert "At known sources" in repr(flagged)
    silent.write_text(par_text(WAVE))
    assert work(**known).header().identity != flagged.header.identity
