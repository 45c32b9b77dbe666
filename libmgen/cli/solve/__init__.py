"""libmgen solve: one module a solver, imported only when that solver runs."""

import importlib

import click

_SOLVERS = ("bands", "h2", "lawson", "matrix")


class _Solvers(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_SOLVERS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _SOLVERS:
            return None
        found: click.Command = importlib.import_module(f"{__name__}.{cmd_name}").command
        return found


@click.group("solve", cls=_Solvers)
def command() -> None:
    """Run an approximation solver by itself.

    \b
    Example:
      libmgen solve lawson "abs(x)" --on -1:1 --degree 8/8
    """
