"""What an H2 reduction returns."""

import io
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from libmgen._display import Displayed
from libmgen._text import write_atomically
from libmgen.errors import InputError
from libmgen.solvers.closed_form import literal
from libmgen.solvers.h2_model import PartialFractions
from libmgen.solvers.result import Array


@dataclass(frozen=True, eq=False, repr=False)
class H2Result(Displayed):
    """A real, stable reduced model; call it for its transfer function.

    `norm`, `error` and `meier_luenberger` are None if they were not measured. All norms leave
    out the feedthrough D, which the model keeps as it is.
    """

    _shown = ("order", "relative_error", "evaluations", "stop")
    _details = ("norm", "error", "projected_error", "optimality", "start")

    _fractions: PartialFractions = field(repr=False)
    feedthrough: float
    evaluations: int
    stop: str  # "optimal", "rounding" or "budget"
    optimality: float  # at most this share of the error lies in the model's tangent space
    projected_error: float  # the part of the error that the samples see
    norm: float | None
    error: float | None
    meier_luenberger: tuple[float, float] | None
    samples: Array = field(repr=False)
    history: tuple[tuple[int, float], ...] = field(repr=False)
    _response: Callable[[Array], Array] = field(repr=False)
    start: str = "samples"  # of the descent that won; or "balanced", or a "lower" order

    def __call__(self, s: ArrayLike) -> Array:
        return self._fractions(s) + self.feedthrough

    def full_model(self, s: ArrayLike) -> Array:
        """The transfer function that was reduced, evaluated afresh."""
        points = np.asarray(s, complex)
        return self._response(points.ravel()).reshape(points.shape) + self.feedthrough

    @property
    def order(self) -> int:
        return len(self._fractions.b)

    @property
    def converged(self) -> bool:
        return self.stop != "budget"

    @property
    def relative_error(self) -> float | None:
        return self.error / self.norm if self.error is not None and self.norm else None

    @property
    def formula(self) -> str:
        """The transfer function of a real x, with exact literals, as `build` reads it."""
        text = ""
        for top, bottom in reversed(self._fractions.terms()):
            constant = literal(bottom[0])
            if len(top) == 1:
                text = f"{literal(top[0])}/({constant} + x)"
                continue
            damping = literal(bottom[1])
            rest = f" + ({constant} + x*(x - {damping}))*({text})" if text else ""
            text = (
                f"({literal(top[0])} + {literal(top[1])}*x{rest})/({constant} + x*(x + {damping}))"
            )
        if self.feedthrough:
            text += f" + {literal(self.feedthrough)}"
        return text.replace("+ -", "- ")

    def poles(self) -> Array:
        return self._fractions.poles()

    def residues(self) -> Array:
        """In the order of the poles. They are large near a multiple pole, and not finite at it."""
        return self._fractions.residues()

    def state_space(self) -> tuple[Array, Array, Array, Array]:
        """Real matrices A, B, C and D. A is block triangular, and A + A^T + B B^T = 0."""
        matrix, inputs, outputs = self._fractions.state_space()
        return matrix, inputs[:, None], outputs[None, :], np.array([[self.feedthrough]])

    def save(self, path: str | Path) -> None:
        """Write A, B, C and D to a .npz or .mat file."""
        from scipy.io import savemat

        suffix = model_suffix(path)
        a, b, c, d = self.state_space()
        stream = io.BytesIO()
        if suffix == ".npz":
            np.savez(stream, A=a, B=b, C=c, D=d)
        else:  # format 4 has no date in it
            savemat(stream, {"A": a, "B": b, "C": c, "D": d}, format="4")
        write_atomically(path, stream.getvalue())


def model_suffix(path: str | Path) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in (".npz", ".mat"):
        raise InputError("the saved model's name must end in .npz or .mat")
    if not Path(path).parent.is_dir():
        raise InputError(f"cannot save to {path}: its directory does not exist")
    return suffix
