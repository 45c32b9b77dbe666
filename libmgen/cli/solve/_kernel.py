"""The options with which a solver's result also becomes a C kernel."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import click

from libmgen.errors import InputError


class HasFormula(Protocol):
    @property
    def formula(self) -> str: ...


@dataclass(frozen=True)
class KernelOrder:
    """The kernel options that were given, as arguments of `build`; empty if none is wanted."""

    options: Mapping[str, str]

    def fulfil(self, result: HasFormula, on: tuple[float, float] | None) -> dict[str, Any]:
        """Write the kernel, if one is wanted; `on` is its interval unless the user gave one.

        Returns the "formula" and "kernel" entries of the command's JSON.
        """
        if not self.options:
            try:
                return {"formula": result.formula}
            except InputError:
                return {"formula": None}
        from libmgen.api.build import build

        formula = result.formula
        options: dict[str, Any] = {"on": on, **self.options}
        if options["on"] is None:
            raise InputError("say where the kernel is to work: --on LO:HI")
        directory = options.pop("output", ".")
        try:
            built = build(formula, **options)
        except InputError as error:
            raise InputError(f"no kernel for this result: {error}") from None
        bound = built.bound
        kernel = {
            "name": built.name,
            "path": str(built.write(directory)),
            "bound": {"value": float(bound.value), "unit": bound.unit, "evidence": bound.evidence},
            "summary": f"error {bound}",
        }
        return {"formula": formula, "kernel": kernel}


def kernel_lines(entries: Mapping[str, Any]) -> list[str]:
    """What to print about the entries that `KernelOrder.fulfil` returned."""
    if (kernel := entries.get("kernel")) is None:
        return []
    stem = kernel["path"].removesuffix(".json")
    return [
        "",
        f"{kernel['name']}: {kernel['summary']}, against this result",
        f"Wrote {stem}.c, {stem}.h, {stem}.json and the proof scripts.",
    ]


_TARGETS = ("ulp", "abs", "rel")
_DEFAULT_ULP = "4"
_KERNEL_OPTIONS = {
    "name": ("NAME", "Also write the result as a C kernel of this name, with its certificate."),
    "output": ("DIR", "Where the kernel's files go.  [default: .]"),
    "format": ("NAME", "The kernel's floating-point format.  [default: binary32]"),
    "ulp": ("U", f"The kernel's target in units in the last place.  [default: {_DEFAULT_ULP}]"),
    "abs": ("E", "Or its absolute error."),
    "rel": ("E", "Or its relative error."),
}

_Command = Callable[..., Any]


def kernel_options(default_on: str | None) -> Callable[[_Command], _Command]:
    """Adds the options of a kernel, and hands them to the command as `kernel`, a KernelOrder.

    `default_on` describes the default interval; it is None if the command has its own --on.
    """
    options = dict(_KERNEL_OPTIONS)
    if default_on is not None:
        options["on"] = ("LO:HI", f"The kernel's interval.  [default: {default_on}]")

    def decorate(command: _Command) -> _Command:
        @functools.wraps(command)
        def run(**arguments: Any) -> Any:
            given = {key: arguments.pop(f"kernel_{key}") for key in options}
            order = _order({key: value for key, value in given.items() if value is not None})
            return command(kernel=order, **arguments)

        decorated: _Command = run
        for key, (metavar, text) in reversed(options.items()):
            flags = [f"--{key}", *["-o"] * (key == "output"), f"kernel_{key}"]
            decorated = click.option(*flags, metavar=metavar, help=text)(decorated)
        return decorated

    return decorate


def _order(given: dict[str, Any]) -> KernelOrder:
    if not given:
        return KernelOrder({})
    if "name" not in given and "output" not in given:
        raise InputError(f"--{next(iter(given))} is for a C kernel; give it a --name too")
    from libmgen.api._tree import require_writable
    from libmgen.api.request import Request

    defaults = {"name": "kernel"} | ({} if given.keys() & _TARGETS else {"ulp": _DEFAULT_ULP})
    given = defaults | given
    # Refuses a bad name, format or target before the solver runs.
    Request(formula="x", **{key: value for key, value in given.items() if key != "output"})
    require_writable(Path(given.get("output", ".")))
    return KernelOrder(given)
