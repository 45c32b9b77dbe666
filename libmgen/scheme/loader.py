"""Finds a scheme by its name or path."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

from libmgen.errors import InputError
from libmgen.formats import Format
from libmgen.scheme.builtin import BUILT_IN, built_in_tree
from libmgen.scheme.graph import representable
from libmgen.scheme.scheme import Scheme


def load_scheme(
    name_or_path: str,
    *,
    format: Format,
    powers: Sequence[int] | None = None,
    center: Fraction = Fraction(0),
    fixed: Mapping[int, Fraction] | None = None,
) -> Scheme:
    if name_or_path not in BUILT_IN:
        raise InputError(f"unknown scheme {name_or_path!r}")
    if not powers:
        raise InputError(f"scheme {name_or_path} needs a degree")
    center = representable(center, None if name_or_path == "exact" else format, "the centre")
    ordered = tuple(sorted(powers))
    tree = built_in_tree(
        name_or_path, format, ordered, center != 0, tuple(sorted((fixed or {}).items()))
    )
    return Scheme(tree, ordered, center)
