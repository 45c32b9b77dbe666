"""A kernel program as C: a scalar function, and an array function for each instruction set."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from libmgen.emit._render import render
from libmgen.emit.c_editions import C_EDITION
from libmgen.emit.c_listing import lay_out
from libmgen.emit.c_mpfr import MpfrWriter, table_definition
from libmgen.emit.c_names import Names, check_name
from libmgen.emit.c_scalar import ScalarWriter
from libmgen.emit.c_tables import store_tables
from libmgen.emit.c_targets import INSTRUCTION_SETS, InstructionSet
from libmgen.emit.c_text import (
    INTERFACE_TYPES,
    VALUE_TYPES,
    break_lines,
    opening_comment,
)
from libmgen.emit.c_vector import VectorWriter, can_vectorise
from libmgen.errors import InputError
from libmgen.formats import BINARY64, DOUBLE_DOUBLE, EXTENDED, HALF_FORMATS, Format
from libmgen.kernel.program import ARITHMETIC, INPUTS, Op, Program

__all__ = [
    "CSource",
    "check_name",
    "emit_c",
    "emit_driver",
    "emit_function",
    "finished",
    "takes_mpfr",
    "template_values",
]

_OWN_LOCALS = ("argument", "result", "saved_emin", "saved_emax", "ternary", "v")


@dataclass(frozen=True)
class CSource:
    source: str
    header: str
    libraries: tuple[str, ...]
    arity: int = 1


def emit_c(
    program: Program, name: str, summary: Sequence[str], edition: int = C_EDITION
) -> CSource:
    """NAME.c and NAME.h, with the summary's lines in their opening comments."""
    values = template_values(program, name, INSTRUCTION_SETS, edition)
    values["comment"] = opening_comment(summary or [name])
    return CSource(
        finished(render("c/kernel.c.j2", **values)),
        finished(render("c/kernel.h.j2", **values)),
        ("mpfr", "gmp", "m") if needs_mpfr(program) else ("m",),
        program.arity,
    )


def emit_function(program: Program, name: str) -> str:
    """The scalar function and no more than it needs, ready to paste."""
    return finished(render("c/function.c.j2", **template_values(program, name, ())))


def emit_driver(name: str, format: Format, arity: int = 1) -> str:
    """NAME_driver, through which Python calls the scalar function."""
    type = INTERFACE_TYPES.get(format)
    return render("c/driver.c.j2", name=name, format=format, type=type, arguments="xy"[:arity])


def takes_mpfr(format: Format) -> bool:
    """Whether the argument and the result are of type mpfr_t."""
    return format not in INTERFACE_TYPES


def needs_mpfr(program: Program) -> bool:
    """Whether the program has a type or an operation that C lacks."""
    return any(
        node.type not in VALUE_TYPES
        or (
            node.op in ARITHMETIC - {Op.CONVERT}
            and (
                node.type in HALF_FORMATS
                or any(program.nodes[arg].type != node.type for arg in node.args)
            )
        )
        for node in program.nodes
    )


def template_values(
    program: Program, name: str, targets: Sequence[InstructionSet], edition: int = C_EDITION
) -> dict[str, object]:
    check_name(name)
    _check_outputs(program)
    on_mpfr = needs_mpfr(program)
    if on_mpfr and program.arity > 1:
        raise InputError("a kernel of two arguments must use only the arithmetic that C has")
    if on_mpfr or not can_vectorise(program):
        targets = ()
    scope = Names([*_OWN_LOCALS, *["w"] * (program.arity > 1)], kernel=name)
    listing = lay_out(program, scope, fold=not on_mpfr)
    tables = store_tables(listing.program, name, scope, targets)
    scalar = (MpfrWriter if on_mpfr else ScalarWriter)(listing, name, tables)
    body = scalar.body()
    vectors = [VectorWriter(listing, name, tables, target, scope.copy()) for target in targets]
    formats = {node.type for node in program.nodes if isinstance(node.type, Format)}
    return {
        "edition": edition,
        "name": name,
        "format": program.format,
        "type": INTERFACE_TYPES.get(program.format),
        "formats": sorted(formats, key=lambda format: (format.precision, format.name)),
        "on_mpfr": on_mpfr,
        "extended": EXTENDED in formats,
        "tables": [table_definition(table) for table in tables.values()],
        "arguments": _argument_names(program),
        "out": "z" if program.arity > 1 else "y",
        "parameters": scalar.parameters(),
        "body": body,
        "branches": bool(listing.branches),
        "helpers": _helpers(name, body),
        "vectors": [(vector, _helpers(name, vector.body)) for vector in vectors],
    }


def _argument_names(program: Program) -> list[str]:
    """What the interface calls them: x and y, in the program's order if it has those names."""
    given = [node.name for node in program.nodes if node.op in INPUTS]
    return given if program.arity > 1 and given == ["y", "x"] else ["x", "y"][: program.arity]


def _check_outputs(program: Program) -> None:
    paired = program.format == DOUBLE_DOUBLE
    types = [program.nodes[place].type for place in program.outputs]
    if types not in ([[BINARY64], [BINARY64] * 2] if paired else [[program.format]]):
        raise ValueError(f"a {program.format} kernel cannot return {', '.join(map(str, types))}")


def _helpers(name: str, body: Sequence[str]) -> list[str]:
    """The helper functions that the lines call, without the kernel's prefix."""
    code = re.sub(r"/\*.*?\*/", "", "\n".join(body), flags=re.DOTALL)
    return sorted(set(re.findall(rf"\b{name}_(\w+)\(", code)))


def finished(text: str) -> str:
    """Without stray blank lines, and within the width."""
    text = re.sub(r"\n{3,}", "\n\n", re.sub(r"[ ]+\n", "\n", text))
    return break_lines(text.replace("\n{\n\n", "\n{\n").strip("\n") + "\n")
