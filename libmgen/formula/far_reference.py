"""A second opinion on the limit at an infinity, from mpmath far out and from SymPy.

Nothing here uses Arb or the asymptotic series, and neither opinion is a proof. Both read the parsed
tree, never the text.
"""

import operator
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from fractions import Fraction
from inspect import CO_GENERATOR
from types import FrameType
from typing import Any

import gmpy2

from libmgen._exact import floor_log2, power_of_two
from libmgen.errors import InputError
from libmgen.formula.formula import Formula
from libmgen.formula.function import Function
from libmgen.formula.names import expand_definitions
from libmgen.formula.reference import OPERATORS, from_mpmath, reference_value
from libmgen.formula.tree import COMPARISONS, ZERO, Node, postorder, rebuild, reduce_tree

_LEAST_BINADE, _MOST_BINADE = 256, 2048
_SYMPY_CALLS = 5_000_000
_MAY_OSCILLATE = {
    *("sin", "cos", "tan", "besselj", "bessely", "airy_ai", "airy_bi", "tgamma", "lgamma"),
    *("floor", "ceil", "trunc", "round", "rint"),
}
# Their work grows with the exponent of the argument.
_REDUCE = {"exp", "expm1", "exp2", "exp10", "sinh", "cosh", "tanh", "erf", "erfc", "^"}
_REDUCE |= {*_MAY_OSCILLATE, "besseli", "besselk"}


@dataclass(frozen=True)
class Opinion:
    """`value` is a gmpy2.mpfr: NaN where there is no limit. `sign` is that of a zero, if known."""

    value: Any
    sign: int = 0


class _Inconclusive(BaseException):
    """No Exception, since SymPy catches those and goes on."""


def opinions(function: Function, side: int, bits: int) -> Iterator[Opinion]:
    """None, one or two of them, the cheaper first."""
    for ask in (_far_out, _by_sympy):
        with gmpy2.context(precision=bits + 8):
            opinion = ask(function, side, bits)
        if opinion:
            yield opinion


def misses(formula: Formula, side: int, bits: int, limit: Any) -> bool:
    """Whether mpmath's values show f coming no nearer to this gmpy2.mpfr.

    Where those far out overflow or cancel, f changes so fast that small x will do.
    """
    tree = expand_definitions(formula.tree)
    for rungs in (_rungs(tree, side), [side * Fraction(n, 7) for n in (43, 88)]):
        found = [_values(tree, x, bits).get(tree) for x in rungs]
        if None in found:
            continue
        with gmpy2.context(precision=bits + 8):
            near, far = map(from_mpmath, found)
            if gmpy2.is_infinite(limit):
                return bool((far - near) * gmpy2.sign(limit) <= abs(near) / 1024)
            gap = abs(far - limit)
            return bool(gap > abs(limit) / 2 ** (bits - 8) and gap >= abs(near - limit) * 0.999)
    return False


def _operations(library: Any) -> dict[str, Callable[..., Any]]:
    """By the names that mpmath and SymPy share."""
    same = "exp log sqrt sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh erf erfc"
    same += " erfinv besselj bessely besseli besselk floor"
    names = {name: name for name in same.split()}
    names |= {"tgamma": "gamma", "airy_ai": "airyai", "airy_bi": "airybi"}
    floor, sign = library.floor, library.sign
    return {
        **OPERATORS,
        **{name: getattr(library, own) for name, own in names.items()},
        "pi": lambda: +library.pi,
        "e": lambda: library.exp(1),
        "^": operator.pow,
        "abs": abs,
        "exp2": lambda u: 2**u,
        "exp10": lambda u: 10**u,
        "log2": lambda u: library.log(u) / library.log(2),
        "log10": lambda u: library.log(u) / library.log(10),
        "cbrt": lambda u: sign(u) * library.cbrt(abs(u)),
        "ceil": lambda u: -floor(-u),
        "trunc": lambda u: sign(u) * floor(abs(u)),
        "round": lambda u: sign(u) * floor((2 * abs(u) + 1) / 2),
    }


def _rungs(tree: Node, side: int) -> list[Fraction]:
    """Two places far beyond the formula's constants, and at different phases of a short period."""
    import mpmath

    values = _values(tree, power_of_two(_LEAST_BINADE), 64)
    sizes = (abs(mpmath.mag(y)) for node, y in values.items() if node.constant and y)
    binade = min(_LEAST_BINADE + 2 * max(sizes, default=0), _MOST_BINADE)
    return [side * (power_of_two(k * binade) * 3 + Fraction(k * k, 7)) for k in (1, 2)]


def _values(tree: Node, x: Fraction, bits: int) -> dict[Node, Any]:
    """In mpmath, whose exponents have no end. A node is left out if its value is not to be had."""
    import mpmath

    mp = mpmath.mp.clone()
    mp.prec = bits + 4 * max(floor_log2(x), _LEAST_BINADE)
    operations = _operations(mp) | {
        "expm1": mp.expm1,
        "log1p": mp.log1p,
        "lgamma": lambda u: mp.loggamma(u).real,
        "lambertw": mp.lambertw,
        "erfcinv": lambda u: mp.erfinv(1 - u),
        "rint": mp.nint,
        "min": min,
        "max": max,
    }
    values: dict[Node, Any] = {}
    for node in postorder(tree):
        if (exact := x if node.op == "x" else node.rational) is not None:
            values[node] = mp.mpf(exact.numerator) / exact.denominator
            continue
        with suppress(KeyError, ArithmeticError, ValueError, mpmath.libmp.NoConvergence):
            if node.op == "if":
                values[node] = values[node.args[1 if values[node.args[0]] else 2]]
                continue
            args = [values[arg] for arg in node.args]
            if node.op in _REDUCE and mp.mag(args[-1]) > 2 * mp.prec:
                continue
            y = operations[node.op](*args)
            # A sum, or a logarithm near 1, may have cancelled all that was known of it.
            size = max(map(mp.mag, args)) if node.op in ("+", "-") else 0
            cancels = node.op in ("+", "-", "log", "log2", "log10", "acos", "acosh")
            if cancels and mp.mag(y) < size - mp.prec + bits:
                continue
            if node.op in COMPARISONS or (mp.isfinite(y) and not y.imag):
                values[node] = y if node.op in COMPARISONS else y.real
    return values


def _may_oscillate(tree: Node) -> bool:
    return any(node.op in _MAY_OSCILLATE for node in postorder(tree))


def _far_out(function: Function, side: int, bits: int) -> Opinion | None:
    """The value on which f has settled."""
    if isinstance(function, Formula):
        tree = expand_definitions(function.tree)
        found = [_values(tree, x, bits).get(tree) for x in _rungs(tree, side)]
        steady = not _may_oscillate(tree)
    else:
        try:
            found = [reference_value(function, x, bits) for x in _rungs(ZERO, side)]
        except InputError:
            return None
        steady = False
    near, far = found
    if near is None or far is None:
        return None
    sign = (1 if far > 0 else -1) if steady and near * far > 0 else 0
    if abs(far - near) * 2**bits <= abs(far):
        return Opinion(from_mpmath(far), sign)
    if abs(far) * 2**bits < abs(near) and abs(far) * 2 ** (2 * bits) < 1:
        return Opinion(gmpy2.mpfr(0), sign)
    if sign and max(abs(near), 1) * 2**bits < abs(far):
        return Opinion(gmpy2.inf(sign))
    return None


def _without_switches(tree: Node, side: int, bits: int) -> Node:
    """SymPy is weak on pieces, so take the piece that holds far out, where nothing oscillates."""
    rungs = [_values(tree, x, bits) for x in _rungs(tree, side)]

    def choose(node: Node, args: list[Node]) -> Node:
        tested = node.args[:1] if node.op == "if" else node.args
        if node.op not in ("if", "min", "max", "abs") or any(
            _may_oscillate(arg) or any(arg not in values for values in rungs) for arg in tested
        ):
            return rebuild(node, args)
        if node.op == "if":
            options, picks = args[1:], {not values[node.args[0]] for values in rungs}
        else:
            options = [args[0], -args[0]] if node.op == "abs" else args
            picks = {values[node] != values[node.args[0]] for values in rungs}
        return options[picks.pop()] if len(picks) == 1 else rebuild(node, args)

    return reduce_tree(tree, choose)


@contextmanager
def _at_most(calls: int) -> Iterator[None]:
    """SymPy's search may not end. A count of its calls stops it alike on every machine."""
    left, before = iter(range(calls)), sys.getprofile()

    def count(frame: FrameType, *_: object) -> None:
        # A generator that is being closed would swallow the exception.
        if next(left, None) is None and not frame.f_code.co_flags & CO_GENERATOR:
            raise _Inconclusive

    sys.setprofile(count)
    try:
        yield
    finally:
        sys.setprofile(before)


def _by_sympy(function: Function, side: int, bits: int) -> Opinion | None:
    if not isinstance(function, Formula):
        return None
    import sympy

    t, signs = sympy.Symbol("t", positive=True), {sympy.oo: 1, -sympy.oo: -1}

    def erf(u: Any) -> Any:
        """SymPy turns erf(t - 1) into -erf(1 - t), and then expands that as if 1 - t were large."""
        if not (sign := signs.get(sympy.limit(u, t, sympy.oo))):
            return sympy.erf(u)
        return sign - sign * sympy.erfc(t).rewrite("tractable").subs(t, sign * u)

    operations = _operations(sympy) | {
        "x": lambda: side * t,
        "==": sympy.Eq,
        "!=": sympy.Ne,
        "expm1": lambda u: sympy.exp(u) - 1,
        "log1p": lambda u: sympy.log(1 + u),
        "lgamma": lambda u: sympy.log(abs(sympy.gamma(u))),
        "lambertw": sympy.LambertW,
        "erf": erf,
        "erfc": lambda u: 1 - erf(u),
        "erfcinv": sympy.erfcinv,
        "min": sympy.Min,
        "max": sympy.Max,
        "if": lambda test, then, otherwise: sympy.Piecewise((then, test), (otherwise, True)),
    }

    def convert(node: Node, args: list[Any]) -> Any:
        if node.rational is not None:
            return sympy.Rational(node.rational.numerator, node.rational.denominator)
        return operations[node.op](*args)

    tree = _without_switches(expand_definitions(function.tree), side, bits)
    opinion = None
    with suppress(Exception, _Inconclusive), _at_most(_SYMPY_CALLS):  # it fails in many ways
        f = reduce_tree(tree, convert)
        limit = sympy.limit(f, t, sympy.oo)
        if limit in signs:
            return Opinion(gmpy2.inf(signs[limit]))
        if isinstance(limit, sympy.AccumBounds) or limit.is_extended_real is False:
            return Opinion(gmpy2.nan())
        if not limit.has(sympy.Limit, sympy.AccumBounds):
            opinion = Opinion(from_mpmath(sympy.Float(limit.evalf(bits // 3 + 8), bits // 3 + 8)))
        if limit == 0 and not _may_oscillate(tree):
            return Opinion(gmpy2.mpfr(0), signs.get(sympy.limit(1 / f, t, sympy.oo), 0))
    return opinion
