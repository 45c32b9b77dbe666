"""Fits side by side with Sollya's fpminimax: total error under one model, and time.

Run it on a quiet machine: python benchmarks/fits.py. The exit status is 1 if a target is missed.
libmgen's time is that of a whole `fit` call, parsing included; Sollya's is fpminimax's alone.
"""

import math
import os
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass, field
from fractions import Fraction

from libmgen.api.fit import fit_polynomial, fit_problem
from libmgen.errors import InputError, ToolError
from libmgen.fit.assess import errors_of
from libmgen.measure.fpminimax import fpminimax_all

B = "0x1.8f5c2p-1"
RELATIVE = {"error": "relative"}
DOUBLE = {"format": "binary64"}
EXTENDED = {"format": "extended"}
FMA = {"scheme": "horner-fma"}
ODD = {"powers": "odd"}
EVEN = {"powers": "even"}

TABLE_2 = {
    "horner": (48.56, 49.45, 50.40, 51.10, 51.67),
    "estrin": (48.43, 49.35, 50.11, 51.04, 51.51),
}


@dataclass(frozen=True)
class Case:
    formula: str
    on: str
    degree: int
    options: dict = field(default_factory=dict)
    pieces: int = 1

    def requests(self):
        if self.pieces == 1:
            return [(self.formula, self.on, self.degree)]
        lo, hi = map(Fraction, self.on.split(":"))
        ends = [lo + (hi - lo) * k / self.pieces for k in range(self.pieces + 1)]
        return [(self.formula, (ends[k], ends[k + 1]), self.degree) for k in range(self.pieces)]

    def __str__(self):
        words = [self.formula, self.on, str(self.degree), *map(str, self.options.values())]
        return " ".join(words).replace(B, "b") + f" x{self.pieces}" * (self.pieces > 1)


# Each with its floor, found by an independent implementation.
REFERENCE = [
    (Case("airy_ai(x)", "-2:2", 6, {"format": "p12"}), 9.868e-4),
    (Case("expm1(x)", "-1/4:1/4", 5, RELATIVE), 2.143e-7),
    (Case("airy_ai(x)", "-4:0", 12), 8.618e-6),
    (Case("airy_ai(x)", "-4:0", 16), 5.814e-6),
    (Case("asin(x)", f"{B}:1", 21, DOUBLE), 7.904e-3),
    (Case("asin(x)", f"0.5:{B}", 23, EXTENDED | RELATIVE), 2**-49.08),
    (Case("asin(x)", f"0.5:{B}", 27, EXTENDED | RELATIVE), 2**-51.94),
]

CASES = [
    Case("expm1(x)", "-1/4:1/4", 5, RELATIVE),
    Case("asin(x)", f"{B}:1", 21, DOUBLE),
    Case("asin(x)", f"0.5:{B}", 23, EXTENDED | RELATIVE),
    Case("asin(x)", f"0.5:{B}", 25, EXTENDED | RELATIVE | {"scheme": "estrin"}),
    Case("1/(1+exp(-x))", "0:16", 3, RELATIVE, pieces=256),
    Case("1/(1+exp(-x))", "0:16", 2, RELATIVE, pieces=512),
    Case("exp(x)", "0:1", 3),
    Case("exp(x)", "-0.35:0.35", 5, RELATIVE | FMA),
    Case("exp(x)", "-0.35:0.35", 6, RELATIVE | {"fix": "c0=1,c1=1"}),
    Case("exp(x)", "-0.35:0.35", 11, DOUBLE | RELATIVE | FMA),
    Case("exp(x)", "-1/128:1/128", 10, {"format": "double-double"} | RELATIVE),
    Case("exp(x)", "0:1", 22, {"format": "p113"}),
    Case("2^x", "0:1", 6, RELATIVE),
    Case("2^x", "0:1", 3, {"format": "binary16"} | RELATIVE),
    Case("2^x", "-1/2:1/2", 11, DOUBLE | RELATIVE | {"scheme": "estrin-fma"}),
    Case("sin(x)", "0:pi/4", 7, RELATIVE | ODD),
    Case("sin(x)", "0:pi/4", 13, DOUBLE | RELATIVE | ODD | FMA),
    Case("sin(x)", "2:3", 8),
    Case("cos(x)", "0:pi/4", 8, EVEN),
    Case("cos(x)", "0:pi/2", 16, DOUBLE | EVEN),
    Case("tan(x)", "0:pi/4", 13, RELATIVE | ODD),
    Case("atan(x)", "0:1", 17, RELATIVE | ODD | FMA),
    Case("atan(x)", "0:1", 39, DOUBLE | RELATIVE | ODD),
    Case("log1p(x)", "-0.3:0.4", 9, RELATIVE),
    Case("log1p(x)", "-1/16:1/16", 12, DOUBLE | RELATIVE | {"scheme": "horner2"}),
    Case("log(x)", "1:2", 16, DOUBLE | RELATIVE),
    Case("log2(x)", "1:2", 7),
    Case("sqrt(x)", "1:4", 8, RELATIVE),
    Case("1/sqrt(x)", "1:2", 2, {"format": "bfloat16"} | RELATIVE),
    Case("1/x", "1:2", 10, RELATIVE | {"scheme": "estrin"}),
    Case("erf(x)", "0:1", 13, RELATIVE | ODD),
    Case("erfc(x)", "1:2", 14, DOUBLE | RELATIVE),
    Case("tanh(x)", "0.5:2", 10, FMA),
    Case("cosh(x)", "0:2", 18, EXTENDED | RELATIVE | EVEN),
    Case("exp(-x^2)", "0:3", 14),
    Case("log1p(exp(x))", "-2:3", 12, {"scheme": "estrin-fma"}),
]


def timed_fits(case):
    """The fits, and the least time of a few runs."""
    times = []
    for _ in range(3 if case.pieces == 1 else 1):
        start = time.perf_counter()
        fits = [fit_polynomial(*request, **case.options) for request in case.requests()]
        times.append(time.perf_counter() - start)
    return fits, min(times)


def sollya_totals(case):
    """The total error of each of fpminimax's results, and the least time of a few runs."""
    problems = [fit_problem(*request, **case.options) for request in case.requests()]
    runs = [fpminimax_all(problems, 120) for _ in range(3 if case.pieces == 1 else 1)]
    if not any(runs[0]):
        raise ToolError("fpminimax failed")
    totals = [
        errors_of(problem, found.coefficients).total if found else math.inf
        for problem, found in zip(problems, runs[0], strict=True)
    ]
    return totals, min(sum(found.seconds for found in run if found) for run in runs)


def against_sollya():
    print(f"{'fit':58}{'total':>10}{'/floor':>8}{'/Sollya':>11}{'ms':>8}{'Sollya ms':>11}")
    error_ratios, time_ratios = [], []
    for case in CASES:
        fits, seconds = timed_fits(case)
        worst = max(found.total for found in fits)
        to_floor = max(found.total / found.lower_bound for found in fits)
        line = f"{case!s:58}{worst:10.3e}{to_floor:8.4f}"
        try:
            totals, theirs = sollya_totals(case)
        except (ToolError, InputError) as error:
            print(f"{line}{'':11}{1e3 * seconds:8.1f}  {error}")
            continue
        ratio = max(found.total / total for found, total in zip(fits, totals, strict=True))
        error_ratios.append(ratio)
        time_ratios.append(seconds / theirs)
        print(f"{line}{ratio:11.5g}{1e3 * seconds:8.1f}{1e3 * theirs:11.1f}", flush=True)
        if math.inf in totals:
            print(f"  fpminimax failed on {totals.count(math.inf)}; its time leaves those out")
    print(f"error over fpminimax's, geometric mean {statistics.geometric_mean(error_ratios):.3g}")
    return [
        report("cases compared", len(error_ratios), 30, at_least=True),
        report("error over fpminimax's, worst", max(error_ratios), 1.001),
        report("time over fpminimax's, geometric mean", statistics.geometric_mean(time_ratios), 1),
    ]


def against_the_paper():
    met = []
    for case, floor in REFERENCE:
        total = fit_polynomial(*case.requests()[0], **case.options).total
        met.append(report(f"{case}, over the floor", total / floor, 1.05))
    for scheme, row in TABLE_2.items():
        for degree, printed in enumerate(row, 23):
            total = fit_polynomial(
                "asin(x)", f"0.5:{B}", degree, scheme=scheme, **EXTENDED, **RELATIVE
            ).total
            goal = 49.0 if (scheme, degree) == ("horner", 23) else printed
            label = f"Table 2, {scheme} {degree}, correct bits"
            met.append(report(label, -math.log2(total), goal, at_least=True))
    return met


def run_python(*arguments):
    """The time and the peak memory, in megabytes, of a fresh process."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{' '.join(arguments)} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def command_line():
    command = ("-m", "libmgen", "fit")
    small = (*command, "expm1(x)", "--on", "-1/4:1/4", "-d", "5", "--error", "relative")
    pairs = [(run_python(*small)[0], run_python("-c", "import numpy")[0]) for _ in range(7)]
    ours, numpy = map(min, zip(*pairs, strict=True))
    met = [report(f"degree-5 command ({ours:.3f} s) over importing NumPy", ours / numpy, 5)]
    for words in (
        "exp(x) --on -1:1 --scheme exact",
        "asin(x) --on 0:1 --double",
        "1/(1+25*x^2) --on 0:1 --double --scheme estrin",
    ):
        seconds, memory = run_python(*command, *words.split(), "-d", "100")
        met.append(report(f"degree 100, {words} ({seconds:.1f} s), MB", memory, 500))
    return met


def report(label, value, target, at_least=False):
    met = value >= target if at_least else value <= target
    goal = f"{'at least' if at_least else 'at most'} {target:g}"
    print(f"{label}: {value:.5g} ({goal}){'' if met else '  MISSED'}", flush=True)
    return met


if __name__ == "__main__":
    sys.exit(0 if all([*command_line(), *against_the_paper(), *against_sollya()]) else 1)
