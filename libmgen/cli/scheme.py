"""libmgen scheme."""

from typing import Any

import click

from libmgen._exact import floor_log2
from libmgen.api.scheme import SchemeDescription, describe_scheme
from libmgen.cli._common import json_option, print_json


@click.command("scheme")
@click.argument("scheme", metavar="NAME|FILE|TEXT")
@click.option("-d", "--degree", type=int, help="The degree, if the scheme leaves it open.")
@click.option("--powers", metavar="1,3,5|odd|even", help="The powers that have a coefficient.")
@click.option("--format", help="Of the argument and result.  [default: the file's, or binary32]")
@click.option("--center", default="0", metavar="C", help="Use powers of x - C.")
@click.option("--fix", multiple=True, metavar="cK=V", help="Fix the coefficient of power K.")
@click.option("--order", type=int, help="Count error terms up to this order.")
@click.option("--round-coefficients", is_flag=True, help="Count their rounding as an error too.")
@json_option
def command(scheme: str, as_json: bool, **options: Any) -> None:
    """Show an evaluation scheme, its cost and its symbolic error bound.

    The built-in schemes are horner, estrin and horner2, each also with -fma, and exact.

    \b
    Examples:
      libmgen scheme estrin-fma --degree 5
      libmgen scheme "R(a+R(b*c,u),u)"
    """
    description = describe_scheme(scheme, **options)
    if as_json:
        print_json({"ok": True, **description.to_dict()})
    else:
        click.echo("\n".join(_lines(description)))


def _lines(found: SchemeDescription) -> list[str]:
    terms, roundoffs = found.symbolic.terms, found.symbolic.roundoffs
    lines = [
        f"{found.name}: {found.format}, operations {found.operation_count}, "
        f"critical path {found.critical_path}",
        *(f"  {line}" for line in found.listing.splitlines()),
        "value",
        f"  {found.value}",
    ]
    if terms:
        lines.append(f"error to order {found.order}, where e_p is the relative error in rounding p")
        lines += _sum([f"{_factor(t.polynomial)} * {_factor(t.errors)}" for t in terms])
        lines.append("bound")
        lines += _sum([f"|{t.polynomial}| * {_factor(t.size)}" for t in terms])
        for size in sorted(set(roundoffs.values())):
            names = sorted(
                (n for n in roundoffs if roundoffs[n] == size), key=lambda n: (len(n), n)
            )
            lines.append(f"  with {' = '.join(names)} = 2^{floor_log2(size)}")
    else:
        lines.append("no rounding error")
    if found.refusal:
        lines.append(f"cannot be fitted: {found.refusal.splitlines()[0]}")
    return lines


def _factor(expression: Any) -> str:
    return f"({expression})" if expression.is_Add else str(expression)


def _sum(terms: list[str]) -> list[str]:
    return [f"  {'+' if k else ' '} {term}" for k, term in enumerate(terms)]
