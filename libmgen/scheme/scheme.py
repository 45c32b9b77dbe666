"""A scheme: a tree that is linear in its coefficients, and so can be fitted."""

from dataclasses import dataclass
from fractions import Fraction

from libmgen.formats import Format
from libmgen.scheme.listing import list_tree
from libmgen.scheme.terms import Coefficient
from libmgen.scheme.tree import Tree


@dataclass(frozen=True)
class Scheme:
    """Coefficient j multiplies t^powers[j], where t = x - center.

    The centre and the fixed coefficients are already rounded to their formats.
    """

    tree: Tree
    powers: tuple[int, ...]
    center: Fraction

    @property
    def name(self) -> str:
        return self.tree.name

    @property
    def format(self) -> Format:
        """The format of the argument and the result."""
        return self.tree.format

    @property
    def coefficients(self) -> tuple[Coefficient, ...]:
        return self.tree.coefficients

    @property
    def operation_count(self) -> int:
        return self.tree.operation_count

    @property
    def critical_path(self) -> int:
        return self.tree.critical_path

    def describe(self) -> str:
        return list_tree(self.tree, self.center)
