"""Predicts what a program costs. `benchmarks/calibrate.py` fits the weights to real timings."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache

from libmgen.emit.c_tables import TableMethod, entry_bytes, row_pieces, table_bytes, table_method
from libmgen.emit.c_targets import INSTRUCTION_SETS, InstructionSet
from libmgen.formats import BINARY32, BINARY64, Format
from libmgen.kernel.program import Kind, Node, Op, Program, Type
from libmgen.plan.target import Preferences

# Nanoseconds an element, for each unit of the features below. In the timed kernels a square root
# hides behind other work, so it is charged as the division whose unit it shares.
THROUGHPUT = {
    "avx2": {
        "arithmetic": 0.0149, "logic": 0.0289, "convert": 0.0219, "divide": 0.055, "root": 0.055,
        "permute": 0.019, "row": 0.2219, "transpose": 0.2321, "gather": 0.4882, "far": 0.0005,
    },
    "avx512": {
        "arithmetic": 0.0142, "logic": 0.0198, "convert": 0.0385, "divide": 0.0546, "root": 0.0546,
        "permute": 0.0097, "row": 0.2018, "transpose": 0.1997, "gather": 0.262, "far": 0.0162,
    },
}  # fmt: skip
# Nanoseconds for each operation on the longest chain of the scalar function.
LATENCY = {
    "call": 1.2339, "arithmetic": 1.1833, "logic": 0.6507, "convert": 1.0554, "divide": 4.5602,
    "root": 9.271, "bits": 0.1448, "lookup": 1.9763,
}  # fmt: skip

_FIRST_CACHE_BYTES = 24 * 1024
_CODE_BYTES_PER_OPERATION = 16
_SLOW_FORMAT = 20  # a format with no vector code
_KINDS = {
    **dict.fromkeys((Op.ADD, Op.SUB, Op.MUL, Op.FMA, Op.RESIDUAL), "arithmetic"),
    Op.CONVERT: "convert",
    Op.DIV: "divide",
    Op.SQRT: "root",
    Op.BITS: "bits",
    Op.LOOKUP: "lookup",
}
_FREE = (Op.INPUT, Op.INPUT_LOW, Op.CONST)

TableShape = tuple[Type, int, int]  # rows, then the columns that are read


@dataclass(frozen=True)
class Profile:
    """`work` counts operations in units of one on 32-bit lanes; `chain` is the longest chain."""

    nodes: int
    work: Counter[str]
    chain: Counter[str]
    tables: tuple[TableShape, ...]

    def with_rows(self, rows: int) -> "Profile":
        return replace(self, tables=tuple((fmt, rows, columns) for fmt, _, columns in self.tables))

    def table_bytes(self) -> int:
        return sum(map(_table_bytes, self.tables))

    def throughput(self, target: InstructionSet) -> Counter[str]:
        return sum((_table_work(table, target) for table in self.tables), self.work)

    def nanoseconds(self, preferences: Preferences) -> float:
        if preferences.optimize == "latency":
            return _weighted(self.chain, LATENCY)
        times = [
            _weighted(self.throughput(target), THROUGHPUT[target.name])
            for target in INSTRUCTION_SETS
            if target.name in THROUGHPUT and preferences.isa in ("any", target.name)
        ]
        return sum(times) / len(times)

    def cost(self, preferences: Preferences) -> float:
        """Comparable under the same preferences; infinite if the tables are too big."""
        size = self.table_bytes()
        if preferences.max_table_bytes is not None and size > preferences.max_table_bytes:
            return float("inf")
        if preferences.optimize == "size":
            return size + _CODE_BYTES_PER_OPERATION * self.nodes
        # Timings have the cache to themselves; in a real program a large table evicts other data.
        return float(self.nanoseconds(preferences) * (1 + size / 2**15) ** 0.5)


def profile(program: Program) -> Profile:
    work = Counter[str]()
    for node in program.nodes:
        kind = _KINDS.get(node.op, "logic")
        if node.op not in _FREE and kind not in ("bits", "lookup"):
            work[kind] += _instructions(program, node) * _width(program, node)
    read = {node.value for node in program.nodes if node.op is Op.LOOKUP}
    columns = Counter(place[0] for place in read if isinstance(place, tuple))
    tables = ((program.tables[t], count) for t, count in sorted(columns.items()))
    shapes = tuple((table.format, len(table.rows), count) for table, count in tables)
    return Profile(len(program.nodes), work, _longest_chain(program), shapes)


@cache
def _table_bytes(table: TableShape) -> int:
    return table_bytes(*table)


@cache
def _table_work(table: TableShape, target: InstructionSet) -> Counter[str]:
    format, rows, columns = table
    method, entry = table_method(format, rows, columns, target), entry_bytes(format)
    work = Counter[str]()
    if method is TableMethod.PERMUTE:
        work["permute"] = columns * -(-8 * entry * rows // target.register_bits) * entry // 4
    elif method is TableMethod.TRANSPOSE:
        work["row"] = 1
        work["transpose"] = sum(map(len, row_pieces(format, columns, target))) * entry // 16
    else:
        work["gather"] = columns
    if rows * columns * entry > _FIRST_CACHE_BYTES:
        work["far"] = -(-columns * entry // 16)
    return work


def _longest_chain(program: Program) -> Counter[str]:
    lengths: list[float] = []
    steps: list[tuple[str, int, int | None]] = []
    for node in program.nodes:
        before = max(node.args, key=lengths.__getitem__, default=None)
        kind = _KINDS.get(node.op, "logic")
        count = 0 if node.op in _FREE else min(_instructions(program, node), 4)
        lengths.append(count * LATENCY[kind] + (0 if before is None else lengths[before]))
        steps.append((kind, count, before))
    chain = Counter({"call": 1})
    place: int | None = program.outputs[0]
    while place is not None:
        kind, count, place = steps[place]
        chain[kind] += count
    return chain


def _instructions(program: Program, node: Node) -> int:
    if node.op is Op.RESIDUAL and program.nodes[node.args[0]].op is not Op.MUL:
        return 2 if node.value else 5
    return 1


def _width(program: Program, node: Node) -> int:
    types = [node.type, *(program.nodes[arg].type for arg in node.args)]
    formats = [type for type in types if isinstance(type, Format)]
    if not all(map(BINARY64.includes, formats)):
        return _SLOW_FORMAT
    if Kind.U64 not in types and all(map(BINARY32.includes, formats)):
        return 1
    return 3 if node.op in (Op.DIV, Op.SQRT) else 2


def _weighted(features: Counter[str], weights: Mapping[str, float]) -> float:
    return sum(weights[name] * count for name, count in features.items())
