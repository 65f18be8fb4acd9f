"""The columns of trials that run the search, and the few that a campaign for limits stores."""

from mcfollowup.campaign.columns import DISTURBED, TRIAL, TRIAL_ORBITS, stray_fields, trial_fields
from mcfollowup.campaign.rows import Field, field
from mcfollowup.job.setup import Setup
from mcfollowup.signals.source import ORBIT

# fmt: off
SEARCHED = (
    field("search_two_f", "1", "selected.strength.mean_two_f",
          "mean 2F of the search's loudest template near the injection"),
    field("search_threshold", "1", "selected.threshold", "the mean 2F that it had to exceed"),
    field("search_templates", "count", "selected.templates",
          "templates of the search's grid that were computed"),
)
PLACED = (
    field("found", "count", "found", "1 if the whole analysis found the injection", int),
    field("stage_count", "count", "stage_count", "stages of the follow-up that it entered"),
    field("snr", "1", "snr", "optimal SNR of the injection in the search's data"),
    field("snr_turn", "1", "placement.turn", "the SNR around which the injections were placed"),
    field("snr_density", "1", "density", "probability density of ln SNR that it was drawn from"),
    field("snr_response", "1", "response",
          "R: SNR / h0 of a face-on source here, over sqrt(2)"),
    field("snr_contrast", "1", "contrast",
          "difference over sum of the antenna matrix's two eigenvalues"),
    field("noise_p_value", "1", "noise_p_value",
          "chance that Gaussian noise is as loud on its track as the data without it"),
)
# fmt: on
_KEPT = (
    *("point", "trial", "status", "message", "alpha", "delta", "frequency", "f1dot", "f2dot"),
    *("f3dot", "h0", "depth", "cosi", "psi", "phi0", "loudest_signal", "two_f_threshold"),
    *("cpu_seconds", "verdict", "veto", *ORBIT),
)


def fields_of(setup: Setup, *, followed: bool = True) -> tuple[Field, ...]:
    """Those of one point of a campaign, or of its trials that were not `followed` up.

    Limits keep few, as they may have millions of rows.
    """
    if followed and not setup.job.limits:
        return trial_fields(setup) + SEARCHED * setup.job.searches
    usual = TRIAL + TRIAL_ORBITS * setup.population.has_orbits
    own = stray_fields(setup.population.columns()) + SEARCHED
    if setup.job.limits:
        return tuple(one for one in usual if one.column.name in _KEPT) + own + PLACED
    return usual + own + DISTURBED * bool(setup.job.observation.disturbances)
