"""A candidate followed up in any data, as a real one is."""

from mcfollowup.campaign.columns import candidate_fields, ladder_fields
from mcfollowup.campaign.record import Record
from mcfollowup.campaign.rows import fill
from mcfollowup.followup.method import Inquiry


def row_of(ladder, data, observations, candidate):
    inquiry, detectors = Inquiry(data, observations, candidate), observations.detectors
    outcome = ladder.run(inquiry)
    record = Record(
        ref_time=candidate.doppler.ref_time,
        outcome=outcome,
        diagnostics=ladder.diagnose(outcome, inquiry),
    )
    return fill(candidate_fields(detectors) + ladder_fields(detectors), record)
