"""What `bench` reports, apart from the times themselves."""

import math

import numpy as np
import pytest
from measured_kernels import exp_series, horner, make_kernel, store

from libmgen.api.bench import bench
from libmgen.errors import InputError
from libmgen.formats import BINARY32
from libmgen.measure.paths import runnable_widths


def test_the_kernel_stands_beside_both_baselines(tmp_path, cli):
    path = store(tmp_path, make_kernel(horner(exp_series(3)), 0, 0.25), "exp(x)", 1, "absolute")
    found = cli("bench", path, "--json", "--seconds", 0.01).json
    assert (found["width"], found["elements"]) == (runnable_widths()[0], 4096)
    assert (found["interval"], found["notes"]) == (["0x0p+0", "0x1p-2"], [])
    truncation = math.exp(0.25) - sum(0.25**k / math.factorial(k) for k in range(4))
    assert found["array"]["error"] == pytest.approx(truncation, rel=0.01)
    assert 0.4 < found["libm"]["error"] * 2**23 < 1
    assert 0.4 < found["libmvec"]["error"] * 2**23 < 4
    assert found["speedup"] == found["libm"]["ns"] / found["array"]["ns"]
    assert found["scalar"]["latency_ns"] > 0
    # -ffast-math has not switched this process to flushing subnormals.
    assert (np.float32(2.0**-126) / np.float32(2)).view(np.uint32) == 1 << 22


def test_without_libm_the_kernel_is_timed_alone(tmp_path, cli):
    top = BINARY32.max_finite
    path = store(tmp_path, make_kernel(horner([0, 1]), 0, top), "lambertw(x)", 1)
    outcome = cli("bench", path, "--seconds", 0.01, "--width", "portable")
    assert outcome.status == 0
    assert "uniform on [0, 10]; portable path" in outcome.out
    assert "no baseline: libm lacks" in outcome.out
    assert "unbounded" in outcome.out
    assert "plain loop" not in outcome.out


@pytest.mark.parametrize("format", ["bfloat16", "double-double", "p100"])
def test_a_format_that_libm_lacks_is_set_beside_the_nearest(tmp_path, format):
    path = store(tmp_path, make_kernel(lambda b: b.mul(b.x, b.x), 1, 2, format), "x^2", 1)
    result = bench(path, on="1:5/4", width="portable", seconds=0.01)
    assert result.interval == (1, 1.25)
    assert result.notes[0].startswith(f"libm has no {format}")
    if format == "p100":
        assert 0.49 < result.array.error <= 0.5
        assert 0.49 < result.libm.error / 2**36 <= 0.5


def test_bad_requests_are_named(tmp_path):
    path = store(tmp_path, make_kernel(horner([0, 1]), 0, 1), "x", 1)
    with pytest.raises(InputError, match=r"within the kernel's, \[0, 1\]"):
        bench(path, on="0:2")
    with pytest.raises(InputError, match="unknown vector width"):
        bench(path, width="neon")
    with pytest.raises(InputError, match="seconds"):
        bench(path, seconds=math.nan)
