"""What the planner is asked for."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from libmgen.kernel.kernel import Unit

Objective = Literal["throughput", "latency", "size"]
InstructionSet = Literal["any", "avx2", "avx512"]


@dataclass(frozen=True)
class Target:
    """If `unrounded`, it is for a result in a wider format, before it is correctly rounded."""

    unit: Unit
    value: Fraction
    unrounded: bool = False

    @property
    def before_rounding(self) -> Fraction:
        """What the rule for the last rounding leaves of a target in ULP."""
        return max(min(self.value - Fraction(1, 2), Fraction(1)), self.value - 1)


@dataclass(frozen=True)
class Preferences:
    optimize: Objective = "throughput"
    isa: InstructionSet = "any"
    max_table_bytes: int | None = None
    fma: bool = True
    tune: bool = False
    unrounded: bool = False  # only forms that compute in a wider format
