"""The functions whose meaning depends on the library or the language that names them."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from libmgen.formula.dialect import Dialect
from libmgen.formula.idioms import IDIOMS
from libmgen.formula.tree import ONE, PI, ZERO, Node, number

_NUMPY = {"np", "numpy", "jnp", "cp", "cupy"}
_SCIPY = {"scipy", "special", "sc"}
_ARRAYS = _NUMPY | _SCIPY | {"torch", "tf"}
_MPMATH = {"mp", "mpmath"}
_LIKE_C = {"std", "boost", "libm", "f32", "f64", "gmpy2"}
_BASE_COMES_LAST = _MPMATH | {"math", "cmath", "sympy", "sp", "mathf"}
MODULES = _ARRAYS | _BASE_COMES_LAST | _LIKE_C | {"numbers", "nn", "functional", "f", "consts"}

_TIES = "rint(x) for ties to even,", "std::round(x) for ties away from zero"


class TwoMeanings(Exception):
    """Its arguments say how to write each."""


@dataclass(frozen=True)
class Call:
    """A function as it was written: `word` after its `modules`, and then `bracket`."""

    modules: Sequence[str]
    word: str
    bracket: str
    dialect: Dialect

    def is_from(self, modules: set[str]) -> bool:
        return any(module.lower() in modules for module in self.modules)

    def is_bare_in(self, *dialects: Dialect) -> bool:
        return not self.modules and self.dialect in dialects

    @property
    def is_mathematica(self) -> bool:
        return self.bracket == "[" and self.word[0].isupper()


def by_convention(call: Call, name: str, args: list[Node]) -> Node | None:
    """The call's value if it is not that of our function `name`; may raise TwoMeanings."""
    match name, args:
        case "round", [u] if call.word.lower().rstrip("_") == "round":
            return _round(call, u)
        case "sinc", [u]:
            return _sinc(call, u)
        case "atan", [x, y] if call.is_mathematica:
            return Node("atan2", y, x)
        case "log", [base, u] if call.is_mathematica:
            return Node("log", u) / Node("log", base)
        case "log", [u, base] if call.is_from(_BASE_COMES_LAST) and not _is_javascript(call):
            return Node("log", u) / Node("log", base)
        case "fmod", [a, b] if call.is_from(_MPMATH):
            return IDIOMS["mod"](a, b)
        case "mod", [a, b] if _is_go(call):
            return Node("fmod", a, b)
        case "remainder", [a, b] if call.is_from(_ARRAYS):
            return IDIOMS["mod"](a, b)
        case "remainder", [a, b] if call.modules or call.dialect is Dialect.C:
            return a - b * Node("rint", a / b)
        case "remainder", [_, _]:
            raise TwoMeanings("mod(a, b) as in NumPy,", "math.remainder(a, b) as in C")
        case "sign", [u] if "Mathf" in call.modules:  # Unity's
            return Node("if", Node("<", u, ZERO), -ONE, ONE)
        case "factorial", [u] if call.is_from(_SCIPY):
            return Node("if", Node("<", u, ZERO), ZERO, IDIOMS["factorial"](u))
        case "min" | "max", [_, axis] if call.word == name and call.is_from(_ARRAYS):
            if axis.rational in (0, 1, -1):
                raise TwoMeanings(f"np.{name}imum(a, b),", "a alone if b is NumPy's axis")
        case "tgamma", [_] if call.word in ("gammaf", "gammal") or (
            call.word == "gamma" and call.is_bare_in(Dialect.C)
        ):
            raise TwoMeanings("tgamma(x),", "lgamma(x), which is what glibc's gamma gives")
        case "airy_ai", [_] if call.word == "airy" and call.is_from(_SCIPY | {"sp"}):
            raise TwoMeanings("airy_ai(x)", "airy_bi(x)")
        case "square", [_] if call.is_bare_in(Dialect.MATLAB):
            raise TwoMeanings("x^2,", "sign(sin(x)) for MATLAB's square wave")
        case "clamp" | "clip", [lo, hi, u] if lo.constant and hi.constant and not u.constant:
            raise TwoMeanings(f"{name}(x, lo, hi) with the value first,", "it out with min and max")
        case "gelu", [_] if list(call.modules) == ["nn"]:  # Flax's is the form with tanh
            raise TwoMeanings("gelu(x) for the form with erf,", "the form with tanh in full")
    return None


def _is_javascript(call: Call) -> bool:
    return "Math" in call.modules and call.word.islower()


def _is_go(call: Call) -> bool:
    return list(call.modules) == ["math"] and call.word.istitle()


def _round(call: Call, u: Node) -> Node | None:
    if _is_javascript(call):  # and Java
        return Node("floor", u + number(Fraction(1, 2)))
    if call.is_from(_LIKE_C) or _is_go(call):
        return None
    if (
        call.is_from(_ARRAYS | {"sp"})
        or call.word == "Round"  # Mathematica and C#
        or call.is_bare_in(Dialect.PYTHON, Dialect.R)
    ):
        return Node("rint", u)
    if call.modules or call.dialect is Dialect.THIN_ARROW:
        raise TwoMeanings(*_TIES)
    return None


def _sinc(call: Call, u: Node) -> Node | None:
    if call.is_from(_ARRAYS) or call.is_bare_in(Dialect.MATLAB):
        return Node("sinc", PI * u)
    if call.is_from({"sp"}) or call.is_bare_in(Dialect.THIN_ARROW):  # SciPy or SymPy; Julia
        raise TwoMeanings("sin(x)/x", "sin(pi*x)/(pi*x)")
    return None
