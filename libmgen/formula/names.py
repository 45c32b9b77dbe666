"""The names in the formula language, and how C and Sollya write each function."""

import re
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass

from libmgen.formula.tree import ONE, PI, TWO, ZERO, E, Node, T, number, rebuild, reduce_tree


@dataclass(frozen=True)
class Name:
    """A function. One with a `definition` is evaluated, and printed where need be, through it."""

    aliases: str = ""
    arity: int = 1
    c: str | None = None
    sollya: str | None = None
    definition: Callable[..., Node] | None = None


def _both(name: str, aliases: str = "") -> Name:
    return Name(aliases, c=name, sollya=name + "({0})")


def _if(left: Node, sign: str, right: Node, then: Node, otherwise: Node) -> Node:
    return Node("if", Node(sign, left, right), then, otherwise)


def _reciprocal(name: str) -> Name:
    return Name(definition=lambda u: ONE / Node(name, u))


FUNCTIONS: dict[str, Name] = {
    "exp": _both("exp"),
    "expm1": _both("expm1"),
    "exp2": Name(c="exp2", sollya="(2^({0}))"),
    "exp10": Name("pow10", c="exp10", sollya="(10^({0}))"),
    "log": _both("log", "ln"),
    "log1p": _both("log1p"),
    "log2": _both("log2"),
    "log10": _both("log10"),
    "sqrt": _both("sqrt"),
    "cbrt": Name("cuberoot", c="cbrt", sollya="(({0})*(({0})^2)^(-1/3))"),
    "rsqrt": _reciprocal("sqrt"),
    "sin": _both("sin"),
    "cos": _both("cos"),
    "tan": _both("tan"),
    "sec": _reciprocal("cos"),
    "csc": _reciprocal("sin"),
    "cot": Name(definition=lambda u: Node("cos", u) / Node("sin", u)),
    "sinpi": Name(definition=lambda u: Node("sin", PI * u)),
    "cospi": Name(definition=lambda u: Node("cos", PI * u)),
    "tanpi": Name(definition=lambda u: Node("tan", PI * u)),
    "sinc": Name(definition=lambda u: Node("sin", u) / u),
    "asin": _both("asin", "arcsin"),
    "acos": _both("acos", "arccos"),
    "atan": _both("atan", "arctan"),
    "sinh": _both("sinh"),
    "cosh": _both("cosh"),
    "tanh": _both("tanh"),
    "sech": _reciprocal("cosh"),
    "csch": _reciprocal("sinh"),
    "coth": _reciprocal("tanh"),
    "asinh": _both("asinh", "arcsinh arsinh"),
    "acosh": _both("acosh", "arccosh arcosh"),
    "atanh": _both("atanh", "arctanh artanh"),
    "erf": _both("erf"),
    "erfc": _both("erfc"),
    "erfinv": Name("inverseerf inverf"),
    "erfcinv": Name("inverseerfc inverfc"),
    "tgamma": Name("gamma", c="tgamma"),
    "lgamma": Name("loggamma gammaln lngamma", c="lgamma"),
    "rgamma": Name(definition=lambda u: ONE / Node("tgamma", u)),
    "lambertw": Name("productlog w0"),
    "sigmoid": Name(
        "expit logistic logisticsigmoid", definition=lambda u: ONE / (ONE + Node("exp", -u))
    ),
    "softplus": Name(definition=lambda u: Node("log1p", Node("exp", u))),
    "airy_ai": Name("ai airy"),
    "airy_bi": Name("bi"),
    "besselj": Name("jn jv cylbesselj", arity=2),
    "bessely": Name("yn yv cylneumann", arity=2),
    "besseli": Name("iv cylbesseli", arity=2),
    "besselk": Name("kn kv cylbesselk", arity=2),
    "j0": Name(c="j0", definition=lambda u: Node("besselj", ZERO, u)),
    "j1": Name(c="j1", definition=lambda u: Node("besselj", ONE, u)),
    "y0": Name(c="y0", definition=lambda u: Node("bessely", ZERO, u)),
    "y1": Name(c="y1", definition=lambda u: Node("bessely", ONE, u)),
    "i0": Name(definition=lambda u: Node("besseli", ZERO, u)),
    "i1": Name(definition=lambda u: Node("besseli", ONE, u)),
    "k0": Name(definition=lambda u: Node("besselk", ZERO, u)),
    "k1": Name(definition=lambda u: Node("besselk", ONE, u)),
    "abs": Name("fabs absolute", c="fabs", sollya="abs({0})"),
    "floor": _both("floor"),
    "ceil": _both("ceil", "ceiling"),
    "trunc": Name("integerpart", c="trunc"),
    "round": Name("lround llround", c="round"),
    "rint": Name("nearbyint roundeven nearestint lrint llrint around", c="rint"),
    "logb": Name(
        "ilogb", c="logb", definition=lambda u: Node("floor", Node("log2", Node("abs", u)))
    ),
    "sign": Name("sgn", definition=lambda u: _if(u, ">", ZERO, ONE, _if(u, "<", ZERO, -ONE, ZERO))),
    "pow": Name("power", arity=2, definition=lambda a, b: a**b),
    "atan2": Name(
        "arctan2", arity=2, c="atan2", sollya="(2*atan(({0})/(sqrt(({0})^2+({1})^2)+({1}))))"
    ),
    "hypot": Name(arity=2, c="hypot", definition=lambda a, b: Node("sqrt", a**TWO + b**TWO)),
    "min": Name("fmin minimum", arity=2, c="fmin"),
    "max": Name("fmax maximum", arity=2, c="fmax"),
    "fmod": Name(arity=2, c="fmod", definition=lambda a, b: a - b * Node("trunc", a / b)),
    "copysign": Name(
        arity=2,
        c="copysign",
        definition=lambda a, b: _if(b, "<", ZERO, -Node("abs", a), Node("abs", a)),
    ),
    "fma": Name(arity=3, c="fma", definition=lambda a, b, c: a * b + c),
    "if": Name("where", arity=3),
}

BESSEL = ("besselj", "bessely", "besseli", "besselk")

CONSTANTS: dict[str, Node] = {
    "pi": PI,
    "e": E,
    "m_pi": PI,
    "m_e": E,
    "m_pi_2": PI / TWO,
    "m_pi_4": PI / number(4),
    "m_1_pi": ONE / PI,
    "m_2_pi": TWO / PI,
    "m_2_sqrtpi": TWO / Node("sqrt", PI),
    "m_sqrt2": Node("sqrt", TWO),
    "m_sqrt1_2": ONE / Node("sqrt", TWO),
    "m_ln2": Node("log", TWO),
    "m_ln10": Node("log", number(10)),
    "m_log2e": ONE / Node("log", TWO),
    "m_log10e": ONE / Node("log", number(10)),
}
CONSTANTS |= {name: CONSTANTS[f"m_{name}"] for name in ("ln2", "ln10", "log2e", "log10e")}
CONSTANTS["degree"] = PI / number(180)

SPELLINGS = {
    spelling.replace("_", ""): name
    for name, entry in FUNCTIONS.items()
    for spelling in (name, *entry.aliases.split())
}


def find_function(word: str) -> str | None:
    """The function that a word names, whatever its case, underscores and C type suffix."""
    return look_up(word, SPELLINGS)


def find_constant(word: str) -> Node | None:
    if word in ("m_e", "E_v"):  # a mass and an energy
        return None
    key = word.lower()
    key = re.sub(r"_?[fl]$", "", key) if key.startswith("m_") else key.removesuffix("_v")
    return CONSTANTS.get(key)


def look_up(word: str, table: Mapping[str, T]) -> T | None:
    if re.fullmatch(r"modf|log_[a-z]", word.lower()):  # neither mod nor logb
        return None
    key = word.lower().replace("_", "").removeprefix("builtin")
    return table.get(key) or table.get(re.sub(r"(f(16|32|64|128)?|l)$", "", key))


def expand_definitions(tree: Node, kept: Container[str] = ()) -> Node:
    """Put its definition in place of each function that has one and is not to be kept."""

    def replace(node: Node, args: list[Node]) -> Node:
        name = FUNCTIONS.get(node.op)
        if name and name.definition and node.op not in kept:
            return name.definition(*args)
        return rebuild(node, args)

    return reduce_tree(tree, replace)
