"""Reads a formula as people paste it from C, Python, Sollya, Mathematica or a web page."""

import difflib
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce

from libmgen.errors import InputError
from libmgen.formula.lexer import MAX_EXPONENT, OUT_OF_RANGE, Token, error_at, tokenize
from libmgen.formula.names import BESSEL, CONSTANTS, FUNCTIONS, SPELLINGS, find_function
from libmgen.formula.tree import COMPARISONS, PI, Node, X, number

MAX_DEPTH = 120

_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_ROOT = "\u221a"
_MODULES = {"np", "numpy", "jnp", "math", "cmath", "mp", "mpmath", "scipy", "special", "sp"}
_MODULES |= {"std", "numbers", "sympy", "torch"}
_NORMALISED_SINC = {"np", "numpy", "jnp", "scipy", "special", "torch"}
_LONG_VARIABLES = {"theta", "phi", "omega", "_x_"}
_HEADING = re.compile(r"\s*(?:lambda\s+\w+\s*:|return\b|\w+\s*(?:[(\[]\s*\w+\s*[)\]])?\s*:?=(?!=))")
_HINTS = {
    "!": "write a factorial as tgamma(x + 1)",
    "%": "write a remainder as fmod(a, b)",
    "=": "give an expression, not an equation; compare with ==",
    ",": "write decimals with a point, as in 0.5",
    "&": "nest conditionals, as in a < x ? (x < b ? u : v) : v",
    "\\": "LaTeX is not read; write sin(x)/2 for \\frac{\\sin x}{2}",
}


def parse_tree(text: str, *, constant: bool = False, imaginary: bool = False) -> Node:
    """The tree of a formula. `constant` forbids a variable; `imaginary` allows i and j."""
    try:
        return _Parser(text, constant, imaginary).formula()
    except RecursionError:
        raise InputError("the formula is nested too deeply") from None


class _Parser:
    def __init__(self, text: str, constant: bool, imaginary: bool) -> None:
        self.text, self.constant, self.imaginary = text, constant, imaginary
        tokens = tokenize(text)
        heading = None if constant else _HEADING.match(text)
        self.tokens = [t for t in tokens if not heading or t.position >= heading.end()]
        self.index = self.depth = self.open_bars = 0
        self.variable: str | None = None

    @property
    def next(self) -> Token:
        return self.tokens[self.index]

    def take(self) -> Token:
        token = self.next
        self.index += token.kind != "end"
        return token

    def accept(self, *kinds: str) -> Token | None:
        return self.take() if self.next.kind in kinds else None

    def error(self, token: Token, message: str) -> InputError:
        return error_at(self.text, token.position, message)

    def unexpected(self, wanted: str) -> InputError:
        token = self.next
        found = "the formula ends" if token.kind == "end" else f"found {token.text!r}"
        hint = f"; {_HINTS[token.kind]}" if token.kind in _HINTS else ""
        return self.error(token, f"expected {wanted}, but {found}{hint}")

    def expect(self, kind: str) -> None:
        if not self.accept(kind):
            raise self.unexpected(repr(kind))

    @contextmanager
    def nested(self) -> Iterator[None]:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise self.error(self.next, f"the formula is nested more than {MAX_DEPTH} deep")
        yield
        self.depth -= 1

    def formula(self) -> Node:
        if self.next.kind == "end":
            raise InputError("the formula is empty")
        start = self.next
        tree = self.numeric(self.expression(), start)
        self.accept(";")
        if self.next.kind != "end":
            raise self.unexpected("an operator")
        return tree

    def numeric(self, node: Node, token: Token) -> Node:
        if node.op in COMPARISONS:
            raise self.error(token, "a comparison is not a number; write x < 0 ? a : b")
        return node

    def conditional(self, token: Token, test: Node, then: Node, otherwise: Node) -> Node:
        if test.op not in COMPARISONS:
            raise self.error(token, "the condition must be a comparison, such as x < 0")
        return Node("if", test, self.numeric(then, token), self.numeric(otherwise, token))

    def binary(self, op: str, token: Token, left: Node, right: Node) -> Node:
        if op == "^" and left.rational and right.rational:
            size = math.log2(abs(left.rational.numerator)) - math.log2(left.rational.denominator)
            if size and abs(right.rational) > (MAX_EXPONENT + 1) / abs(size):
                raise self.error(token, OUT_OF_RANGE)
        return Node(op, self.numeric(left, token), self.numeric(right, token))

    def expression(self) -> Node:
        left = self.comparison()
        token = self.next
        if self.accept("?"):
            with self.nested():
                then = self.expression()
                self.expect(":")
                return self.conditional(token, left, then, self.expression())
        if token.text == "if":
            self.take()
            test = self.comparison()
            if self.next.text != "else":
                raise self.unexpected("'else'")
            self.take()
            with self.nested():
                return self.conditional(token, test, left, self.expression())
        return left

    def comparison(self) -> Node:
        """Sums of products, and at most one comparison between two of them."""
        left, sign = self.product(), None
        while True:
            while token := self.accept("+", "-"):
                left = self.binary(token.kind, token, left, self.product())
            if sign is not None:
                if self.next.kind in COMPARISONS:
                    raise self.error(self.next, f"comparisons do not chain; {_HINTS['&']}")
                return self.binary(sign[0].kind, sign[0], sign[1], left)
            if not (token := self.accept(*COMPARISONS)):
                return left
            sign, left = (token, left), self.product()

    def product(self) -> Node:
        left, divided = self.factor(), False
        while True:
            token = self.next
            if self.accept("*", "/"):
                divided = token.kind == "/"
                left = self.binary(token.kind, token, left, self.factor())
            elif not self.starts_factor():
                return left
            elif divided:
                raise self.error(token, "this is ambiguous; write a/(b*c) or (a/b)*c")
            else:
                left = self.binary("*", token, left, self.factor())

    def starts_factor(self) -> bool:
        """Whether a factor follows with no sign before it, as in 2x."""
        token = self.next
        if token.kind == "name":
            return token.text not in ("if", "else")
        return token.kind in (*_CLOSERS, _ROOT) or (token.kind == "|" and not self.open_bars)

    def factor(self) -> Node:
        if token := self.accept("-", "+"):
            with self.nested():
                operand = self.numeric(self.factor(), token)
            return -operand if token.kind == "-" else operand
        base = self.atom()
        if token := self.accept("superscript"):
            power = number(token.value) if token.value >= 0 else -number(-token.value)
            return self.binary("^", token, base, power)
        if token := self.accept("^"):
            with self.nested():
                power = self.factor()
            last = self.tokens[self.index - 1]
            touching = last.position + len(last.text) == self.next.position
            if touching and last.kind == "number" and self.starts_factor():
                raise self.error(self.next, "this is ambiguous; write a^(b*c) or a^b*c")
            return self.binary("^", token, base, power)
        return base

    def atom(self) -> Node:
        token = self.next
        if self.accept("number"):
            return number(token.value)
        if self.accept("name"):
            return self.named(token)
        if not self.accept(*_CLOSERS, "|", _ROOT):
            raise self.unexpected("a number, a name or '('")
        with self.nested():
            if token.kind == _ROOT:
                return Node("sqrt", self.numeric(self.atom(), token))
            bars = self.open_bars
            self.open_bars = token.kind == "|"
            inner = self.expression()
            self.open_bars = bars
            self.expect(_CLOSERS.get(token.kind, "|"))
        return Node("abs", self.numeric(inner, token)) if token.kind == "|" else inner

    def named(self, token: Token) -> Node:
        *modules, word = re.split(r"\.|::", token.text)
        if unknown := [module for module in modules if module.lower() not in _MODULES]:
            raise self.error(token, f"unknown prefix {unknown[0]!r}; write the name alone")
        if word.lower() in CONSTANTS:
            return CONSTANTS[word.lower()]
        if name := find_function(word):
            args = self.arguments(token)
            if name == "sinc" and _NORMALISED_SINC.intersection(modules):
                args[0] = PI * self.numeric(args[0], token)
            if word == "Round":  # Mathematica rounds ties to even
                name = "rint"
            return self.call(token, name, args)
        if word in ("i", "j", "I"):
            if self.imaginary:
                return Node("i")
            raise self.error(token, "the formula must be real; call the variable x")
        if self.constant or not (len(word) == 1 or word in _LONG_VARIABLES):
            raise self.error(token, self.unknown(word))
        if self.variable not in (None, word):
            raise self.error(
                token,
                f"the formula has two variables, {self.variable} and {word}; "
                "put a number in place of one",
            )
        if self.next.kind in ("(", "[") and word not in "xtzs" and self.variable is None:
            raise self.error(token, f"{word} is not a function; for a product write {word}*(...)")
        self.variable = word
        return X

    def unknown(self, word: str) -> str:
        key = word.lower()
        if len(word) == 1:
            return f"expected a constant, but found the variable {word}"
        if match := re.fullmatch(r"([a-z])(\d+)", key):
            return f"unknown name {word!r}; did you mean {match[1]}^{match[2]}?"
        if key[-1] in "xt" and key[:-1] in SPELLINGS:
            return f"unknown name {word!r}; did you mean {key[:-1]}({key[-1]})?"
        if key[0] in "xt" and (key[1:] in SPELLINGS or key[1:] in CONSTANTS):
            return f"unknown name {word!r}; did you mean {key[0]}*{key[1:]}?"
        if key[-1] in "xt" and key[:-1] in CONSTANTS:
            return f"unknown name {word!r}; did you mean {key[:-1]}*{key[-1]}?"
        if close := difflib.get_close_matches(key, [*SPELLINGS, "pi"], n=1):
            return f"unknown name {word!r}; did you mean {SPELLINGS.get(close[0], close[0])}?"
        return f"unknown name {word!r}; the functions are {', '.join(sorted(FUNCTIONS))}"

    def arguments(self, token: Token) -> list[Node]:
        opener = self.accept(*_CLOSERS)
        if opener is None:
            power = "^2" if self.next.kind in ("^", "superscript") else ""
            raise self.error(self.next, f"{token.text} needs brackets: {token.text}(x){power}")
        bars, self.open_bars = self.open_bars, 0
        with self.nested():
            args = [self.expression()]
            while self.accept(","):
                args.append(self.expression())
        self.open_bars = bars
        self.expect(_CLOSERS[opener.kind])
        return args

    def call(self, token: Token, name: str, args: list[Node]) -> Node:
        arity = FUNCTIONS[name].arity
        if name in ("min", "max") and len(args) > arity:
            return reduce(lambda a, b: self.binary(name, token, a, b), args)
        if len(args) != arity:
            hint = {"log": "; for base b write log(x)/log(b)", "atan": "; try atan2(y, x)"}
            hint |= dict.fromkeys(BESSEL, f", as in {name}(0, x)")
            count = "1 argument" if arity == 1 else f"{arity} arguments"
            raise self.error(token, f"{name} takes {count}{hint.get(name, '')}")
        if name == "if":
            return self.conditional(token, *args)
        if name == "pow":
            return self.binary("^", token, *args)
        if name in BESSEL and not args[0].constant:
            raise self.error(token, f"the order comes first and is constant: {name}(0, x)")
        return Node(name, *(self.numeric(arg, token) for arg in args))
