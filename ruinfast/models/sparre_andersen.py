"""Claims that arrive after independent waits of any law."""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._checks import amounts, shaped
from .._errors import NotApplicableError
from .._results import Estimate
from .._types import Array, LawLike, Values
from ..bounds.exponents import StepLoss
from ..claims import Law, as_positive_law
from ..lattice.refine import Answer, Tolerance
from ..lattice.wiener_hopf import renewal_ruin
from ..simulation import walks
from ..simulation.engine import Plan
from ._shared import (
    Model,
    kept,
    law_or_constant,
    pricing,
    probability_estimate,
    searched,
    targets_of,
    tolerance_of,
)


class SparreAndersen(Model):
    """The surplus u + premium * t - claims up to t, where the first wait starts at time 0.

    Parameters
    ----------
    claims : law
    waits : law or float
        The time from one claim to the next.
    loading, premium : float
        Give one: premium = (1 + loading) * mean claim / mean wait.

    Examples
    --------
    >>> from scipy import stats
    >>> from ruinfast import SparreAndersen
    >>> model = SparreAndersen(stats.expon(), stats.gamma(2), premium=1.5)
    >>> round(model.ruin_probability(5).value, 7)
    0.0040136
    """

    claims: LawLike
    waits: LawLike
    loading: float
    premium: float
    _step: StepLoss

    def __init__(
        self,
        claims: LawLike,
        waits: LawLike,
        *,
        loading: float | None = None,
        premium: float | None = None,
    ) -> None:
        law = as_positive_law(claims)
        gaps = as_positive_law(law_or_constant(waits, "waits"), "waits")
        if law.mean() == gaps.mean() == math.inf:
            raise ValueError("claims and waits cannot both have an infinite mean")
        loading, premium = pricing(loading, premium, law.mean() / gaps.mean())
        self._set(
            claims=kept(claims, law), waits=kept(waits, gaps), loading=loading, premium=premium
        )
        self._set(_step=StepLoss(law, gaps, 1.0, premium))

    def __repr__(self) -> str:
        step = self._step
        return f"SparreAndersen({step.claims!r}, {step.premium!r}, premium={self.premium:g})"

    @cached_property
    def _incomes(self) -> Law:
        """The law of the premium that comes in during a wait."""
        return self._step.premium.scaled(self.premium)

    def _ruin(self, surpluses: Array, tolerance: Tolerance) -> tuple[Array, Array, str]:
        if self._doomed() or not self._step.can_lose or not len(surpluses):
            return np.full(len(surpluses), float(self._doomed())), np.zeros(len(surpluses)), "exact"
        return renewal_ruin(self._step.claims, self._incomes, self.loading, surpluses, tolerance)

    def ruin_probability(
        self, u: ArrayLike, *, rtol: float = 1e-6, atol: float = 1e-10
    ) -> Estimate:
        """The probability that the surplus ever falls below zero. For a horizon, use `simulate`."""
        surpluses, tolerance = amounts("u", u, least=0), tolerance_of(rtol, atol)
        return probability_estimate(
            *self._ruin(surpluses.ravel(), tolerance), surpluses.shape, tolerance
        )

    def required_capital(self, probability: ArrayLike, *, rtol: float = 1e-6) -> Estimate:
        """The least initial surplus that holds ultimate ruin to `probability`."""
        targets = targets_of(probability)
        if self._doomed():
            raise NotApplicableError(
                f"with a loading of {self.loading:g}, ultimate ruin is certain at any capital"
            )

        def curve(x: Array, _: Array, tolerance: Tolerance) -> Answer:
            return self._ruin(x, tolerance)[:2]

        length = self._step.claims.mean() * (1 + 1 / max(self.loading, 1e-3))
        guesses = -np.log(targets.ravel()) * length
        value, error = searched(curve, targets.ravel(), guesses, rtol)
        return Estimate(shaped(value, targets.shape), shaped(error, targets.shape), "search")

    def adjustment_coefficient(self) -> float:
        """The R > 0 with E[exp(R * claim)] E[exp(-R * premium * wait)] = 1."""
        return self._step.adjustment()

    def lundberg_bound(self, u: ArrayLike) -> Values:
        """exp(-R u), an upper bound on ultimate ruin."""
        return shaped(np.exp(-amounts("u", u, least=0) * self.adjustment_coefficient()))

    def _doomed(self) -> bool:
        return self.loading <= 0 and self._step.can_lose

    def _plans(self, points: Array, u: Array, t: Array, paths: int) -> Iterable[Plan]:
        return walks.renewal_plans(self._step, points, u, t)

    def _plain_plan(self, u: Array, t: Array) -> Plan:
        return walks.renewal_plan(self._step, 0.0, np.zeros(1, int), u, t)
