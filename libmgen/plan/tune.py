"""Times programs on this machine."""

from collections.abc import Sequence

from libmgen._tools import in_threads
from libmgen.emit.c import emit_c
from libmgen.kernel.kernel import Kernel
from libmgen.measure.compiler import CompiledKernel, compile_kernel
from libmgen.measure.paths import array_address, scalar_address, width_flags
from libmgen.measure.timing import Loop, moderate_interval, time_loops, uniform_inputs
from libmgen.plan.target import Preferences


def timings(
    kernels: Sequence[Kernel], preferences: Preferences, seconds: float = 0.1
) -> list[float]:
    """Nanoseconds an element, on inputs from the first kernel's interval."""
    flags = width_flags("native" if preferences.isa == "any" else preferences.isa)
    first, format = kernels[0], kernels[0].program.format

    def load(kernel: Kernel) -> CompiledKernel:
        source = emit_c(kernel.program, "finalist", [])
        return compile_kernel(source, "finalist", format, flags=flags)

    compiled = in_threads(load, kernels)
    if preferences.optimize == "latency":
        loops = [Loop(scalar_address(kernel), format, "latency") for kernel in compiled]
    else:
        loops = [Loop(array_address(kernel), format) for kernel in compiled]
    return time_loops(loops, uniform_inputs(format, *moderate_interval(first)), seconds)
