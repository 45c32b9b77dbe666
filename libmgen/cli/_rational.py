"""Prints a rational fit."""

from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

import click

from libmgen._exact import is_dyadic, to_hex
from libmgen.cli._common import print_json
from libmgen.formats import get_format

if TYPE_CHECKING:
    from libmgen.fit.rational import RationalFit
    from libmgen.scheme import Scheme

_ERRORS = ("approximation", "evaluation", "total", "lower_bound")


def show(result: "RationalFit", as_json: bool) -> None:
    if as_json:
        print_json(_summary(result))
    else:
        click.echo("\n".join(_report(result)))
    if not result.converged:
        click.echo("libmgen: the search left a gap; a better fit may exist", err=True)


def _summary(result: "RationalFit") -> dict[str, object]:
    scheme, center = result.numerator_scheme, result.center
    return {
        "format": scheme.format.name,
        "scheme": scheme.name,
        "center": to_hex(center if is_dyadic(center) else get_format("p256").round(center)),
        "powers": list(scheme.powers),
        "coefficients": [to_hex(value) for value in result.numerator],
        "denominator_powers": list(result.denominator_scheme.powers),
        "denominator_coefficients": [to_hex(value) for value in result.denominator],
        "unit": result.unit,
        "error": {name: min(getattr(result, name), 1.7e308) for name in _ERRORS},
        "gap": result.gap,
        "converged": result.converged,
    }


def _report(result: "RationalFit") -> list[str]:
    from libmgen.fit.target import decimal

    scheme, center = result.numerator_scheme, result.center
    lines = [f"P/Q, {scheme.name}" + f" in {scheme.format}" * (scheme.name != "exact")]
    if center:
        lines.append(f"centred: t = x {'-' if center > 0 else '+'} {decimal(abs(center), 17)}")
    lines += ["", "P:", *_coefficients(scheme, result.numerator)]
    lines += ["", "Q, proved to have no zero on the interval:"]
    lines += _coefficients(result.denominator_scheme, result.denominator)
    lines += ["", f"{result.unit} error, estimated by sampling:"]
    lines += [f"  {name.replace('_', ' '):<15}{getattr(result, name):.5g}" for name in _ERRORS]
    return [*lines, f"  {'gap':<15}{100 * result.gap:.2g}%"]


def _coefficients(scheme: "Scheme", values: Sequence[Fraction]) -> list[str]:
    from libmgen.fit.target import decimal

    variable = "t" if scheme.center else "x"
    digits = 9 if scheme.name != "exact" and scheme.format.precision <= 24 else 17
    texts = [to_hex(value) for value in values]
    width = max(map(len, texts))
    return [
        f"  {f'{variable}^{power}':<6}{text:>{width}}  {decimal(value, digits)}"
        for power, text, value in zip(scheme.powers, texts, values, strict=True)
    ]
