"""Total claims over a period."""

import math
from dataclasses import astuple
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._checks import Immutable, amounts, reals, shaped
from .._errors import warn_accuracy
from .._types import Array, LawLike, Values
from ..claims import Count, Law, as_count, as_positive_law
from ..lattice.refine import Answer, Tolerance
from ..lattice.total import lattice_cdf, lattice_quantile, total_tail
from ._shared import clipped, kept, searched, tolerance_of, warn_missed

_LEAST_CDF = 1e-9  # the absolute accuracy that 1 - P(S > x) can be held to


class Compound(Immutable):
    """The sum S of `count` independent `claims`, in money. It chooses its own lattice.

    Parameters
    ----------
    count : distribution
        As for `panjer`.
    claims : law
    rtol, atol : float
        The accuracy of `sf` and `cdf`, though no absolute accuracy under 1e-9 for `cdf`.
        A miss gives an `AccuracyWarning`.

    Examples
    --------
    >>> from scipy import stats
    >>> from ruinfast import Compound
    >>> total = Compound(stats.poisson(10), stats.gamma(2))
    >>> total.mean(), round(total.ppf(0.995), 3)
    (20.0, 43.528)
    """

    count: Any
    claims: LawLike
    _count: Count
    _law: Law
    _tolerance: Tolerance

    def __init__(
        self, count: Any, claims: LawLike, *, rtol: float = 1e-6, atol: float = 1e-12
    ) -> None:
        law = as_positive_law(claims)
        self._set(count=count, claims=kept(claims, law), _count=as_count(count), _law=law)
        self._set(_tolerance=tolerance_of(rtol, atol))

    def __repr__(self) -> str:
        count = self._count
        return f"Compound({count.family} count of mean {count.moments[0]:g}, {self._law!r})"

    @property
    def _greatest(self) -> float:
        return self._count.greatest and self._count.greatest * self._law.support()[1]

    def _tail(self, x: Array, tolerance: Tolerance) -> Answer:
        value, error = (x < 0).astype(float), np.zeros(len(x))
        inside = (x >= 0) & (x < self._greatest)
        if inside.any():
            value[inside], error[inside] = total_tail(
                self._count, self._law.table, x[inside], tolerance
            )
        return clipped(value, error)

    def sf(self, x: ArrayLike) -> Values:
        """P(S > x)."""
        points = amounts("x", x, infinite=True)
        value, error = self._tail(points.ravel(), self._tolerance)
        warn_missed(value, error, self._tolerance)
        return shaped(value, points.shape)

    def cdf(self, x: ArrayLike) -> Values:
        """P(S <= x)."""
        points = amounts("x", x, infinite=True)
        exact = lattice_cdf(self._count, self._law.table, points)
        if exact is not None:
            return shaped(exact)
        flat, (rtol, atol) = points.ravel(), astuple(self._tolerance)
        tails, error = self._tail(flat, self._tolerance)
        # A small cdf is a difference from 1, so its tail is needed to more digits.
        tolerance = Tolerance(rtol, max(atol, _LEAST_CDF))
        if (again := (tails > 0.5) & ~tolerance.met(1 - tails, error)).any():
            closer = tolerance.allowed(1 - tails[again]).min()
            tails[again], error[again] = self._tail(flat[again], Tolerance(closer, closer))
        warn_missed(1 - tails, error, tolerance)
        return shaped(1 - tails, points.shape)

    def ppf(self, q: ArrayLike) -> Values:
        """The least x with P(S <= x) >= q: the value at risk."""
        levels = reals("q", q, least=0, most=1)
        tails, table = 1 - levels.ravel(), self._law.table
        value = np.where(tails == 0, self._greatest, self._count.least * self._law.support()[0])
        inside = (tails > 0) & (tails < 1) & (self._greatest > 0)
        targets, rtol = tails[inside], self._tolerance.rtol or 1e-6
        mean, variance = self._count.moments
        large = np.array([table.isf(min(target / mean, 0.5)) for target in targets])
        capped = table.capped(large.max(initial=table.scale))
        spread = math.sqrt(mean * capped.moment(2) + max(variance - mean, 0) * capped.mean**2)
        normal = mean * capped.mean - spread * special.ndtri(targets)
        guesses = np.maximum(normal, large) + table.scale / 100

        def curve(x: Array, _: Array, tolerance: Tolerance) -> Answer:
            return self._tail(x, tolerance)

        exact = lattice_quantile(self._count, table, targets, guesses)
        if exact is None:
            # Low quantiles are set by the cdf, which is far smaller than the tail.
            rtol *= min(1, 10 * (1 - targets.max(initial=0)))
            exact = searched(curve, targets, guesses, max(rtol, 1e-9))[0]
        value[inside] = exact
        if np.any((levels.ravel() < 1e3 * _LEAST_CDF) & (levels.ravel() > self._count.at_zero)):
            warn_accuracy(f"quantiles at q below 1e-6 are rough: the cdf is good to {_LEAST_CDF:g}")
        return shaped(value, levels.shape)

    def mean(self) -> float:
        """E[S], which is ``inf`` where it does not exist."""
        mean = self._count.moments[0]
        return float(mean and mean * self._law.mean())

    def var(self) -> float:
        """The variance of S, which is ``inf`` where it does not exist."""
        (mean, variance), spread = self._count.moments, self._law.var()
        if not mean or spread == math.inf:
            return float(mean and spread)
        return float(mean * spread + variance * self._law.mean() ** 2)

    def std(self) -> float:
        """The standard deviation of S."""
        return math.sqrt(self.var())

    def stop_loss(self, retention: ArrayLike) -> Values:
        """E[max(S - retention, 0)]."""
        points = amounts("retention", retention, infinite=True)
        flat = points.ravel()
        value = np.where(flat < self._greatest, self.mean() - np.minimum(flat, 0), 0.0)
        inside = (flat > 0) & (flat < self._greatest)
        if inside.any() and self.mean() < math.inf:
            tolerance = Tolerance(self._tolerance.rtol, self._tolerance.atol * 10 * self.mean())
            losses, error = total_tail(self._count, self._law.table, flat[inside], tolerance, True)
            warn_missed(losses, error, tolerance)
            value[inside] = np.maximum(losses, 0)
        return shaped(value, points.shape)

    def tvar(self, q: ArrayLike) -> Values:
        """The mean of the quantiles above `q`: ppf(q) + stop_loss(ppf(q)) / (1 - q)."""
        levels = reals("q", q, least=0, below=1)
        at_risk = self.ppf(levels)
        return shaped(at_risk + self.stop_loss(at_risk) / (1 - levels))
