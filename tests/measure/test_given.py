"""`check --inputs`: the user's own inputs."""

import math
from decimal import Decimal
from fractions import Fraction

import gmpy2
import mpmath
import numpy as np
import pytest
from committed_library import GENERATED
from measured_kernels import make_kernel, store

from libmgen.api.check import check
from libmgen.errors import InputError
from libmgen.formats import BINARY32, BINARY64
from libmgen.kernel.program import Kind, Op, Special
from libmgen.measure.given import given_rows

TENTH = Fraction(float(np.float32(0.1)))


def read(tmp_path, text, arguments=("x",), format=BINARY32):
    (tmp_path / "in.txt").write_text(text, encoding="utf-8")
    return list(given_rows(tmp_path / "in.txt", arguments, format))


def test_numbers_are_read_as_c_and_python_write_them(tmp_path):
    lines = {
        "0.1 # rounded": TENTH,
        "+.1f,": TENTH,
        '"1E-1"': TENTH,
        "-0x1.8p+1f, // a C initialiser": -3,
        "0x1.f": Fraction(31, 16),
        "\u22122": -2,
        # Just above a tie of binary32, and a tie again if binary64 came between.
        "1.00000005960464477539062500001": 1 + Fraction(1, 2**23),
        "-0": Special.NEG_ZERO,
        "-1e-60": Special.NEG_ZERO,
        "1e39": Special.INF,
        "-Infinity": Special.NEG_INF,
        "NaN": Special.NAN,
    }
    assert read(tmp_path, "# hard\nx\n\n" + "\r\n".join(lines)) == [(x,) for x in lines.values()]


def test_a_header_orders_the_columns(tmp_path):
    assert read(tmp_path, "1 2\n3;4", ("y", "x")) == [(1, 2), (3, 4)]
    assert read(tmp_path, "X,Y\n1,2", ("y", "x")) == [(2, 1)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1\npi\n", "line 2: 'pi' is not a decimal or hexadecimal number"),
        ("1,5\n", "line 1: 2 values, but the kernel takes one"),
        ("1e999999999\n", "line 1: '1e999999999' is not"),
        ("0x\n", "line 1: '0x' is not"),
        ("# nothing\n", "holds no number"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_pythons_numbers_are_taken_exactly():
    kinds = [float, np.float32, np.longdouble, Fraction, Decimal, mpmath.mpf, gmpy2.mpfr, str]
    given = [*(kind(-0.375) for kind in kinds), np.int8(-128), 10**400, -0.0, mpmath.nan]
    wanted = [*[Fraction(-3, 8)] * len(kinds), -128, Special.INF, Special.NEG_ZERO, Special.NAN]
    assert list(given_rows(given, ["x"], BINARY64)) == [(x,) for x in wanted]
    assert list(given_rows(np.eye(2), ["x", "y"], BINARY64)) == [(1, 0), (0, 1)]
    for bad in (0.5, np.array(0.5), [], [None], [1j], [np.complex64(1)], [[1, 2]]):
        with pytest.raises(InputError):
            list(given_rows(bad, ["x"], BINARY64))


@pytest.mark.usefixtures("plain_cpu")
def test_a_fault_that_no_search_can_find_is_found_at_a_given_input(tmp_path, cli):
    def wrong_at_a_hash(builder):
        bits = builder.bits(builder.x)
        mixed = builder.exact(Op.IXOR, bits, builder.shift_left(bits, 37))
        (key,) = np.array([1.7]).view(np.uint64).tolist()
        wanted = builder.integer((key ^ key << 37) % 2**64, Kind.U64)
        here = builder.compare(Op.EQ, mixed, wanted)
        return builder.select(here, builder.const(Fraction(1), BINARY64), builder.x)

    path = store(tmp_path, make_kernel(wrong_at_a_hash, 1, 2, "binary64"), "x", 0.5, "absolute")
    words = ["check", path, "--samples", 20, "--inputs", tmp_path / "in.txt"]
    (tmp_path / "in.txt").write_text("1.25\n3\nnan\n")
    passed = cli(*words)
    assert passed.status == 0
    assert "your inputs  1 measured; the worst is 0 absolute at 0x1.4p+0" in passed.out
    assert "skipped      2 outside the interval, or not finite" in passed.out

    (tmp_path / "in.txt").write_text("1.25\n1.7\n")
    failed = cli(*words, "--json")
    assert (failed.status, failed.json["given"], failed.json["given_skipped"]) == (1, 2, 0)
    assert failed.json["given_measured"] == failed.json["measured"] == pytest.approx(0.7)
    assert failed.json["given_worst"] == [failed.json["worst_input"]] == [(1.7).hex()]

    with pytest.raises(InputError, match="none of the given inputs is a number from 1 to 2"):
        check(path, inputs=[3])


@pytest.mark.usefixtures("plain_cpu")
def test_given_pairs_are_measured_in_the_order_of_the_arguments():
    path = GENERATED / "kernels/pow/lg_powf_fast.json"
    result = check(path, samples=20, inputs=[(2, 3), (3, -1), (math.inf, 0)])
    assert (result.ok, result.given, result.given_worst) == (True, 3, ("0x1.8p+1", "-0x1p+0"))
    # 1/3 is a third of an ULP from one neighbour, and two thirds from the other.
    assert round(3 * result.given_measured, 6) in (1, 2)
