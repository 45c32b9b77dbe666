"""A 16-bit kernel as binary32 code, with conversions where it loads and stores."""

from collections.abc import Sequence
from dataclasses import replace

from libmgen.emit._render import render
from libmgen.emit.c import CSource, emit_c, finished, template_values
from libmgen.emit.c_targets import INSTRUCTION_SETS, InstructionSet
from libmgen.emit.c_text import opening_comment
from libmgen.kernel.halves import widened
from libmgen.kernel.program import Program


def emit_half_c(program: Program, name: str, summary: Sequence[str], edition: int) -> CSource:
    """As `emit_c`, which serves any program that has no binary32 counterpart."""
    plain, wide = emit_c(program, name, summary, edition), widened(program)
    if wide is None or edition == 1:
        return plain
    targets = [_converting(target) for target in INSTRUCTION_SETS]
    values = template_values(wide, name, targets, edition)
    values |= {"comment": opening_comment(summary or [name]), "type": "uint16_t"}
    return replace(plain, source=finished(render("c/half.c.j2", half=program.format, **values)))


def _converting(target: InstructionSet) -> InstructionSet:
    patterns = {key: text for key, text in target.patterns.items() if not key.startswith("masked")}
    patterns["load:ps"] = "{name}_widen_ps({0})"
    patterns["store:ps"] = "{name}_narrow_half_ps({0}, {1})"
    return replace(target, patterns=patterns)
