"""The committed library, as its Makefile builds it, against MPFR and Annex F."""

import math
import random
from functools import cache

import gmpy2
import numpy as np
import pytest
from c_paths import STRICT, require_cpu
from committed_library import (
    GENERATED,
    MEMBERS,
    PRESENT,
    REFRESH,
    TESTED_PATHS,
    compile_objects,
    run,
)
from standard_functions import NAN, STANDARDS, errors_in_ulp, exact_values, nearest_by_mpfr, rounded
from standard_pairs import OF_TWO, assert_standard

from libmgen.catalog import ALL_RECIPES
from libmgen.catalog.library import VECTOR_PATHS, members_of
from libmgen.catalog.library_loader import LoadedLibrary, runnable_paths
from libmgen.formats import BINARY32, BINARY64
from libmgen.kernel.encoding import array_type
from libmgen.kernel.halves import decoded
from libmgen.kernel.simulator import simulate_array
from libmgen.measure.inputs import near_right_angles
from libmgen.measure.pair_functions import pair_function
from libmgen.store import load_kernel

ENDS = [-math.inf, -0.0, 0.0, math.inf]

each_member, each_of_two, each_of_16_bits = (
    pytest.mark.parametrize("member", chosen, ids=lambda m: m.name)
    for chosen in (
        [m for m in MEMBERS if m.arity == 1 and m.type != "uint16_t"],
        [m for m in MEMBERS if m.arity == 2],
        [m for m in MEMBERS if m.type == "uint16_t"],
    )
)


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    """The cheapest level at which GCC contracts, if it is let."""
    folder = tmp_path_factory.mktemp("library")
    objects = compile_objects(
        folder, "gcc", "-O1", "-fexpensive-optimizations", "-fPIC", "-ffp-contract=fast", *STRICT
    )
    run("gcc", "-shared", *objects, "-lm", "-o", folder / "liblg.so")
    return LoadedLibrary(folder / "liblg.so")


@cache
def stored(member):
    return load_kernel(member.record_in(GENERATED))


def numbers(values, member):
    with np.errstate(over="ignore"):
        return np.array(values, np.float64).astype(array_type(member.format))


def encodings(xs):
    return xs.view(f"u{xs.itemsize}")


def assert_same(xs, found, wanted):
    """The same bits, or both NaN."""
    differ = (encodings(found) != encodings(wanted)) & ~(np.isnan(found) & np.isnan(wanted))
    rows = zip(*(values[differ][:5].tolist() for values in (xs, found, wanted)), strict=True)
    assert not [f"x = {x.hex()}: {y.hex()}, not {right.hex()}" for x, y, right in rows]


def with_neighbours(xs, reach=2):
    steps = np.arange(2 * reach + 1, dtype=encodings(xs).dtype)
    return (encodings(xs)[:, None] + steps - reach).ravel().view(xs.dtype)


def kinds(function, xs):
    """Whether each correctly rounded result is NaN, infinite, zero, subnormal or normal."""
    sizes = np.abs(rounded(exact_values(function, xs), xs.dtype))
    return (
        4 * np.isnan(sizes) + np.isinf(sizes) - (sizes == 0) * 1 - (sizes < np.finfo(xs.dtype).tiny)
    )


def thresholds(function, dtype):
    """By bisection on MPFR: the inputs at which the kind of the result changes."""
    limits = np.finfo(dtype)
    sizes = [0, limits.smallest_subnormal, 2.0**-20, 1, 2, *np.geomspace(8, 2000, 12), limits.max]
    points = [np.array(sizes, dtype) * sign for sign in (1, -1)]
    pairs = [encodings(side[k : k + 2]).tolist() for side in points for k in range(len(sizes) - 1)]
    found = []

    def kind(encoding):
        return kinds(function, np.array([encoding], encodings(points[0]).dtype).view(dtype))[0]

    while pairs:
        lo, end = pairs.pop()
        hi, first = end, kind(lo)
        if first == kind(end):
            continue
        while hi - lo > 1:
            middle = (lo + hi) // 2
            lo, hi = (middle, hi) if kind(middle) == first else (lo, middle)
        found.append(hi)
        pairs.append((hi, end))
    return np.array(found, encodings(points[0]).dtype).view(dtype)


@cache
def cases(function, format):
    """Shuffled arguments of every kind, and the exact values there."""
    rng, dtype = np.random.default_rng(list(function.encode())), array_type(format)
    limits, tiers = np.finfo(dtype), [m for m in members_of(function) if m.format == format]
    breaks = sorted({x for member in tiers for x in stored(member).kernel.breaks})
    landmarks = [0, 1, limits.tiny, limits.max, *breaks[:: len(breaks) // 24 + 1]]
    if function in ("sin", "cos", "tan"):
        landmarks += list(near_right_angles(format, format.max_finite))[:: limits.maxexp // 16 + 1]
    sizes = [
        rng.uniform(0, 1, 200),
        rng.uniform(0, 8, 200),
        2 ** rng.uniform(-12, 10, 300),
        2 ** rng.uniform(-60, 60, 100),
        2 ** rng.uniform(limits.minexp - limits.nmant, limits.minexp + 2, 20),
        1 + rng.choice([-1, 1], 80) * 2 ** rng.uniform(-limits.nmant, -1, 80),
    ]
    spread = np.concatenate(sizes).astype(dtype)
    edges = thresholds(function, dtype)
    xs = np.concatenate(
        [
            spread * rng.choice(np.array([-1, 1, 1], dtype), len(spread)),
            np.frombuffer(rng.bytes(150 * dtype.itemsize), dtype),
            with_neighbours(np.array([*landmarks, *(-x for x in landmarks)], dtype)),
            with_neighbours(edges),
            (edges[np.abs(edges) < 2000, None] * rng.uniform(0.8, 1, 20)).astype(dtype).ravel(),
        ]
    )
    xs = rng.permutation(xs[np.isfinite(xs)])
    return xs, exact_values(function, xs)


def assert_accurate(member, xs, ys, values):
    """Within the bound; and NaN, infinite or zero just where the correctly rounded result is."""
    best = rounded(values, xs.dtype)
    special = ~np.isfinite(best) | ~np.isfinite(ys)
    assert_same(xs[special], ys[special], best[special])
    errors = errors_in_ulp(ys[~special], [values[k] for k in np.flatnonzero(~special)])
    bound = stored(member).bound.value
    assert errors.max() <= bound, float(xs[~special][errors.argmax()]).hex()
    if member.correctly_rounded:  # 128 bits cannot tell which way GELU leans from x/2 at a tiny x
        assert_same(xs, ys, nearest_by_mpfr(STANDARDS[member.function].reference, xs, BINARY32))
        return
    zero = (best == 0) | (ys == 0)
    assert_same(xs[zero], ys[zero], best[zero])


def test_every_function_of_the_catalogue_is_committed():
    assert list(ALL_RECIPES) == PRESENT, REFRESH
    assert set(PRESENT) <= {*STANDARDS, *OF_TWO}


@pytest.mark.parametrize("path", VECTOR_PATHS, ids=lambda path: path.name)
def test_a_path_runs_where_linux_lists_its_features(path):
    """Where this is skipped, the tests below emulate AVX-512, or leave AVX2 out."""
    require_cpu(*path.enabled)
    assert path.name in runnable_paths()


@each_member
def test_the_files_are_those_of_a_proved_or_swept_kernel(member):
    kernel = stored(member)
    assert kernel.edited == (), REFRESH
    evidence = "exhaustive" if member.name.endswith("_cr") else "proved"
    assert (kernel.bound.unit, kernel.bound.evidence) == ("ulp", evidence)
    assert kernel.bound.value < (3.5 if member.name.endswith("_fast") else 1)
    declaration = f"{kernel.bound}.  */\nLG_SIMD {member.type} {member.name}({member.type} x);"
    assert declaration in (GENERATED / "lg.h").read_text()


@each_member
def test_special_values_and_exact_points(library, member):
    standard = STANDARDS[member.function]
    ends = zip(ENDS, standard.ends, strict=True)
    points = [(NAN, NAN), *((x, y) for x, y in ends if y is not None)]
    for pair in standard.exact.items():
        if np.array_equal(numbers(pair, member), np.array(pair, np.float64), equal_nan=True):
            points.append(pair)
    xs, ys = (numbers(column, member) for column in zip(*points, strict=True))
    by_mpfr = rounded(exact_values(member.function, xs), xs.dtype)
    agreed = np.isfinite(xs) | (member.function != "gelu")  # its formula is inf * 0 at -inf
    assert_same(xs[agreed], ys[agreed], by_mpfr[agreed])
    assert_same(xs, library.kernel(member).scalar(xs), ys)
    assert_same(xs, library.kernel(member).array(xs), ys)


@each_member
def test_nans_of_every_kind_give_quiet_nans(library, member):
    infinities = encodings(numbers([math.inf, -math.inf], member))
    quiet = 1 << (member.format.precision - 2)
    payloads = np.array([1, 0x7F, 0x1FF0, quiet - 1, quiet, quiet + 0x80, 2 * quiet - 1])
    xs = (infinities[:, None] | payloads.astype(infinities.dtype)).view(array_type(member.format))
    for path in TESTED_PATHS:
        ys = library.kernel(member, path).array(xs)
        assert np.isnan(ys).all() and (encodings(ys) & quiet).all()


@each_member
def test_accuracy_thresholds_range_and_symmetry(library, member):
    standard, kernel = STANDARDS[member.function], library.kernel(member)
    xs, values = cases(member.function, member.format)
    assert_accurate(member, xs, kernel.array(xs), values)

    rng = np.random.default_rng(1)
    dense = numbers([*rng.uniform(-4, 4, 5000), *rng.uniform(-40, 40, 5000)], member)
    peaks = numbers(np.pi / 2 * np.arange(-8, 9), member)
    more = np.concatenate([xs, dense, with_neighbours(peaks, 100)])
    ys = kernel.array(more)
    least, most = numbers(standard.range, member)
    assert not more[(ys < least) | (ys > most)].tolist()
    if standard.parity:
        assert_same(-more, kernel.array(-more), ys * standard.parity)


@each_member
def test_every_path_gives_the_bits_of_the_simulator(library, member):
    xs = np.concatenate(
        [cases(member.function, member.format)[0], numbers([NAN, math.inf], member)]
    )
    wanted = simulate_array(stored(member).kernel.program, xs)
    for path in (None, *TESTED_PATHS):
        kernel = library.kernel(member, path)
        assert_same(xs, kernel.scalar(xs), wanted)
        assert_same(xs, kernel.array(xs), wanted)


@each_member
def test_one_rare_lane_leaves_its_neighbours_alone(library, member):
    rng, limits = random.Random(2), np.finfo(array_type(member.format))
    start = 1.1 if member.function == "acosh" else 0.1
    usual = numbers(np.linspace(start, start + 0.8, 131), member)
    rare = [NAN, math.inf, 0.0, limits.smallest_subnormal, limits.max, 1e10, 709, 100, 88, 1]
    rare = numbers([*rare, *(-x for x in rare)], member)
    plain, odd = (library.kernel(member).scalar(xs) for xs in (usual, rare))
    assert np.isfinite(plain).all()
    for path in TESTED_PATHS[:-1]:
        kernel = library.kernel(member, path)
        for k in [*range(len(rare))] * 4:
            xs, wanted, lane = usual.copy(), plain.copy(), rng.randrange(len(usual))
            xs[lane], wanted[lane] = rare[k], odd[k]
            assert_same(xs, kernel.array(xs), wanted)


@pytest.mark.parametrize(
    "member", [m for m in MEMBERS if m.tier == "_cr"], ids=lambda member: member.name
)
def test_the_hard_cases_round_correctly(library, member):
    """Every rule starts at a close call. Below 2^-100, 400 bits tell which way a tie leans."""
    tables = {table.name: table for table in stored(member).kernel.program.tables}
    starts = [row[0] for row in tables["rules"].rows[1:]] if "rules" in tables else []
    xs = with_neighbours(np.array([0x3F400000, 5, *starts], np.uint32).view(np.float32), 1)
    with gmpy2.context(precision=400):
        values = [STANDARDS[member.function].reference(gmpy2.mpfr(x)) for x in xs.tolist()]
    for path in TESTED_PATHS:
        assert_same(xs, library.kernel(member, path).array(xs), rounded(values, xs.dtype))


@each_of_16_bits
def test_16_bits_round_correctly_on_every_path(library, member):
    encoded = np.arange(1 << 16, dtype=np.uint16)
    xs = decoded(encoded, member.format)
    ys = decoded(library.kernel(member).scalar(encoded), member.format)
    for path in TESTED_PATHS:
        assert_same(xs, decoded(library.kernel(member, path).array(encoded), member.format), ys)
    some = np.flatnonzero(np.isfinite(xs))[::7]
    reference = STANDARDS[member.function].reference
    assert_same(xs[some], ys[some], nearest_by_mpfr(reference, xs[some], member.format))
    ends = [np.flatnonzero(encodings(xs) == end)[0] for end in encodings(np.float32(ENDS))]
    assert_same(xs[ends], ys[ends], np.float32(STANDARDS[member.function].ends))
    assert np.isnan(ys[np.isnan(xs)]).all() and stored(member).edited == ()


@each_of_two
def test_a_sampled_bound_says_so(member):
    kernel = stored(member)
    assert kernel.edited == (), REFRESH
    assert kernel.bound.evidence == "sampled" and kernel.bound.value < member.ulp
    declaration = f"(sampled).  */\nLG_SIMD {member.type} {member.name}("
    assert declaration in (GENERATED / "lg.h").read_text()
    assert "(sampled)" in kernel.source.header


@each_of_two
def test_two_arguments_against_mpfr_and_annex_f(library, member):
    bound = stored(member).bound.value
    assert_standard(member.function, member.format, bound, library.kernel(member).array)


@each_of_two
def test_two_arguments_on_every_path(library, member):
    """Shuffled, vectors mix rare and usual pairs. Then most vectors have no rare pair."""
    rng = np.random.default_rng(3)
    mixed = pair_function(member.formula).sample(member.format, 1000, rng)
    sparse = [numbers(rng.uniform(0.1, 3, len(xs)), member) for xs in mixed]
    for usual, rare in zip(sparse, mixed, strict=True):
        usual[::97] = rare[::97]
    for pairs in (mixed, sparse):
        wanted = simulate_array(stored(member).kernel.program, *pairs)
        for path in (None, *TESTED_PATHS):
            kernel = library.kernel(member, path)
            assert_same(pairs[0], kernel.scalar(*pairs), wanted)
            assert_same(pairs[0], kernel.array(*pairs), wanted)


# The function, the format, x, and the least and greatest right result.
BROKE_OTHER_TOOLS = [
    ("exp", BINARY32, -103, 2.0**-149, 2.0**-147),
    ("exp", BINARY64, 709.782712, 1.7976e308, 1.7976931348623157e308),
    ("erf", BINARY32, -float.fromhex("0x1.d1b6c8p-127"), -1.2066e-38, -1.2064e-38),
    ("cos", BINARY32, 1e10, 0.8731194, 0.8731199),
    ("tanh", BINARY32, 8.51089, 0.9999996, 1),
    ("gelu", BINARY32, -6.5, -2.62e-10, -2.60e-10),
    ("gelu", BINARY32, -13, -7.96e-38, -7.94e-38),
    ("gelu", BINARY64, -37, -2.12e-298, -2.11e-298),
]


@pytest.mark.parametrize(
    ("member", "x", "least", "most"),
    [
        (m, *row[2:])
        for row in BROKE_OTHER_TOOLS
        for m in MEMBERS
        if (m.function, m.format) == row[:2]
    ],
    ids=lambda value: getattr(value, "name", None),
)
def test_inputs_that_broke_other_tools(library, member, x, least, most):
    """The other such inputs are zeros, exact points and a NaN in one lane, above."""
    xs = numbers([x], member)
    for path in TESTED_PATHS:
        ys = library.kernel(member, path).array(xs)
        assert least <= float(ys[0]) <= most
        assert_accurate(member, xs, ys, exact_values(member.function, xs))
