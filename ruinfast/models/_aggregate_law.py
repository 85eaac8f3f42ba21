"""What `Compound` and `Sum` share: the figures of a sum of independent parts."""

import math
from functools import cached_property

import numpy as np

from .._checks import amounts
from .._engines.aggregate.grids import grids
from .._engines.aggregate.parts import Figure, Part
from .._engines.aggregate.signed import SignedTotal
from .._engines.aggregate.tabulation import tabulated
from .._errors import warn_accuracy
from .._numerics.answer import Answer
from .._numerics.tolerance import Tolerance
from .._types import Array
from ..claims import Law, PhaseType, Table
from ..claims.derived import Tabulated
from ..claims.law import Phases
from ..claims.moments import MOST_ORDER, moment_of_sum
from ..claims.phase_algebra import phases_of_sum
from ._reporting import clipped, settled, warn_missed

#: A table that is rougher than this comes with a warning, since a simulation would not count it.
_ROUGH_TABLE = 1e-4
#: A density is allowed so many times `atol`, over the size of a claim.
_DENSITY_ATOL = 1e3


def _excess(answer: Answer, tolerance: Tolerance) -> Array:
    warn_missed(answer, tolerance)
    return np.asarray(np.maximum(answer.value, 0))


class AggregateLaw(Law):
    """A law whose figures come from its `summands`."""

    _tolerance: Tolerance

    def _parts(self) -> list[Part]:
        return [Part(*summand) for summand in self.summands()]

    def _total(self) -> SignedTotal:
        return SignedTotal(self._parts())

    @property
    def _options(self) -> dict[str, float]:
        return {"rtol": self._tolerance.rtol, "atol": self._tolerance.atol}

    @property
    def _rtol(self) -> float:
        return min(self._tolerance.rtol or 1e-6, 0.1)

    @property
    def is_aggregate(self) -> bool:
        return True

    @property
    def is_discrete(self) -> bool:
        return all(law.is_discrete or not count.greatest for count, law in self.summands())

    def support(self) -> tuple[float, float]:
        ends = [(count, *law.support()) for count, law in self.summands() if count.greatest]
        return (
            float(sum(count.least * low for count, low, _ in ends)),
            float(sum(high and count.greatest * high for count, _, high in ends)),
        )

    def _tabulate(self) -> Table:
        return self.table_between(-math.inf, math.inf)

    def table_between(self, low: float, high: float) -> Table:
        least, greatest = self.support()
        if "_table" in self.__dict__:
            return self.table
        if (form := self.phases()) and form[0].any():
            return PhaseType(*form).table
        low, high = np.clip([low, high], least, greatest).tolist()
        table = tabulated(self._parts(), low, high, self._rtol)
        if (error := table.accuracy + table.floor) > max(_ROUGH_TABLE, self._rtol):
            warn_accuracy(
                f"{self!r} has more detail than a table can hold, so the probabilities that are "
                f"built on it are good only to ± {error:.1g}"
            )
        return table

    @cached_property
    def _on_grids(self) -> tuple[Law, ...]:
        low, mean = self.support()[0], self.mean()
        if low < 0 or mean == math.inf or self.table.is_lattice:
            return ()
        return tuple(Tabulated(each, self) for each in grids(self._parts(), self.table, low, mean))

    def on_grids(self) -> tuple[Law, ...]:
        return self._on_grids

    def _with_digits(
        self, total: SignedTotal, figure: Figure, x: Array, tolerance: Tolerance
    ) -> Answer:
        """A small value keeps its digits where it can, though only `atol` is promised."""
        answer, digits = total.at(figure, x, tolerance), Tolerance(self._rtol, 0.0)
        small = np.flatnonzero(digits.missed(answer) & ~tolerance.missed(answer))
        return answer.improved(small, total.at(figure, x[small], digits))

    def _probability(self, figure: Figure, x: Array) -> Array:
        tolerance, total = self._tolerance, self._total()
        x = amounts("x", x, infinite=True)
        if figure is Figure.CDF:
            answer = self._with_digits(total, figure, x, tolerance)
        else:
            answer = total.at(figure, x, tolerance)
        warn_missed(answer := clipped(answer), tolerance)
        return answer.value

    def _sf(self, x: Array) -> Array:
        return self._probability(Figure.TAIL, x)

    def _cdf(self, x: Array) -> Array:
        return self._probability(Figure.CDF, x)

    def _pdf(self, x: Array) -> Array:
        total = self._total()
        size = max(part.table.scale for part in total.floored(total.first_depth).total.parts)
        tolerance = Tolerance(self._tolerance.rtol, _DENSITY_ATOL * self._tolerance.atol / size)
        answer = total.at(Figure.DENSITY, amounts("x", x, infinite=True), tolerance)
        warn_missed(answer, tolerance)
        return np.asarray(np.maximum(answer.value, 0))

    def _quantiles(self, total: SignedTotal, levels: Array) -> Array:
        value = settled(total.quantiles(levels, self._rtol), self._rtol).value
        return np.asarray(np.clip(value, *self.support()))

    def _ppf(self, levels: Array) -> Array:
        return self._quantiles(self._total(), levels)

    def _stop_loss(self, retentions: Array) -> Array:
        total = self._total()
        size = min(total.floored(total.first_depth).total.mean, 1e300)
        # A remote layer's whole mean is such a value.
        tolerance = Tolerance(self._tolerance.rtol, 10 * self._tolerance.atol * size)
        return _excess(self._with_digits(total, Figure.STOP_LOSS, retentions, tolerance), tolerance)

    def _tvar(self, levels: Array) -> Array:
        total = self._total()
        at_risk, tails = self._quantiles(total, levels), 1 - levels
        # The stop-loss is divided by the tail, and so is its error.
        atol = 1e-2 * self._rtol * float(np.abs(at_risk * tails).min())
        tolerance = Tolerance(self._tolerance.rtol, atol)
        excess = _excess(total.at(Figure.STOP_LOSS, at_risk, tolerance), tolerance)
        return np.asarray(at_risk + excess / tails)

    def moment(self, order: float) -> float:
        if order % 1 or not 0 < order <= MOST_ORDER:
            return super().moment(order)
        return moment_of_sum(self, int(order))

    def phases(self) -> Phases | None:
        return phases_of_sum(self)
