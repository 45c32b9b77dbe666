"""Reads a degree, or the type of a rational function."""

import operator
import re
from collections.abc import Sequence

from libmgen.errors import InputError

Degrees = str | Sequence[int]


def read_degree(degree: int | str | None) -> int | tuple[int, int] | None:
    """N for a polynomial, or (M, N) from "M/N"."""
    if not isinstance(degree, str):
        return degree
    match = re.fullmatch(r"\s*([0-9]{1,6})\s*(?:/\s*([0-9]{1,6})\s*)?", degree)
    if match is None:
        raise InputError(f"degree {degree!r}: give a whole number N, or M/N")
    return (int(match[1]), int(match[2])) if match[2] else int(match[1])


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
