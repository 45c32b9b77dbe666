"""How long `libmgen prove` takes on seeded ordinary kernels, and whether it passes them.

Run it on a quiet machine: python benchmarks/proofs.py [--seed N] [--count N] [--keep DIR].
The exit status is 1 if a kernel is not built or not proved, or if a target is missed.
"""

import argparse
import random
import statistics
import subprocess
import sys
import tempfile
import time
from itertools import cycle, islice
from pathlib import Path

import libmgen

# Each with intervals that a polynomial suits.
FUNCTIONS = {
    "exp(x)": ["0:1", "-1:1", "-1/2:1/2", "-3:0"],
    "2^x": ["0:1", "-1/2:1/2"],
    "expm1(x)": ["-1/4:1/4", "0:1"],
    "log(x)": ["1:2", "3/4:3/2", "2:3"],
    "log2(1+x)": ["0:1", "-1/4:1/2"],
    "sin(x)": ["0:pi/2", "-pi/4:pi/4", "1:2"],
    "cos(x)": ["-1:1", "0:pi/4"],
    "sin(pi*x)": ["0:1/2"],
    "tan(x)": ["0:pi/4", "-1/2:1/2"],
    "atan(x)": ["0:1", "-1:1", "1/2:1"],
    "asin(x)": ["0:1/2", "-1/2:1/2"],
    "acos(x)": ["-1/2:1/2"],
    "sinh(x)": ["-1:1", "0:2"],
    "tanh(x)": ["0:2", "-1:1"],
    "erf(x)": ["0:1", "-2:2"],
    "erfc(x)": ["0:2", "1:3"],
    "sqrt(x)": ["1:2", "1:4"],
    "1/sqrt(x)": ["1/2:1"],
    "cbrt(x)": ["1:2"],
    "x^2.4": ["1/2:1"],
    "1/(1+exp(-x))": ["-2:2", "0:4"],
    "log(1+exp(x))": ["-1:1", "-4:0"],
    "x/2*erfc(-x/sqrt(2))": ["-1:1", "0:3"],
    "exp(-x^2/2)": ["0:2", "-1:1"],
    "sin(x)/x": ["-1:1", "0:2"],
    "x/expm1(x)": ["-1:1"],
    "gamma(x)": ["1:2", "2:3"],
    "j0(x)": ["0:2"],
}
BUILT_IN = ["horner", "horner-fma", "estrin", "estrin-fma", "horner2", "horner2-fma", "exact"]
# A scheme file suits some functions only: its formulas and intervals, degrees and format.
SHIPPED = {
    "odd": ({"sin(x)": "-pi/4:pi/4", "atan(x)": "-1/2:1/2", "tanh(x)": "0:1"}, range(5, 22, 2)),
    "even": ({"cos(x)": "-pi/4:pi/4", "cosh(x)": "-1:1", "sin(x)/x": "0:1"}, range(4, 17, 2)),
    "shifted": ({"log(x)": "3/4:3/2", "log2(x)": "1:2"}, range(4, 21)),
    "figure5": ({"expm1(x)": "-1/4:1/4", "log1p(x)": "0:1/4"}, [5], "binary32"),
    "wide": ({"exp(x)": "-1/2:1/2", "atan(x)": "0:1"}, range(4, 15), "binary32"),
    "mixed": ({"exp(x)": "-1/64:1/64", "log1p(x)": "0:1/32"}, range(4, 9), "binary64"),
    "compensated": ({"exp(x)": "-1/16:1/16", "2^x": "0:1/8"}, range(5, 13), "binary64"),
    "double-double-head": ({"exp(x)": "-1/256:1/256", "2^x": "0:1/128"}, range(6, 11), "dd"),
}
FORMATS = ["binary32", "binary64"]
MEDIAN_SECONDS, MOST_SECONDS, ORDINARY_DEGREE = 3, 15, 16


def requests(seed, count):
    """Every scheme in turn, the built-in ones twice as often, and rational functions."""
    draw, high = random.Random(seed), cycle(range(30, ORDINARY_DEGREE, -1))
    for kind in islice(cycle([*BUILT_IN, *SHIPPED, *BUILT_IN[:-1], *["rational"] * 3]), count):
        formula = draw.choice(list(FUNCTIONS))
        on, format = draw.choice(FUNCTIONS[formula]), draw.choice(FORMATS)
        degree = draw.randint(3, ORDINARY_DEGREE) if draw.random() < 0.7 else next(high)
        if kind in SHIPPED:
            intervals, degrees, *fixed = SHIPPED[kind]
            formula, on = draw.choice(list(intervals.items()))
            degree, format = draw.choice(degrees), fixed[0] if fixed else format
        elif kind == "rational":
            degree = f"{draw.randint(2, 6)}/{draw.randint(1, 6)}"
            kind = draw.choice(BUILT_IN[:4])
        error = draw.choice(["absolute", "relative"])
        format = "double-double" if format == "dd" else format
        yield formula, on, {"degree": degree, "format": format, "error": error, "scheme": kind}


def measure(directory, name, formula, on, options):
    """The seconds that the whole command takes, or why it failed."""
    path = Path(directory, f"{name}.json")
    try:
        if not path.exists():
            libmgen.build(formula, on, name=name, **options).write(directory)
    except libmgen.LibmgenError as error:
        return f"NOT BUILT: {error}"
    start = time.perf_counter()
    command = [sys.executable, "-m", "libmgen", "prove", path]
    done = subprocess.run(command, capture_output=True, text=True)
    return done.stderr.strip() if done.returncode else time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=120)
    parser.add_argument("--keep", help="a folder to keep the kernels in, and to reuse them from")
    arguments = parser.parse_args()
    times, ordinary, failed = [], [], 0
    with tempfile.TemporaryDirectory() as scratch:
        for index, (formula, on, options) in enumerate(requests(arguments.seed, arguments.count)):
            name = f"k{arguments.seed}_{index}"
            found = measure(arguments.keep or scratch, name, formula, on, options)
            if isinstance(found, str):
                failed += 1
            else:
                times.append(found)
                if sum(map(int, str(options["degree"]).split("/"))) <= ORDINARY_DEGREE:
                    ordinary.append(found)
                found = f"{found:.1f} s"
            print(name, formula, on, *options.values(), "|", found, flush=True)
    median, most = statistics.median(times), max(ordinary)
    print(f"{len(times)} proved, {failed} failed; median {median:.1f} s")
    print(f"longest: {most:.1f} s up to degree {ORDINARY_DEGREE}, {max(times):.1f} s of all")
    return int(failed > 0 or median > MEDIAN_SECONDS or most > MOST_SECONDS)


if __name__ == "__main__":
    sys.exit(main())
