"""Integer operations and rare paths: their values, their spans, and their stored form."""

import json
import random
from fractions import Fraction

import pytest
from random_programs import RandomProgram, random_number, random_table

from libmgen.formats import BINARY32, BINARY64
from libmgen.kernel.builder import Builder
from libmgen.kernel.control import spans
from libmgen.kernel.program import Kind, Op, Special
from libmgen.kernel.simulator import simulate, trace
from libmgen.kernel.validation import validate
from libmgen.store.codec import _decode_table, _encode_table


def test_an_exponent_is_taken_out_and_put_back():
    builder = Builder(BINARY64)
    offset = builder.exact(Op.ISUB, builder.bits(builder.x), builder.integer(1023 << 52, Kind.U64))
    exponent = builder.shift_right_signed(offset, 52)
    rest = builder.exact(Op.ISUB, builder.bits(builder.x), builder.shift_left(exponent, 52))
    tripled = builder.exact(
        Op.IMUL, builder.resize(exponent, Kind.U32), builder.integer(3, Kind.U32)
    )
    program = builder.finish(
        builder.add(builder.from_bits(rest), builder.to_float(tripled, BINARY64))
    )
    assert simulate(program, Fraction(5, 64)) == Fraction(5, 4) - 12
    assert simulate(program, Fraction(3 * 2**99)) == Fraction(3, 2) + 300


@pytest.mark.parametrize("seed", range(8))
def test_spans_hold_every_value(seed):
    rng, format = random.Random(seed), [BINARY32, BINARY64][seed % 2]
    program = RandomProgram(seed, format, [BINARY32, BINARY64]).build(16)
    validate(program)
    places, decided = range(len(program.nodes)), 0
    for width in (0, 1, 5, 40, 2**12, 2**20):
        first = format.ordinal(random_number(rng, format))
        xs = [format.from_ordinal(first + k) for k in (0, width, rng.randint(0, width))]
        found = spans(program, places, xs[0], xs[1])
        for values in (trace(program, x) for x in xs):
            for place, span in found.items():
                if span is not None:
                    value = 0 if values[place] is Special.NEG_ZERO else values[place]
                    assert span[0] <= value <= span[1], program.nodes[place]
                    decided += 1
    assert decided > 3 * len(places)


@pytest.mark.parametrize("kind", [Kind.U32, Kind.U64])
def test_a_table_of_integers_is_stored_exactly(kind):
    table = random_table(random.Random(1), kind, 9, 2)
    assert _decode_table(json.loads(json.dumps(_encode_table(table)))) == table
