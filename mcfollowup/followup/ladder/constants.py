"""The numbers on which a ladder's verdicts rest, each with its derivation or its check.

`validation.ladder` measures the signals that they lose together, and `validation.ladder_noise` the
noise that they pass. A share of SNR^2 is one of the sum over segments.
"""

import math

THRESHOLD_SHARE, REGION_SHARE = 0.35, 0.4
"""Of the allowed loss of signals, 1 - p_det: to the stages' thresholds, and to leaving the regions
that they keep. The vetoes have the other quarter. Any split that adds up to 1 keeps `p_det`."""

USUAL_STAGES = 4
"""The regions' share is divided among this many stages. Steps of 3 to 6 in length take 200 segments
to one in four, and the regions are sized before the stages are chosen."""

ROUNDING = 0.08
"""Of SNR^2, what the local engine's value at the nearest template may lack: 2% each for its blocks,
a shared demodulation, shared antenna patterns and the bank. `tests/fstat/test_local` holds it."""

POLISHED = ROUNDING / 2
"""The same for a stage's loudest template, once it has been moved to the top of its peak."""

IMPERFECTION = 0.08
"""Of SNR^2, what a real signal may lose between short segments and long ones. A phase error of
sigma radians loses sigma^2, so this allows 16 degrees rms in calibration, timing and the model."""

FLOOR_ERROR = 0.02
"""Of the noise power, the error in its level along the track: 1 / sqrt(n) for 2500 SFTs.
`floor_error` lowers it for sums so long that it would outweigh their own scatter."""

POLARISATION = 0.75
"""Other data hold at least this share of the SNR^2 that their mean antenna response predicts, as
the polarisation is unknown. It is where `zoom.validity` begins to warn of a short window."""

BEAM_RADII = 2.1
"""A stage passes on at most the volume within this many ball radii of one peak: a mismatch of
2.1^2 x 0.3 = 1.3, where a signal keeps a quarter of its SNR^2. Only noise would fill more."""

CROWDING = 1.5
"""The k-th of several overlapping balls counts as k^-1.5 of one. With a power over 1 the sum
converges: any number of balls on one peak count as at most 2.6."""

LONGEST_STEP = 6.0
"""The most that segments lengthen in one stage. Beyond it a region's true shape shows, and a break
in coherence is hard to place."""

DOUBLING = 2.5
"""The same for an orbit that is searched from short segments. Noise climbs far from those, and its
regions widen as it fades. In six dimensions a step of 4 then takes 40 times the templates of 2."""

NEARLY = 0.9
"""A value counts as within reach of a threshold from this share of it on: the last climb to a
peak's top regains up to `ROUNDING`, and the foreseen threshold is only approximate."""

LOUD_NOISE = 40.0
"""The height of the noise peaks that set the last threshold, while it is not yet known: the 2F of
one in 1e7 to 1e8. The trials depend on it by a power, so the threshold only by a logarithm."""

OTHER_PEAKS = 2
"""A factor on the trials of a region, for the sidebands and the mirror image that a stage may move
to; and on those of the sum's peak, for the rest of the bank. `validation.false_alarms` holds it."""

LIKELIER = 10.0
"""An unconfirmed candidate has faded as noise does, if noise is this many times likelier to end
as high than a signal is to end as low. Few signals are lost so, as their p-values are low."""

WORTH_A_VETO = 1e-9
"""A sum that noise gives less often than this, at one template, may be a line's, and meets the
vetoes though it is not confirmed. Weaker ones skip them, which only saves time."""

AS_IN_NOISE = 0.5
"""A later stage skips them too if its p-value is above this, unless the first stage's sum met them.
The loudest of a wide region's 1e12 templates is loud at one template, and yet only noise."""

PARTLY = 0.01
"""An earlier stage shows more than noise if its p-value is below this share of `p_fa`. Over a few
stages that leaves a few percent of `p_fa` of the noise inconclusive."""

ANY_SEARCH = 1e20
"""More independent templates than any search has had: the largest have had under 1e19 in all."""

FEW_SEGMENTS, PLAIN_TOO = 4, 16
"""Search segments. Up to the first number, the coherent share has too little power to reject a
candidate: with 4, one in 1e9 needs a share of 0.98. Up to the second, plain 2F may do better."""

BRAKING_INDEX = 7.0
"""The steepest steady braking that `spindowns: auto` allows for: that of r-modes."""

HARMLESS = 0.02
"""The mismatch that a spin-down may cost and yet be left to the final fit: a quarter of
`IMPERFECTION`."""

NEGLIGIBLE = 0.5
"""A spin-down stays out of the fit if its largest plausible value moves the other parameters by
less than this many of their errors. A 3-sigma interval then still holds 99.4%."""

ASKED_FOR = 3.5
"""The data ask for a spin-down that they put this many errors from 0, as noise does 1 in 2000."""

AS_NOISE_DOES = (FEW_SEGMENTS, 1.0), (PLAIN_TOO, 0.7), (math.inf, 0.1)
"""Up to so many search segments, a candidate is rejected beyond this p-value, however well it keeps
up. Where the share has power, noise is told by that alone. With 8 or 12 segments, 0.7 rejects about
1% of signals of SNR^2 70, and 0.5 nearly 2%; `validation.few_segments` measures both sides."""

WIDER_POSTERIOR = 1.2
"""A posterior's error replaces the peak's own beyond this factor: four times its sampling error
with the 300 samples of a trial."""

UNRESOLVED = 2.5
"""The half-width of a spin-down that an earlier run left open, over its plausible size. At that
size it takes a sixth of the region's squared radius, and leaves the rest to the other errors."""

AFFORDABLE = 2e9
"""Templates times SFTs, some seconds' work, up to which a later run lengthens its first segments of
its own accord."""
