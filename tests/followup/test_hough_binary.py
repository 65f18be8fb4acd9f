"""The ladder on orbits in short segments. `validation.hough_binary` has larger samples."""

from dataclasses import replace

import numpy as np
import pytest

from mcfollowup.campaign.trial import set_trial
from mcfollowup.followup.ladder.first_stage import first_cache, search_start
from mcfollowup.followup.ladder.plan import wide_box
from mcfollowup.fstat.targeted import targeted
from mcfollowup.job.file import as_job
from mcfollowup.job.setup import Setup
from mcfollowup.search import peaks
from mcfollowup.signals.track import Track
from mcfollowup.space.local import LocalPhase
from mcfollowup.space.start import Uncertainty
from tests.support.builders import DAY, START, Z, doppler, observation, space
from tests.support.studies.hough_binary import Raised, job_of, noise, signals, too_few, too_many

ORBIT = "asini", "period", "tasc"


def trial(**followup):
    job = job_of(40, 4.5)
    setup = Setup.of(as_job(job | {"followup": job["followup"] | followup}))
    scene, inquiry = set_trial(setup, 0, 0)
    return scene, inquiry, setup.method.climber(inquiry).start()


def test_signals_are_confirmed_at_their_own_peak():
    assert not too_few(*signals(job_of(40, 4.5), 6))


def test_a_region_that_is_no_box_reaches_as_far_as_its_segments_allow():
    *_, start = trial(uncertainty={})
    coherent = start.coordinates.orbit_reach(40 * DAY)[1:4]
    assert (np.linalg.norm(start.axes, axis=1)[1:4] > 5 * coherent).all()
    job = job_of(40, 4.5)
    assert not too_few(*signals(job | {"followup": job["followup"] | {"uncertainty": {}}}, 3))


@pytest.mark.slow
def test_noise_that_a_search_picked_keeps_to_its_p_values():
    _, p_values = noise(job_of(40), 8, 7.0)
    assert not too_many(p_values <= 0.1, 0.1)


def test_raised_noise_has_the_sum_that_it_states():
    scene, inquiry, _ = trial()
    search, wave = inquiry.observations.search, scene.source.doppler
    raised = Raised(scene.noise, search, wave, 7.0)
    before, added = (targeted(data, search, wave).total for data in (scene.noise, raised))
    sigmas = ((before**0.5 + added**0.5) ** 2 - before) / (4 * len(search)) ** 0.5
    assert sigmas == pytest.approx(7, rel=Z * len(search) ** -0.5 + 0.03)


def test_the_first_stage_does_not_depend_on_how_it_is_shared_out(monkeypatch):
    monkeypatch.setattr(peaks, "_PART", 9000)
    _, inquiry, start = trial()

    def backwards(function, parts):
        return [function(part) for part in reversed(parts)][::-1]

    one, other = (
        search_start(start, first_cache(start, inquiry.data), s) for s in (map, backwards)
    )
    assert one.templates > 3 * 9000
    assert np.array_equal(one.points, other.points)
    assert np.array_equal(one.two_f, other.two_f)


def test_a_wide_band_with_few_orbits_stays_with_the_wide_engine():
    *_, start = trial()
    assert wide_box(start) is None
    narrow = {"frequency": 2.0, "sky": 0.1, "asini": 0.3, "period": 0, "tasc": 0}
    data = observation(100, segments=400)
    wave = replace(start.coordinates.base, ref_time=data.middle)
    assert wide_box(Uncertainty(space(0, orbit=ORBIT), 0.5, narrow).around(data, wave))


def test_the_phase_is_linear_where_another_node_is_nearer_the_reference_time():
    data = observation(20)
    wave = doppler(data, asini=2.0, period=4 * DAY, tp=data.middle + 1.99 * DAY)
    coordinates = Uncertainty(space(0, True, ORBIT), 0.5).around(data, wave).coordinates
    origin, step = np.array([0, 0, 0, 0.02 * DAY]), np.array([0, 0, 0.1, 0])
    assert abs(coordinates.doppler(origin).tasc - wave.tasc) > 3 * DAY
    phase = LocalPhase.around(coordinates, data, origin)
    change = Track(data.geometry, coordinates.doppler(origin + step)).cycles - phase.path.cycles
    assert step @ phase.slopes == pytest.approx(change, abs=1e-5)


@pytest.mark.parametrize(
    "changes",
    [
        {"observation": {"sft_duration": 256, "duty_cycle": 0.7}},
        {"followup": {"start": START + 10 * DAY}},
    ],
    ids=["several SFTs, with gaps", "other data"],
)
def test_other_set_ups_confirm_a_signal(changes):
    job = job_of(40, 4.8)
    assert signals(job | {key: job[key] | more for key, more in changes.items()}, 1)[0].all()


def test_a_box_beyond_any_budget_is_planned_as_that():
    scene, inquiry, _ = trial()
    widths = {"frequency": 20, "f1dot": 1e-6, "f2dot": 1e-12, "sky": 1.5, "asini": 15, "tasc": 1e6}
    candidate = replace(inquiry.candidate, widths=widths)
    method = Setup.of(as_job(job_of(40))).method
    assert "max_templates" in method.plan(scene.observations, candidate, 4.5).obstacle
