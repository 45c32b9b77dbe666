"""What the solvers' results share."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]  # real or complex, in double precision


def relative_gap(lower: float, upper: float) -> float:
    """The share of `upper` that a better solution could at most remove."""
    return 1 - lower / upper if upper else 0.0


@dataclass(frozen=True, eq=False)
class MinimaxResult:
    """A solution's largest error, and a value below which no other solution's can lie."""

    error: float
    lower_bound: float
    iterations: int
    converged: bool

    @property
    def gap(self) -> float:
        return relative_gap(self.lower_bound, self.error)
