"""The keys under `followup.priors`, which `Data.posterior` takes too."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mcfollowup.followup.posterior.priors import ANY_COSI, ANY_PSI, Priors
from mcfollowup.job.schema import BadKey, Number, Radians, Section
from mcfollowup.job.values import RANGE, one_of

_Strain = Annotated[Number, Field(ge=0, le=1e3)]
_Cosine = Annotated[Number, Field(ge=-1, le=1)]
_Angle = Annotated[Radians, Field(ge=-math.tau, le=math.tau)]
_EXAMPLES = {"h0": "[0, 1e-24]", "cosi": "[0.4, 0.5]", "psi": "[120 deg, 130 deg]"}


class PriorKeys(Section):
    """The priors of a posterior's amplitudes. That of its phase is the starting region."""

    h0: Annotated[tuple[_Strain, _Strain], *RANGE] | None = Field(
        default=None,
        description="The range of `h0`. By default from 0 to the amplitude at which an average "
        "star has an SNR of 1000 in the data.",
    )
    h0_law: Annotated[
        Literal["uniform", "log-uniform"], one_of(("uniform", "log-uniform"), "law")
    ] = Field(
        default="uniform",
        description="`uniform` or `log-uniform`. The second needs a range of `h0` above 0.",
    )
    cosi: Annotated[tuple[_Cosine, _Cosine], *RANGE] | None = Field(
        default=None,
        description="The range in which the cosine of the inclination is uniform; by default "
        "from -1 to 1.",
    )
    psi: Annotated[tuple[_Angle, _Angle], *RANGE] | None = Field(
        default=None,
        description="The range in which the polarisation angle is uniform; by default any angle.",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key, example in _EXAMPLES.items():
            if (ends := getattr(self, key)) and ends[0] == ends[1]:
                raise BadKey(key, f"a prior needs a range of some width, like {example}")
        if self.h0_law == "log-uniform" and not (self.h0 and self.h0[0]):
            raise BadKey("h0", "a log-uniform prior needs a range above 0, like [1e-27, 1e-23]")
        return self

    def priors(self) -> Priors:
        """
        >>> PriorKeys(cosi=[0, 1]).priors().cosi
        (0.0, 1.0)
        """
        cosi, psi = self.cosi or ANY_COSI, self.psi or ANY_PSI
        return Priors(h0=self.h0, h0_law=self.h0_law, cosi=cosi, psi=psi)
