"""Plans for the model with a risky asset."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._types import Array, Function
from ..claims import Law
from .engine import Plan
from .sampler import sampler

_GUIDE_STEP = 0.02
_STAGES = 36


@dataclass(frozen=True)
class HeldRule:
    """A user's premium(t, surplus), held within [0, most]."""

    rule: Callable[[Array, Array], Any]
    most: float

    def __call__(self, time: Array, surplus: Array) -> Array:
        rates = np.asarray(self.rule(time, surplus), dtype=float)
        if rates.shape not in ((), time.shape):
            raise ValueError(
                f"premium returned shape {rates.shape} for arrays of shape {time.shape}"
            )
        if np.isnan(rates).any():
            at = int(np.isnan(rates).argmax())
            raise ValueError(f"premium returned NaN at t={time[at]:g}, surplus={surplus[at]:g}")
        return np.asarray(np.clip(np.broadcast_to(rates, time.shape), 0, self.most))


@dataclass(frozen=True)
class Dynamics:
    """`premium` is the rate at time 0, or the most that `rule` can give."""

    claims: Law
    rate: float
    drift: float
    volatility: float
    premium: float
    growth: float
    rule: HeldRule | None

    def _guide(self, ruin: Function | None, top: float) -> dict[str, Any]:
        """Tilts that follow the slope of a bound on ruin, and so make the weights nearly even."""
        guide, tilts = np.zeros((1, 3)), np.zeros(1)
        start = math.log(1e-3 * self.claims.table.scale)
        if ruin is not None:
            logs = np.arange(start, math.log(top), _GUIDE_STEP)
            values = np.log(np.maximum(ruin(np.exp(logs)), 1e-300))
            values = values[: max(int(np.sum(values > -620)), 2)]
            slopes = np.maximum(-np.gradient(values, _GUIDE_STEP), 0)
            wanted = np.minimum(slopes / np.exp(logs[: len(slopes)]), 0.9 * self.claims.abscissa())
            # A claim that ruins needs no more weight than one that just ruins.
            size = max(self.claims.table.isf(1e-4), self.claims.table.scale)
            wanted *= np.minimum(np.exp(logs[: len(slopes)]) / size, 1)
            wanted = np.minimum(wanted, 30 / size)
            if wanted.max() > 0:
                tilts = np.append(0.0, wanted.max() * np.linspace(0, 1, _STAGES + 1)[1:] ** 2.5)
            guide = np.column_stack([values, slopes, np.searchsorted(tilts, wanted, "right") - 1])
        rates = [self.rate * math.exp(self.claims.cumulant(tilt)) for tilt in tilts.tolist()]
        return {
            "claims": [sampler(self.claims.tilted(tilt).table) for tilt in tilts.tolist()],
            "stages": np.column_stack([tilts, rates]),
            "guide": guide,
            "guide_start": start,
            "guide_step": _GUIDE_STEP,
        }

    def plans(
        self, ruin: Function | None, points: Array, u: Array, t: Array, paths: int
    ) -> Iterator[Plan]:
        """A plan for each surplus. `ruin` bounds ultimate ruin from above, if it is not certain."""
        scale, variance = self.claims.table.scale, self.volatility**2
        finer = min(1.0, (1e5 / paths) ** 0.25)
        longest = finer / (20 * variance + 4 * abs(self.drift) + 4 * abs(self.growth) + 1e-300)
        if self.rule:
            longest = min(longest, 1 / self.rate)
        arguments = {
            **self._guide(ruin, 1e6 * (u.max() + scale)),
            "rate": self.rate,
            "drift": self.drift,
            "volatility": self.volatility,
            "premium": self.premium,
            "growth": self.growth,
            "rule": self.rule,
            "longest": longest,
            "slack": 5e-3 * finer**2,
            "unit": scale,
        }
        escape = self.drift - variance / 2
        for surplus in np.unique(u):
            group = u == surplus
            bound = 0.0 if ruin is None else math.log(max(ruin(np.array([surplus]))[0], 1e-300))
            lasts = (3 + math.log1p(surplus / scale)) / escape if ruin and escape > 0 else math.inf
            steps = (self.rate + 1 / longest) * min(t[group].max(), lasts)
            method = "plain" if ruin is None else "importance"
            yield Plan(
                points[group], method, "invested", arguments, np.full(group.sum(), bound), steps
            )
