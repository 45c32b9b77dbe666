"""The command line: one module a command, imported only when that command runs."""

import difflib
import importlib
import json
import sys
from collections.abc import Sequence
from functools import partial
from typing import Any

import click

from libmgen.errors import InputError, LibmgenError

_COMMANDS = (
    "build",
    "check",
    "prove",
    "bench",
    "report",
    "lib",
    "verify",
    "fit",
    "compare",
    "scheme",
    "solve",
    "doctor",
)


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        found: click.Command = importlib.import_module(f"libmgen.cli.{cmd_name}").command
        return found

    def invoke(self, ctx: click.Context) -> Any:
        from libmgen._isolation import run_isolated

        return run_isolated(partial(super().invoke, ctx))

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in _COMMANDS and (close := difflib.get_close_matches(args[0], _COMMANDS, 1)):
            ctx.fail(f"No such command {args[0]!r}. Did you mean {close[0]!r}?")
        return super().resolve_command(ctx, args)


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="libmgen")
def _libmgen() -> None:
    """Generate fast scalar and SIMD C for a formula, with a proved error bound.

    \b
    Example:
      libmgen build "tanh(x)" --on -4:4 --ulp 2 --name my_tanh -o out
    """


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 0 done, 1 missed or failed, 2 bad input."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    try:
        return int(_libmgen.main(words, "libmgen", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
        message, status = error.format_message(), InputError.exit_status
    except (click.Abort, KeyboardInterrupt):
        message, status = _report("interrupted"), 130
    except LibmgenError as error:
        message, status = _report(str(error)), error.exit_status
    except OSError as error:
        message, status = _report(str(error)), InputError.exit_status
    except Exception as error:
        if _follows_interrupt(error):
            message, status = _report("interrupted"), 130
        else:
            message, status = _report(f"internal error, please report it: {error!r}"), 1
    if "--json" in words:
        print(json.dumps({"ok": False, "message": message}))
    return status


def _follows_interrupt(error: BaseException | None) -> bool:
    """An interrupt inside a lock's own code can surface as "release unlocked lock"."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


def _report(message: str) -> str:
    print(f"libmgen: {message}", file=sys.stderr)
    return message
