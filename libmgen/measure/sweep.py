"""Splits a binary32 interval into chunks, checks them on all cores, and joins what they found."""

import multiprocessing
import os
import random
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from fractions import Fraction

from libmgen._tools import core_count
from libmgen.errors import ToolError
from libmgen.formats import BINARY32
from libmgen.measure.chunk import Job, Outcome, check_chunk, prepare
from libmgen.measure.models import SIGN_BIT, Block

_BINADE = 1 << 23

Finished = tuple[Block, tuple[Outcome, ...]]
Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class Sweep:
    """One outcome for each target of the job, over `inputs` inputs."""

    inputs: int
    outcomes: tuple[Outcome, ...]


def plan_chunks(lo: Fraction, hi: Fraction) -> list[Block]:
    """Every input of [lo, hi], both zeros included, one binade a chunk."""
    first, last = BINARY32.ordinal(lo), BINARY32.ordinal(hi)
    chunks = []
    for sign, least, most in ((0, max(first, 0), last), (SIGN_BIT, max(-last, 0), -first)):
        while least <= most:
            count = min(_BINADE - least % _BINADE, most + 1 - least)
            chunks.append(Block(sign + least, count))
            least += count
    return chunks


def seeded_part(chunks: Sequence[Block], part: float, seed: int) -> list[Block]:
    """A run of inputs from each chunk, `part` of its length."""
    rng = random.Random(seed)
    counts = [min(max(round(chunk.count * part), 1), chunk.count) for chunk in chunks]
    return [
        Block(chunk.first + rng.randint(0, chunk.count - count), count)
        for chunk, count in zip(chunks, counts, strict=True)
    ]


def sweep(
    job: Job,
    chunks: Sequence[Block],
    *,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Check the chunks; `progress` hears the inputs done and the inputs in all."""
    workers = min(workers or core_count(), len(chunks))
    if workers > 1:
        finished = _in_processes(job, chunks, workers)
    else:
        finished = ((chunk, check_chunk(job, chunk)) for chunk in chunks)
    return join(job, chunks, finished, progress)


def join(
    job: Job,
    chunks: Sequence[Block],
    finished: Iterable[Finished],
    progress: Progress | None = None,
) -> Sweep:
    """Join results that come in any order, or twice. There is no verdict if one is missing."""
    missing = set(chunks)
    total, done = sum(chunk.count for chunk in missing), 0
    joined: tuple[Outcome, ...] = ()
    for chunk, outcomes in finished:
        if chunk not in missing:
            continue
        if joined:
            triples = zip(joined, outcomes, job.targets, strict=True)
            outcomes = tuple(old.joined(new, target.bound) for old, new, target in triples)
        joined = outcomes
        missing.remove(chunk)
        done += chunk.count
        if progress:
            progress(done, total)
    if missing:
        raise ToolError(f"the sweep is incomplete: {total - done} of {total} inputs are unchecked")
    return Sweep(total, joined)


def _in_processes(job: Job, chunks: Sequence[Block], workers: int) -> Iterator[Finished]:
    # Forked workers inherit the compiled code, and do not run the caller's script again.
    prepare(job).screen()
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else None)
    pool = ProcessPoolExecutor(workers, context, start_worker)
    try:
        futures = {pool.submit(check_chunk, job, chunk): chunk for chunk in chunks}
        for future in as_completed(futures):
            yield futures.pop(future), future.result()
    except BrokenProcessPool:
        raise ToolError("the sweep is incomplete: a worker process died") from None
    finally:
        pool.shutdown(cancel_futures=True)


def start_worker() -> None:
    """A worker ends at once and silently on Ctrl-C, and does not outlive a killed parent."""

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=follow_parent, daemon=True).start()
