"""Where a falling probability crosses a target, with an error that its own errors allow for."""

import math
from collections.abc import Callable

import numpy as np

from .._types import Array
from .refine import Answer, Tolerance

#: Takes x, which target each x belongs to, and a tolerance.
Curve = Callable[[Array, Array, Tolerance], Answer]
_CLOSE = 3e-3  # until the steps are this small, rough probabilities will do


class _Search:
    """One target's bracket. Each round probes a pair of points about the best guess.

    Their slope gives a Newton step, and a point moves the bracket only if the probability is
    on its side of the target by more than its error.
    """

    def __init__(self, target: float, guess: float, lowest: float, rtol: float) -> None:
        self.target, self.x, self.rtol, self.scale = target, guess, rtol, guess
        self.low, self.high = lowest, math.inf
        self.reach, self.slope, self.blur = 0.02, math.nan, 0.0
        self.close = self.done = False

    def pair(self) -> tuple[float, float]:
        return self.x * (1 - self.reach), self.x * (1 + self.reach)

    def _newton(self, values: list[float], errors: list[float]) -> float:
        """The relative step to the crossing, or NaN if the pair tells too little."""
        if not all(value > 2 * error for value, error in zip(values, errors, strict=True)):
            return math.nan
        left, right = (math.log(value / self.target) for value in values)
        self.blur = max(errors[0] / values[0], errors[1] / values[1])
        if left - right > 4 * self.blur:
            self.slope = (left - right) / (2 * self.reach)
        elif abs(left) > 0.1:
            return math.nan
        move = (left + right) / 2 / self.slope
        # Between the steps for an exponential tail and for a power.
        return (move + math.expm1(min(move, 4))) / 2

    def update(self, values: list[float], errors: list[float], fine: bool) -> None:
        width, stuck = self.high - self.low, False
        for x, value, error in zip(self.pair(), values, errors, strict=True):
            if value - error > self.target:
                self.low = max(self.low, x)
            elif value + error <= self.target:
                self.high = min(self.high, x)
            else:
                stuck = True
        move = self._newton(values, errors)
        finest = (
            1.3 * (self.blur if fine else self.rtol / 4) / self.slope if self.slope > 0 else 0.0
        )
        if self.low < self.x * (1 + move) < min(self.high, 64 * self.x):
            self.x *= 1 + move
            reach = move**2
        else:
            if not stuck:
                middle = (self.low + self.high) / 2 if self.low > self.high / 16 else self.high / 8
                self.x = min(middle, 8 * max(self.x, self.low))
            reach = (self.high - self.low) / (8 * self.x)
        reach = max(min(reach, 0.02), min(finest, 0.25), 0.9 * self.rtol)
        if stuck and fine:
            reach = max(reach, min(1.5 * self.reach, 0.9))
        self.close |= stuck or abs(move) < _CLOSE or self.high - self.low < _CLOSE**2 * self.x
        # Once a pair on both sides of the crossing narrows nothing, errors are all that is left.
        self.done = self.high < math.inf and (
            self.high - self.low <= max(2 * self.rtol, 4 * finest * fine) * self.x
            or self.high < 1e-12 * self.scale
            or (fine and self.high - self.low == width and (not stuck or self.reach >= 0.9))
        )
        self.reach = reach


def crossing(
    curve: Curve, targets: Array, guesses: Array, rtol: float, lowest: float = 0.0
) -> tuple[Array, Array, bool]:
    """The least x >= lowest at which the curve is at most the target.

    Returns x, its error, and whether the curve could be had to `rtol` there.
    """
    fine, rough = (Tolerance(r, r * targets.min()) for r in (rtol / 2, max(rtol / 2, 3e-4)))
    value, error = curve(np.full(len(targets), lowest), np.arange(len(targets)), rough)
    searches = [_Search(*start, lowest, rtol) for start in zip(targets, guesses, strict=True)]
    for search, enough in zip(searches, value + error <= targets, strict=True):
        if enough:
            search.x, search.high, search.done = lowest, lowest, True
    accurate = np.ones(len(targets), bool)
    for _ in range(300):
        pending = [index for index, search in enumerate(searches) if not search.done]
        if not pending:
            break
        distant = [index for index in pending if not searches[index].close]
        pending, tolerance = (distant, rough) if distant else (pending, fine)
        points = np.array([searches[index].pair() for index in pending])
        if points.max() > 1e150:
            raise ValueError(f"no finite amount brings the probability down to {targets.min():g}")
        answer = curve(points.ravel(), np.repeat(pending, 2), tolerance)
        value, error = (part.reshape(-1, 2) for part in answer)
        accurate[pending] = Tolerance(rtol, 2 * fine.atol).met(value, error).all(axis=1)
        for index, values, errors in zip(pending, value.tolist(), error.tolist(), strict=True):
            searches[index].update(values, errors, tolerance is fine)
    x, low, high = np.array([(search.x, search.low, search.high) for search in searches]).T
    return x, np.maximum(high - x, x - low), bool(accurate.all())
