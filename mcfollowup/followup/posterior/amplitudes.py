"""The likelihood's integral over h0, cosi, psi and phi0, by one weighted draw at each template.

A wave is two complex factors c on the antenna patterns a and b, and its likelihood over noise's is
exp(2 Re(c* F) - c* M c). That is Gaussian in the circular polarisations of `fstat.amplitudes`. An
isotropic prior is flat in the roots of their moduli, so it piles up where one of them vanishes: at
a star seen along its axis. The draws follow both the Gaussian and that pile.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from mcfollowup.arrays import Array
from mcfollowup.followup.posterior.priors import Priors
from mcfollowup.observation.antenna import SINGULAR

_PILE = 0.6  # the share of draws in the pile, for a polarisation that is consistent with zero
_FAINT = 10.0  # the F below which most orientations fit, so that the prior's are worth drawing


@dataclass(frozen=True, eq=False)
class Overlaps:
    """At m templates: Fa and Fb (2, m), and the antenna matrix's aa, bb and ab (3, m).

    Both are in units of the noise, in which h0 = 1 is `Likelihood.unit`.
    """

    f: Array
    matrix: Array

    @property
    def inverse(self) -> Array:
        """(3, m) the inverse matrix. Where one polarisation is unseen it is large, not infinite."""
        aa, bb, ab = self.matrix
        ridge = SINGULAR / 100 * (aa + bb)
        return np.array([bb + ridge, aa + ridge, -ab]) / ((aa + ridge) * (bb + ridge) - ab * ab)

    @property
    def best(self) -> Array:
        """(2, m) the factors c that maximise the likelihood."""
        (aa, bb, ab), (fa, fb) = self.inverse, self.f
        return np.array([aa * fa + ab * fb, ab * fa + bb * fb])

    @property
    def statistic(self) -> Array:
        """(m,) F, half of 2F: the logarithm of that maximum."""
        return (self.best.conj() * self.f).real.sum(axis=0)

    def along(self, cosi: Array, psi: Array) -> tuple[Array, Array]:
        """x and g (m,), with a log likelihood of 2 h0 Re(x exp(-i phi0)) - g h0^2."""
        plus, cos, sin = (1 + cosi**2) / 2, np.cos(2 * psi), np.sin(2 * psi)
        aa, bb, ab = self.matrix
        turned = aa * cos**2 + bb * sin**2 + 2 * ab * cos * sin
        x = (plus * cos - 1j * cosi * sin) * self.f[0] + (plus * sin + 1j * cosi * cos) * self.f[1]
        return x, plus**2 * turned + cosi**2 * (aa + bb - turned)


def draw_amplitudes(
    overlaps: Overlaps, priors: Priors, unit: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """(4, m) h0, cosi, psi and phi0, and (m,) log weights.

    A weight's expectation is its template's likelihood, marginalised over the priors.
    """
    count, circular = overlaps.f.shape[1], _Circular.of(overlaps)
    share = np.where((overlaps.statistic < _FAINT) | (not priors.isotropic), 0.6, 0.05)
    oriented = rng.random(count) < share
    h0, cosi, psi, phi0 = drawn = circular.draw(rng)
    cosi[oriented], psi[oriented] = priors.draw_orientations(rng, int(oriented.sum()))
    x, g = overlaps.along(cosi, psi)
    mean, spread = np.abs(x) / g, g**-0.5
    h0[oriented] = np.abs(rng.normal(mean[oriented], spread[oriented]))
    sharpness = 2 * h0 * np.abs(x)
    phi0[oriented] = rng.vonmises(np.angle(x[oriented]), sharpness[oriented])

    fit = sharpness * np.cos(phi0 - np.angle(x))
    folded = np.exp(-g * (h0 - mean) ** 2 / 2) + np.exp(-g * (h0 + mean) ** 2 / 2)
    turn = np.exp(fit - sharpness) / (math.tau * special.i0e(sharpness))
    orientation = priors.orientation_density(cosi, psi)
    density = share * orientation * folded / (spread * math.sqrt(math.tau)) * turn
    density += (1 - share) * circular.density(drawn)
    with np.errstate(divide="ignore"):
        prior = np.log(priors.h0_density(h0 * unit) * unit * orientation / math.tau)
    log_weights = fit - g * h0**2 + prior - np.log(density + 1e-300)
    quarters = np.rint(psi / (math.pi / 2))
    return np.array(
        [h0 * unit, cosi, psi - quarters * math.pi / 2, phi0 + quarters * math.pi]
    ), log_weights


@dataclass(frozen=True, eq=False)
class _Circular:
    """The louder polarisation's Gaussian, and the other's given it. `hand` is 1 if it is right."""

    hand: Array
    loud: Array
    weak: Array
    variance: Array
    slope: Array
    remaining: Array

    @classmethod
    def of(cls, overlaps: Overlaps) -> "_Circular":
        (a, b), (aa, bb, ab) = overlaps.best, overlaps.inverse
        hand = np.where(np.abs(a + 1j * b) > np.abs(a - 1j * b), 1, -1)
        slope = (aa - bb - 2j * hand * ab) / (aa + bb)
        remaining = 4 * (aa * bb - ab * ab) / (aa + bb)
        return cls(hand, a + 1j * hand * b, a - 1j * hand * b, aa + bb, slope, remaining)

    def draw(self, rng: np.random.Generator) -> Array:
        loud = _draw(self.loud, self.variance, rng)
        weak = _draw(self.weak + self.slope * (loud - self.loud), self.remaining, rng)
        first, second = np.sqrt(np.abs(loud)), np.sqrt(np.abs(weak))
        one, other, total = np.angle(loud), np.angle(weak), first + second
        cosi, psi = self.hand * (first - second) / total, self.hand * (one - other) / 4
        return np.array([total**2 / 2, cosi, psi, (one + other) / 2])

    def density(self, amplitudes: Array) -> Array:
        """(m,) that of `draw` in h0, cosi, psi and phi0: twice that in the roots and the phases."""
        h0, cosi, psi, phi0 = amplitudes
        loud, weak = (
            h0 * (1 + side * cosi) ** 2 / 2 * np.exp(1j * (phi0 + 2 * side * psi))
            for side in (self.hand, -self.hand)
        )
        given = self.weak + self.slope * (loud - self.loud)
        return 2 * _density(loud, self.loud, self.variance) * _density(weak, given, self.remaining)


def _pile(mean: Array, variance: Array) -> Array:
    return _PILE * np.exp(-(np.maximum(np.abs(mean) / np.sqrt(variance) - 1, 0) ** 2) / 2)


def _draw(mean: Array, variance: Array, rng: np.random.Generator) -> Array:
    """From a complex Gaussian, or with a uniform root within one standard deviation of zero."""
    noise = rng.standard_normal(2 * len(mean)).view(complex)
    piled = rng.random(len(mean)) ** 2 * noise / np.abs(noise) * np.sqrt(variance)
    in_pile = rng.random(len(mean)) < _pile(mean, variance)
    return np.where(in_pile, piled, mean + noise * np.sqrt(variance / 2))


def _density(value: Array, mean: Array, variance: Array) -> Array:
    """That of `_draw`, in the root of the modulus and the phase."""
    modulus, share = np.abs(value), _pile(mean, variance)
    gaussian = np.exp(-(np.abs(value - mean) ** 2) / variance) / (math.pi * variance)
    pile = (modulus**2 < variance) / (math.tau * np.sqrt(np.sqrt(variance)))
    return (1 - share) * gaussian * 2 * modulus * np.sqrt(modulus) + share * pile
