"""What the commands share."""

import json
from collections.abc import Mapping

import click

# Lets a formula such as "-x^2" stand as an argument.
FORMULA_SETTINGS = {"ignore_unknown_options": True}

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def print_json(result: Mapping[str, object]) -> None:
    click.echo(json.dumps(result, indent=2, allow_nan=False))
