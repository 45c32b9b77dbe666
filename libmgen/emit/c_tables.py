"""How tables are stored and how vector code reads them."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from fractions import Fraction
from typing import cast

from libmgen.emit._render import render
from libmgen.emit.c_names import Names, identifier
from libmgen.emit.c_targets import INSTRUCTION_SETS, InstructionSet
from libmgen.emit.c_text import VALUE_TYPES, WIDTH, literal
from libmgen.formats import BINARY32, BINARY64, Format
from libmgen.kernel.program import INTEGER_BITS, Op, Program, Type

_ENTRY_BYTES = {"float": 4, "double": 8, "long double": 16, "uint32_t": 4, "uint64_t": 8}


class TableMethod(StrEnum):
    PERMUTE = "permute"  # each column lies in registers
    TRANSPOSE = "transpose"  # each lane loads its row, and shuffles turn rows into columns
    GATHER = "gather"
    SCALAR = "scalar"  # there is no vector code for this format


def table_method(format: Type, rows: int, columns: int, target: InstructionSet) -> TableMethod:
    """How the target reads `columns` entries at one row."""
    if format not in (BINARY32, BINARY64, *INTEGER_BITS):
        return TableMethod.SCALAR
    # A lone column has no neighbours to share the cost of finding each lane's row.
    if rows <= target.most_permuted[8 * entry_bytes(format)] * (2 if columns == 1 else 1):
        return TableMethod.PERMUTE
    return TableMethod.GATHER if columns == 1 else TableMethod.TRANSPOSE


def table_bytes(format: Type, rows: int, columns: int, target: InstructionSet | None = None) -> int:
    """The data compiled for a target, padding included; with no target, the most of any."""
    if target is None:
        return max(table_bytes(format, rows, columns, each) for each in INSTRUCTION_SETS)
    by_columns = _permuted_by_all(format, rows, columns, INSTRUCTION_SETS)
    length = 0 if by_columns else rows + _spare_rows(format, rows, columns, INSTRUCTION_SETS)
    if table_method(format, rows, columns, target) is TableMethod.PERMUTE:
        length += column_length(format, rows)
    return length * columns * entry_bytes(format)


def row_pieces(format: Type, columns: int, target: InstructionSet) -> list[range]:
    """The columns of each load from a row. The last overlaps the one before it if it can."""
    lengths = [size // entry_bytes(format) for size in target.row_load_bytes]
    pieces, done = [], 0
    while done < columns:
        length = next((n for n in lengths if n >= columns - done), lengths[-1])
        start = max(min(done, columns - length), 0)
        done = start + length
        pieces.append(range(start, done))
    return pieces


def entry_bytes(format: Type) -> int:
    """A format with no C type is stored as text: a pointer and its hexadecimal digits."""
    if format in VALUE_TYPES:
        return _ENTRY_BYTES[VALUE_TYPES[format]]
    return 8 + cast(Format, format).precision // 4 + 12


def column_length(format: Type, rows: int) -> int:
    """A permuted column fills 32 bytes, or whole lines of 64."""
    unit = (32 if rows * entry_bytes(format) <= 32 else 64) // entry_bytes(format)
    return -(-rows // unit) * unit


@dataclass(frozen=True)
class StoredTable:
    """The columns that a program reads, as an array of rows or as a structure of columns."""

    name: str
    format: Type
    members: dict[int, str]  # by the column's place in the program's table
    rows: tuple[tuple[Fraction | int, ...], ...]
    by_columns: bool
    spare_rows: int

    def method(self, target: InstructionSet) -> TableMethod:
        return table_method(self.format, len(self.rows), len(self.members), target)

    def entry(self, row: str, column: int) -> str:
        member = self.members[column]
        return f"{self.name}.{member}[{row}]" if self.by_columns else f"{self.name}[{row}].{member}"

    def definition(self) -> str:
        if self.by_columns:
            return self.columns_definition(self.name)
        rows = [[literal(value, self.format) for value in row] for row in self.rows]
        if len(self.members) == 1:
            lines = _packed([f"{{ {row[0]} }}" for row in rows], 2)
        else:
            lines = [line for row in rows for line in braced("", row)]
        return render(
            "c/table_rows.j2", table=self, type=VALUE_TYPES[self.format], lines=lines, rows=rows
        )

    def columns_definition(self, name: str) -> str:
        lines = [
            line
            for member, values in zip(
                self.members.values(), zip(*self.rows, strict=True), strict=True
            )
            for line in braced(f".{member} = ", [literal(value, self.format) for value in values])
        ]
        length = column_length(self.format, len(self.rows))
        return render(
            "c/table_columns.j2",
            name=name,
            type=VALUE_TYPES[self.format],
            members=[f"{member}[{length}]" for member in self.members.values()],
            lines=lines,
        )


def store_tables(
    program: Program, name: str, scope: Names, targets: Sequence[InstructionSet]
) -> dict[int, StoredTable]:
    """The tables that the program reads, by their place in it."""
    read = {cast(tuple[int, int], node.value) for node in program.nodes if node.op is Op.LOOKUP}
    stored = {}
    for place in sorted({table for table, _ in read}):
        table, members = program.tables[place], Names()
        columns = sorted(column for owner, column in read if owner == place)
        shape = (table.format, len(table.rows), len(columns), targets)
        stored[place] = StoredTable(
            scope.fresh(f"{name}_{identifier(table.name, 'table')}"),
            table.format,
            {c: members.fresh(identifier(table.columns[c], "entry")) for c in columns},
            tuple(tuple(row[column] for column in columns) for row in table.rows),
            _permuted_by_all(*shape),
            _spare_rows(*shape),
        )
    return stored


def braced(prefix: str, items: Sequence[str]) -> list[str]:
    """The lines of one initialiser within another."""
    opening = f"  {prefix}{{ "
    lines = _packed(items, len(opening))
    lines[0] = opening + lines[0].lstrip()
    lines[-1] = lines[-1].removesuffix(",") + " },"
    return lines


def _packed(items: Sequence[str], indent: int) -> list[str]:
    count = max((WIDTH - indent - 1) // (max(map(len, items)) + 2), 1)
    return [
        " " * indent + ", ".join(items[start : start + count]) + ","
        for start in range(0, len(items), count)
    ]


def _permuted_by_all(
    format: Type, rows: int, columns: int, targets: Sequence[InstructionSet]
) -> bool:
    methods = {table_method(format, rows, columns, target) for target in targets}
    return methods == {TableMethod.PERMUTE}


def _spare_rows(format: Type, rows: int, columns: int, targets: Sequence[InstructionSet]) -> int:
    """Rows of zeros at the end, for a load that is longer than a row."""
    ends = [
        row_pieces(format, columns, target)[-1].stop
        for target in targets
        if table_method(format, rows, columns, target) is TableMethod.TRANSPOSE
    ]
    return (max(ends, default=1) - 1) // columns
