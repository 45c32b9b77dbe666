"""The exchange step: a dual simplex method on a growing pool of constraints."""

import copy
import math

import numpy as np

from libmgen.fit.grid import Array

_PIVOT_FLOOR = 1e-9
_REFRESH_PERIOD = 100


class Simplex:
    """Minimises E over (z, E), subject to rows . (z, E) >= limits and to |z_j| <= radius.

    The basis is the paper's reference: one constraint more than z has entries, with non-negative
    dual weights. Starting from the sides of the box needs no Haar condition.
    """

    def __init__(self, size: int, radius: float) -> None:
        self.size, self.radius = size, radius
        self.steps = 0
        identity = np.eye(size + 1)
        self._rows = np.concatenate((identity, -identity[:-1]))
        self._limits = np.full(2 * size + 1, -radius)
        self._limits[size] = 0.0
        self._lasting = np.ones(2 * size + 1, bool)
        self._basis = np.arange(size + 1)
        self._inverse = identity
        self._stale = 0
        self.point: Array = self._limits[: size + 1].copy()

    def branch(self) -> "Simplex":
        """A copy to which constraints can be added."""
        other = copy.copy(self)
        other._basis, other._inverse = self._basis.copy(), self._inverse.copy()
        return other

    def widen(self, radius: float) -> None:
        if radius > self.radius:
            self.radius, self._limits = radius, self._limits.copy()
            self._limits[: 2 * self.size + 1] = -radius
            self._limits[self.size] = 0.0
            self.point = self._inverse @ self._limits[self._basis]

    def add(self, tangents: Array, level: float = 1.0) -> None:
        """Require tangent . (z, 1) <= level * E of each; those of level 0 are never dropped."""
        rows = -tangents
        rows[:, -1] = level
        self._rows = np.concatenate((self._rows, rows))
        self._limits = np.concatenate((self._limits, tangents[:, -1]))
        self._lasting = np.concatenate((self._lasting, np.full(len(rows), level == 0)))

    def solve(self, slack: float, cutoff: float = math.inf) -> bool:
        """Exchange until no constraint is violated by more than the slack; False if E > cutoff."""
        rows, limits, inverse, point = self._rows, self._limits, self._inverse, self.point.copy()
        feasible = True
        # The slack is for the error only: the other constraints are met closely.
        urgency = np.where(self._lasting, 1e4, 1.0)
        # The cap ends a cycle through degenerate references.
        for _ in range(60 * (self.size + 2)):
            violations = limits - rows @ point
            entering = (violations * urgency).argmax()
            if violations[entering] * urgency[entering] <= slack or point[-1] > cutoff:
                break
            shares = rows[entering] @ inverse
            # The small addition picks the largest pivot among ties at weight zero.
            speeds = shares / (np.maximum(inverse[-1], 0.0) + 1e-12)
            leaving = speeds.argmax()
            if shares[leaving] < 1e-5:
                speeds[shares < _PIVOT_FLOOR * max(np.abs(shares).max(), 1.0)] = 0.0
                leaving = speeds.argmax()
                if speeds[leaving] <= 0:
                    feasible = False
                    break
            column = inverse[:, leaving] / shares[leaving]
            inverse -= column[:, None] * shares
            inverse[:, leaving] = column
            point += violations[entering] * column
            self._basis[leaving] = entering
            self.steps += 1
            self._stale += 1
            if self._stale > _REFRESH_PERIOD or shares[leaving] < 1e-5:
                inverse = self._inverse = self._fresh_inverse()
                point = inverse @ limits[self._basis]
        self.point = point
        self._drop_slack_rows()
        return feasible and point[-1] <= cutoff

    def lower_bound(self) -> float:
        """The dual value, less what the weights' rounding errors could be worth inside the box."""
        weights = np.maximum(self._inverse[-1], 0.0)
        combined = weights @ self._rows[self._basis]
        if not combined[-1] > 0:
            return 0.0
        value = weights @ self._limits[self._basis] - self.radius * np.abs(combined[:-1]).sum()
        return max(float(value / combined[-1]), 0.0)

    def _fresh_inverse(self) -> Array:
        self._stale = 0
        try:
            return np.asarray(np.linalg.inv(self._rows[self._basis]), np.float64)
        except np.linalg.LinAlgError:
            return self._inverse

    def _drop_slack_rows(self) -> None:
        room = 200 + 10 * self.size
        if len(self._rows) > 2 * room:
            slacks = self._rows @ self.point - self._limits
            keep = self._lasting | (slacks <= np.partition(slacks, room)[room])
            keep[self._basis] = True
            self._basis = (np.cumsum(keep) - 1)[self._basis]
            self._rows, self._limits = self._rows[keep], self._limits[keep]
            self._lasting = self._lasting[keep]
