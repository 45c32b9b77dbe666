"""Shows the user how each formula and table was read."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

from libmgen._text import READINGS
from libmgen.cli._common import print_note

if TYPE_CHECKING:
    from libmgen.store import Record


class _Collector(logging.Handler):
    def __init__(self, for_a_program: bool) -> None:
        super().__init__()
        self.for_a_program = for_a_program
        self.lines: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        line = _printable(record.getMessage())
        if self.for_a_program:
            print_note(line)
        else:
            self.lines.append(line)


@contextmanager
def readings(for_a_program: bool) -> Iterator[list[str]]:
    """Gathers lines for the command to print with its result.

    They go to standard error instead if the output is for a program, or if there is no result.
    """
    collector, level = _Collector(for_a_program), READINGS.level
    READINGS.addHandler(collector)
    READINGS.setLevel(logging.INFO)
    try:
        yield collector.lines
    except BaseException:
        for line in collector.lines:
            print_note(line)
        raise
    finally:
        READINGS.setLevel(level)
        READINGS.removeHandler(collector)


def show_formulas(formula: str | None, weight: str | None = None) -> None:
    from libmgen.formula.parser import read_formula

    for role, text in (("formula", formula), ("weight", weight)):
        if text is not None:
            read_formula(text).show(role)


def beyond_title(lines: list[str], function: str) -> list[str]:
    """The lines that say more than a title with this formula in it."""
    return [line for line in lines if line != f"Read the formula as {function}"]


def show_stored(record: "Record", for_a_program: bool) -> None:
    line = _printable(f"{record.kernel.name} computes {record.function}")
    if for_a_program:
        print_note(line)
    else:
        click.echo(line)


def _printable(line: str) -> str:
    return "".join(c if c.isprintable() else " " for c in line)
