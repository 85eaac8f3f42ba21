"""Ruin when the surplus is invested: values and errors, from marches at two tolerances."""

import math
from collections.abc import Callable

import numpy as np
from scipy.ndimage import maximum_filter1d

from .._errors import NotApplicableError
from .._types import Array
from .march import Curve, Equation, March
from .refine import Answer, Tolerance, law_error, rarity

_TOLERANCES = (1e-4, 1e-5, 1e-6, 1e-7)


class Solver:
    """Marches at two tolerances, on unrelated panels; their difference covers the finer's error."""

    def __init__(self, equation: Equation) -> None:
        self.equation = equation
        self._curves: dict[tuple[int, float], Curve] = {}

    def _curve(self, level: int, reach: float) -> Curve:
        # Rounding the reach up lets calls share marches, yet never depend on which came first.
        scale = self.equation.table.scale
        if reach < math.inf:
            reach = scale * 8.0 ** math.ceil(math.log(max(reach / scale, 64), 8))
        if (level, reach) not in self._curves:
            self._curves[level, reach] = March(self.equation, _TOLERANCES[level]).run(reach)
        return self._curves[level, reach]

    def _settle(self, read: Callable[[int, int], Answer], tolerance: Tolerance) -> Answer:
        for level in range(1, len(_TOLERANCES)):
            value, error = read(level - 1, level)
            if tolerance.met(value, error).all():
                break
        return value, error

    def ruin(self, u: Array, tolerance: Tolerance) -> Answer:
        def read(rough: int, fine: int) -> Answer:
            coarse, curve = self._curve(rough, u.max()), self._curve(fine, u.max())
            value, error = curve.ruin(u)
            # The two may cross by chance at u, but not at every edge nearby.
            edges = curve.table.edges
            marks = np.append(edges[:-1], (edges[:-1] + edges[1:]) / 2).reshape(2, -1).T.ravel()
            first, second = coarse.ruin(marks)[0], curve.ruin(marks)[0]
            gaps = maximum_filter1d(np.abs(first - second) / (np.abs(second) + 1e-300), 9)
            near = gaps[np.minimum(np.searchsorted(marks, u), len(marks) - 1)]
            spread = np.maximum(
                np.abs(coarse.ruin(u)[0] - value), np.minimum(near, 1e3) * np.abs(value)
            )
            return value, error + 2 * spread + law_error(
                self.equation.table, value, 1e3 * rarity(value)
            )

        return self._settle(read, tolerance)

    def constant(self, tolerance: Tolerance) -> Answer:
        """The limit of u**beta Psi(u)."""

        def read(rough: int, fine: int) -> Answer:
            coarse, curve = self._curve(rough, math.inf), self._curve(fine, math.inf)
            if curve.constant_doubt == math.inf or curve.constant() == math.inf:
                raise NotApplicableError(
                    f"with a tail exponent of {self.equation.beta:g}, the power tail begins beyond "
                    "the range of floating point; use ruin_probability"
                )
            value = curve.constant()
            error = 2 * abs(coarse.constant() - value) + (curve.constant_doubt + 1e-9) * value
            return np.array([value]), np.array([error])

        return self._settle(read, tolerance)

    def guide(self, u: Array) -> Array:
        """A rough Psi, from one march."""
        return self._curve(0, math.inf).ruin(u)[0]
