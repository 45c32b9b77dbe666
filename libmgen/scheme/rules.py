"""The classical evaluation rules, on any set of powers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from libmgen.formats import Format
from libmgen.scheme.graph import Graph
from libmgen.scheme.tree import Op


class Run(NamedTuple):
    """The terms from power `first` to power `last`, divided by the first power."""

    value: int
    first: int
    last: int


@dataclass(frozen=True)
class Evaluator:
    """Sums runs of terms in powers of `base`; the rules differ in which runs they join first."""

    graph: Graph
    base: int
    format: Format | None
    fused: bool
    stem: str = "p"

    def horner(self, runs: Sequence[Run]) -> Run:
        total = runs[-1]
        for run in reversed(runs[:-1]):
            total = self.join(run, total, f"{self.stem}{run.first}")
        return total

    def horner2(self, runs: Sequence[Run]) -> Run:
        if len(runs) == 1:
            return runs[0]
        return self.join(self.horner(runs[::2]), self.horner(runs[1::2]), self.stem)

    def estrin(self, runs: Sequence[Run]) -> Run:
        while len(runs) > 1:
            joined = [
                self.join(low, high, f"{self.stem}{low.first}_{high.last}")
                for low, high in zip(runs[::2], runs[1::2], strict=False)
            ]
            runs = [*joined, *runs[2 * len(joined) :]]
        return runs[0]

    def join(self, low: Run, high: Run, name: str) -> Run:
        factors = (high.value, self.graph.power(self.base, high.first - low.first, self.format))
        if self.fused:
            value = self.graph.apply(Op.FMA, (*factors, low.value), self.format)
        else:
            product = self.graph.apply(Op.MUL, factors, self.format)
            value = self.graph.apply(Op.ADD, (product, low.value), self.format)
        return Run(self.graph.named(name, value), low.first, max(low.last, high.last))

    def scaled(self, run: Run) -> int:
        """The run times its first power."""
        if run.first == 0:
            return run.value
        factor = self.graph.power(self.base, run.first, self.format)
        return self.graph.apply(Op.MUL, (run.value, factor), self.format)


RULES: dict[str, Callable[[Evaluator, Sequence[Run]], Run]] = {
    "horner": Evaluator.horner,
    "estrin": Evaluator.estrin,
    "horner2": Evaluator.horner2,
}
