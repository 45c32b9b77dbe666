"""The one way into the templates."""

from functools import cache

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from libmgen._resources import resource_directory

# Of generated files. It asks nothing of those who ship them.
LICENCE_LINE = "SPDX-License-Identifier: 0BSD"


@cache
def _environment() -> Environment:
    return Environment(
        loader=FileSystemLoader(resource_directory("templates")),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )


def render(template: str, /, **values: object) -> str:
    return _environment().get_template(template).render({"licence": LICENCE_LINE} | values)
