"""The layout of NAME.json. What is read is checked, since it may come from anyone."""

import json
import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, TypeVar, get_args

from libmgen._exact import from_hex, to_hex
from libmgen.certify.certificate import Cell, Certificate
from libmgen.certify.staged.steps import StagedCertificate
from libmgen.emit._render import LICENCE_LINE
from libmgen.emit.c import check_name
from libmgen.emit.c_editions import C_EDITIONS
from libmgen.errors import InputError
from libmgen.formats import BINARY32, Format, get_format
from libmgen.kernel.kernel import CORRECT_ROUNDING, Bound, Evidence, Kernel, Outside, Unit
from libmgen.kernel.program import Kind, Node, Op, Program, Special, Table, Type
from libmgen.kernel.trace import successor
from libmgen.kernel.validation import validate
from libmgen.store.proof_codec import decode_proof, encode_proof
from libmgen.store.record import Record

FORMAT_VERSION = 1

_T = TypeVar("_T")


def encode(record: Record, hashes: Mapping[str, str]) -> str:
    kernel, bound = record.kernel, record.certificate.bound
    document = {
        "format_version": FORMAT_VERSION,
        **({"licence": LICENCE_LINE} if record.c_edition >= 3 else {}),
        "request": record.request,
        "fingerprint": record.fingerprint,
        "function": record.function,
        "bound": bound.as_json(),
        "explanation": record.explanation,
        "kernel": {
            "name": kernel.name,
            "format": kernel.program.format.name,
            "lo": to_hex(kernel.lo),
            "hi": to_hex(kernel.hi),
            "outside": kernel.outside,
            "breaks": [to_hex(point) for point in kernel.breaks],
            "nodes": [_encode_node(node) for node in kernel.program.nodes],
            "outputs": kernel.program.outputs,
            "tables": [_encode_table(table) for table in kernel.program.tables],
        },
        "cases": [[_encode_cell(cell) for cell in cells] for cells in record.certificate.cases],
    }
    if record.c_edition > 1:
        document["c_edition"] = record.c_edition
    if isinstance(record.certificate, StagedCertificate):
        document["proof"] = encode_proof(record.certificate)
    return _laid_out(document | {"files": hashes}, "") + "\n"


def decode(text: str) -> tuple[Record, dict[str, str]]:
    """The record, and the SHA-256 of each file that was written beside it."""
    try:
        document = json.loads(text)
        version = _typed(document["format_version"], int)
        if version != FORMAT_VERSION:
            raise InputError(f"format_version {version!r} needs a newer libmgen")
        kernel = _decode_kernel(document["kernel"])
        stated = document["bound"]
        unit, evidence = _one_of(stated["unit"], Unit), _one_of(stated["evidence"], Evidence)
        correct = _typed(stated.get("correctly_rounded", False), bool)
        bound = Bound(Fraction(_typed(stated["value"], float, int)), unit, evidence, correct)
        if kernel.program.arity > 1:
            certificate = _sampled_certificate(kernel, bound)
        elif correct:
            certificate = _exhaustive_certificate(kernel, bound)
        elif "proof" in document:
            certificate = decode_proof(document["proof"], kernel, bound)
        else:
            certificate = Certificate(bound, _decode_cases(document["cases"], kernel))
        explanation = tuple(_typed(line, str) for line in document["explanation"])
        function, request = _typed(document["function"], str), _typed(document["request"], dict)
        hashes = {_file_name(name): _typed(h, str) for name, h in document["files"].items()}
        fingerprint = _typed(document["fingerprint"], str)
        if (edition := _typed(document.get("c_edition", 1), int)) not in C_EDITIONS:
            raise InputError(f"c_edition {edition} needs a newer libmgen")
        record = Record(request, fingerprint, function, kernel, certificate, explanation, edition)
        return record, hashes
    except json.JSONDecodeError as error:
        raise InputError(f"not JSON: {error}") from None
    except KeyError as error:
        raise InputError(f"not a libmgen kernel: the key {error} is missing") from None
    except (
        TypeError,
        ValueError,
        LookupError,
        AttributeError,
        ArithmeticError,
        RecursionError,
    ) as e:
        raise InputError(f"not a libmgen kernel: {e}") from None


def _sampled_certificate(kernel: Kernel, bound: Bound) -> Certificate:
    most = kernel.program.format.max_finite
    if bound.correctly_rounded or (bound.unit, bound.evidence, kernel.lo, kernel.hi) != (
        "ulp",
        "sampled",
        -most,
        most,
    ):
        raise ValueError("a kernel of two arguments has a sampled bound in ULP, for all inputs")
    return Certificate(bound, ())


def _exhaustive_certificate(kernel: Kernel, bound: Bound) -> Certificate:
    if bound != CORRECT_ROUNDING or not BINARY32.includes(kernel.program.format):
        raise ValueError("correct rounding is an exhaustive bound of 0.5 ULP, up to binary32")
    return Certificate(bound, ())


def _encode_node(node: Node) -> dict[str, object]:
    value = to_hex(node.value) if isinstance(node.value, Fraction) else node.value
    fields = {"op": node.op, "type": str(node.type), "args": node.args, "value": value}
    fields |= {"name": node.name, "note": node.note}
    return {key: item for key, item in fields.items() if item not in (None, "", ())}


def _decode_type(name: str) -> Type:
    return Kind(name) if name in set(Kind) else get_format(name)


def _decode_node(fields: dict[str, Any]) -> Node:
    type = _decode_type(fields["type"])
    value = fields.get("value")
    if isinstance(value, str):
        value = Special(value) if value in set(Special) else from_hex(value)
    elif isinstance(value, list):
        table, column = (_typed(item, int) for item in value)
        value = table, column
    elif value is not None:
        value = _typed(value, int)
    args = tuple(_typed(arg, int) for arg in fields.get("args", ()))
    name, note = _word(fields.get("name", "")), _typed(fields.get("note", ""), str)
    return Node(Op(fields["op"]), type, args, value, name, note)


def _encode_table(table: Table) -> dict[str, object]:
    whole = isinstance(table.format, Kind)
    rows = [[hex(int(v)) if whole else to_hex(Fraction(v)) for v in row] for row in table.rows]
    return {"name": table.name, "format": str(table.format), "columns": table.columns, "rows": rows}


def _decode_table(fields: dict[str, Any]) -> Table:
    type = _decode_type(fields["format"])
    whole = isinstance(type, Kind)
    rows = tuple(tuple(int(v, 16) if whole else from_hex(v) for v in row) for row in fields["rows"])
    columns = tuple(map(_word, fields["columns"]))
    return Table(_word(fields["name"]), type, columns, rows)


def _decode_kernel(fields: dict[str, Any]) -> Kernel:
    format = get_format(fields["format"])
    nodes, tables = map(_decode_node, fields["nodes"]), map(_decode_table, fields["tables"])
    outputs = tuple(_typed(output, int) for output in fields["outputs"])
    program = Program(format, tuple(nodes), outputs, tuple(tables))
    validate(program)
    check_name(fields["name"])
    lo, hi, *breaks = (
        _number(text, format) for text in (fields["lo"], fields["hi"], *fields["breaks"])
    )
    if lo > hi:
        raise ValueError("the interval is empty")
    outside = _one_of(fields["outside"], Outside)
    return Kernel(fields["name"], program, lo, hi, tuple(breaks), outside)


def _encode_cell(cell: Cell) -> dict[str, object]:
    claims = {"to": cell.hi, "evaluation": cell.evaluation, "approximation": cell.approximation}
    optional = {
        "floor": cell.floor and to_hex(cell.floor),
        "power": cell.power,
        "normal": cell.normal,
    }
    fields: dict[str, object] = {key: to_hex(value) for key, value in claims.items()}
    return fields | {key: value for key, value in optional.items() if value}


def _decode_cases(
    cases: list[list[dict[str, Any]]], kernel: Kernel
) -> tuple[tuple[Cell, ...], ...]:
    """Each cell starts where the last one ended, so none of the interval can be left out."""
    format, lo, hi = kernel.program.format, kernel.lo, None
    decoded = []
    for case in cases:
        cells = []
        for fields in case:
            hi = _number(fields["to"], format)
            claims = [from_hex(fields[key]) for key in ("evaluation", "approximation")]
            floor, power = from_hex(fields.get("floor", "0x0")), _typed(fields.get("power", 0), int)
            if hi < lo or min(*claims, floor) < 0 or abs(power) > 1000:
                raise ValueError(f"the cell that ends at {fields['to']} makes no sense")
            normal = _typed(fields.get("normal", False), bool)
            cells.append(Cell(lo, hi, claims[0], claims[1], floor, power, normal))
            lo = successor(format, hi)
        decoded.append(tuple(cells))
    if hi != kernel.hi or not all(decoded):
        raise ValueError("its cases do not cover its interval")
    return tuple(decoded)


def _number(text: str, format: Format) -> Fraction:
    value = from_hex(text)
    if not format.holds(value):
        raise ValueError(f"{text} is not a {format} number")
    return value


def _typed(value: object, kind: type[_T], *also: type) -> _T:
    if type(value) not in (kind, *also):
        raise TypeError(f"{value!r:.40} is not of type {kind.__name__}")
    return value  # type: ignore[return-value]


def _one_of(value: object, literal: object) -> Any:
    if value not in get_args(literal):
        raise ValueError(f"{value!r:.40} is not one of {', '.join(get_args(literal))}")
    return value


def _word(text: str) -> str:
    if not re.fullmatch(r"\w*", text, re.ASCII):
        raise ValueError(f"{text!r:.40} is not a name")
    return text


def _file_name(text: str) -> str:
    if not re.fullmatch(r"\w+(\.\d+)?\.(c|h|gappa|sollya)", text, re.ASCII):
        raise ValueError(f"{text!r:.40} is not the name of a generated file")
    return text


def _laid_out(value: object, indent: str) -> str:
    """JSON with one node, row or cell on each line."""
    inner = indent + "  "
    if isinstance(value, Mapping) and (len(indent) <= 2 or "rows" in value) and value:
        lines = [f"{json.dumps(key)}: {_laid_out(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(inner + line for line in lines) + f"\n{indent}}}"
    if isinstance(value, list | tuple) and any(isinstance(item, dict | list) for item in value):
        return "[\n" + ",\n".join(inner + _laid_out(item, inner) for item in value) + f"\n{indent}]"
    return json.dumps(value)
