"""What the commands share."""

import json
import re
from collections.abc import Mapping

import click

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


class FormulaCommand(click.Command):
    """Keeps a formula such as -tanh(x) from being read as a cluster of short options."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        options = [param for param in self.get_params(ctx) if isinstance(param, click.Option)]
        valued = {name for option in options if not option.is_flag for name in option.opts}
        words: list[str] = []
        for word in args:
            option = re.fullmatch(r"-[ho]|-[dj][0-9/]*|-r(.*:.*)?|--.*", word)
            formula = word.startswith("-") and not option and not (words and words[-1] in valued)
            words.append(f" {word}" if formula else word)
        return super().parse_args(ctx, words)


def print_json(result: Mapping[str, object]) -> None:
    click.echo(json.dumps(result, indent=2, allow_nan=False))
