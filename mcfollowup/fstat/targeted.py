"""The F-statistic at one template: a targeted coherent or StackSlide search."""

from dataclasses import dataclass

from mcfollowup.arrays import Array
from mcfollowup.fstat.cells import along, cell_sums
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import Doppler


@dataclass(frozen=True, eq=False)
class StackSlide:
    """2F and its degrees of freedom (4, or 2 if singular) in each segment that holds data."""

    two_f: Array
    freedom: Array

    @property
    def total(self) -> float:
        """The StackSlide sum (eq:6); the coherent 2F where there is one segment."""
        return float(self.two_f.sum())

    @property
    def snr2(self) -> float:
        """The measured SNR^2, summed over segments: the sum's excess over noise (eq:7)."""
        return self.total - float(self.freedom.sum())

    @property
    def mean_two_f(self) -> float:
        """4 plus the mean measured SNR^2 (eq:9): the plain mean if no segment is singular."""
        return 4 + self.snr2 / len(self.two_f)

    def columns(self) -> dict[str, float]:
        """The measurement under its names in a results file."""
        return {
            "mean_two_f": self.mean_two_f,
            "segments": len(self.two_f),
            "degrees_of_freedom": int(self.freedom.sum()),
        }


def targeted(data: SFTs, observation: Observation, template: Doppler) -> StackSlide:
    """Compute 2F at one template in each segment."""
    amplitudes, edges = along(data, observation, template), observation.edges
    _, two_f, freedom = cell_sums(amplitudes, observation, template, edges, by_detector=False)
    return StackSlide(two_f[0], freedom[0].astype(int))
