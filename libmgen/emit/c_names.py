"""Identifiers: which are free in C, and how a program's names are made unique."""

import itertools
import re
from collections.abc import Iterable, Iterator
from string import ascii_lowercase

from libmgen.errors import InputError

MAX_NAME_LENGTH = 48
_MAX_LOCAL_LENGTH = 24


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Of C and of C++, which reads the header, with the lower-case macros of common headers.
_KEYWORDS = _words("""
    alignas alignof and and_eq asm auto bitand bitor bool break case catch char class co_await
    co_return co_yield compl complex concept const const_cast consteval constexpr constinit continue
    decltype default delete do double dynamic_cast else enum errno explicit export extern false
    float for friend goto i386 if imaginary inline int linux long math_errhandling mutable namespace
    new noexcept noreturn not not_eq nullptr operator or or_eq private protected public register
    reinterpret_cast requires restrict return short signed sizeof static static_assert static_cast
    std stderr stdin stdout struct switch template this thread_local throw true try typedef typeid
    typename typeof typeof_unqual union unix unsigned using virtual void volatile while xor xor_eq
""")
_COMPLEX = "abs acos acosh arg asin asinh atan atanh cos cosh exp imag log log10 pow proj real sin"
_MATH = _words("""
    acos acosh acospi asin asinh asinpi atan atan2 atan2pi atanh atanpi canonicalize cbrt ceil
    compoundn conj copysign cos cosh cospi csinh csqrt ctan ctanh drem erf erfc exp exp10 exp10m1
    exp2 exp2m1 expm1 fabs fdim finite floor fma fmax fmaximum fmaxmag fmin fminimum fminmag fmod
    frexp fromfp fromfpx gamma getpayload hypot ilogb isinf isnan j0 j1 jn ldexp lgamma llogb llrint
    llround log log10 log10p1 log1p log2 log2p1 logb logp1 lrint lround modf nan nearbyint nextafter
    nextdown nexttoward nextup pow pow10 pown powr remainder remquo rint rootn round roundeven rsqrt
    scalb scalbln scalbn setpayload signbit significand sin sincos sinh sinpi sqrt tan tanh tanpi
    tgamma totalorder trunc ufromfp ufromfpx y0 y1 yn
""") | {f"c{name}" for name in _COMPLEX.split()}
_MATH_SUFFIX = re.compile(r"(f|l|f(16|32|64|128)x?)?(_r)?$")
_LIBRARY = _words("""
    a64l abort abs aligned_alloc alloca assert atexit atof atoi atol atoll bcmp bcopy bsearch bzero
    calloc clearenv clock close dadd ddiv div dmul drand48 ecvt erand48 execl execv exit fadd fclose
    fcvt fd_mask fd_set fdiv fflush ffma ffs ffsl ffsll fgets fmul fopen fork fpclassify fprintf
    fputc fputs fread free fscanf fsqrt fsub fwrite gcvt getc getchar getenv getloadavg gettext
    imaxabs index initstate isalnum isalpha isascii isblank iscntrl isdigit isfinite isgraph
    isgreater isgreaterequal isless islessequal islessgreater islower isnormal isprint ispunct
    isspace issubnormal isunordered isupper isxdigit iszero jrand48 l64a labs ldiv llabs lldiv
    lrand48 main malloc mblen memccpy memchr memcmp memcpy memmove mempcpy memset mkdtemp mkstemp
    mktemp mrand48 nrand48 offsetof on_exit open posix_memalign printf pselect putc putchar putenv
    puts qsort quick_exit raise rand rand_r random read realloc realpath remove rename rindex
    rpmatch scanf seed48 select setenv setstate signal signgam snprintf sprintf srand srand48
    srandom sscanf stpcpy stpncpy strcasecmp strcat strchr strcmp strcoll strcpy strcspn strdup
    strerror strftime strlen strncasecmp strncat strncmp strncpy strndup strnlen strpbrk strrchr
    strsep strsignal strspn strstr strtod strtof strtok strtol strtold strtoll strtoul strtoull
    strxfrm system time toascii tolower toupper u_char u_int u_long u_short uint ulong unsetenv
    ushort valloc vfprintf vprintf vsnprintf vsprintf write
    BIG_ENDIAN BYTE_ORDER DECIMAL_DIG EOF I INFINITY LITTLE_ENDIAN MAXFLOAT NAN NULL
""")
_RESERVED_FORM = re.compile(
    r"_.*|.*_t|(mpfr|mp[nzqf]?|gmp|libmgen)(_.*)?|U?INT(_[A-Z]+|MAX|PTR)?[0-9]*_(MIN|MAX|C)"
    r"|(M|FP|FLT|DBL|LDBL|HUGE|MATH|MPFR|GMP|LIBMGEN|EXIT|RAND|SIZE|PTRDIFF|WCHAR)_[A-Z0-9].*"
)
_HELPER = re.compile(
    r"array|driver|join|pair|scalar|avx[0-9]+|neon|set_range|blocks|vector"
    r"|(sqrt|min|max|flipsign|rounded|bits|from_bits|select)[fl]?"
    r"|(from|to|round|fit)_(extended|(binary|bfloat|p)[0-9]+l?)|.*_(ps|pd|epi32|epi64)"
)
_CALLED = _words("fma fmaf fmal fabs fabsf fabsl memcpy offsetof signbit")
_NEON_INTRINSIC = re.compile(r"v[a-z0-9_]+_[fsu](8|32|64)")


def check_name(name: str) -> None:
    """Refuse a kernel name that is not a free C identifier."""
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        raise InputError(
            f"the name {name!r} is not a C identifier: use ASCII letters, digits and _, "
            "and begin with a letter"
        )
    if len(name) > MAX_NAME_LENGTH:
        raise InputError(f"the name {name!r} is longer than {MAX_NAME_LENGTH} characters")
    if name in _KEYWORDS:
        raise InputError(f"the name {name!r} is a keyword or macro of C or C++; try my_{name}")
    in_math = any(name.startswith(stem) and _MATH_SUFFIX.match(name, len(stem)) for stem in _MATH)
    if in_math or name in _LIBRARY:
        raise InputError(f"the name {name!r} belongs to the C library; try my_{name}")
    if _RESERVED_FORM.fullmatch(name):
        raise InputError(f"the name {name!r} has a form that C or its libraries reserve")


def identifier(wish: str, fallback: str) -> str:
    """A local name near the wish. None ends in _0, _1..., which number the registers of a value."""
    name = re.sub(r"[^a-z0-9]+", "_", wish.lower())[:_MAX_LOCAL_LENGTH].strip("_")
    name = re.sub(r"_([0-9]+)$", r"\1" if not re.search(r"[0-9]_[0-9]+$", name) else r"n\1", name)
    if not name:
        return fallback
    taken = name in _KEYWORDS or name in _CALLED or _NEON_INTRINSIC.fullmatch(name)
    if name[0].isdigit() or taken or _RESERVED_FORM.fullmatch(name):
        return f"the_{name}x" if name.endswith("_t") else f"the_{name}"
    return name


class Names:
    """Hands out each identifier once (p, p_b, p_c...), and none of the kernel's helpers."""

    def __init__(self, taken: Iterable[str] = (), kernel: str = "") -> None:
        self._taken = set(taken)
        self._kernel = kernel

    def copy(self) -> "Names":
        return Names(self._taken, self._kernel)

    def fresh(self, base: str) -> str:
        name = next(name for name in _variants(base) if self._is_free(name))
        self._taken.add(name)
        return name

    def _is_free(self, name: str) -> bool:
        prefix = f"{self._kernel}_"
        helper = name.startswith(prefix) and _HELPER.fullmatch(name, len(prefix))
        return name not in self._taken and not helper


def _variants(base: str) -> Iterator[str]:
    yield base
    letters = ascii_lowercase.replace("t", "")  # names in _t are types
    for length in itertools.count(1):
        for suffix in itertools.product(letters, repeat=length):
            if suffix != ("a",):
                yield f"{base}_{''.join(suffix)}"
