"""Builds the parser's nodes, and checks what each operator and function is given."""

import math
import re
from functools import reduce

from libmgen.errors import InputError
from libmgen.formula.conventions import Call, TwoMeanings, by_convention
from libmgen.formula.idioms import IDIOMS
from libmgen.formula.lexer import MAX_EXPONENT, MAX_LENGTH, OUT_OF_RANGE, Token, ambiguous, error_at
from libmgen.formula.names import BESSEL, FUNCTIONS, find_function, look_up
from libmgen.formula.printers import to_text
from libmgen.formula.tree import COMPARISONS, Node, number, reduce_tree

_LOG_TO_A_BASE = re.compile(r"log_([2-9]|[1-9]\d{1,8}|e)")
_REMAINDER = re.compile("remainder[fl]?")
_ARITY_HINTS = {
    "log": "; for base b write log(x)/log(b)",
    "atan": "; try atan2(y, x)",
    "heaviside": "; the second is the value at 0",
    **{name: f", as in {name}(0, x)" for name in BESSEL},
}


def is_function(word: str) -> bool:
    known = find_function(word) or look_up(word, IDIOMS) or _LOG_TO_A_BASE.fullmatch(word)
    return bool(known or _REMAINDER.fullmatch(word))


def is_condition(node: Node) -> bool:
    return node.op in (*COMPARISONS, "and", "or")


class Builder:
    """The nodes `and` and `or` live only until `conditional` nests them."""

    def __init__(self, text: str) -> None:
        self.text = text

    def error(self, token: Token, message: str) -> InputError:
        return error_at(self.text, token.position, message)

    def finished(self, tree: Node) -> Node:
        """Idioms and joined conditions repeat their operands, which could swell the text."""
        if reduce_tree(tree, lambda _, sizes: 1 + sum(sizes)) > 2 * MAX_LENGTH:
            raise InputError(f"written out, the formula has more than {MAX_LENGTH} characters")
        return tree

    def numeric(self, node: Node, token: Token) -> Node:
        if is_condition(node):
            raise self.error(token, "a comparison is not a number; write x < 0 ? a : b")
        return node

    def joined(self, token: Token, left: Node, right: Node) -> Node:
        if not (is_condition(left) and is_condition(right)):
            raise self.error(token, f"{token.text} joins two comparisons, such as x < 0")
        return Node("and" if token.kind == "and" else "or", left, right)

    def conditional(self, token: Token, test: Node, then: Node, otherwise: Node) -> Node:
        if not is_condition(test):
            raise self.error(token, "the condition must be a comparison, such as x < 0")
        first, second = test.args
        if test.op == "and":
            then, test = self.conditional(token, second, then, otherwise), first
        elif test.op == "or":
            otherwise, test = self.conditional(token, second, then, otherwise), first
        else:
            return Node("if", test, self.numeric(then, token), self.numeric(otherwise, token))
        return self.conditional(token, test, then, otherwise)

    def binary(self, op: str, token: Token, left: Node, right: Node) -> Node:
        if op == "^" and left.rational and right.rational:
            size = math.log2(abs(left.rational.numerator)) - math.log2(left.rational.denominator)
            if size and abs(right.rational) > (MAX_EXPONENT + 1) / abs(size):
                raise self.error(token, OUT_OF_RANGE)
        return Node(op, self.numeric(left, token), self.numeric(right, token))

    def juxtaposed(self, token: Token, left: Node, right: Node) -> Node:
        """A product without a sign; `token` starts the right factor."""
        last = left.args[-1] if left.op in ("*", "neg") else left
        if token.kind in ("frac", "fraction") and last.op == "number" and right.rational:
            whole, part = (to_text(node) for node in (last, right))
            both = f"({whole} + {part})", f"{whole}*({part})"
            raise ambiguous(self.text, token.position, *both, "+ or * before the fraction")
        return self.binary("*", token, left, right)

    def call(self, token: Token, call: Call, args: list[Node]) -> Node:
        name = find_function(call.word)
        if name is None and (base := _LOG_TO_A_BASE.fullmatch(call.word)):
            natural = self._function(token, "log", args)
            return natural if base[1] == "e" else natural / Node("log", number(int(base[1])))
        if _REMAINDER.fullmatch(call.word):
            name = "remainder"
            self._check_arity(token, name, 2, [self.numeric(arg, token) for arg in args])
        if not any(map(is_condition, args)):
            try:
                if special := by_convention(call, name or call.word.lower(), args):
                    return special
            except TwoMeanings as meanings:
                raise ambiguous(self.text, token.position, *meanings.args) from None
        return self._function(token, name, args) if name else self._idiom(token, call.word, args)

    def _idiom(self, token: Token, word: str, args: list[Node]) -> Node:
        rule = look_up(word, IDIOMS)
        assert rule is not None
        self._check_arity(token, word, rule.__code__.co_argcount, args)
        node = rule(*(self.numeric(arg, token) for arg in args))
        for part in (node, *node.args):
            if part.op == "^":
                self.binary("^", token, *part.args)
        return node

    def _function(self, token: Token, name: str, args: list[Node]) -> Node:
        arity = FUNCTIONS[name].arity
        if name in ("min", "max") and len(args) > arity:
            return reduce(lambda a, b: self.binary(name, token, a, b), args)
        self._check_arity(token, name, arity, args)
        if name == "if":
            return self.conditional(token, *args)
        if name == "pow":
            return self.binary("^", token, *args)
        if name in BESSEL and not args[0].constant:
            raise self.error(token, f"the order comes first and is constant: {name}(0, x)")
        return Node(name, *(self.numeric(arg, token) for arg in args))

    def _check_arity(self, token: Token, name: str, arity: int, args: list[Node]) -> None:
        if len(args) != arity:
            count = "1 argument" if arity == 1 else f"{arity} arguments"
            raise self.error(token, f"{name} takes {count}{_ARITY_HINTS.get(name, '')}")
