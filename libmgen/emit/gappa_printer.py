"""Writes expressions for Gappa, in forms that start none of its rewriting.

Gappa takes the two sides of a difference for nearly equal, as it does a rounded value and its
source, and rewrites every expression by each such pair. That search grows much faster than the
program. So a - b is written a + -b, and a rounded value is used as -(-v).
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from libmgen._exact import to_hex
from libmgen.formats import Format
from libmgen.kernel.reals import Reals

_RESERVED = {"in", "not", "sqrt", "fma", "float", "fixed", "int", "ne", "cell"}
_RESERVED |= {"add_rel", "sub_rel", "mul_rel", "fma_rel"}
_RESERVED |= {"float80x", "homogen80x", "homogen80x_init"}
_NUMBERED = re.compile(r"x|eps\d+|p\d+|b(inary|float)\d+|[vVce]")
_LONGEST_INLINE = 60
_LARGEST_TREE = 1000


class Printer:
    """Names the kernel's values, their ideal twins in capitals, and whatever is long.

    `given` holds the formats of the variables, and the operations that are not `definitions`.
    """

    def __init__(self, reals: Reals, roots: Iterable[int]) -> None:
        self._reals = reals
        self.text: dict[int, str] = {}
        self.definitions: list[tuple[str, str]] = []
        self.given: list[str] = []
        self.formats: dict[str, Format] = {}
        self._rounded: dict[int, str] = {}
        self._defined: dict[str, str] = {}
        self._counts: Counter[str] = Counter()
        places = reals.below(roots)
        # A definition that took a variable's name would narrow what the script proves.
        self._taken = _RESERVED | {reals.names[p] for p in places if reals[p].op == "var"}
        wanted = {p: reals.names.get(p, "v") for p in places if reals[p].op == "round"}
        wanted = {reals.ideal(p): name.upper() for p, name in wanted.items()} | wanted
        cuts = _cuts(reals, places)
        for place in places:
            entry, text = reals[place], self._written(place)
            if entry.op == "var":
                self.given += [_in_format(text, entry.format)] if entry.format else []
            elif entry.op == "const":
                text = self._define(reals.names.get(place, "c"), text) if "p" in text else text
            elif entry.op == "round":
                stem = f"{wanted[place]}_r"
                rounded = self._fresh(stem) if place in cuts else self._define(stem, text)
                self.given += [f"{rounded} = {text}"] if place in cuts else []
                self._rounded[place] = rounded
                text = self._define(wanted[place], f"-(-{rounded})")
            elif entry.op != "neg" and (place in wanted or len(text) > _LONGEST_INLINE):
                text = self._define(wanted.get(place, "e"), text)
            self.text[place] = text

    def difference(self, a: int, b: int) -> str:
        """In the form that Gappa's own rules match."""
        return f"{self._operand(a, '-')} - {self._operand(b, '-')}"

    def _written(self, place: int) -> str:
        reals, entry = self._reals, self._reals[place]
        if entry.op == "var":
            return reals.names[place]
        if entry.op == "const":  # Gappa does algebra on plain integers only
            small = entry.value.denominator == 1 and 0 <= entry.value < 1 << 16
            return str(entry.value) if small else to_hex(entry.value)
        a, b = entry.args[0], entry.args[-1]
        if entry.op in ("round", "sqrt"):
            return f"{self._rounding(entry.format) if entry.format else 'sqrt'}({self.text[a]})"
        if entry.op == "neg":
            return f"-{self._operand(a, 'neg')}"
        if entry.op != "-":
            return f"{self._operand(a, entry.op)} {entry.op} {self._operand(b, entry.op)}"
        if reals.rounding_of(place) is not None:
            return f"{self._rounded[a]} - {self._operand(b, '-')}"
        if reals.is_difference_of_roots(place):
            return self.difference(a, b)
        return f"{self._operand(a, '+')} + (-{self._operand(b, 'neg')})"

    def _operand(self, place: int, parent: str) -> str:
        text = self.text[place]
        tighter = parent in ("+", "-") and self._reals[place].op in ("*", "/")
        return text if tighter or re.fullmatch(r"\w+", text) else f"({text})"

    def _rounding(self, format: Format) -> str:
        self.formats[format.name] = format
        self._taken.add(format.name)
        return format.name

    def _define(self, stem: str, text: str) -> str:
        if text not in self._defined:  # Gappa warns of a second name for one expression
            self._defined[text] = self._fresh(stem)
            self.definitions.append((self._defined[text], text))
        return self._defined[text]

    def _fresh(self, stem: str) -> str:
        name = stem = re.sub(r"^[^A-Za-z]+|\W", "", stem, flags=re.ASCII) or "v"
        while name in self._taken or _NUMBERED.fullmatch(name):
            self._counts[stem] += 1
            name = f"{stem}_{self._counts[stem]}"
        self._taken.add(name)
        return name


def _in_format(name: str, format: Format) -> str:
    return (
        f"@FIX({name}, {format.emin - format.precision + 1}) /\\ @FLT({name}, {format.precision})"
    )


def _cuts(reals: Reals, places: Sequence[int]) -> set[int]:
    """The roundings to state as equations among the hypotheses, not as definitions.

    Gappa walks a definition as a tree, which takes exponential time where values are reused.
    """
    cuts, sizes = set(), dict[int, int]()
    for place in places:
        sizes[place] = 1 + sum(sizes[arg] for arg in reals[place].args)
        if reals[place].op == "round" and sizes[place] > _LARGEST_TREE:
            cuts.add(place)
            sizes[place] = 1
    return cuts
