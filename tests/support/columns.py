"""The columns of the plainest files, for tests that make up their rows."""

from mcfollowup.campaign.columns import TRIAL, candidate_fields, columns_of

TRIAL_COLUMNS = columns_of(TRIAL)


def follow_up_columns(detectors):
    fields = candidate_fields(detectors)
    return tuple(c for c in columns_of(fields) if c.name not in ("log10_bsgl", "known_lines"))
