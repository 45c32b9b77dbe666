"""The layout of a staged proof in NAME.json. What is read is checked, as in codec.py."""

from dataclasses import MISSING, fields
from fractions import Fraction
from typing import Any, Literal, get_args, get_origin, get_type_hints

from libmgen._exact import from_hex, is_dyadic, to_hex
from libmgen.certify.staged.steps import Budget, Proof, StagedCertificate, Step
from libmgen.kernel.kernel import Bound, Kernel

_STEPS = {kind.__name__.lower(): kind for kind in get_args(Step)}
_RANGES = tuple[tuple[Fraction, Fraction], ...]


def encode_proof(certificate: StagedCertificate) -> dict[str, object]:
    proof = certificate.proof
    return {
        "given": proof.given(),
        "budgets": [_encode_budget(budget) for budget in certificate.budgets],
        "goal": _plain(proof.goal),
        "parts": [[_encode_step(step) for step in part] for part in proof.parts],
        "probes": _plain(proof.probes),
        "sampled": _plain(proof.sampled),
    }


def decode_proof(document: dict[str, Any], kernel: Kernel, bound: Bound) -> StagedCertificate:
    parts = tuple(tuple(_decode_step(step, kernel) for step in part) for part in document["parts"])
    goal, probes = (
        _read(document["goal"], Fraction),
        _read(document["probes"], tuple[Fraction, ...]),
    )
    proof = Proof(parts, goal, probes, _read(document["sampled"], _RANGES))
    return StagedCertificate(bound, (), proof, tuple(map(_decode_budget, document["budgets"])))


def _encode_budget(budget: Budget) -> dict[str, object]:
    shares = [(title, float(share)) for title, share in budget.shares]
    return {"lo": to_hex(budget.lo), "hi": to_hex(budget.hi), "ulp": shares}


def _decode_budget(entry: dict[str, Any]) -> Budget:
    listed = _read(entry["ulp"], tuple[tuple[str, float], ...])
    shares = tuple((title, Fraction(share)) for title, share in listed)
    return Budget(from_hex(entry["lo"]), from_hex(entry["hi"]), shares)


def _encode_step(step: Step) -> dict[str, object]:
    given = (field for field in fields(step) if getattr(step, field.name) != field.default)
    values = {field.name: _plain(getattr(step, field.name)) for field in given}
    return {"step": type(step).__name__.lower(), **values}


def _decode_step(entry: dict[str, Any], kernel: Kernel) -> Any:
    kind = _STEPS[entry["step"]]
    types = get_type_hints(kind)
    present = (f.name for f in fields(kind) if f.name in entry or f.default is MISSING)
    values = {name: _read(entry[name], types[name]) for name in present}
    nodes = values.get("nodes", (0,))
    if not 1 <= len(nodes) <= 2 or not all(0 <= n < len(kernel.program.nodes) for n in nodes):
        raise ValueError(f"a step of the proof is about the nodes {nodes!r:.40}")
    return kind(**values)


def _plain(value: object) -> object:
    if isinstance(value, Fraction):
        return to_hex(value) if is_dyadic(value) else str(value)
    return [_plain(item) for item in value] if isinstance(value, tuple) else value


def _read(value: Any, kind: Any) -> Any:
    if kind is Fraction:
        if "x" in _read(value, str):
            return from_hex(value)
        return Fraction(*map(int, value.split("/")))
    if get_origin(kind) is tuple:
        kinds = get_args(kind)
        kinds = kinds[:1] * len(_read(value, list)) if kinds[-1] is ... else kinds
        return tuple(_read(*pair) for pair in zip(_read(value, list), kinds, strict=True))
    if value not in get_args(kind) if get_origin(kind) is Literal else type(value) is not kind:
        raise TypeError(f"{value!r:.40} is out of place in a proof")
    return value
