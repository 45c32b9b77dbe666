"""Second opinions on a formula, from MPFR, mpmath and NumPy. Nothing here evaluates through Arb.

The parsed tree is evaluated as it stands, without the rewriting that the Arb evaluators use.
"""

import operator
from collections.abc import Callable
from fractions import Fraction
from functools import cache, lru_cache
from typing import Any

import gmpy2

from libmgen._exact import floor_log2, power_of_two
from libmgen.errors import InputError
from libmgen.formula.blackbox import BlackBox
from libmgen.formula.formula import Formula
from libmgen.formula.function import NEGLIGIBLE, DomainError, Function, show
from libmgen.formula.names import expand_definitions
from libmgen.formula.parser import parse_tree
from libmgen.formula.tree import Node, postorder, reduce_tree

OPERATORS: dict[str, Callable[..., Any]] = {
    "neg": operator.neg,
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}


@cache
def _mpmath() -> Any:
    import mpmath

    return mpmath.mp.clone()


def _to_mpmath(value: Any) -> Any:
    if not isinstance(value, gmpy2.mpfr):
        return value
    return _mpmath().mpf(tuple(map(int, value.as_mantissa_exp())))


def _by_mpmath(name: str) -> Callable[..., Any]:
    def call(*args: Any) -> Any:
        mp = _mpmath()
        mp.prec = gmpy2.get_context().precision
        if not all(map(gmpy2.is_finite, args)):
            return gmpy2.nan()
        if name.startswith("bessel"):
            order, u = args
            # Off the real domain mpmath takes very long to find a complex value.
            if u <= 0 if name[-1] in "yk" else u < 0 and not gmpy2.is_integer(order):
                return gmpy2.nan()
            if name == "besseli" and gmpy2.is_integer(order):
                args = abs(order), u
        result = getattr(mp, name)(*map(_to_mpmath, args))
        return from_mpmath(result.real) if mp.isfinite(result) and not result.imag else gmpy2.nan()

    return call


def from_mpmath(value: Any) -> Any:
    if isinstance(value, gmpy2.mpfr | bool):
        return value
    negative, mantissa, exponent, _ = value._mpf_
    scale = gmpy2.exp2(max(-(1 << 40), min(int(exponent), 1 << 40)))
    return gmpy2.mpfr(-mantissa if negative else mantissa) * scale


def _erfcinv(u: Any) -> Any:
    """Newton's method on log(erfc), which is concave, so that it converges from the right."""
    if not 0 < u < 2:
        return gmpy2.nan()
    if u >= 1:
        return -_erfcinv(2 - u) if u > 1 else gmpy2.mpfr(0)
    y, target = gmpy2.sqrt(-gmpy2.log(u)), gmpy2.log(u)
    for _ in range(200):
        tail = gmpy2.erfc(y)
        logarithm = gmpy2.log1p(-gmpy2.erf(y)) if y < 0.5 else gmpy2.log(tail)
        step = (logarithm - target) * tail * gmpy2.exp(y * y) * gmpy2.sqrt(gmpy2.const_pi()) / 2
        y += step
        if abs(step) <= abs(y) * gmpy2.exp2(8 - gmpy2.get_context().precision):
            break
    return y


def _erfinv(u: Any) -> Any:
    return gmpy2.sign(u) * _erfcinv(1 - abs(u)) if abs(u) > 0.5 else _by_mpmath("erfinv")(u)


def _power(base: Any, exponent: Any) -> Any:
    """MPFR makes 1 of 1^inf, as in (1 + x)^(1/x) at 0, where the limit is wanted."""
    return gmpy2.nan() if base == 1 and not gmpy2.is_finite(exponent) else base**exponent


def _strict(pick: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda a, b: gmpy2.nan() if gmpy2.is_nan(a) or gmpy2.is_nan(b) else pick(a, b)


_SAME_IN_MPFR = (
    "exp expm1 exp2 exp10 log log1p log2 log10 sqrt cbrt sin cos tan asin acos atan sinh cosh tanh "
    "asinh acosh atanh erf erfc hypot fmod rint"
)
MPFR: dict[str, Callable[..., Any]] = {
    **OPERATORS,
    **{name: getattr(gmpy2, name) for name in _SAME_IN_MPFR.split()},
    **{name: getattr(gmpy2, "rint_" + name) for name in ("floor", "ceil", "trunc", "round")},
    **{name: _by_mpmath(name) for name in ("besselj", "bessely", "besseli", "besselk", "lambertw")},
    **{name: getattr(gmpy2, name) for name in ("j0", "j1", "y0", "y1")},
    "atan2": lambda y, x: gmpy2.atan2(y if y else abs(y), x),  # a real zero has no sign
    "pi": gmpy2.const_pi,
    "e": lambda: gmpy2.exp(1),
    "^": _power,
    "tgamma": gmpy2.gamma,
    "lgamma": lambda u: gmpy2.lgamma(u)[0],
    "airy_ai": _by_mpmath("airyai"),
    "airy_bi": _by_mpmath("airybi"),
    "erfinv": _erfinv,
    "erfcinv": _erfcinv,
    "abs": abs,
    "min": _strict(min),
    "max": _strict(max),
    "if": lambda test, then, otherwise: then if test else otherwise,
}

# MPFR's exponents end near 2^30, too soon for log(1 + exp(x)). mpmath's do not end.
_WIDE_RESULTS = {"exp", "expm1", "sinh", "cosh", "erfc"}
_WIDE_ARGUMENTS = {"neg", "+", "-", "*", "/", "log", "log1p", "log10", "sqrt", "tanh"}
_ZERO_AT_ONE = ("log", "log2", "log10", "acos", "acosh")

_SAME_IN_NUMPY = "exp expm1 exp2 log log1p log2 log10 sqrt sin cos tan sinh cosh tanh abs"
_NUMPY = {name: name for name in _SAME_IN_NUMPY.split()} | {
    f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
}
_SCIPY = {name: name for name in ("erf", "erfc", "lambertw")} | {
    "tgamma": "gamma",
    "lgamma": "loggamma",
    **{f"bessel{kind}": f"{kind}v" for kind in "jyik"},
}
# These have no analytic continuation, so they take real arguments only.
_REAL_NUMPY = {name: name for name in ("floor", "ceil", "trunc", "rint", "cbrt")} | {
    "min": "minimum",
    "max": "maximum",
    "atan2": "arctan2",
    "<": "less",
    "<=": "less_equal",
    ">": "greater",
    ">=": "greater_equal",
}


@lru_cache(maxsize=64)
def _nodes(tree: Node) -> list[Node]:
    return list(postorder(expand_definitions(tree, MPFR)))


def _context(precision: int) -> Any:
    return gmpy2.context(precision=precision)


def _apply(op: str, args: list[Any]) -> Any:
    """An MPFR number, or an mpmath number if the result is beyond MPFR's range."""
    narrow = [from_mpmath(arg) for arg in args]
    result = MPFR[op](*narrow)
    if op in _WIDE_RESULTS:
        widen = not gmpy2.is_regular(result) and 1 < abs(narrow[0]) < 1 << 4096
    else:
        widen = op in _WIDE_ARGUMENTS and any(a is not b for a, b in zip(args, narrow, strict=True))
    if not widen or any(isinstance(a, gmpy2.mpfr) and not gmpy2.is_finite(a) for a in args):
        return result
    mp = _mpmath()
    mp.prec = gmpy2.get_context().precision
    if (op == "/" and not args[1]) or (op == "tanh" and result):
        return result
    wide = (OPERATORS.get(op) or getattr(mp, op))(*map(_to_mpmath, args))
    if wide.imag:
        return gmpy2.nan()
    return wide if wide and abs(mp.mag(wide)) > 1 << 29 else from_mpmath(wide)


def _evaluate(tree: Node, x: Fraction, precision: int) -> tuple[Any, int]:
    """The value at one precision, and about how many bits cancelled on the way."""
    values: dict[Node, Any] = {}
    lost = 0
    with _context(precision):
        for node in _nodes(tree):
            exact = x if node.op == "x" else node.rational
            if exact is not None:
                values[node] = gmpy2.mpfr(gmpy2.mpq(exact.numerator, exact.denominator))
                continue
            args = [values[arg] for arg in node.args]
            values[node] = result = _apply(node.op, args)
            if not all(isinstance(value, gmpy2.mpfr) for value in (result, *args)):
                continue
            if node.op in ("+", "-") and all(map(gmpy2.is_regular, args)):
                top = max(map(gmpy2.get_exp, args))
                lost = max(lost, top - gmpy2.get_exp(result) if result else precision)
            elif node.op == "^" and args[0] == 1 and gmpy2.is_regular(args[1]):
                lost = max(lost, gmpy2.get_exp(args[1]))  # it magnifies what the base has lost
            elif node.op in _ZERO_AT_ONE and gmpy2.is_finite(result):
                lost = max(lost, -2 * gmpy2.get_exp(result) if result else precision)
        return from_mpmath(values[node]), lost


def _settled(tree: Node, x: Fraction, bits: int) -> Any:
    """Raise the precision until two results agree, and nothing cancels completely."""
    size = max(x.numerator.bit_length(), x.denominator.bit_length())
    precision, most = bits + 32 + size, 2048 + 4 * bits + 8 * size
    previous, _ = _evaluate(tree, x, precision)
    step = 32
    while True:
        precision += step
        current, lost = _evaluate(tree, x, precision)
        with _context(precision):
            close = abs(current - previous) <= abs(current) * gmpy2.exp2(-bits - 4)
        if ((close and current) or gmpy2.is_nan(current)) and lost + bits < precision:
            return current
        if precision >= most:
            # What still shrinks with every bit of precision is rounding noise around a zero.
            noise = gmpy2.is_finite(current) and abs(current) < abs(previous) and not close
            return gmpy2.mpfr(0) if noise else current
        previous, step = current, precision


def _limit(tree: Node, x: Fraction, bits: int) -> Any:
    """The value that f settles on from each side where it is defined, or None."""
    step = power_of_two((floor_log2(x) if x else 0) - 2 * bits - 64)
    pairs = [[_settled(tree, x + side / k, bits) for k in (1, 1 << 64)] for side in (step, -step)]
    pairs = [pair for pair in pairs if all(map(gmpy2.is_finite, pair))]
    if not pairs:
        return None
    if all(abs(near) * 256 <= abs(far) for far, near in pairs):
        return gmpy2.mpfr(0)
    best = pairs[0][1]
    tolerance = abs(best) * gmpy2.exp2(-bits)
    return best if all(abs(y - best) <= tolerance for pair in pairs for y in pair) else None


def reference_value(function: Function, x: Fraction, bits: int) -> Any:
    """f(x) as a gmpy2.mpfr, to about `bits` of relative accuracy; infinite on overflow.

    The accuracy is judged by agreement between two precisions, so it is not a proof.
    """
    with _context(bits + 8):
        if isinstance(function, BlackBox):
            mantissa, exponent = function.value(x, bits).mid().man_exp()
            return gmpy2.mpfr(int(mantissa)) * gmpy2.exp2(int(exponent))
        assert isinstance(function, Formula)
        y = _settled(function.tree, x, bits)
        if not gmpy2.is_finite(y):
            limit = _limit(function.tree, x, bits)
            overflows = gmpy2.is_infinite(_settled(function.tree, x + x / (1 << 64), bits))
            if limit is None and not (x and overflows and gmpy2.is_infinite(y)):
                raise DomainError(f"{function.text} is undefined at x = {show(x)}")
            y = y if limit is None else limit
        return gmpy2.mpfr(0) if abs(y) < gmpy2.exp2(-8 * NEGLIGIBLE) else +y


def reference_at_zero(formula: Formula, side: int, bits: int) -> Any:
    """f at +0 or -0, by the rules of IEEE 754 for signed zeros. It is NaN for 0/0."""
    operations = MPFR | {"atan2": gmpy2.atan2, "copysign": gmpy2.copy_sign}

    def step(node: Node, args: list[Any]) -> Any:
        if node.op == "number":
            return gmpy2.mpfr(gmpy2.mpq(node.rational))
        return gmpy2.zero(side) if node.op == "x" else operations[node.op](*args)

    with _context(4 * bits + 2048):
        return reduce_tree(expand_definitions(formula.tree, operations), step)


def complex_function(text: str) -> Callable[[Any], Any]:
    """The formula on NumPy arrays, in complex double precision. It may use i."""
    import numpy as np

    tree = expand_definitions(parse_tree(text, imaginary=True))
    operations = {node.op: _complex_operation(node.op) for node in postorder(tree) if node.args}
    constants = {"pi": np.pi, "e": np.e, "i": 1j}

    def evaluate(points: Any) -> Any:
        z = np.asarray(points, dtype=complex)

        def step(node: Node, args: list[Any]) -> Any:
            if node.rational is not None:
                if abs(node.rational) >= 1 << 1023:
                    raise InputError("a number in the formula is too large for double precision")
                return np.complex128(float(node.rational))
            if not args:
                return z if node.op == "x" else np.complex128(constants[node.op])
            # Adding 0 turns -0 into 0, which keeps real arguments above the branch cuts.
            return operations[node.op](*args) + 0j

        with np.errstate(all="ignore"):
            return np.broadcast_to(reduce_tree(tree, step), z.shape).copy()

    return evaluate


def _complex_operation(op: str) -> Callable[..., Any]:
    import numpy as np

    def real(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*args: Any) -> Any:
            if any(np.any(np.imag(arg)) for arg in args):
                raise InputError(f"{op} takes real arguments only")
            return function(*map(np.real, args))

        return call

    others: dict[str, Callable[..., Any]] = {
        **OPERATORS,
        **{name: real(getattr(np, own)) for name, own in _REAL_NUMPY.items()},
        **{name: getattr(np, own) for name, own in _NUMPY.items()},
        "^": np.power,
        "exp10": lambda u: np.power(10, u),
        "log1p": lambda u: np.where(abs(u) < 0.5, 2 * np.arctanh(u / (2 + u)), np.log(1 + u)),
        "round": real(lambda u: np.trunc(u + np.copysign(np.nextafter(0.5, 0), u))),
        "if": lambda test, then, otherwise: np.where(test != 0, then, otherwise),
    }
    if op in others:
        return others[op]
    from scipy import special

    if op.startswith("airy"):
        return lambda u: special.airy(u)[0 if op == "airy_ai" else 2]
    if op not in _SCIPY:
        return real(getattr(special, op))
    function: Callable[..., Any] = getattr(special, _SCIPY[op])
    return (lambda order, u: function(np.real(order), u)) if op.startswith("bessel") else function
