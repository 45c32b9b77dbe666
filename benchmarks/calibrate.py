"""Fits the planner's cost model to timings on this machine, and prints the weights.

Run it on a quiet machine: python benchmarks/calibrate.py. The weights go in libmgen/plan/cost.py.
"""

import random
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy.optimize import nnls

from libmgen.emit.c_targets import INSTRUCTION_SETS
from libmgen.formats import BINARY32, BINARY64
from libmgen.formula import parse_formula
from libmgen.kernel.builder import Builder
from libmgen.kernel.kernel import Kernel
from libmgen.measure.paths import runnable_widths
from libmgen.plan.assemble import piecewise
from libmgen.plan.cost import LATENCY, THROUGHPUT, profile
from libmgen.plan.domain import make_domain
from libmgen.plan.layouts import Listed
from libmgen.plan.options import forms, regular_layouts
from libmgen.plan.pricing import Needs, sketch
from libmgen.plan.shape import Shape
from libmgen.plan.target import Preferences
from libmgen.plan.tune import timings
from libmgen.plan.whole import Whole
from libmgen.scheme import load_scheme

LO, HI = Fraction(1), Fraction(4)
PIECEWISE_KERNELS = 36  # of each format


def cores(format, rng):
    """Kernels like the planner's, with made-up coefficients."""
    domain = make_domain(parse_formula("x"), format, (LO, HI), "absolute", "nan")
    for index in range(PIECEWISE_KERNELS):
        shape = Shape(LO, HI, caps=(Fraction(0), Fraction(index % 6 == 5, 2)))
        most = rng.choice([1, 8, 8, 16, 16, 32, 32, 64, 256, 1024])
        layouts = [e for e in regular_layouts(domain, shape, True) if most // 2 < e.count <= most]
        layout = rng.choice(layouts)
        if index % 6 in (0, 3) and 1 < most <= 256:
            layout = Listed(format, [LO + (HI - LO) * k / most for k in range(most)], HI)
        form = rng.choice(forms(format, shape, Preferences()))
        design = sketch(shape, layout, form, Needs(rng.randint(3, format.precision // 4 + 3)))
        yield lambda builder, design=design: (piecewise(builder, design),)
    for work in {format: 0, BINARY64: 0}:
        for terms in (3, 8):
            scheme = load_scheme("horner-fma", format=work, powers=range(terms))
            parts = [(scheme, [Fraction(k + first, 8) for k in range(terms)]) for first in (3, 20)]
            yield Whole(Shape(LO, HI), tuple(parts)).write


def scrambled(program, rng):
    """Equal columns would let the compiler read just one."""

    def rows(table):
        shape = len(table.rows), len(table.columns)
        return tuple(
            tuple(Fraction(rng.randint(64, 255), 512) for _ in range(shape[1]))
            for _ in range(shape[0])
        )

    tables = (t if t.name == "starts" else replace(t, rows=rows(t)) for t in program.tables)
    return replace(program, tables=tuple(tables))


def report(name, features, times, present):
    matrix = np.array([[row[key] for key in present] for row in features]) / times[:, None]
    weights, _ = nnls(matrix, np.ones(len(times)))
    print(
        name, {key: round(float(weight), 4) for key, weight in zip(present, weights, strict=True)}
    )
    for label, used in (("these weights", weights), ("cost.py", np.array([*present.values()]))):
        misses = np.abs(matrix @ used - 1)
        print(
            f"  {label}: off by {np.median(misses):.0%} in the median, {misses.max():.0%} at most"
        )


def main():
    rng, groups = random.Random(0), []
    for format in (BINARY32, BINARY64):
        builders = ((Builder(format), core) for core in cores(format, rng))
        groups.append(
            [Kernel("k", scrambled(b.finish(*core(b)), rng), LO, HI) for b, core in builders]
        )
    profiles = [profile(kernel.program) for kernels in groups for kernel in kernels]

    def measured(preferences):
        return np.array(
            [time for kernels in groups for time in timings(kernels, preferences, 0.03)]
        )

    for target in INSTRUCTION_SETS:
        if target.name in THROUGHPUT and target.name in runnable_widths():
            features = [each.throughput(target) for each in profiles]
            times = measured(Preferences(isa=target.name))
            report(target.name, features, times, THROUGHPUT[target.name])
    chains = [each.chain for each in profiles]
    report("latency", chains, measured(Preferences(optimize="latency")), LATENCY)


if __name__ == "__main__":
    main()
