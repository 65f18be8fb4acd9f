"""The weighted draws of the amplitudes against a direct integral of the likelihood."""

import math

import numpy as np
import pytest
from scipy import special

from mcfollowup.followup.posterior.amplitudes import Overlaps, draw_amplitudes
from mcfollowup.followup.posterior.priors import Priors
from mcfollowup.signals.source import Doppler, Source
from tests.support.builders import Z

WAVE = Doppler(alpha=0, delta=0, frequency=100, ref_time=0)
MATRIX, COUNT = np.array([[1.3, 0.4], [0.4, 0.8]]), 40_000


def factors(h0, cosi, psi, phi0=0.0):
    return Source(doppler=WAVE, h0=h0, cosi=cosi, psi=psi, phi0=phi0).amplitudes


def integral(f, matrix, priors):
    """The log evidence and the means of h0 and cosi, on a grid. phi0 gives a Bessel function."""
    h0, cosi, psi = (
        low + (high - low) * (np.arange(n) + 0.5) / n
        for (low, high), n in ((priors.h0, 400), (priors.cosi, 150), (priors.psi, 60))
    )
    unit = np.array([[factors(1, c, p) for p in psi] for c in cosi])
    x = 2 * np.abs(unit.conj() @ f)[..., None] * h0
    g = np.einsum("cpi,ij,cpj->cp", unit.conj(), matrix, unit).real[..., None]
    prior = 1 / h0 if priors.h0_law == "log-uniform" else np.ones(len(h0))
    values = special.i0e(x) * np.exp(x - g * h0**2) * prior / prior.mean()
    total = values.sum()
    return (
        math.log(values.mean()),
        values.sum((0, 1)) @ h0 / total,
        values.sum((1, 2)) @ cosi / total,
    )


@pytest.mark.parametrize(
    ("star", "matrix", "priors"),
    [
        ((0, 0, 0), MATRIX, Priors(h0=(0, 12))),
        ((9, 0.2, 0.3), MATRIX, Priors(h0=(0, 20))),
        ((6, 1, 0.3), MATRIX, Priors(h0=(0, 20))),
        ((6, -1, 0.3), MATRIX, Priors(h0=(1, 20), h0_law="log-uniform")),
        ((7, 0.4, 2.2), MATRIX, Priors(h0=(0, 20), cosi=(0.35, 0.45), psi=(2.1, 2.5))),
        ((5, 0.4, 0.2), np.array([[1.0, 0.5], [0.5, 0.25]]), Priors(h0=(0, 12))),
    ],
    ids=["noise", "tilted", "face-on", "face-off", "known orientation", "one polarisation"],
)
def test_the_weights_integrate_the_likelihood(star, matrix, priors):
    noise = np.linalg.cholesky(matrix + 1e-12 * np.eye(2)) @ [0.5 - 0.8j, -0.3 + 0.6j]
    f = matrix @ factors(*star, 1.0) + noise
    entries = matrix[[0, 1, 0], [0, 1, 1]]
    overlaps = Overlaps(np.tile(f[:, None], COUNT), np.tile(entries[:, None], COUNT))
    drawn, logs = draw_amplitudes(overlaps, priors, 1.0, np.random.default_rng(1))
    weights = np.exp(logs - logs.max())
    effective = weights.sum() ** 2 / (weights @ weights)
    assert effective > COUNT / 50
    evidence, *means = integral(f, matrix, priors)
    assert special.logsumexp(logs) - math.log(COUNT) == pytest.approx(
        evidence, abs=Z / math.sqrt(effective)
    )
    for values, expected in zip(drawn, means, strict=False):
        error = math.sqrt(np.cov(values, aweights=weights) / effective)
        assert np.average(values, weights=weights) == pytest.approx(expected, abs=Z * error)
    assert (abs(drawn[2]) <= math.pi / 4).all()
