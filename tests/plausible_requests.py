"""Draws what a user might ask of each command. run_requests.py runs it.

A visit is the files that a user brings and the commands given in turn. Every formula is finite on
the interval drawn with it, and every option is one that the manual allows.
"""

import cmath
import math
import random
from dataclasses import dataclass, field

# The formula; intervals on which it has no zero; others. None stands for no --on.
# {a} and {b} are positive parameters, and {c} lies between 0 and 1.
FUNCTIONS = [
    ("exp({a}*x)", ["0:1", "-1:1", "-1/8:1/8", "-4:0"], []),
    ("2^x", ["0:1", "-1/2:1/2", "-10:10"], [None]),
    ("exp(-x^2/{a})", ["-1:1", "0:3", "-4:4"], []),
    ("log(x)", ["2:3", "1.5:100"], ["1:2", "1/2:2", "0.75:1.5", None]),
    ("log2(x)", ["2:4"], ["1:2", "sqrt(1/2):sqrt(2)", None]),
    ("log10(x)", ["10:1000"], ["1:10", None]),
    ("log(1+{a}*x)", ["1:2"], ["0:1", "0:1/64"]),
    ("log1p(x)/x", ["-1/2:1", "0:1"], []),
    ("expm1(x)/x", ["-1:1", "0:4"], []),
    ("x/(exp(x)-1)", ["-2:2", "0:10"], []),
    ("sin(x)", ["1:2"], ["-pi/4:pi/4", "0:pi/2", "-pi:pi", "0:2*pi"]),
    ("cos({a}*x)", ["0:1/8"], ["-1:1", "0:pi"]),
    ("sin(pi*x)", ["1/4:3/4"], ["-1/2:1/2", "0:1", "-1:1"]),
    ("sin(x)/x", ["-1:1", "0:3"], ["0:10"]),
    ("tan(x)", ["1/2:1"], ["-pi/4:pi/4", "0:1.5"]),
    ("atan(x/{a})", ["1:2"], ["0:1", "-1:1", "0:inf"]),
    ("asin(x)", ["1/2:1"], ["0:1/2", "-1:1", None]),
    ("acos(x)", ["-1/2:1/2", "-1:0"], ["0:1"]),
    ("tanh({a}*x)", ["1:3"], ["0:2", "-4:4", None]),
    ("cosh(x)", ["-1:1", "0:5"], [None]),
    ("sinh(x)-x", ["1:2"], ["-1:1", "0:2"]),
    ("asinh(x/{a})", ["1:4"], ["-1:1", "0:10"]),
    ("acosh(x)", ["2:3"], ["1:2"]),
    ("atanh(x)", ["1/4:1/2"], ["-1/2:1/2", "0:0.99"]),
    ("erf({a}*x)", ["1/2:1"], ["0:1", "-3:3", None]),
    ("erfc(x)", ["0:1", "0:6", "-2:2"], []),
    ("erfcx(x)", ["0:4", "1:20"], []),
    ("erfinv(x)", ["1/4:3/4"], ["-1/2:1/2", "0:0.9"]),
    ("sqrt(x)", ["1:2", "1/4:1", "1:100"], ["0:1"]),
    ("1/sqrt(x)", ["1:4", "1/2:1"], []),
    ("cbrt(x)", ["1:8", "-2:-1"], [None]),
    ("x^{a}", ["1:2", "1/2:1"], []),
    ("1/(x+{a})", ["0:1", "1:2", "0:100"], []),
    ("1/(1+{a}*x^2)", ["-1:1", "0:5"], []),
    ("sqrt(1-x^2)", ["-1/2:1/2"], ["0:1", "-1:1"]),
    ("sqrt(x^2+{a})-x", ["0:10", "-3:3"], []),
    ("x/sqrt({a}+x^2)", ["1:4"], ["-2:2", None]),
    ("gamma(x)", ["1:2", "2:3", "1/2:5"], []),
    ("lgamma(x)", ["3:8"], ["1:2", "1/2:3"]),
    ("j0(x)", ["0:2"], ["0:8"]),
    ("i0(x)", ["0:3.75", "-1:1"], []),
    ("airy_ai(x)", ["0:2", "-2:2"], ["-4:0"]),
    ("lambertw(x)", ["1:10"], ["0:1", "-1/4:1"]),
    ("1/(1+exp(-{a}*x))", ["-4:4", "0:8", "-1:1"], []),
    ("log(1+exp(x))", ["-5:5", "0:1"], []),
    ("x*sigmoid({a}*x)", ["1:6"], ["-6:6"]),
    ("x*tanh(log(1+exp(x)))", ["1:4"], ["-4:4"]),
    ("x/2*(1+erf(x/sqrt(2)))", ["1/2:4"], ["-4:4"]),
    ("x > 0 ? x : {a}*(exp(x)-1)", ["-4:-1"], ["-4:4", None]),
    ("max(x, {c}*x)", ["1:2"], ["-1:1", None]),
    ("x*min(max(x+3,0),6)/6", ["1:5"], ["-5:5", None]),
    ("abs(x-{c})+{b}", ["0:1", "-1:1"], []),
    ("abs(x-{c})*exp(x)", ["1:2"], ["0:1"]),
    ("min(exp(x), 1+{a})", ["0:2"], []),
    ("x < {c} ? cos(x) : 1+x", ["0:1"], []),
    ("x <= 0.04045 ? x/12.92 : ((x+0.055)/1.055)^2.4", ["0.1:1"], ["0:1"]),
    ("x-floor(x)", ["1.25:1.75"], ["0:3"]),
    ("x^2*(3-2*x)", ["1/2:1"], ["0:1"]),
    ("{a}*x+{b}", ["0:1", "1:1000"], ["-100:100"]),
    ("(x-{c})^3", ["1:2"], ["0:1"]),
    ("{a}", ["0:1"], []),
    ("x*log(x)", ["2:3"], ["1/2:2"]),
    ("x^x", ["1/2:2"], []),
    ("exp(-{a}/x)", ["1/2:2", "1:10"], []),
    ("x^3/(exp(x)-1)", ["1:10"], ["0:10"]),
    ("exp(-x)*cos({a}*x)", ["0:1/8"], ["0:3"]),
    ("1+exp(-{a}*1e4*(x-{c})^2)", ["0:1"], []),
    ("440*2^((x-69)/12)", ["0:127", "60:72"], []),
    ("10^(x/20)", ["-60:0", "-6:6"], []),
    ("6.112*exp(17.62*x/(243.12+x))", ["-45:60"], []),
    ("1/(1.1e-3+2.4e-4*log(x)+8.8e-8*log(x)^3)", ["1e3:1e5"], []),
    ("1e-3*(exp(x/0.026)-1)", ["0.1:0.3"], ["0:0.3"]),
]
# Each is finite and smooth for every real u.
_WRAPPERS = ["exp(-({u})^2)", "sin({u})", "atan({u})", "tanh({u})", "sqrt(1+({u})^2)", "erf({u})"]
_WRAPPERS += ["log(2+({u})^2)", "1/(1+({u})^2)", "cos({u})", "({u})^2", "{a}*x+({u})", "x*({u})"]
_FEATURES = ["exp(-1e{k}*(x-{c})^2)", "1/(1+1e{k}*(x-{c})^2)", "sigmoid(1e{k}*(x-{c}))"]
_FEATURES += ["abs(x-{c})", "abs(sin(5*x))", "max(x,{c})^2", "sqrt(abs(x-{c}))", "floor(3*x)^2"]
_FEATURES += ["(x < {c} ? 0 : 1)", "exp(-1/(x-{c})^2)", "sqrt((x-{c})^2+1e-{k})", "abs(x-{c})^1.5"]
# Each is defined for every real x.
_UNBOUNDED = ["sqrt(x^2+{k})-x", "hypot(x,{k})", "x/(1+x^2)", "x^2/({k}+x^2)", "x*exp(-x^2)"]
_UNBOUNDED += ["exp(-1/x^2)", "exp(-abs(x))", "x*exp(-x)", "1/cosh(x)", "x^3+x", "x*atan(x)"]
_UNBOUNDED += ["log(1+x^2)", "log(cosh(x))", "x-tanh(x)", "exp(-exp(-x))", "exp(x)-x", "x*erf(x)"]
_SCHEMES = ["horner", "horner-fma", "estrin", "estrin-fma", "horner2", "horner2-fma"]
_SHIPPED = [
    ("exp(x)", "-1/16:1/16", "compensated", "binary64"),
    ("exp(x)", "-1/256:1/256", "double-double-head", "double-double"),
    ("cos(x)", "-pi/4:pi/4", "even", "binary32"),
    ("cosh(x)", "-1:1", "even", "binary64"),
    ("2^x", "-1/64:1/64", "mixed", "binary64"),
    ("atan(x)", "-1/2:1/2", "odd", "binary32"),
    ("sin(x)", "-1:1", "odd", "binary64"),
    ("log(x)", "3/4:3/2", "shifted", "binary32"),
    ("exp(x)", "-1/2:1/2", "wide", "binary32"),
]
_BITS = {"binary32": 24, "binary64": 53, "binary16": 11, "bfloat16": 8, "extended": 64}
_BITS |= {"double-double": 104, "p16": 16, "p40": 40, "p113": 113}
_FORMAT_WEIGHTS = [12, 5, 3, 2, 1, 1, 1, 0.5, 0.5]
_COMPILED = ("binary32", "binary64", "binary16", "bfloat16")
_LIBRARY = ["exp", "exp2", "log", "log2", "atan", "cbrt", "hypot", "tanh"]


@dataclass
class Request:
    """One that is `sure` has an answer, so that to refuse it is a fault."""

    words: list[str]
    sure: bool = True


@dataclass
class Visit:
    """The requests after the first use what it wrote."""

    requests: list[Request]
    files: dict[str, str] = field(default_factory=dict)


def draw(seed, number, kinds=None):
    rng = random.Random(f"{seed}/{number}")
    kinds = list(kinds or KINDS)
    (kind,) = rng.choices(kinds, [KINDS[kind][1] for kind in kinds])
    visit = KINDS[kind][0](rng)
    for request in visit.requests:
        plain = not {"--c", "--csv"} & {*request.words}
        request.words = [*map(str, request.words), *_maybe(rng, 0.25 * plain, "--json")]
    return visit


def _maybe(rng, chance, *words):
    return list(words) if rng.random() < chance else []


def _function(rng, bounded=True):
    """A formula, its interval, and whether it is known to have no zero there."""
    if rng.random() < 0.15:
        formula, free = "x", []
        for wrapper in rng.sample(_WRAPPERS, rng.randint(2, 3)):
            formula = wrapper.replace("{u}", formula)
        others = ["0:1", "-1:1", "1:2", "-2:1/2"]
    else:
        formula, free, others = rng.choice(FUNCTIONS)
    others = [on for on in others if not bounded or (on and "inf" not in on)]
    a, b = rng.choices(["2", "3", "0.5", "1.5", "0.1", "1.702", "pi", "(1/3)", "5"], k=2)
    on = rng.choice([*free, *others])
    return formula.format(a=a, b=b, c=rng.choice(["0.3", "0.5", "0.01", "(2/3)"])), on, on in free


def _format(rng):
    return rng.choices(list(_BITS), _FORMAT_WEIGHTS)[0]


def _target(rng, format, free):
    """The option, and whether any format with the range for the values can meet it."""
    bits = rng.randint(5, max(_BITS[format] - 4, 5))
    small = rng.choice([f"1b-{bits}", f"1e-{int(bits * 0.3)}"])
    return rng.choices(
        [
            (["--ulp", rng.choice([1, 1.5, 2, 2, 3, 3.5, 4, 16, 1000])], free),
            (["--ulp", rng.choice([0.51, 0.6, 0.8, 0.5])], False),
            (["--rel", small], free),
            (["--abs", small], False),
        ],
        [10, 1, 4, 5],
    )[0]


def _planned(rng):
    format = _format(rng)
    formula, on, free = _function(rng, bounded=_BITS[format] > 24)
    target, sure = _target(rng, format, free)
    if format in ("binary16", "bfloat16") and rng.random() < 0.25:
        target = ["--correctly-rounded"]
    words = ["build", formula, *(["--on", on] if on else []), "--format", format, *target]
    words += _maybe(rng, 0.2, "--optimize", rng.choice(["latency", "size"]))
    words += _maybe(rng, 0.1, "--isa", rng.choice(["avx2", "avx512"]))
    words += _maybe(rng, 0.2, "--outside", rng.choice(["clamp", "unchecked"]))
    limits = _maybe(rng, 0.1, "--no-fma")
    limits += _maybe(rng, 0.1, "--max-table-bytes", rng.choice([0, 256, 4096]))
    sure = sure and not limits and format in ("binary32", "binary64")
    return _built(rng, Request([*words, *limits], sure), format)


def _awkward(rng):
    """A plain function with a feature added, or moved to the far ends of a format."""
    plain, on = rng.choice(["exp(x)", "cos(x)", "1", "2+x", "sqrt(2+x)"]), ["0:1", "-1:1"]
    formula = f"{plain}+{rng.choice(_FEATURES)}"
    format, kind = rng.choice(["binary32", "binary32", "binary64", "binary16"]), rng.random()
    if kind < 0.35:
        formula, on = rng.choice(_UNBOUNDED), [None, "0:inf", "1:inf", "-inf:0"]
        format = rng.choice(["binary32", "binary16", "bfloat16"])
    elif kind < 0.55:
        format, reach = rng.choice([("binary32", 30), ("binary64", 300), ("extended", 4000)])
        x, y = (rng.choice([-reach, 0, reach]) for _ in "xy")
        formula = f"1e{y}*({plain.replace('(x)', '(u)').replace('+x', '+u')})"
        formula, on = formula.replace("u", f"x/1e{x}"), [f"0:1e{x}", f"1e{x - 1}:1e{x}"]
    formula = formula.format(c=rng.choice([0.3, 0.5, 0.77, 0]), k=rng.choice([4, 7, 10, 13]))
    target = rng.choice([["--ulp", 2], ["--ulp", 1], ["--rel", "1e-2"], ["--degree", 4]])
    where = rng.choice(on)
    if target[0] == "--degree" and (not where or "inf" in where):
        target = ["--abs", "1e-2"]
    words = ["build", formula, *(["--on", where] if where else []), "--format", format, *target]
    return _built(rng, Request(words, sure=target[0] != "--abs"), format)


def _fit_options(rng):
    """What fit and build share; whether it is sure; the format."""
    if rng.random() < 0.08:
        formula, on, scheme, format = rng.choice(_SHIPPED)
        degree = 2 * rng.randint(3, 5) + (scheme == "odd")
        words = [formula, "--on", on, "--degree", degree, "--scheme", scheme, "--format", format]
        return words + _maybe(rng, 0.5, "--error", "relative"), True, format
    (formula, on, free), format = _function(rng), _format(rng)
    degree = rng.choice([0, 1, 2, 3, 3, 4, 5, 5, 6, 7, 8, 9, 10, 12, 15, 20])
    if rng.random() < 0.2:
        degree = f"{rng.randint(0, 5)}/{rng.randint(1, 4)}"
    words = [formula, "--on", on, "--degree", degree, "--format", format]
    words += _maybe(rng, 0.5, "--scheme", rng.choice(_SCHEMES))
    relative = _maybe(rng, 0.4, "--error", "relative")
    shape = _maybe(rng, 0.1, "--center", rng.choice([1, 0.5, "pi/4"]))
    shape += _maybe(rng, 0.07, "--powers", rng.choice(["odd", "even"]))
    shape += _maybe(rng, 0.07, "--fix", rng.choice(["c0=1", "c0=0", "c1=1", "c2=1/2"]))
    sure = (free or not relative) and not shape and format in ("binary32", "binary64")
    return words + relative + shape, sure, format


def _of_a_degree(rng):
    words, sure, format = _fit_options(rng)
    if "relative" in words and rng.random() < 0.3:
        words[words.index("relative")] = "ulp"
    words += _maybe(rng, 0.2, "--outside", rng.choice(["clamp", "unchecked"]))
    return _built(rng, Request(["build", *words], sure), format)


def _built(rng, build, format):
    build.words += ["--name", "k", "-o", "out"]
    uses = [
        (0.25, ["check", "--samples", rng.choice([1, 50, 300]), "--seed", rng.randrange(9)]),
        (0.15, ["report", "--samples", rng.choice([1, 30, 200]), "--no-timing"]),
        (0.06, ["bench", "--seconds", 0.02, *_maybe(rng, 0.3, "--width", "portable")]),
        (0.1, ["prove"]),
    ]
    later = [
        Request([command, "out/k.json", *rest], command != "bench" or format in _COMPILED)
        for chance, (command, *rest) in uses
        if rng.random() < chance
    ]
    return Visit([build, *later])


def _spec(rng):
    lines = [f'format = "{rng.choice(["binary32", "float"])}"', "ulp = 4"]
    for index in range(rng.randint(1, 2)):
        formula, on, _ = _function(rng)
        lines += ["[[kernel]]", f'name = "k{index}"', f'formula = "{formula}"', f'on = "{on}"']
        lines += rng.choice([["rel = 1e-3"], ["degree = 4"], ["degree = 6", 'scheme = "estrin"']])
    build = ["build", "kernels.toml", "-o", "out", "--jobs", 1]
    return Visit([Request(build), Request(build)], {"kernels.toml": "\n".join(lines)})


def _fit(rng):
    words, sure, format = _fit_options(rng)
    extras = [
        ["--c"],
        ["--rounding", rng.choice(["nearest", "none"])],
        ["--weight", rng.choice(["1+x^2", "exp(x/100)"])],
        ["--round-coefficients"],
        ["--order", 2],
        ["--scheme", "exact"],
        *[["--polish"]] * (format == "binary16"),
    ]
    extra = _maybe(rng, 0.4, *rng.choice(extras))
    return Visit([Request(["fit", *words, *extra], sure and not extra)])


def _compare(rng):
    (formula, on, free), low = _function(rng), rng.randint(1, 8)
    words = ["compare", formula, "--on", on, "--format", _format(rng), "--samples", 50]
    words += ["--degree", rng.choice([low, f"{low}:{low + 1}", f"{low},{low + 3}"])]
    words += ["--scheme", ",".join(rng.sample(_SCHEMES, 2))]
    words += _maybe(rng, 0.4 * free, "--error", "relative") + _maybe(rng, 0.6, "--no-baselines")
    words += _maybe(rng, 0.2, "--csv") + _maybe(rng, 0.05, "--plot", "errors.svg")
    return Visit([Request(words)])


def _scheme(rng):
    if rng.random() < 0.3:
        scheme = rng.choice(_SHIPPED)[2]
        return Visit([Request(["scheme", scheme, "--degree", 8 + (scheme == "odd")])])
    words = ["scheme", rng.choice([*_SCHEMES, "exact"]), "--format", _format(rng)]
    words += rng.choice([["--degree", rng.randint(0, 9)], ["--powers", "1,3,5"], ["-d", 4]])
    words += _maybe(rng, 0.2, "--center", 1.5) + _maybe(rng, 0.2, "--round-coefficients")
    return Visit([Request(words + _maybe(rng, 0.1, "--order", 2))])


def _solved(rng, words, files=None):
    """A solver may fail to converge, and says so with status 1."""
    words += _maybe(rng, 0.1, "--name", "k", "-o", "out", "--rel", "1e-3")
    words += _maybe(rng, 0.05, "--plot", "result.svg")
    return Visit([Request(["solve", *words], sure=False)], files or {})


def _lawson(rng):
    degree = ["--degree", f"{rng.randint(0, 6)}/{rng.randint(0, 5)}"]
    kind = rng.random()
    if kind < 0.3:
        f = rng.choice([math.exp, math.atan, math.sqrt, lambda x: 3 * x + 1, lambda x: 7])
        noise, step = rng.choice([0, 0, 1e-3]), rng.choice([0.01, 0.1])
        xs = [k * step for k in range(rng.choice([15, 40, 200]))]
        rows = "".join(f"{x:.6g},{f(x) + rng.gauss(0, noise):.6g}\n" for x in xs)
        header = rng.choice(["", "x,f\n", "time,volts\n"])
        return _solved(rng, ["lawson", "data.csv", *degree], {"data.csv": header + rows})
    if kind < 0.4:
        formula = rng.choice(["exp(z)", "tan(z)", "log(2+z)", "sqrt(1.1-z)", "1/(z-2)"])
        return _solved(rng, ["lawson", formula, "--on", "circle", *degree, "--nodes", 200])
    formula, on, free = _function(rng)
    words = ["lawson", formula, "--on", on, *degree, "--nodes", rng.choice([50, 301])]
    return _solved(rng, words + _maybe(rng, 0.4 * free, "--error", "relative"))


def _bands(rng):
    scale, count = rng.choice([1, 1, 1, 1000, 0.01]), rng.choice([2, 2, 2, 3])
    edges = [f"{scale * k / 4:g}" for k in sorted(rng.sample(range(1, 30), 2 * count))]
    edges[0], edges[-1] = rng.choice([edges[0], "0"]), rng.choice([edges[-1], "inf"])
    words, first = ["bands", "--degree", f"{rng.randint(1, 4)}/{rng.randint(0, 4)}"], rng.random()
    for k in range(count):
        words += [("--pass", "--stop")[(k + (first < 0.3)) % 2], ":".join(edges[2 * k : 2 * k + 2])]
    return _solved(rng, words + _maybe(rng, 0.2, "--weight", rng.choice(["1+x", "sqrt(1+x)"])))


def _table(rows):
    return "".join(",".join(f"{entry:.6g}" for entry in row) + "\n" for row in rows)


def _h2(rng):
    order = ["--order", rng.randint(1, 5)]
    if rng.random() < 0.6:
        formulas = ["1/(s+{a}+exp(-s))", "exp(-s)/(s+{a})^2", "1/cosh(sqrt({a}*s))", "1/(s+{a})^6"]
        formulas += ["(s+1)/((s^2+0.1*s+{a})*(s+3)*(s+10))", "1/(s+{a})", "1/(1+s/{a}e3)^3"]
        return _solved(rng, ["h2", rng.choice(formulas).format(a=rng.randint(2, 5)), *order])
    n, coupling = rng.choice([3, 6, 12]), rng.choice([0, 1, 10])
    a = [[-(1 + i) * (i == j) + coupling * (j - i) * (abs(i - j) == 1) for j in range(n)]
         for i in range(n)]  # fmt: skip
    b, c = ([rng.uniform(-1, 1) for _ in range(n)] for _ in "bc")
    files = {"A.csv": _table(a), "B.csv": _table([entry] for entry in b), "C.csv": _table([c])}
    return _solved(rng, ["h2", *files, *order, *_maybe(rng, 0.3, "--save", "small.npz")], files)


def _matrix(rng):
    n = rng.choice([2, 3, 5, 8, 12])
    entry = rng.choice(
        [
            lambda i, j: rng.gauss(0, 1),
            lambda i, j: 2 * (i == j) - (abs(i - j) == 1),
            lambda i, j: (0 <= j - i <= 3) - (i - j == 1),
            lambda i, j: (i == j) * 1000 * (i + 1),
            lambda i, j: (i == j) / 2 + (j - i == 1),
            lambda i, j: 1 / (1 + i + j),
            lambda i, j: (i == j) * cmath.exp(1j * i) + (j - i == 1),
        ]
    )
    rows = _table([entry(i, j) for j in range(n)] for i in range(n))
    words = ["matrix", "A.csv", "--degree", rng.randint(1, 6)]
    return _solved(rng, words + _maybe(rng, 0.4, "--normalization", "gmres"), {"A.csv": rows})


def _library(rng):
    only = ["--only", rng.choice(_LIBRARY)]
    verify = ["verify", "lg", *only, "--steps", "sample", "--samples", 50]
    return Visit([Request(["lib", "-o", "lg", *only, "--jobs", 1]), Request(verify)])


# With their weights, which favour the cheap.
KINDS = {
    "target": (_planned, 24),
    "degree": (_of_a_degree, 20),
    "awkward": (_awkward, 5),
    "spec": (_spec, 1.5),
    "fit": (_fit, 22),
    "compare": (_compare, 6),
    "scheme": (_scheme, 4),
    "lawson": (_lawson, 8),
    "bands": (_bands, 5),
    "h2": (_h2, 4),
    "matrix": (_matrix, 4),
    "lib": (_library, 0.5),
    "doctor": (lambda rng: Visit([Request(["doctor"])]), 0.5),
}
