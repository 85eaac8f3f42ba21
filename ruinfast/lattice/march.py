"""Ruin when the surplus is invested, from the integro-differential equation for survival.

With y the derivative of the survival probability phi, integrating by parts gives

    v u**2 y' + (drift u + premium) y = rate (phi(0) P(X > u) + integral of y(u - x) P(X > x)),

where v is half the variance. It is marched from 0 by a discontinuous Galerkin method, which is
stable where the equation is stiff, on panels that adapt to y. phi(inf) = 1 fixes the factor.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from .._types import Array
from ..claims import Table
from ..claims.table import TERMS
from .ladder import tail_transform
from .refine import Answer

_ORDER = 8
_NODES, _WEIGHTS = legendre.leggauss(_ORDER + 1)
_VALUES = legendre.legvander(_NODES, _ORDER - 1)
_SLOPES = legendre.legval(_NODES, legendre.legder(np.eye(_ORDER))).T
_TESTS = _VALUES.T * _WEIGHTS / 2
_NORMS = 1 / (2 * np.arange(_ORDER) + 1.0)
_SIGNS = (-1.0) ** np.arange(_ORDER)
_PLACES = (_NODES + 1) / 2
#: [node, q, r]: P_r on the part of the panel before the node, as a series in q, run backwards.
_PARTS = np.array(
    [
        (_TESTS @ legendre.legvander(place * (1 - _NODES) - 1, _ORDER - 1)) * place
        for place in _PLACES
    ]
)
_MOST_PANELS = 3000


@dataclass(frozen=True)
class Equation:
    table: Table
    rate: float
    premium: float
    drift: float
    variance: float

    @property
    def beta(self) -> float:
        if not self.variance:
            return math.inf if self.drift >= 0 else -math.inf
        beta = 2 * self.drift / self.variance - 1
        return beta if abs(beta) > 1e-14 else 0.0

    def power_at_zero(self) -> float:
        """Without premium, phi starts as this power of u."""
        linear, rate = self.drift - self.variance / 2, self.rate * self.table.sf(np.zeros(1))[0]
        return float(2 * rate / (linear + math.sqrt(linear**2 + 2 * self.variance * rate)))

    def start(self) -> tuple[float, float]:
        """A surplus below which survival is negligible or known, and y/phi there.

        While claims outrun income, phi grows like exp(k u), where k solves
        v u**2 k + drift u + premium = rate * transform of P(X > x) at k.
        """
        scale = self.table.scale
        rates = np.geomspace(1e-8, 1e8, 161) / scale
        excess = self.rate * tail_transform(self.table, 0.0, rates + 0j).real - self.premium
        rates, excess = rates[excess > 0], excess[excess > 0]
        places = (
            2 * excess / (self.drift + np.sqrt(self.drift**2 + 2 * self.variance * rates * excess))
        )
        # The slower of the two ends' rates, and one power of u less, keep the estimate safe.
        growth = np.cumsum(-np.diff(places) * rates[:-1] + np.diff(np.log(places)))
        if growth.max(initial=0) > 36:
            at = int(np.argmax(growth > 36)) + 1
            return float(places[at]), float(rates[at])
        if self.premium:
            return 0.0, self.rate * float(self.table.sf(np.zeros(1))[0]) / self.premium
        return 1e-13 * scale, self.power_at_zero() / (1e-13 * scale)


@dataclass(frozen=True)
class Curve:
    """y on panels, as Legendre series of y times width, with phi(inf) = 1."""

    equation: Equation
    table: Table
    #: phi at the first edge.
    first: float
    #: The relative uncertainty of the table's `beyond`, and of the tail's constant.
    doubt: float
    constant_doubt: float

    def ruin(self, u: Array) -> Answer:
        """Psi(u), and the part of its error that a finer march would not show."""
        table, start, end = self.table, self.table.edges[0], self.table.edges[-1]
        inside = table.sf(np.minimum(u, np.nextafter(end, 0)))
        with np.errstate(under="ignore"):
            far = table.beyond * (end / np.maximum(u, end)) ** table.tail_index
        value = np.where(u < end, inside, far)
        error = self.doubt * np.minimum(value, table.beyond) * (1 + np.log(np.maximum(u / end, 1)))
        if start:
            power = self.equation.power_at_zero()
            below = 1 - self.first * (np.minimum(u, start) / start) ** power
            value = np.where(u < start, below, value)
            error += self.first * (1e-3 if start < 1e-12 * self.equation.table.scale else 1) * value
        return value, error + 1e-280

    def constant(self) -> float:
        """The limit of u**beta Psi(u)."""
        logs = math.log(self.table.beyond + 1e-308) + self.equation.beta * math.log(
            self.table.edges[-1]
        )
        return math.exp(logs) if logs < 709 else math.inf


class March:
    def __init__(self, equation: Equation, tolerance: float) -> None:
        self.equation, self.tolerance = equation, tolerance
        start, self.slope = equation.start()
        self.edges, self.masses = np.zeros(_MOST_PANELS + 1), np.zeros((_MOST_PANELS, _ORDER))
        self.edges[0], self.count, self.first = start, 0, 1.0

    def _panel(self, width: float) -> Array:
        """The series of y on the next panel."""
        equation, table, count = self.equation, self.equation.table, self.count
        left, origin = self.edges[count], self.edges[0]
        offsets = width * _PLACES
        # Only panels within the claims' reach count.
        oldest = int(np.searchsorted(self.edges[1 : count + 1], left - table.end))
        cuts = np.zeros((len(offsets), count - oldest + 2))
        cuts[:, :-1] = (left - self.edges[oldest : count + 1]) + offsets[:, None]
        series = table.project(cuts[:, 1:].ravel(), cuts[:, :-1].ravel(), _ORDER)
        series = series.reshape(len(offsets), -1, _ORDER)
        history = (
            series[:, :-1].reshape(len(offsets), -1)
            @ (self.masses[oldest:count] * (_SIGNS * _NORMS)).ravel()
        )
        own = width * np.einsum("nq,nqr->nr", series[:, -1], _PARTS)
        ends = np.array([left - origin, left - origin + width])
        forcing = self.first * table.project(ends[:1], ends[1:], _ORDER)[0] * _NORMS

        u, half = left + offsets, equation.variance / 2
        operator = (
            (2 * half * u * (u / width))[:, None] * _SLOPES
            + (equation.drift * u + equation.premium)[:, None] * _VALUES
            - equation.rate * own
        )
        jump = half * left * (left / width)
        matrix = _TESTS @ operator + jump * np.outer(_SIGNS, _SIGNS)
        source = equation.rate * (_TESTS @ history + forcing) + jump * self.slope * _SIGNS
        return np.linalg.solve(matrix, source)

    def _breaks(self) -> Array:
        """Where the heaviest atoms put jumps in y."""
        table = self.equation.table
        heavy = table.atoms[table.weights > 0.01]
        return np.append(np.unique(heavy[heavy > 0]) + self.edges[0], math.inf)

    def _remainder(self) -> tuple[float, float]:
        """The local power of y's tail integral, and that integral past the last edge."""
        left, right = self.edges[self.count - 1 : self.count + 1]
        early, late = _VALUES[[1, -2]] @ self.masses[self.count - 1]
        places = left + (right - left) * _PLACES[[1, -2]]
        if not 0 < late < early:
            return 0.0, math.inf
        power = math.log(early / late) / math.log(places[1] / places[0]) - 1
        if not power > 0:
            return 0.0, math.inf
        return power, late * places[1] / (right - left) * (places[1] / right) ** power / power

    def run(self, reach: float) -> Curve:
        """March past `reach`, until what lies beyond is negligible or a settled power."""
        equation, breaks = self.equation, self._breaks()
        scale, beta = equation.table.scale, min(equation.beta, equation.table.tail_index)
        width = min(scale / 4, 1 / self.slope, self.edges[0] or math.inf)
        total, past, change, far = 1.0, 0.0, math.inf, 1e3 * scale
        if equation.variance:
            far = max(far, (equation.premium + equation.rate * scale) / equation.variance)
        limits: list[tuple[float, float]] = []
        power, rest = 0.0, math.inf
        while self.count < _MOST_PANELS:
            left = self.edges[self.count]
            limit = breaks[np.searchsorted(breaks, left * (1 + 1e-12), "right")] - left
            width = limit if width > limit / 1.01 else width
            series = self._panel(width)
            ratio, mean = self._excess(series, width, total), abs(float(series[0])) + 1e-305
            if ratio > 1 and width > 1e-9 * left:
                width *= max(0.8 * ratio ** (-1 / 5), 0.25)
                continue
            self.masses[self.count], self.slope = series * width, float(series.sum())
            self.count += 1
            self.edges[self.count] = right = left + width
            total, past = total + series[0] * width, past + series[0] * width * (left >= reach)
            if total > 1e50:
                self.masses[: self.count] /= total
                self.first, self.slope, past = self.first / total, self.slope / total, past / total
                total, limits = 1.0, []
            width = min(width * min(0.85 * ratio ** (-1 / 6), 2.5), right)
            power, rest = self._remainder()
            if rest < 1e-9 * past or mean * max(right, 1) < 1e-285 * total or mean < 1e-290:
                return self._curve(power or 1.0, rest if rest < math.inf else 0.0, 1.0, math.inf)
            if right > far and beta < math.inf and self.slope > 0:
                # y u**(beta + 1) settles, at worst as fast as a power that may be small.
                place = math.log(right)
                limits.append((place, math.log(self.slope) + (beta + 1) * place))
                change = _drift_to_come(limits)
                if change < self.tolerance / 10 or right > 1e90 * scale:
                    return self._curve(beta, self.slope * right / beta, change, change)
        return self._curve(power or 1e-3, min(rest, 1e300), 1.0, math.inf)

    def _excess(self, series: Array, width: float, total: float) -> float:
        """The next panel's last terms, over what the tolerance allows them."""
        equation, left = self.equation, self.edges[self.count]
        scale, mean = equation.table.scale, abs(float(series[0])) + 1e-305
        # A panel may be rougher where it holds little of what lies beyond it.
        length = width * mean / (2 * abs(series[1]) + 1e-3 * mean)  # for y to change by e
        stake = mean * max(1, 0.3 * min(max(left, scale), length) / width)
        if left < scale:
            ruined = min(equation.rate * scale / (equation.premium + 1e-300), 1)
            stake = max(stake, 1e-3 * total * ruined / width)
        return float(np.abs(series[-2:]).sum() / (self.tolerance * stake) + 1e-10)

    def _curve(self, power: float, rest: float, doubt: float, constant_doubt: float) -> Curve:
        masses = self.masses[: self.count]
        total = self.first + masses[:, 0].sum() + rest
        padded = np.pad(masses / total, ((0, 0), (0, TERMS - _ORDER)))
        table = Table(
            self.edges[: self.count + 1].copy(), padded, beyond=rest / total, tail_index=power
        )
        return Curve(self.equation, table, self.first / total, doubt, constant_doubt)


def _drift_to_come(points: list[tuple[float, float]]) -> float:
    """How much further a sequence of (log u, value) may move, if it settles geometrically."""
    x, y = np.array(points).T
    if x[-1] - x[0] < 4:
        return math.inf
    first, second, third = np.interp(x[-1] - np.array([4, 2, 0]), x, y)
    early, late = abs(second - first), abs(third - second)
    if max(early, late) < 1e-9:
        return 1e-8
    ratio = min(late / early, 0.99) if early else 0.99
    return float(2 * max(late, early / 8) / (1 - ratio))
