"""When a higher spin-down belongs in the model, though the search did not have it."""

import math
from collections.abc import Callable
from dataclasses import replace

from mcfollowup.followup.ladder.constants import BRAKING_INDEX, HARMLESS
from mcfollowup.observation.observation import Observation
from mcfollowup.signals.source import SPINS, Doppler, braked_spins
from mcfollowup.space.metric import inverse_root, numerical_metric
from mcfollowup.space.start import Uncertainty


def next_spindown(uncertainty: Uncertainty) -> str | None:
    """The lowest order that is not searched, if all below it are, and no half-width fixes it."""
    for order, name in enumerate(SPINS):
        if not uncertainty.widths.get(name, name in uncertainty.space.spins):
            return name if order > 1 and name not in uncertainty.widths else None
    return None


def plausible(wave: Doppler, name: str) -> float:
    """The largest f2dot or f3dot of a star that brakes steadily, at this frequency and f1dot."""
    return abs(braked_spins(wave.frequency, wave.f1dot, BRAKING_INDEX)[SPINS.index(name) - 2])


def with_spindown(uncertainty: Uncertainty, name: str, bound: float = math.inf) -> Uncertainty:
    """The same, with this order searched as well, out to `bound` at most."""
    space = replace(uncertainty.space, spins=SPINS[: SPINS.index(name) + 1])
    return replace(uncertainty, space=space, bounds={**uncertainty.bounds, name: bound})


def with_drift(box: Uncertainty, data: Observation, wave: Doppler) -> Uncertainty:
    """Give a box the orders whose plausible size moves the frequency, from its time to the data's.

    That counts from a tenth of a cycle over the data.
    """
    while any(box.widths.values()) and (name := next_spindown(box)):
        order, bound = SPINS.index(name), plausible(wave, name)
        if (
            bound * abs(data.middle - wave.ref_time) ** order / math.factorial(order) * data.span
            < 0.1
        ):
            break
        box = with_spindown(box, name).with_widths({name: bound})
    return box


def with_resolved(
    uncertainty: Uncertainty,
    data: Observation,
    wave: Doppler,
    size: Callable[[Doppler, str], float] = plausible,
) -> Uncertainty:
    """Add the orders whose largest `size` would cost a coherent search of these data its SNR^2.

    That is the mismatch which the other parameters cannot take up.
    """
    wave = wave.at(data.middle)
    while name := next_spindown(uncertainty):
        order, bound = SPINS.index(name), size(wave, name)
        radians = math.tau * bound * (data.span / 2) ** (order + 1) / math.factorial(order + 1)
        if radians**2 < HARMLESS:
            break
        wider = with_spindown(uncertainty, name, 1.5 * bound)  # A ball must hold the very end.
        reach = inverse_root(numerical_metric(data, wave, wider.space))[order]
        if bound**2 < HARMLESS * (reach @ reach):
            break
        uncertainty = wider
    return uncertainty
