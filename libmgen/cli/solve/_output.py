"""The solvers' numbers as text and as JSON."""

import math
from collections.abc import Iterable
from decimal import ROUND_CEILING
from typing import TYPE_CHECKING, Any, Protocol

from libmgen._isolation import decimal_context

if TYPE_CHECKING:
    from libmgen.solvers.result import Array, MinimaxResult


class HasRoots(Protocol):
    def poles(self) -> "Array": ...

    def zeros(self) -> "Array": ...


def json_real(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def json_numbers(values: Iterable[Any]) -> list[Any]:
    """Floats as they are, complex numbers as [real, imaginary], and null for what is not finite."""
    return [
        [json_real(value.real), json_real(value.imag)]
        if isinstance(value, complex)
        else json_real(value)
        for value in values
    ]


def json_bounds(result: "MinimaxResult") -> dict[str, object]:
    names = ("error", "lower_bound", "gap", "iterations", "converged")
    return {name: getattr(result, name) for name in names}


def number_text(value: complex, digits: int = 9) -> str:
    imaginary = f"{value.imag:+.{digits}g}i" if value.imag else ""
    return f"{value.real:.{digits}g}{imaginary}"


def root_lines(title: str, roots: Iterable[complex]) -> list[str]:
    return ["", f"{title}:", *([f"  {number_text(root)}" for root in roots] or ["  none"])]


def bound_text(value: float, digits: int) -> str:
    """Rounded up, so that the text is still a bound."""
    above = decimal_context(digits, ROUND_CEILING).create_decimal_from_float(value)
    return f"{float(above):.{digits}g}"
