"""Planned kernels for unlike formulas: build time, memory, and speed beside glibc and libmvec.

Run it on a quiet machine: python benchmarks/kernels.py [--check] [--prove] [WORD ...].
Words pick formulas by name. The exit status is 1 if a target is missed.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import libmgen

FORMULAS = {
    "gelu": ("x/2*erfc(-x/sqrt(2))", "-12:12"),
    "silu": ("x/(1 + exp(-x))", "-20:20"),
    "softplus": ("log1p(exp(x))", "-20:20"),
    "mish": ("x*tanh(log1p(exp(x)))", "-10:10"),
    "gaussian": ("exp(-x^2/2)", "-6:6"),
    "sinc": ("sin(x)/x", "-10:10"),
    "versine": ("1 - cos(x)", "-3:3"),
    "planck": ("x^3/expm1(x)", "0:20"),
    "srgb": ("x <= 0.0031308 ? 12.92*x : 1.055*x^(1/2.4) - 0.055", "0:1"),
    "logit": ("log(x/(1 - x))", "0.001:0.999"),
    "entropy": ("-x*log2(x) - (1 - x)*log2(1 - x)", "0.01:0.99"),
    "gudermann": ("atan(sinh(x))", "-8:8"),
    "chord": ("acos(x)*(1 + x/3)", "-1:1"),
    "damped": ("exp(-x/4)*cos(3*x)", "0:8"),
    "power": ("(1 + x)^1.7", "0:50"),
    "fermi": ("cbrt(x)/cosh(x)", "0.05:6"),
    "bessel": ("j1(x)", "0:16"),
    "gamma": ("tgamma(x)", "0.5:8"),
    "scaled_erfc": ("exp(x^2)*erfc(x)", "0:9"),
    "self_power": ("x^x", "0.1:4"),
    "airy": ("airy_ai(x)", "-6:4"),
    "lambert": ("lambertw(x)", "-0.3:50"),
}
VARIANTS = [("binary32", 1), ("binary32", 2), ("binary64", 2)]
GOALS = {"binary32": (10, 8), "binary64": (30, 4)}  # median seconds, speed over scalar glibc
MAIN_JOB_SPEEDUP = 10
MOST_MEGABYTES = 1024


def build(directory, formula, on, format, ulp):
    """Seconds and peak megabytes of the whole command."""
    words = [formula, "--on", on, "--format", format, "--ulp", str(ulp), "--name", "k"]
    start = time.perf_counter()
    command = [sys.executable, "-m", "libmgen", "build", *words, "-o", directory]
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"{formula} in {format} missed {ulp} ULP")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def measure(name, format, ulp, options):
    with tempfile.TemporaryDirectory() as directory:
        seconds, megabytes = build(directory, *FORMULAS[name], format, ulp)
        path = Path(directory, "k.json")
        timed = libmgen.bench(path, width=options.width, seconds=0.3)
        for wanted, judge in ((options.check, libmgen.check), (options.prove, libmgen.prove)):
            if wanted and not judge(path).ok:
                raise SystemExit(f"{name} in {format} at {ulp} ULP fails {judge.__name__}")
    figures = [timed.array.ns, timed.speedup, timed.speedup_libmvec, timed.array.error]
    figures.append(timed.libmvec and timed.libmvec.error)
    cells = ["" if figure is None else f"{figure:.3g}" for figure in figures]
    print(f"| {name} | {format} | {ulp} | {seconds:.1f} | {' | '.join(cells)} |", flush=True)
    return seconds, megabytes, timed


def main_job_is_fast(width):
    with tempfile.TemporaryDirectory() as directory:
        built = libmgen.build("expm1(x)", "-1/4:1/4", degree=5, error="relative", name="k")
        timed = libmgen.bench(built.write(directory), width=width)
    print(f"expm1, degree 5, {timed.width}: {timed.speedup:.1f} times as fast as glibc's expm1f")
    return timed.speedup >= MAIN_JOB_SPEEDUP


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="WORD")
    parser.add_argument("--width", default="native")
    parser.add_argument("--check", action="store_true")
    parser.add_argument("--prove", action="store_true")
    options = parser.parse_args()
    met = main_job_is_fast(options.width)
    print("| formula | format | target | build s | ns | / glibc | / libmvec | ULP | libmvec ULP |")
    for format, ulp in VARIANTS:
        rows = [measure(name, format, ulp, options) for name in options.names or FORMULAS]
        seconds, megabytes, timed = zip(*rows, strict=True)
        peers = [each for each in timed if each.libm and each.libmvec]
        scalar = statistics.geometric_mean(each.speedup for each in peers)
        vector = statistics.geometric_mean(each.speedup_libmvec for each in peers)
        print(
            f"{format}, {ulp} ULP: build {statistics.median(seconds):.1f} s in the median, "
            f"{max(seconds):.1f} s and {max(megabytes):.0f} MB at most; {scalar:.1f} times as fast "
            f"as glibc and {vector:.2f} times as fast as libmvec, over {len(peers)} formulas"
        )
        met &= statistics.median(seconds) < GOALS[format][0] and scalar >= GOALS[format][1]
        met &= max(megabytes) < MOST_MEGABYTES
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
