"""Predicts what a program costs. `benchmarks/calibrate.py` fits the weights to real timings."""

from collections import Counter

from libmgen.emit.c_tables import TableMethod, entry_bytes, row_pieces, table_bytes, table_method
from libmgen.emit.c_targets import INSTRUCTION_SETS, InstructionSet
from libmgen.formats import BINARY32, BINARY64, Format
from libmgen.kernel.program import Kind, Node, Op, Program
from libmgen.plan.target import Preferences

# Nanoseconds an element, for each unit of the features below.
THROUGHPUT = {
    "avx2": {
        "loop": 0.03, "arithmetic": 0.018, "logic": 0.012, "convert": 0.03, "divide": 0.11,
        "root": 0.17, "permute": 0.03, "row": 0.1, "transpose": 0.15, "gather": 0.45, "far": 0.05,
    },
    "avx512": {
        "loop": 0.03, "arithmetic": 0.017, "logic": 0.010, "convert": 0.03, "divide": 0.11,
        "root": 0.17, "permute": 0.015, "row": 0.1, "transpose": 0.15, "gather": 0.45, "far": 0.05,
    },
}  # fmt: skip
# Nanoseconds for each operation on the longest chain of the scalar function.
LATENCY = {
    "call": 2.0, "arithmetic": 1.0, "logic": 0.4, "convert": 1.0, "divide": 3.3, "root": 5.0,
    "bits": 1.2, "lookup": 2.0,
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


def cost(program: Program, preferences: Preferences) -> float:
    """Comparable between programs for the same preferences; infinite if the tables are too big."""
    size = program_table_bytes(program)
    if preferences.max_table_bytes is not None and size > preferences.max_table_bytes:
        return float("inf")
    if preferences.optimize == "size":
        return size + _CODE_BYTES_PER_OPERATION * len(program.nodes)
    # Timings have the cache to themselves; in a real program a large table evicts other data.
    return predicted_nanoseconds(program, preferences) * (1 + size / 2**16) ** 0.5


def predicted_nanoseconds(program: Program, preferences: Preferences) -> float:
    if preferences.optimize == "latency":
        return _weighted(latency_features(program), LATENCY)
    sets = [
        s for s in INSTRUCTION_SETS if s.name in THROUGHPUT and preferences.isa in ("any", s.name)
    ]
    times = [_weighted(throughput_features(program, s), THROUGHPUT[s.name]) for s in sets]
    return sum(times) / len(times)


def program_table_bytes(program: Program) -> int:
    return sum(table_bytes(*shape) for shape in _table_shapes(program))


def throughput_features(program: Program, target: InstructionSet) -> Counter[str]:
    """Operations by kind, in units of one operation on 32-bit lanes."""
    features = Counter({"loop": 1})
    for node in program.nodes:
        kind = _KINDS.get(node.op, "logic")
        if node.op not in _FREE and kind not in ("bits", "lookup"):
            features[kind] += _instructions(program, node) * _width(program, node)
    for format, rows, columns in _table_shapes(program):
        method, entry = table_method(format, rows, columns, target), entry_bytes(format)
        if method is TableMethod.PERMUTE:
            registers = -(-8 * entry * rows // target.register_bits)
            features["permute"] += columns * registers * entry // 4
        elif method is TableMethod.TRANSPOSE:
            features["row"] += 1
            features["transpose"] += (
                sum(map(len, row_pieces(format, columns, target))) * entry // 16
            )
        else:
            features["gather"] += columns
        if rows * columns * entry > _FIRST_CACHE_BYTES:
            features["far"] += -(-columns * entry // 16)
    return features


def latency_features(program: Program) -> Counter[str]:
    """Operations by kind on the longest chain."""
    lengths: list[float] = []
    steps: list[tuple[str, int, int | None]] = []
    for node in program.nodes:
        before = max(node.args, key=lengths.__getitem__, default=None)
        kind = _KINDS.get(node.op, "logic")
        count = 0 if node.op in _FREE else min(_instructions(program, node), 4)
        lengths.append(count * LATENCY[kind] + (0 if before is None else lengths[before]))
        steps.append((kind, count, before))
    features = Counter({"call": 1})
    place: int | None = program.outputs[0]
    while place is not None:
        kind, count, place = steps[place]
        features[kind] += count
    return features


def _table_shapes(program: Program) -> list[tuple[Format, int, int]]:
    read = {node.value for node in program.nodes if node.op is Op.LOOKUP}
    columns = Counter(place[0] for place in read if isinstance(place, tuple))
    return [(program.tables[t].format, len(program.tables[t].rows), n) for t, n in columns.items()]


def _instructions(program: Program, node: Node) -> int:
    if node.op is Op.RESIDUAL and program.nodes[node.args[0]].op is not Op.MUL:
        return 2 if node.value else 5
    return 1


def _width(program: Program, node: Node) -> int:
    types = {node.type, *(program.nodes[arg].type for arg in node.args)}
    if any(isinstance(type, Format) and not BINARY64.includes(type) for type in types):
        return _SLOW_FORMAT
    wide = Kind.U64 in types or any(
        isinstance(t, Format) and not BINARY32.includes(t) for t in types
    )
    return (3 if node.op in (Op.DIV, Op.SQRT) else 2) if wide else 1


def _weighted(features: Counter[str], weights: dict[str, float]) -> float:
    return sum(weights[name] * count for name, count in features.items())
