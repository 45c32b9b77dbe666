"""Prints the table of docs/accuracy.md: liblg's bounds and errors, beside glibc's and SLEEF's.

    python benchmarks/accuracy.py [--only exp,log] [--samples N] [--jobs N]

Each rival is measured against MPFR by the sample and the search of `libmgen check`. Then all are
measured at the worst input of each, and at those that `libmgen verify` recorded.
"""

import argparse
import multiprocessing
import random
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from itertools import chain
from pathlib import Path

import numpy as np
import peers

from libmgen._exact import from_hex, to_hex
from libmgen._tools import core_count
from libmgen.api.check import DEFAULT_SAMPLES
from libmgen.catalog.library import Member, choose_functions, members_of
from libmgen.catalog.library_ledger import Ledger
from libmgen.catalog.library_loader import KernelAt, LoadedLibrary, make_and_load
from libmgen.errors import LibmgenError
from libmgen.formats import BINARY32, BINARY64, Format
from libmgen.kernel.encoding import array_type
from libmgen.kernel.kernel import describe_error
from libmgen.measure.oracle import Oracle, worst_of
from libmgen.measure.pair_functions import pair_function
from libmgen.measure.pair_oracle import Reference, hexadecimal
from libmgen.measure.pair_sampled import PairSampler
from libmgen.measure.sampled import Sampler
from libmgen.store import StoredKernel, load_kernel

_HEADINGS = ("kernel", "bound", "evidence", "worst", "at", "swept", "glibc", "SLEEF")

Worst = tuple[float, str]  # an error in ULP, and its input


def recorded_worst(ledger: Ledger, member: Member) -> list[str]:
    entries = [ledger.passed(member, "sample"), ledger.passed(member, "sweep")]
    return [entry["worst_input"] for entry in entries if entry]


def searched(stored: StoredKernel, rival: KernelAt, samples: int) -> str:
    """The worst input that `check` would find, if the stored kernel gave the rival's results."""
    program = stored.kernel.program
    if program.arity > 1:
        batches = PairSampler(pair_function(stored.record.function), rival, program, 0)
        worst = max(batches.sample(samples), key=lambda found: found.worst)
        return ", ".join(map(hexadecimal, worst.worst_pair))
    sampler = Sampler(stored.kernel, stored.function, rival, "ulp", random.Random(0))
    return to_hex(worst_of(chain.from_iterable(sampler.sample(samples)), "ulp").x)


def worst_among(stored: StoredKernel, rival: KernelAt, inputs: list[str]) -> Worst:
    format = rival.format
    if rival.arity > 1:
        numbers = [[float.fromhex(word) for word in pair.split(",")] for pair in inputs]
        pairs = tuple(np.array(numbers, array_type(format)).T)
        reference = Reference(pair_function(stored.record.function), format, pairs)
        return max(zip(reference.errors(rival.scalar(*pairs)), inputs, strict=True))
    xs, oracle = list(map(from_hex, inputs)), Oracle(stored.function, format)
    worst = worst_of(map(oracle.measure, xs, rival.evaluate(xs)), "ulp")
    return float(worst.ulp), to_hex(worst.x)


def rows(directory: Path, samples: int, function: str, format: Format) -> list[list[str]]:
    members = [member for member in members_of(function) if member.format == format]
    stored = {member: load_kernel(member.record_in(directory)) for member in members}
    ledger, library = Ledger(directory), _library(directory, function)
    glibc = peers.glibc(members[0])
    entrants = [(library.kernel(m), glibc, peers.sleef_scalar(m)) for m in members]
    rivals = {
        rival.name: (rival, each)
        for row, each in reversed(list(zip(entrants, stored.values(), strict=True)))
        for rival in row
        if rival
    }
    swept = {member.name for member in members if ledger.passed(member, "sweep")}
    inputs = [x for member in members for x in recorded_worst(ledger, member)]
    inputs += [searched(each, r, samples) for r, each in rivals.values() if r.name not in swept]
    worst = {name: worst_among(each, rival, inputs) for name, (rival, each) in rivals.items()}

    def error(rival: KernelAt | None) -> str:
        if rival is None:
            return ""
        return f"{worst[rival.name][0]:.4g} {rival.name.partition(' ')[2]}".strip()

    return [
        [
            f"`{member.name}`",
            describe_error(each.bound.value, "ulp").removesuffix(" ULP"),
            each.bound.evidence,
            error(ours),
            f"`{worst[ours.name][1]}`",
            "yes" if member.name in swept else "no",
            *map(error, others),
        ]
        for (member, each), (ours, *others) in zip(stored.items(), entrants, strict=True)
    ]


@cache
def _library(directory: Path, function: str) -> LoadedLibrary:
    return make_and_load(directory, [function])


def _both_formats(directory: Path, samples: int, function: str) -> list[list[str]]:
    return [row for fmt in (BINARY32, BINARY64) for row in rows(directory, samples, function, fmt)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--library", type=Path, default=Path(__file__).parents[1] / "generated")
    parser.add_argument("--only", help="functions, with commas between")
    parser.add_argument("--samples", type=int, default=DEFAULT_SAMPLES, help="as for check")
    parser.add_argument("--jobs", type=int, default=core_count())
    options = parser.parse_args()
    functions = choose_functions(options.only)
    print(f"| {' | '.join(_HEADINGS)} |\n|{' --- |' * len(_HEADINGS)}", flush=True)
    with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("fork")) as pool:
        for found in pool.map(partial(_both_formats, options.library, options.samples), functions):
            print("\n".join(f"| {' | '.join(row)} |" for row in found), flush=True)


if __name__ == "__main__":
    try:
        main()
    except LibmgenError as error:
        sys.exit(str(error))
