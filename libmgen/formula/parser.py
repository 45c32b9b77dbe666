"""Reads a formula as people paste it from C, Python, Sollya, Mathematica, LaTeX or a web page."""

import re
from dataclasses import dataclass

from libmgen._text import READINGS
from libmgen.errors import InputError
from libmgen.formula.bars import CLOSE, OPEN
from libmgen.formula.calls import is_function
from libmgen.formula.conventions import MODULES, Call
from libmgen.formula.cursor import Cursor
from libmgen.formula.dialect import CAST_MARK, Dialect
from libmgen.formula.lexer import Token, check_length, error_at
from libmgen.formula.lookalikes import check_lookalikes
from libmgen.formula.names import find_constant
from libmgen.formula.printers import to_text
from libmgen.formula.suggestions import SPREADSHEET_HINT, for_name, for_prefix
from libmgen.formula.tree import COMPARISONS, ONE, PI, TWO, E, Node, X, number, postorder
from libmgen.formula.variable import IMAGINARY_UNITS, Source, is_letter, read_source

_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_FENCES = {OPEN: (CLOSE, "abs"), "lfloor": ("rfloor", "floor"), "lceil": ("rceil", "ceil")}
_NOTES = {
    "round": "round takes ties away from zero",
    "rint": "rint takes ties to even",
    "sinc": "sinc(u) is sin(u)/u",
    **{name: f"{name} is a Bessel function" for name in ("y0", "y1", "i0", "i1", "k0", "k1")},
}
_NOTES_ON_CAPITALS = {"LOG": "log is natural", "ATAN2": "atan2 takes y first"}  # not so in a sheet
_RAISED = ("^", "superscript")
_PREFIXES = ("sqrt", "cbrt", "frac")
_WHOLE_IN_C = re.compile(r"(?:0[xX][\da-fA-F]+\b|[\d \t\r\n()+\-*/lL])+")
_LIKE_A_PARAMETER = re.compile(r"[a-zA-Z]_?\d|[ab]i|[jyik][nv]|gamma")


@dataclass(frozen=True)
class Reading:
    """A formula's tree, and what its text calls the variable."""

    tree: Node
    variable: str | None
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        renamed = self.variable not in (None, "x") and not self.tree.constant
        used = {node.op for node in postorder(self.tree)}
        notes = [f"x is {self.variable}"] * renamed + [_NOTES[op] for op in _NOTES if op in used]
        notes += self.notes
        return to_text(self.tree) + f", where {' and '.join(notes)}" * bool(notes)

    def show(self, role: str) -> None:
        READINGS.info("Read the %s as %s", role, self)


def read_formula(text: str, *, imaginary: bool = False) -> Reading:
    """A formula as a person gave it. `imaginary` allows i and j."""
    tree, source = _read(text, False, imaginary)
    if doubt := source.hidden_variable or source.lesser_doubt:
        raise doubt
    names = {token.text for token in source.tokens if token.kind == "name"}
    notes = tuple(note for name, note in _NOTES_ON_CAPITALS.items() if name in names)
    return Reading(tree, source.variable, notes)


def parse_tree(text: str, *, constant: bool = False, imaginary: bool = False) -> Node:
    """The tree of any formula, such as a stored one, in which a lone e is the constant.

    `constant` forbids a variable.
    """
    tree, source = _read(text, constant, imaginary)
    if source.hidden_variable and to_text(tree) != text:
        raise source.hidden_variable
    return tree


def _read(text: str, constant: bool, imaginary: bool) -> tuple[Node, Source]:
    check_length(text)
    try:
        parser = _Parser(text, constant, imaginary)
        return parser.formula(), parser.source
    except RecursionError:
        raise InputError("the formula is nested too deeply") from None


class _Parser(Cursor):
    def __init__(self, text: str, constant: bool, imaginary: bool) -> None:
        source = read_source(text, constant, imaginary)
        if source.tokens[0].kind == "=" and not constant:
            raise error_at(text, source.tokens[0].position, SPREADSHEET_HINT)
        check_lookalikes(text, source)
        super().__init__(text, source)
        self.constant, self.imaginary, self.dialect = constant, imaginary, source.dialect

    def next_factor(self) -> str:
        """The text of the factor that follows, for a message."""
        start = self.index
        try:
            self.factor()
        except InputError:
            return "..."
        return self.written(start)

    def formula(self) -> Node:
        if self.next.kind == "end":
            raise InputError("the formula is empty")
        start = self.next
        tree = self.numeric(self.expression(), start)
        if self.next.kind in (";", ".", ",") and self.tokens[self.index + 1].kind == "end":
            self.take()
        if self.next.kind != "end":
            raise self.unexpected("an operator")
        return self.finished(tree)

    def expression(self) -> Node:
        left = self.logic(self.comparison())
        token = self.next
        if self.accept("?"):
            with self.nested():
                then = self.expression()
                self.expect(":")
                return self.conditional(token, left, then, self.expression())
        if (token.kind, token.text) == ("name", "if"):
            self.take()
            test = self.logic(self.comparison())
            if self.next.text != "else":
                raise self.unexpected("'else'")
            self.take()
            with self.nested():
                return self.conditional(token, test, left, self.expression())
        return left

    def logic(self, left: Node) -> Node:
        """The conditions that `and` and `or` join to the first."""
        while token := self.accept("and", "or"):
            right = self.comparison()
            while token.kind != "and" and (inner := self.accept("and")):
                right = self.joined(inner, right, self.comparison())
            left = self.joined(token, left, right)
        return left

    def comparison(self) -> Node:
        """Sums of products, and at most one comparison between two of them."""
        left, sign = self.product(), None
        while True:
            while token := self.accept("+", "-"):
                left = self.binary(token.kind, token, left, self.product())
            if sign is not None:
                if self.next.kind in COMPARISONS:
                    raise self.error(self.next, "this is ambiguous; write a < x and x < b")
                return self.binary(sign[0].kind, sign[0], sign[1], left)
            if not (token := self.accept(*COMPARISONS)):
                return left
            sign, left = (token, left), self.product()

    def product(self) -> Node:
        start, slash = self.index, None
        left = self.factor()
        while True:
            token, index = self.next, self.index
            if self.accept("*", "/"):
                slash = index if token.kind == "/" else None
                left = self.binary(token.kind, token, left, self.factor())
                if slash:
                    self.check_quotient(start, slash, left)
            elif not self.starts_factor():
                return left
            elif slash:
                a, b, c = self.written(start, slash), self.written(slash + 1), self.next_factor()
                raise self.ambiguous(
                    token, f"{a}/({b}*{c})", f"({a}/{b})*{c}", "a/(b*c) or (a/b)*c"
                )
            else:
                self.check_product()
                left = self.juxtaposed(token, left, self.factor())

    def is_whole_in_c(self, first: int, last: int) -> bool:
        """Whether these tokens are arithmetic on integer literals, with no cast."""
        plain, start = self.source.plain, self.tokens[first].position
        cast = plain[:start].rstrip(" \t\r\n").endswith(CAST_MARK)
        return not cast and bool(_WHOLE_IN_C.fullmatch(plain, start, self.tokens[last].position))

    def check_quotient(self, start: int, slash: int, quotient: Node) -> None:
        value = quotient.rational
        if self.dialect is not Dialect.C or not value or value.denominator == 1:
            return
        if self.is_whole_in_c(start, self.index):
            exact = f"(double){self.written(start)}"
            whole = f"{to_text(number(int(value)))}, which is what C's division of integers gives"
            raise self.ambiguous(self.tokens[slash], f"{exact},", whole)

    def check_product(self) -> None:
        """Refuses what only looks like a product without a sign."""
        token, last = self.next, self.tokens[self.index - 1]
        if index := re.match(r"\[(\d+)\]", self.source.plain[token.position : token.position + 9]):
            raise self.error(token, f"a formula has no arrays; for a product write *{index[1]}")
        on_a_new_line = "\n" in self.source.plain[last.position : token.position]
        if on_a_new_line and not self.depth and self.dialect is not Dialect.LATEX:
            raise self.ambiguous(token, "* between the lines for a product,", "one formula alone")

    def starts_factor(self) -> bool:
        """Whether a factor follows with no sign before it, as in 2x."""
        token = self.next
        if token.kind == "name":
            return token.text not in ("if", "else")
        return token.kind in (*_CLOSERS, *_FENCES, *_PREFIXES, "fraction", "variable")

    def factor(self, in_exponent: bool = False) -> Node:
        if token := self.accept("-", "+"):
            doubled = self.source.plain[token.position - 1 : token.position + 1] == token.kind * 2
            if doubled and self.dialect is Dialect.C:
                raise self.ambiguous(token, f"{token.kind}({token.kind}x)", f"(x {token.kind} 1)")
            with self.nested():
                operand = self.numeric(self.factor(in_exponent), token)
            return -operand if token.kind == "-" else operand
        start = self.index
        base = self.atom()
        if token := self.accept("superscript"):
            power = number(token.value) if token.value >= 0 else -number(-token.value)
            return self.binary("^", token, base, power)
        if token := self.accept("^"):
            if in_exponent and self.dialect is Dialect.MATLAB:
                raise self.ambiguous(token, "(a^b)^c as MATLAB reads it,", "a^(b^c)")
            caret = self.index - 1
            with self.nested():
                power = self.factor(in_exponent=True)
            if base is E and self.tokens[start].text == "E" and power.constant:
                self.check_capital_e(self.tokens[start])
            self.check_power(start, caret)
            return self.binary("^", token, base, power)
        return base

    def check_power(self, start: int, caret: int) -> None:
        token, last = self.next, self.tokens[self.index - 1]
        coefficient = last.kind == "number" or self.source.plain[last.position] == "\u03c0"
        typeset = self.text[token.position : token.position + 1] == "\\" and len(last.text) == 1
        if coefficient and self.touches() and self.starts_factor() and not typeset:
            a, b, c = self.written(start, caret), self.written(caret + 1), self.next_factor()
            raise self.ambiguous(token, f"{a}^({b}*{c})", f"{a}^{b}*{c}", "a^(b*c) or a^b*c")
        alone = self.tokens[start - 1].kind in ("(", ",") and token.kind in (")", ",")
        both = alone and re.fullmatch(r"(\d+) *\^ *(\d+)", self.written(start))
        if both and self.dialect in (Dialect.C, Dialect.PYTHON):
            a, b = both.groups()
            exclusive_or = f"{int(a) ^ int(b)}, which is their exclusive or"
            raise self.ambiguous(self.tokens[caret], f"pow({a}, {b}),", exclusive_or)

    def atom(self) -> Node:
        token = self.next
        if self.accept("number"):
            return number(token.value)
        if self.accept("fraction"):
            return number(token.value.numerator) / number(token.value.denominator)
        if self.accept("variable"):
            return self.variable(token)
        if self.accept("name"):
            return self.named(token)
        if not self.accept(*_CLOSERS, *_FENCES, *_PREFIXES):
            raise self.unexpected("a number, a name or '('")
        with self.nested():
            if token.kind in _PREFIXES:
                return self.prefixed(token)
            closer, name = _FENCES.get(token.kind) or (_CLOSERS[token.kind], "")
            inner = self.expression()
            self.expect(closer)
        return Node(name, self.numeric(inner, token)) if name else inner

    def prefixed(self, token: Token) -> Node:
        """What follows a root sign, \\sqrt or \\frac."""
        if token.kind == "frac":
            if re.fullmatch(r"\d\d", self.next.text):  # \frac12
                top, bottom = (number(int(digit)) for digit in self.take().text)
                return top / bottom
            return self.binary("/", token, self.atom(), self.atom())
        if token.text == "\\sqrt" and self.next.kind == "[":
            index, radicand = self.numeric(self.atom(), token), self.numeric(self.atom(), token)
            name = {TWO: "sqrt", number(3): "cbrt"}.get(index)
            return Node(name, radicand) if name else self.binary("^", token, radicand, ONE / index)
        start = self.index
        root = Node(token.kind, self.numeric(self.atom(), token))
        bare = token.text[0] != "\\" and self.index == start + 1
        if bare and self.touches() and (self.starts_factor() or self.next.kind in _RAISED):
            after, name, a = self.next, token.kind, self.written(start)
            b = self.take().text if after.kind == "superscript" else ""
            b = b or ("^" if self.accept("^") else "*") + self.next_factor()
            raise self.ambiguous(after, f"{name}({a}{b})", f"{name}({a}){b}")
        return root

    def variable(self, token: Token) -> Node:
        name = token.text
        if is_function(name) and self.next.kind in _CLOSERS:
            inside = [each.kind for each in self.tokens[self.index + 1 : self.index + 3]]
            if inside in (["variable", ")"], ["variable", "]"], ["variable", ","]):
                function = "another name for the variable, to call the function"
                raise self.ambiguous(token, f"{name}*({name}) for a product,", function)
        return X

    def named(self, token: Token) -> Node:
        *modules, word = re.split(r"\.|::", token.text)
        if unknown := [module for module in modules if module.lower() not in MODULES]:
            raise self.error(token, for_prefix(unknown[0], word))
        called = self.next.kind in _CLOSERS
        if word.lower() in ("ln2", "ln10") and called:
            raise self.ambiguous(token, f"log{word[2:]}(x)", f"log({word[2:]})*x")
        if token.text == "E" and self.next.kind != "^" and not self.is_base_of_pow():
            self.check_capital_e(token)
        capital_pi = word == "Pi" and is_letter(self.text, token)
        if not capital_pi and (constant := find_constant(word)):
            return constant
        if modules and word.lower() == "tau":
            return TWO * PI
        if word == "Piecewise" and called:
            return self.piecewise(token)
        if is_function(word):
            power = self.function_power(token)
            call = Call(modules, word, self.next.kind, self.dialect)
            first = self.index + 1
            args = self.arguments() if call.bracket in _CLOSERS else [self.bare_argument(token)]
            is_pow = word == "pow" and len(args) == 2
            if is_pow and args[0] is E and args[1].constant and self.tokens[first].text == "E":
                self.check_capital_e(self.tokens[first])
            value = self.call(token, call, args)
            return self.binary("^", token, value, power) if power else value
        if word in IMAGINARY_UNITS and self.imaginary:
            return Node("i")
        raise self.error(token, self.undefined(token, word, called))

    def is_base_of_pow(self) -> bool:
        """Whether the last token is the E of pow(E, x). `named` then judges the exponent."""
        around = [token.text for token in self.tokens[max(0, self.index - 3) : self.index + 1]]
        return around == ["pow", "(", "E", ","]

    def check_capital_e(self, token: Token) -> None:
        """Beside a variable, E is Euler's number only in E^x, and for Mathematica and SymPy."""
        symbolic = re.search(r"\b(sp|sympy)\.", self.source.plain)
        if not (self.constant or self.dialect is Dialect.MATHEMATICA or symbolic):
            raise self.ambiguous(token, "exp(1) if E is Euler's number,", "a number in its place")

    def undefined(self, token: Token, word: str, called: bool) -> str:
        variable = self.source.variable
        if self.constant or word != token.text or not is_letter(self.text, token):
            return for_name(token.text if len(word) == 1 else word, called)
        if self.source.declared:
            return f"{word} is undefined, as the variable is {variable}; put a number in its place"
        if word in IMAGINARY_UNITS:
            return f"the formula must be real, with one variable; put a number in place of {word}"
        if called and word not in "xtzs":
            return f"{word} is not a function; for a product write {word}*(...)"
        return f"the formula has two variables, {variable} and {word}; put a number in place of one"

    def function_power(self, token: Token) -> Node | None:
        """The 2 of a typeset sin^2 x. In plain text it is more often a slip."""
        sign, name = self.next, token.text
        if not self.accept("^", "superscript"):
            return None
        power = number(sign.value) if sign.kind == "superscript" else None
        if self.text[token.position] == "\\" and not power:
            if re.fullmatch(r"\d\d", digits := self.next.text):  # LaTeX raises one digit
                split = f"\\{name}^{{{digits[0]}}} {digits[1]}..."
                raise self.ambiguous(self.next, f"\\{name}^{{{digits}}}", split)
            with self.nested():
                power = self.atom()
        if power and power.rational in range(2, 100):
            return power
        if self.next.kind == "-" or (power and power.rational == -1):
            inverse = f"a{name}(x)" if is_function(f"a{name}") else "the inverse by its name"
            raise self.ambiguous(sign, inverse, f"1/{name}(x)")
        raise self.error(sign, f"{name} needs brackets: {name}(x)^2")

    def bare_argument(self, token: Token) -> Node:
        """The 2x of sin 2x. It ends at a sum's sign or at the next function."""
        name, start = token.text, self.index
        if not (self.starts_factor() or self.next.kind == "number"):
            raise self.error(self.next, f"{name} needs brackets: {name}(x)")
        if name == "log" and self.next.text[0] == "_" and self.touches():
            raise self.error(self.next, "for base b write log(x)/log(b)")
        if _LIKE_A_PARAMETER.fullmatch(name):
            call = f"{name}({self.next_factor()}) for the function,"
            raise self.ambiguous(token, call, f"a number in place of {name}")
        with self.nested():
            argument = self.factor()
            while self.next.kind in ("name", "variable") and self.starts_factor():
                after, index = self.next, self.index
                if self.is_call(0):
                    break
                factor = self.factor()
                if not (argument.constant or factor.constant):  # sin x e^x
                    self.index = index
                    break
                argument = self.juxtaposed(after, argument, factor)
        ends = self.is_call(self.next.kind == "*")
        if not ends and (self.next.kind in ("*", "/") or self.starts_factor()):
            after, a = self.next, self.written(start)
            sign = (self.accept("*", "/") or Token("*", "", 0)).kind
            b, form = self.next_factor(), f"{name}(a{sign}b) or {name}(a){sign}b"
            raise self.ambiguous(after, f"{name}({a}{sign}{b})", f"{name}({a}){sign}{b}", form)
        return argument

    def is_call(self, ahead: int) -> bool:
        token = self.tokens[self.index + ahead]
        return token.kind == "name" and is_function(token.text)

    def arguments(self) -> list[Node]:
        opener = self.take()
        with self.nested():
            args = [self.expression()]
            while self.accept(","):
                args.append(self.expression())
        self.expect(_CLOSERS[opener.kind])
        return args

    def piecewise(self, token: Token) -> Node:
        """Mathematica's Piecewise[{{value, condition}, ...}, otherwise]."""
        self.expect("[")
        self.expect("{")
        cases: list[list[Node]] = []
        while not cases or self.accept(","):
            if self.next.kind != "{":
                raise self.unexpected("{value, condition}")
            cases.append(self.arguments())
            if len(cases[-1]) != 2:
                raise self.error(token, "each case is {value, condition}")
        self.expect("}")
        with self.nested():
            result = self.expression() if self.accept(",") else number(0)
        self.expect("]")
        for value, test in reversed(cases):
            result = self.conditional(token, test, value, result)
        return result
