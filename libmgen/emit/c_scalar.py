"""The body of the scalar function, in native C."""

from typing import cast

from libmgen.emit.c_listing import Listing
from libmgen.emit.c_tables import StoredTable
from libmgen.emit.c_text import (
    HALF_FORMATS,
    MATH_SUFFIXES,
    VALUE_TYPES,
    fill,
    infix,
    literal,
)
from libmgen.formats import DOUBLE_DOUBLE
from libmgen.kernel.program import Kind, Node, Op

OPERATORS = {Op.ADD: "+", Op.SUB: "-", Op.MUL: "*", Op.DIV: "/"}
INTEGER_PATTERNS = {
    Op.MIN: "{0} < {1} ? {0} : {1}",
    Op.MAX: "{0} > {1} ? {0} : {1}",
    Op.LT: "{0} < {1}",
    Op.LE: "{0} <= {1}",
    Op.EQ: "{0} == {1}",
    Op.BOTH: "{0} & {1}",
    Op.SELECT: "{0} ? {1} : {2}",
    Op.IADD: "{0} + {1}",
    Op.ISUB: "{0} - {1}",
    Op.IAND: "{0} & {1}",
    Op.SHR: "{0} >> {value}",
}
_PATTERNS = INTEGER_PATTERNS | {
    Op.FMA: "fma{f}({0}, {1}, {2})",
    Op.SQRT: "{name}_sqrt{f}({0})",
    Op.NEG: "-{0}",
    Op.ABS: "fabs{f}({0})",
    Op.MIN: "{name}_min{f}({0}, {1})",
    Op.MAX: "{name}_max{f}({0}, {1})",
    Op.FLIPSIGN: "{name}_flipsign{f}({0}, {1})",
    Op.SELECT: "{name}_select{f}({0}, {1}, {2})",
    Op.BITS: "{name}_bits{f}({0})",
}


class Writer:
    """What every function body is written from."""

    def __init__(self, listing: Listing, name: str, tables: dict[int, StoredTable]) -> None:
        self._listing = listing
        self._program = listing.program
        self._nodes = listing.program.nodes
        self._name = name
        self._tables = tables


class ScalarWriter(Writer):
    def parameter(self) -> str:
        if self._program.format == DOUBLE_DOUBLE or self._program.format in HALF_FORMATS:
            return "argument"
        return next(self._listing.names[p] for p, n in enumerate(self._nodes) if n.op is Op.INPUT)

    def body(self) -> list[str]:
        listing = self._listing
        lines = [
            f"const {VALUE_TYPES[node.type]} {listing.names[p]} = {literal(node.value, node.type)};"
            for p, node in ((p, self._nodes[p]) for p in listing.constants)
        ]
        lines += ["", *self._inputs()]
        for statement in listing.statements:
            place = statement.place
            type = f"{VALUE_TYPES[self._nodes[place].type]} " if statement.declares else ""
            lines += [*statement.heading, f"{type}{listing.names[place]} = {self._value(place)};"]
        return [*lines, *listing.closing, self._result()]

    def _inputs(self) -> list[str]:
        format, lines = self._program.format, []
        for place, node in enumerate(self._nodes):
            if node.op not in (Op.INPUT, Op.INPUT_LOW):
                continue
            name = self._listing.names[place]
            if format == DOUBLE_DOUBLE:
                lines.append(f"double {name} = argument.{'hi' if node.op is Op.INPUT else 'lo'};")
            elif format in HALF_FORMATS:
                lines.append(f"float {name} = {self._name}_from_{format}(argument);")
            if place in self._listing.unused:
                lines.append(f"(void){name};")
        return lines

    def _result(self) -> str:
        format = self._program.format
        words = [self._operand(place) for place in self._program.outputs]
        if format == DOUBLE_DOUBLE:
            return f"return (libmgen_dd){{ {words[0]}, {words[1] if words[1:] else '0.0'} }};"
        if format in HALF_FORMATS:
            return f"return {self._name}_to_{format}({words[0]});"
        return f"return {words[0]};"

    def _operand(self, place: int) -> str:
        return self._listing.names.get(place) or self._value(place)

    def _value(self, place: int) -> str:
        node = self._nodes[place]
        text = self._operation(node, [self._operand(arg) for arg in node.args])
        if place in self._listing.fenced:
            return f"{self._name}_rounded{_suffix(node)}({text})"
        return text

    def _operation(self, node: Node, operands: list[str]) -> str:
        if node.op is Op.CONST:
            text = literal(node.value, node.type, decimal=True)
            return f"UINT64_C({text[:-1]})" if node.type is Kind.U64 else text
        if node.op in OPERATORS:
            return infix(OPERATORS[node.op], *operands)
        if node.op is Op.LOOKUP:
            table, column = cast(tuple[int, int], node.value)
            return self._tables[table].entry(operands[0], column)
        source = self._nodes[node.args[-1]]
        if node.op is Op.CONVERT:
            if node.type in HALF_FORMATS:
                wide = "l" if _suffix(source) == "l" else ""
                return f"{self._name}_round_{node.type}{wide}({operands[0]})"
            return fill("({type}){0}", *operands, type=VALUE_TYPES[node.type])
        patterns = INTEGER_PATTERNS if isinstance(source.type, Kind) else _PATTERNS
        return fill(
            patterns[node.op], *operands, name=self._name, f=_suffix(source), value=node.value
        )


def _suffix(node: Node) -> str:
    return MATH_SUFFIXES.get(VALUE_TYPES[node.type], "")
