"""What the reader of a scheme's text is told, and what it finds."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from libmgen.formats import Format
from libmgen.scheme.tree import Tree


@dataclass(frozen=True)
class Request:
    """`fixed` is by name. With `fixing` off, every coefficient stays free, to show its power."""

    name: str
    format: Format | None
    degree: int | None
    center: Fraction
    fixed: Mapping[str, Fraction]
    fixing: bool = True


@dataclass(frozen=True)
class Reading:
    """`open_ended` says that the text left its degree to the request."""

    tree: Tree
    center: Fraction
    open_ended: bool = False
