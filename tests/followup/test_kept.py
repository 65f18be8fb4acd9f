"""A stage keeps every template that may be the signal's own."""

from mcfollowup.campaign.trial import set_trial
from mcfollowup.followup.ladder.first_stage import search_start
from mcfollowup.followup.ladder.stage import StageSearch
from mcfollowup.fstat.local.demodulated import DemodulationCache
from tests.support.studies.verdicts import setup_of


def test_the_template_nearest_a_weak_signal_is_kept_though_it_is_not_the_loudest():
    setup, ranks = setup_of({"population.mean_two_f": 7}), []
    for trial in range(20):
        scene, inquiry = set_trial(setup, 0, trial)
        start, search = setup.method.climber(inquiry).start(), inquiry.observations.search
        cache = DemodulationCache(inquiry.data, search, start.coordinates)
        found = search_start(start, cache, map)
        offsets = found.points - start.coordinates.point(scene.source.doppler)
        ranks.append(rank := ((offsets @ start.metric) * offsets).sum(axis=1).argmin())
        kept = StageSearch(setup.method.rules, start, cache, search).kept(found, 0)
        assert rank < len(kept.two_f)
    assert sum(rank > 0 for rank in ranks) > 5
