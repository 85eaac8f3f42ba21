"""What the models return."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from ._checks import real, shaped
from ._types import Array, Values


class _Number:
    value: Values

    def __float__(self) -> float:
        if np.size(self.value) != 1:
            raise TypeError(f"this result has shape {np.shape(self.value)}; use its .value")
        return float(np.ravel(self.value)[0])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.value, dtype=dtype)

    def __format__(self, spec: str) -> str:
        return format(float(self), spec) if spec else str(self)

    def _show(self, spread_name: str, spread: Values, rest: str) -> str:
        return (
            f"{type(self).__name__}(value={_text(self.value, 10)}, "
            f"{spread_name}={_text(spread, 2)}, {rest})"
        )


def _text(values: Values, digits: int) -> str:
    return np.array2string(
        np.asarray(values), separator=", ", formatter={"float_kind": lambda x: f"{x:.{digits}g}"}
    )


@dataclass(frozen=True, repr=False)
class Estimate(_Number):
    """A computed figure. The truth lies in ``value ± error``."""

    value: Values
    error: Values
    method: str

    def __repr__(self) -> str:
        return self._show("error", self.error, f"method={self.method!r}")


@dataclass(frozen=True, repr=False)
class Simulation(_Number):
    """A probability estimated from simulated paths."""

    value: Values
    standard_error: Values
    paths: int
    method: str
    # The truth is at most this times the chance that a simulated path is ruined.
    _ceiling: Values = field(default=1.0, compare=False)

    def __repr__(self) -> str:
        rest = f"paths={self.paths}, method={self.method!r}"
        return self._show("standard_error", self.standard_error, rest)

    def interval(self, confidence: float = 0.95) -> tuple[Values, Values]:
        """Lower and upper confidence limits. They differ even when no path was ruined.

        Notes
        -----
        Wilson's score interval. Weighted paths count as the plain paths, of one weight, that
        would give the same mean and variance.
        """
        z = -special.ndtri((1 - real("confidence", confidence, above=0, below=1)) / 2)
        value, spread = np.asarray(self.value), np.asarray(self.standard_error)
        seen = np.where(value > 0, value, 1.0)
        share = 1 / (1 + (self.paths - 1) * (spread / seen) ** 2)
        weight = np.where(value > 0, value / share, self._ceiling)
        share = np.where(value > 0, share, 0.0)
        shift = z * z / self.paths
        half = np.sqrt(shift * share * (1 - share) + shift**2 / 4)
        low, high = ((share + shift / 2 + sign * half) / (1 + shift) for sign in (-1, 1))
        # Wilson's limits lean towards 1/2, which only a true ceiling on the weights justifies.
        high = np.where(share > 0.5, np.maximum(high, share + half), high)
        return (
            shaped(np.clip(weight * low, 0, value)),
            shaped(np.clip(weight * high, value, 1)),
        )


@dataclass(frozen=True, repr=False)
class Bounds:
    """Proved lower and upper bounds."""

    lower: Values
    upper: Values

    def __repr__(self) -> str:
        return f"Bounds(lower={_text(self.lower, 10)}, upper={_text(self.upper, 10)})"


@dataclass(frozen=True)
class SamplePaths:
    """Simulated surplus paths, a row each, that stop at ruin.

    A claim shows as two points at one time, and a short path repeats its last point.
    ``ruin_time`` is infinite for a path that survives.
    """

    times: Array = field(repr=False)
    surplus: Array = field(repr=False)
    ruin_time: Array

    def __len__(self) -> int:
        return len(self.ruin_time)

    def plot(self, ax: Any = None) -> Any:
        """Draw the paths, and return the Matplotlib axes."""
        from ._drawing import draw_paths

        return draw_paths(self.times, self.surplus, self.ruin_time, ax)
