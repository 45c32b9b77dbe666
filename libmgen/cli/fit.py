"""libmgen fit."""

import math
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import click

from libmgen._exact import floor_log2, is_dyadic, to_hex
from libmgen.api._degrees import read_degree
from libmgen.cli._common import FormulaCommand, json_option, print_json
from libmgen.errors import InputError
from libmgen.formats import get_format

if TYPE_CHECKING:
    from libmgen.fit.polynomial import Rounding
    from libmgen.fit.result import PolynomialFit

_POLYNOMIAL_ONLY = {
    "fix": "--fix",
    "order": "--order",
    "polish": "--polish",
    "rounding": "--rounding",
    "model": "--round-coefficients",
    "as_c": "--c",
}


@click.command("fit", cls=FormulaCommand)
@click.argument("formula")
@click.argument("divisor", metavar="[WEIGHT]", required=False)
@click.option("--on", "-r", "--range", "on", required=True, metavar="LO:HI", help="The interval.")
@click.option("--degree", "-d", metavar="N|M/N", help="The degree; M/N fits a rational function.")
@click.option("--format", metavar="NAME", help="The floating-point format.  [default: binary32]")
@click.option("--float", "alias", flag_value="binary32", help="Short for --format binary32.")
@click.option("--double", "alias", flag_value="binary64", help="Short for --format binary64.")
@click.option("--long-double", "alias", flag_value="extended", help="Short for --format extended.")
@click.option("--scheme", metavar="NAME|FILE", help="The evaluation scheme.  [default: horner]")
@click.option("--error", type=click.Choice(["absolute", "relative"]), default="absolute")
@click.option("--weight", metavar="FORMULA", help="Divide the error by this, as WEIGHT does.")
@click.option("--powers", metavar="1,3,5|odd|even", help="Use only these powers.")
@click.option("--fix", metavar="cN=VALUE", multiple=True, help="Fix the coefficient of power N.")
@click.option("--center", metavar="C", help="Fit a polynomial in x - C.")
@click.option(
    "--rounding",
    type=click.Choice(["lattice", "nearest", "none"]),
    help="How coefficients become representable; none leaves them real and gives the floor."
    "  [default: lattice]",
)
@click.option(
    "--round-coefficients",
    "model",
    is_flag=True,
    help="Count the rounding of each coefficient as an error, as the paper does. "
    "The coefficients stay real unless --rounding is given.",
)
@click.option("--order", type=int, metavar="N", help="Count products of up to N rounding errors.")
@click.option("--polish", is_flag=True, help="Search last on the real rounded evaluation.")
@click.option("--c", "as_c", is_flag=True, help="Print only a C function.")
@click.option("--name", default="f", show_default=True, help="The name of that function.")
@json_option
def command(**options: Any) -> int:
    """Fit a polynomial with the least sum of approximation and evaluation error.

    The error is divided by WEIGHT, a second formula, if there is one.

    \b
    Examples:
      libmgen fit "expm1(x)" --on -1/4:1/4 --degree 5 --error relative
      libmgen fit --double -d 6 -r 0:1 "exp(x)" "exp(x)" --c
    """
    options["formula"] = options["formula"].strip()
    format = _one_of(options["format"], options["alias"], "format")
    weight = _one_of(options["weight"], options["divisor"], "weight")
    degree = read_degree(options["degree"])
    if isinstance(degree, tuple):
        return _rational(options, degree, format, weight)

    from libmgen.api.fit import c_function, fit_polynomial

    rounding: Rounding = options["rounding"] or ("none" if options["model"] else "lattice")
    result = fit_polynomial(
        options["formula"],
        options["on"],
        degree,
        format=format,
        scheme=options["scheme"] or "horner",
        weight=weight,
        rounding=rounding,
        round_coefficients=options["model"],
        **{key: options[key] for key in ("error", "powers", "fix", "center", "order", "polish")},
    )
    source = c_function(result, options["name"]) if options["as_c"] else None
    if options["as_json"]:
        print_json(_summary(result, options["error"]) | ({"c": source} if source else {}))
    elif source:
        click.echo(source.rstrip("\n"))
    else:
        kind = f"{options['error']} error" + (f" divided by {weight}" if weight else "")
        click.echo("\n".join(_report(result, f"{options['formula']} on {options['on']}", kind)))
    if not result.converged:
        click.echo("libmgen: the exchange did not converge; a better fit may exist", err=True)
    return 0 if result.converged else 1


def _one_of(first: str | None, second: str | None, what: str) -> str | None:
    if first is not None and second is not None:
        raise InputError(f"the {what} is given twice: {first} and {second}")
    return second if first is None else first


def _rational(
    options: dict[str, Any], degrees: tuple[int, int], format: str | None, weight: str | None
) -> int:
    from libmgen.api.rational import fit_rational
    from libmgen.cli._rational import show

    for key, flag in _POLYNOMIAL_ONLY.items():
        if options[key]:
            raise InputError(f"{flag} is for polynomials, not for degree {options['degree']}")
    result = fit_rational(
        options["formula"],
        options["on"],
        degrees,
        format=format or "binary32",
        scheme=options["scheme"] or "horner",
        weight=weight,
        **{key: options[key] for key in ("error", "powers", "center")},
    )
    show(result, options["as_json"])
    return 0 if result.converged else 1


def _summary(result: "PolynomialFit", unit: str) -> dict[str, object]:
    sizes = _sizes(result)
    error: dict[str, object] = {name: min(getattr(result, name), 1.7e308) for name in sizes}
    if result.measured is not None:
        error["measured"] = result.measured
    return {
        "format": result.scheme.format.name,
        "scheme": result.scheme.name,
        "center": _hex(result.center),
        "powers": list(result.powers),
        "coefficients": [_hex(value) for value in result.coefficients],
        "unit": unit,
        "error": error,
        "log2_error": {name: _log2(size) if size else None for name, size in sizes.items()},
        "converged": result.converged,
        "steps": result.steps,
    }


def _report(result: "PolynomialFit", subject: str, kind: str) -> list[str]:
    from libmgen.fit.target import decimal

    scheme, center = result.scheme, result.center
    lines = [f"{subject}, {scheme.name}" + f" in {scheme.format}" * (scheme.name != "exact"), ""]
    variable = "t" if center else "x"
    if center:
        lines.append(f"  centred: t = x {'-' if center > 0 else '+'} {decimal(abs(center), 17)}")
    texts = [_hex(value) for value in result.coefficients]
    width = max(map(len, texts))
    rows = zip(result.powers, texts, result.coefficients, scheme.coefficients, strict=True)
    for power, text, value, coefficient in rows:
        short = coefficient.format and coefficient.format.precision <= 24
        note = decimal(value, 9 if short else 17) + " (fixed)" * (coefficient.fixed is not None)
        lines.append(f"  {f'{variable}^{power}':<6}{text:>{width}}  {note}")
    lines += ["", f"{kind}, estimated by sampling:"]
    sizes = _sizes(result)
    if result.measured is not None:
        sizes["measured"] = Fraction(result.measured)
    for name, size in sizes.items():
        bits = f"2^{_log2(size):.2f}" if size else ""
        lines.append(f"  {name.replace('_', ' '):<15}{decimal(size, 5):<13}{bits}".rstrip())
    return lines


def _sizes(result: "PolynomialFit") -> dict[str, Fraction]:
    return {**vars(result.errors), "lower_bound": result.floor}


def _hex(value: Fraction) -> str:
    """Only the exact scheme has numbers such as 1/3, which no hexadecimal literal holds."""
    return to_hex(value if is_dyadic(value) else get_format("p256").round(value))


def _log2(size: Fraction) -> float:
    exponent = floor_log2(size)
    return exponent + math.log2(size / Fraction(2) ** exponent)
