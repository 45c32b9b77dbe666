"""What a staged proof says. `nodes` are places in the program; texts are formulas in symbols.

Only `Assume`, `Restate` and `Conclude` carry a `statement` that is taken as given. Every other
step is worked out from the program.
"""

from dataclasses import dataclass
from fractions import Fraction

from libmgen.certify.certificate import Certificate
from libmgen.errors import TargetMissed
from libmgen.kernel.kernel import Unit

Range = tuple[Fraction, Fraction]
_ZERO = Fraction(0)


class ProofError(TargetMissed):
    """A step does not follow from the program and the steps before it."""


@dataclass(frozen=True)
class Name:
    """The symbol is the node's value. That of an integer node is read as signed."""

    nodes: tuple[int]
    symbol: str


@dataclass(frozen=True)
class Let:
    """The symbol stands for a formula in earlier symbols."""

    symbol: str
    value: str


@dataclass(frozen=True)
class Split:
    """Later stages keep apart the ranges of the symbol between these points."""

    symbol: str
    points: tuple[Fraction, ...]


@dataclass(frozen=True)
class Assume:
    """A lemma. The nodes, one word or two, sum to `value` within the two errors together.

    A low word is at most `low` times the value. One of the `cases` holds, each a range for some
    symbols; the two sides of each of the `equations` are equal; the `integers` are whole; and the
    `powers` are signed powers of two that the format holds.
    """

    statement: str
    nodes: tuple[int, ...] = ()
    value: str = ""
    relative: Fraction = _ZERO
    absolute: Fraction = _ZERO
    low: Fraction = _ZERO
    cases: tuple[tuple[tuple[str, Fraction, Fraction], ...], ...] = ()
    equations: tuple[tuple[str, str], ...] = ()
    integers: tuple[str, ...] = ()
    powers: tuple[str, ...] = ()


@dataclass(frozen=True)
class Restate:
    """An identity: what the nodes approximate can be written as `value` too."""

    statement: str
    nodes: tuple[int, ...]
    value: str


@dataclass(frozen=True)
class Nearest:
    """The node is (a * c + shifter) - shifter, which is `whole` units in the shifter's last place.

    What `a` approximates becomes rest + whole * period. `exact` sets apart whole = 0, and lets
    later stages see which operations on `a` lose nothing.
    """

    nodes: tuple[int]
    whole: str
    rest: str
    period: str
    exact: bool = False


@dataclass(frozen=True)
class Column:
    """The look-ups sum to about `value`, a formula in the `row` and the table's column names.

    With `each`, later stages take the rows one by one.
    """

    nodes: tuple[int, ...]
    symbol: str
    value: str
    row: str
    each: bool = False


@dataclass(frozen=True)
class Root:
    """The node is a square root, near `symbol`; its operand is near the symbol's square."""

    nodes: tuple[int]
    symbol: str


@dataclass(frozen=True)
class LogRatio:
    """The node is a low word over its high word, which gets the name `high`. It is near `symbol`,
    the logarithm of what the two words approximate over the high word.
    """

    nodes: tuple[int]
    symbol: str
    high: str


@dataclass(frozen=True)
class Stage:
    """The nodes sum to about `value`, in which only `main` may stand inside a function.

    The value gets the name `symbol`, if there is one. The search for a bound goes on until it
    reaches the `goal`, if there is one.
    """

    title: str
    nodes: tuple[int, ...]
    value: str
    unit: Unit = "relative"
    main: str = ""
    symbol: str = ""
    goal: Fraction = _ZERO


@dataclass(frozen=True)
class Conclude:
    """On [lo, hi] the kernel returns the second node, the first times `factor`, a signed power of
    two; and the function is the same factor times what the first node approximates.

    `rounds` says that the product is rounded where it is subnormal; else it must be normal.
    """

    statement: str
    nodes: tuple[int, int]
    lo: Fraction
    hi: Fraction
    factor: str = "1"
    rounds: bool = False


Step = Name | Let | Split | Assume | Restate | Nearest | Column | Root | LogRatio | Stage | Conclude


@dataclass(frozen=True)
class Proof:
    """Each part is about the inputs that it concludes on, and starts from the symbol x alone.

    Other inputs are left to the ordinary certifier. What is given is tried at the `probes` too.
    The bound must come to at most `goal` ULP. On the `sampled` ranges that is only tried.
    """

    parts: tuple[tuple[Step, ...], ...]
    goal: Fraction
    probes: tuple[Fraction, ...] = ()
    sampled: tuple[Range, ...] = ()

    def given(self) -> tuple[str, ...]:
        steps = (step for part in self.parts for step in part)
        lemmas = (step for step in steps if isinstance(step, Assume | Restate | Conclude))
        return tuple(dict.fromkeys(step.statement for step in lemmas if step.statement))


@dataclass(frozen=True)
class Budget:
    """On [lo, hi] the error in ULP is at most the sum of the `shares`."""

    lo: Fraction
    hi: Fraction
    shares: tuple[tuple[str, Fraction], ...]

    @property
    def total(self) -> Fraction:
        return sum((share for _, share in self.shares), _ZERO)


@dataclass(frozen=True)
class StagedCertificate(Certificate):
    """It has no `cases`: the cells follow from the proof, and are found again to check it."""

    proof: Proof
    budgets: tuple[Budget, ...]
