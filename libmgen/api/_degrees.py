"""Reads the type of a rational function."""

import operator
import re
from collections.abc import Sequence

from libmgen.errors import InputError

Degrees = str | Sequence[int]


def read_degrees(degree: Degrees) -> tuple[int, int]:
    """The degrees of the numerator and the denominator, from "M/N" or (M, N)."""
    if isinstance(degree, str):
        if match := re.fullmatch(r"[\s(\[]*([0-9]{1,6})\s*[/,]\s*([0-9]{1,6})[\s)\]]*", degree):
            return int(match[1]), int(match[2])
    else:
        try:
            numerator, denominator = map(operator.index, degree)
            return numerator, denominator
        except (TypeError, ValueError):
            pass
    raise InputError(f"degree {degree!r}: give two whole numbers M/N, such as 4/4")
