"""A posterior as its users see it: samples, a Bayes factor, and what follows from them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.errors import InputError
from mcfollowup.signals.source import Source, advance_phase

if TYPE_CHECKING:
    import pandas as pd

TURNS = {"alpha": math.tau, "psi": math.pi / 2, "phi0": math.tau, "argp": math.tau}
"""The angles, and after how much each repeats."""
_ONE_SIGMA, _TWO_SIGMA = 0.6827, 0.9545


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Posterior:
    """Samples of a signal's parameters, and the evidence that there is a signal.

    Attributes
    ----------
    samples : pandas.DataFrame
        Of equal weight and in random order, with a column for each parameter that was free, in SI
        units and radians. `values` has the same columns as arrays.
    ref_time : float
        The GPS time at which the spins and `phi0` hold.
    fixed : dict
        The phase parameters that were not free.
    log_bayes_factor, sigma_log_bayes_factor : float
        The natural logarithm of the evidence for a signal anywhere in the prior's region over that
        for Gaussian noise, and its sampling error.
    effective_samples : float
        How many independent samples these are worth.
    modes : int
        The fewest separate peaks that hold 95% of the samples.
    sky_area : float
        The least area that holds 90% of them, in steradians; 0 if the position was fixed.
    h0_prior : tuple of float
        The range of the prior on `h0`.
    cautions : tuple of str
        Reasons to doubt it, such as too few effective samples.

    Examples
    --------
    >>> posterior = data.posterior(template)  # doctest: +SKIP
    >>> posterior.samples.quantile([0.05, 0.5, 0.95]), posterior.log_bayes_factor  # doctest: +SKIP
    """

    values: Mapping[str, Array]
    ref_time: float
    fixed: Mapping[str, float] = field(default_factory=dict)
    log_bayes_factor: float
    sigma_log_bayes_factor: float
    effective_samples: float
    modes: int
    sky_area: float
    h0_prior: tuple[float, float]
    cautions: tuple[str, ...] = ()

    def __repr__(self) -> str:
        lines = [
            f"Posterior of {', '.join(self.values)}, at GPS {self.ref_time:.0f}",
            f"{len(self.values['h0'])} samples, worth {self.effective_samples:.0f}, "
            f"on {self.modes} peak{'s' * (self.modes > 1)}",
            f"log Bayes factor {self.log_bayes_factor:.2f} +- {self.sigma_log_bayes_factor:.2f}",
        ]
        return "\n".join([*lines, *self.cautions])

    @cached_property
    def samples(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(dict(self.values))

    @property
    def chains(self) -> dict[str, Array]:
        """The samples as one chain of (1, n) arrays, which is how ArviZ takes them."""
        return {name: values[None] for name, values in self.values.items()}

    def upper_limit(self, confidence: float = 0.95) -> float:
        """The h0 below which this share of the posterior lies."""
        if not 0 < confidence < 1:
            raise InputError(f"confidence is {confidence}; give a share between 0 and 1, like 0.95")
        return float(np.quantile(self.values["h0"], confidence))

    def errors(self, best: Mapping[str, float]) -> dict[str, float]:
        """The standard errors, over all peaks, of those parameters that have a `best` value.

        Each is the root mean square distance from that value, or more if one error would then hold
        under 68.3% of the samples, or two under 95.4%.
        """
        errors = {}
        for name in self.values.keys() & best.keys():
            away = np.abs(self._offsets(name, best))
            one, two = np.quantile(away, [_ONE_SIGMA, _TWO_SIGMA])
            errors[name] = float(max(np.sqrt(np.mean(away**2)), one, two / 2))
        return {name: errors[name] for name in self.values if name in errors}

    def quantiles(self, truth: Source) -> dict[str, float]:
        """The share of the samples below a known source, in each parameter, for a P-P plot.

        Over sources that are drawn from the priors, each is uniform between 0 and 1.
        """
        wave, quarters = truth.doppler.at(self.ref_time), round(truth.psi / (math.pi / 2))
        phi0 = advance_phase(
            truth.doppler.spins, truth.phi0, wave.ref_time - truth.doppler.ref_time
        )
        known = wave.columns() | {"tasc": wave.tasc, "h0": truth.h0, "cosi": truth.cosi}
        known |= {"psi": truth.psi - quarters * math.pi / 2, "phi0": phi0 + quarters * math.pi}
        shares = {}
        for name, values in self.values.items():
            value, turn = known[name], TURNS.get(name)
            if name in ("tasc", "tp"):
                value += wave.period * round((np.median(values) - value) / wave.period)
            elif turn:
                values, value = unwrapped(values, turn), _near(value, _middle(values, turn), turn)
            shares[name] = float(np.mean(values < value))
        return shares

    def summary(self) -> dict[str, Any]:
        """All but the samples, as plain data for JSON. `from_stored` takes it back."""
        plain = {f.name: getattr(self, f.name) for f in fields(self) if f.name != "values"}
        return plain | {"fixed": dict(self.fixed)}

    @classmethod
    def from_stored(cls, samples: Any, summary: Mapping[str, Any]) -> "Posterior":
        """From a `summary`, and a DataFrame, a mapping or a structured array of samples."""
        names = getattr(getattr(samples, "dtype", None), "names", None) or list(samples)
        values = {name: np.asarray(samples[name], float) for name in names}
        tuples: dict[str, Any] = {name: tuple(summary[name]) for name in ("h0_prior", "cautions")}
        return cls(values=values, **{**summary, **tuples})

    def _offsets(self, name: str, best: Mapping[str, float]) -> Array:
        offsets = self.values[name] - best[name]
        if name == "phi0" and "psi" in best:  # a quarter turn of psi is half a turn of phi0
            offsets = offsets + math.pi * np.rint((self.values["psi"] - best["psi"]) / TURNS["psi"])
        if name in ("tasc", "tp"):  # of the same orbit as the best value's
            period = self.values["period"] if "period" in self.values else self.fixed["period"]
            offsets = offsets - period * np.rint(offsets / period)
        return _near(offsets, 0.0, TURNS[name]) if name in TURNS else offsets


def unwrapped(angles: Array, turn: float) -> Array:
    """Angles within half a turn of their mean direction, so that a peak at 0 stays whole."""
    return _near(angles, _middle(angles, turn), turn)


def _middle(angles: Array, turn: float) -> float:
    middle = float(np.angle(np.exp(1j * math.tau * angles / turn).mean())) * turn / math.tau
    return middle % turn if angles.min() >= 0 else middle


def _near(angles: Any, middle: float, turn: float) -> Any:
    return angles - turn * np.rint((angles - middle) / turn)
