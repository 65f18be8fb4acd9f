"""What an h0 says of a neutron star, in SI units. The frequency is that of the waves."""

from collections.abc import Mapping

import numpy as np

from mcfollowup.arrays import Array

G, C, SUN = 6.6743e-11, 299792458.0, 1.98841e30
ELLIPTICITY = 1e-6  # of the star whose reach is quoted: about the most that a crust can bear
_MASS, _RADIUS, _J = 1.4 * SUN, 11.7e3, 0.0164  # the star that r-mode limits conventionally assume


def star_columns(h0: Array, frequency: Array, star: Mapping[str, float | None]) -> dict[str, Array]:
    """Each is NaN where the job lacks what it needs.

    - `ellipticity`, from h0 = 4 pi^2 G I ellipticity f^2 / (c^4 distance).
    - `reach`, the distance out to which a star of `ELLIPTICITY` would be that loud.
    - `r_mode_amplitude`, from h0 = sqrt(8 pi / 5) G alpha (2 pi f)^3 M R^3 J / (c^5 distance).
    - `h0_age` and `h0_spindown`: the most that a star of this age could give, or one of the
      fastest spin-down that is injected, were all its energy lost in these waves.

    >>> star = {"distance": 3.0857e19, "moment_of_inertia": 1e38}
    >>> found = star_columns(np.array(1e-24), np.array(100.0), star)
    >>> f"{found['ellipticity']:.2e} {found['r_mode_amplitude']:.3f}"
    '9.46e-05 0.028'
    """
    distance, inertia, age, f1dot, youngest = (
        star.get(name) or np.nan
        for name in ("distance", "moment_of_inertia", "age", "f1dot", "spindown_age")
    )
    ellipticity = h0 * C**4 * distance / (4 * np.pi**2 * G * inertia * frequency**2)
    r_mode = np.sqrt(8 * np.pi / 5) * G * (2 * np.pi * frequency) ** 3 * _MASS * _RADIUS**3 * _J
    rate = f1dot / frequency if np.isfinite(f1dot) else 1 / youngest + 0 * frequency
    return {
        "ellipticity": ellipticity,
        "reach": distance * ELLIPTICITY / ellipticity,
        "r_mode_amplitude": h0 * C**5 * distance / r_mode,
        "h0_age": np.sqrt(5 * G * inertia / (8 * C**3 * age)) / distance + 0 * frequency,
        "h0_spindown": np.sqrt(5 * G * inertia * rate / (2 * C**3)) / distance,
    }
