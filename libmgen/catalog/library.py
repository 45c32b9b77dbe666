"""The standard library: its kernels' names and places, and the files that make them one liblg."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from importlib.metadata import version
from pathlib import Path

from libmgen.catalog import ALL_RECIPES
from libmgen.catalog.pair_recipe import PairRecipe
from libmgen.emit._render import render
from libmgen.emit.c_text import INTERFACE_TYPES
from libmgen.errors import InputError
from libmgen.formats import BFLOAT16, BINARY16, BINARY32, BINARY64, HALF_FORMATS, Format
from libmgen.formula import parse_formula
from libmgen.kernel.kernel import Bound

_ABI_VERSION = 0
_TIERS = {"": Fraction(1), "_fast": Fraction(7, 2)}
_SUFFIXES = {BINARY32: "f", BINARY64: "", BINARY16: "f16", BFLOAT16: "bf16"}
_ALSO_IN_16_BITS = ("exp", "log", "tanh", "sigmoid", "gelu")


@dataclass(frozen=True)
class Member:
    """One kernel of the library. `tier` ends its name: "", "_fast" or "_cr"."""

    function: str
    format: Format
    tier: str

    @property
    def ulp(self) -> Fraction:
        return Fraction(1, 2) if self.correctly_rounded else _TIERS[self.tier]

    def allows(self, error: Fraction | float) -> bool:
        """A tie costs a correctly rounded kernel all of its half ULP."""
        return error <= self.ulp if self.correctly_rounded else error < self.ulp

    @property
    def correctly_rounded(self) -> bool:
        return self.tier == "_cr" or self.format in HALF_FORMATS

    @property
    def formula(self) -> str:
        return ALL_RECIPES[self.function].formula

    @property
    def arguments(self) -> tuple[str, ...]:
        recipe = ALL_RECIPES[self.function]
        return recipe.function.arguments if isinstance(recipe, PairRecipe) else ("x",)

    @property
    def arity(self) -> int:
        return len(self.arguments)

    @property
    def type(self) -> str:
        return INTERFACE_TYPES[self.format]

    @property
    def standard_name(self) -> str:
        """What math.h would call it."""
        return self.function + _SUFFIXES[self.format]

    @property
    def name(self) -> str:
        return f"lg_{self.standard_name}{self.tier}"

    @property
    def folder(self) -> str:
        return f"kernels/{self.function}"

    @property
    def stem(self) -> str:
        """The path of its files within the library, without their suffix."""
        return f"{self.folder}/{self.name}"

    def signature(self) -> tuple[str, str, Fraction, Fraction]:
        """The name, the canonical formula and the ends of the domain that its kernel must have."""
        lo, hi = ALL_RECIPES[self.function].domain(self.format)
        text = parse_formula(self.formula).text if self.arity == 1 else self.formula
        return self.name, text, lo, hi

    def record_in(self, directory: Path) -> Path:
        return directory / f"{self.stem}.json"


@dataclass(frozen=True)
class VectorPath:
    """`enabled` is what the compiler is told that it may use, and `implied` what follows."""

    name: str
    enabled: tuple[str, ...]
    implied: tuple[str, ...]
    without: tuple[str, ...] = ()

    @property
    def features(self) -> tuple[str, ...]:
        """What the CPU must have."""
        return self.implied + self.enabled

    @property
    def flags(self) -> list[str]:
        return [*(f"-m{name}" for name in self.enabled), *(f"-mno-{no}" for no in self.without)]


_BEFORE_AVX2 = ("sse3", "ssse3", "sse4.1", "sse4.2", "popcnt", "avx")

# The best first. Without VL, compilers move scalars through 512-bit registers.
VECTOR_PATHS = (
    VectorPath(
        "avx512", ("avx512f", "avx512vl", "avx512dq", "fma", "f16c"), (*_BEFORE_AVX2, "avx2")
    ),
    VectorPath("avx2", ("avx2", "fma", "f16c"), _BEFORE_AVX2, without=("avx512f",)),
)


def members_of(function: str) -> list[Member]:
    members = _basic_members(function)
    if members[0].arity == 1:
        members.append(Member(function, BINARY32, "_cr"))
    if function in _ALSO_IN_16_BITS:
        members += [Member(function, format, "") for format in HALF_FORMATS]
    return members


def members_in(directory: Path, function: str) -> list[Member]:
    """A library that an earlier libmgen wrote has no correctly rounded kernels."""
    basic = _basic_members(function)
    return [m for m in members_of(function) if m in basic or m.record_in(directory).is_file()]


def _basic_members(function: str) -> list[Member]:
    return [Member(function, format, tier) for format in (BINARY32, BINARY64) for tier in _TIERS]


def choose_functions(only: str | Iterable[str] | None) -> list[str]:
    """The named functions, or all, in the catalogue's order."""
    if only is None:
        return list(ALL_RECIPES)
    wanted = only.replace(",", " ").split() if isinstance(only, str) else list(only)
    unknown = [name for name in wanted if name not in list(ALL_RECIPES)]
    if unknown or not wanted:
        cause = f"the library has no function {unknown[0]!r}" if unknown else "no function is named"
        raise InputError(f"{cause}; choose from {', '.join(ALL_RECIPES)}")
    return [name for name in ALL_RECIPES if name in wanted]


def functions_in(directory: Path) -> list[str]:
    return [
        function
        for function in ALL_RECIPES
        if all(member.record_in(directory).is_file() for member in _basic_members(function))
    ]


def library_files(functions: Sequence[str], bounds: Mapping[str, Bound]) -> dict[str, str]:
    """The header, the dispatchers and the build files, by path. `bounds` is by kernel name."""

    def text(template: str, **more: str) -> str:
        filled = render(
            f"library/{template}.j2",
            functions=functions,
            members={f: [m for m in members_of(f) if m.name in bounds] for f in functions},
            bounds=bounds,
            paths=VECTOR_PATHS,
            version=version("libmgen"),
            abi=_ABI_VERSION,
            **more,
        )
        return filled.rstrip("\n") + "\n"

    return {
        **{f"src/{name}.c": text("function.c", function=name) for name in functions},
        **{f"src/{file}": text(file) for file in ("cpu.h", "dispatch.h", "vector_abi.h")},
        ".gitignore": text("gitignore"),
        **{file: text(file) for file in ("lg.h", "lg.pc.in", "CMakeLists.txt", "Makefile")},
        **{file: text(file) for file in ("lgConfig.cmake.in", "lgConfigVersion.cmake")},
    }
