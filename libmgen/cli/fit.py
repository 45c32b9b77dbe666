"""libmgen fit."""

from typing import TYPE_CHECKING, Any

import click

from libmgen.api._degrees import read_degree
from libmgen.cli._common import FormulaCommand, json_option, print_json
from libmgen.cli._readings import beyond_title, readings, show_formulas
from libmgen.errors import InputError

if TYPE_CHECKING:
    from libmgen.fit.polynomial import Rounding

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
    kind = f"{options['error']} error" + (f" divided by {weight}" if weight else "")
    shared = {key: options[key] for key in ("formula", "on", "error", "powers", "center")}
    shared |= {"scheme": options["scheme"] or "horner", "weight": weight, "degree": degree}
    with readings(options["as_json"] or options["as_c"]) as read:
        show_formulas(options["formula"], weight)
        if isinstance(degree, tuple):
            converged = _rational(options, shared | {"format": format or "binary32"}, kind)
        else:
            converged = _polynomial(options, shared | {"format": format}, kind)
    for line in read if isinstance(degree, tuple) else beyond_title(read, _as_read(options)):
        click.echo(line)
    if not converged:
        why = "search left a gap" if isinstance(degree, tuple) else "exchange did not converge"
        click.echo(f"libmgen: the {why}; a better fit may exist", err=True)
    return 0 if converged else 1


def _as_read(options: dict[str, Any]) -> str:
    from libmgen.formula import as_function

    return as_function(options["formula"]).text


def _one_of(first: str | None, second: str | None, what: str) -> str | None:
    if first is not None and second is not None:
        raise InputError(f"the {what} is given twice: {first} and {second}")
    return second if first is None else first


def _polynomial(options: dict[str, Any], request: dict[str, Any], kind: str) -> bool:
    from libmgen.api.fit import c_function, fit_polynomial
    from libmgen.cli._fit_output import polynomial_json, polynomial_lines

    rounding: Rounding = options["rounding"] or ("none" if options["model"] else "lattice")
    own = {key: options[key] for key in ("fix", "order", "polish")}
    result = fit_polynomial(
        **request, **own, rounding=rounding, round_coefficients=options["model"]
    )
    source = c_function(result, options["name"]) if options["as_c"] else None
    if options["as_json"]:
        print_json(polynomial_json(result, options["error"]) | ({"c": source} if source else {}))
    elif source:
        click.echo(source.rstrip("\n"))
    else:
        subject = f"{_as_read(options)} on {options['on']}"
        click.echo("\n".join(polynomial_lines(result, subject, kind)))
    return result.converged


def _rational(options: dict[str, Any], request: dict[str, Any], kind: str) -> bool:
    from libmgen.api.rational import fit_rational
    from libmgen.cli._fit_output import rational_json, rational_lines

    for key, flag in _POLYNOMIAL_ONLY.items():
        if options[key] is not None and options[key] is not False and options[key] != ():
            raise InputError(f"{flag} is for polynomials, not for degree {options['degree']}")
    result = fit_rational(**request)
    if options["as_json"]:
        print_json(rational_json(result))
    else:
        click.echo("\n".join(rational_lines(result, kind)))
    return result.converged
