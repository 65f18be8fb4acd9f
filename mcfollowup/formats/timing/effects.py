"""How far a term of a timing model moves the wave's phase, and how far is too far."""

from collections.abc import Callable
from dataclasses import dataclass

import erfa

Span = Callable[[], tuple[float, float]]  # gives the GPS start and end of the data, when asked

TOLERANCE = 0.02  # cycles rms, of all that is left out: it costs (2 pi 0.02)^2 = 1.6% of SNR^2
NEGLIGIBLE = TOLERANCE / 20
DAY, YEAR, MAS = erfa.DAYSEC, erfa.DAYSEC * erfa.DJY, erfa.DAS2R / 1000


@dataclass(frozen=True)
class Effect:
    """The rms `cycles` of the wave that we leave out of some terms, which may be `modelled`."""

    keys: tuple[str, ...]
    cycles: float
    modelled: bool = False

    @property
    def name(self) -> str:
        return " ".join(self.keys) if len(self.keys) < 5 else f"{self.keys[0]} to {self.keys[-1]}"
