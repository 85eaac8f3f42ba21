"""Ruin within a finite horizon in the classical model: the choice of engine."""

import math

import numpy as np

from .._types import Array
from ..claims import Table
from . import seal
from .double import suits
from .inversion import MOST_TERMS, invert
from .refine import Answer, Tolerance, keep_better, law_error, rarity

_QUICK = 3e7  # nanoseconds for which an exact answer is worth having at once
_SLOW = 3e9


class _Question:
    """Pairs of surplus and income, with the best answers so far. Each method tries one engine."""

    def __init__(
        self,
        table: Table,
        intensity: float,
        surpluses: Array,
        incomes: Array,
        barrier: float | None,
        tolerance: Tolerance,
    ) -> None:
        self.table, self.intensity, self.barrier, self.tolerance = (
            table,
            intensity,
            barrier,
            tolerance,
        )
        self.surpluses, self.incomes, self.claims = surpluses, incomes, intensity * incomes
        self.value, self.error = np.zeros(len(incomes)), np.full(len(incomes), math.inf)
        self.missed = np.ones(len(incomes), bool)
        #: Whether the barrier is out of reach.
        self.free = surpluses + incomes <= (math.inf if barrier is None else barrier)
        self.used: set[str] = set()

    def _pick(self, allowed: Array) -> tuple[Array, Array, Array]:
        points = (self.missed & allowed).nonzero()[0]
        return points, self.surpluses[points], self.incomes[points]

    def _take(self, name: str, points: Array, answer: Answer) -> None:
        self.used.add(name)
        keep_better(self.value, self.error, points, answer)
        self.missed &= ~self.tolerance.met(self.value, self.error)

    def one_claim(self) -> None:
        """Where the chance of a second claim is below rounding."""
        points, u, income = self._pick(self.claims < 1e-17)
        if len(points):
            stops, claims = np.minimum(u + income, self.barrier or math.inf), self.claims[points]
            share = np.where(self.free[points], 1.0, (stops - u) / income)
            first = claims * share * self.table.project(u, stops, 1)[:, 0]
            self._take("seal", points, (first, claims**2))
            self.missed[points] = False

    def exactly(self, budget: float) -> None:
        """Seal's formula on the claims' own lattice, for as many points as the budget allows."""
        table, allowed = self.table, self.free
        while table.is_lattice and table.span and (self.missed & allowed).any():
            points, u, income = self._pick(allowed)
            if seal.work(self.intensity, u, income, table.span) < budget:
                self._take(
                    "seal", points, seal.on_step(table, self.intensity, u, income, table.span)
                )
                return
            allowed = allowed & (self.surpluses + self.incomes < (u + income).max() / 2)

    def by_claims(self, allowed: Array) -> None:
        points, u, income = self._pick(self.free & allowed)
        if len(points):
            answer = seal.refined(self.table, self.intensity, u, income, self.tolerance)
            self._take("seal", points, answer)

    def by_transform(
        self, allowed: Array, terms: int, barrier: float | None = None, double: bool = False
    ) -> None:
        points, u, income = self._pick(allowed)
        if len(points):
            answer = invert(
                self.table,
                self.intensity,
                u,
                income,
                barrier,
                self.tolerance,
                False,
                terms,
                double,
            )
            self._take("double laplace" if double else "laplace", points, answer)


def finite(
    table: Table,
    intensity: float,
    surpluses: Array,
    incomes: Array,
    barrier: float | None,
    tolerance: Tolerance,
) -> tuple[Array, Array, str]:
    """psi(u, t), its error, and the names of the engines used. Incomes are premium * t > 0."""
    question = _Question(table, intensity, surpluses, incomes, barrier, tolerance)
    claims, free = question.claims, question.free
    question.one_claim()
    question.exactly(_QUICK)
    question.by_claims(claims < 1e-3)
    question.by_transform(free & suits(table, surpluses), 1500, double=True)
    if table.feature:
        question.by_transform(free, MOST_TERMS)
    else:
        # A few claims leave the corners of their law in psi, which no Fourier series suits.
        question.by_transform(free & (claims < 200), 256)
        question.by_transform(free & (claims >= 200), MOST_TERMS)
    if question.missed.any():
        question.by_transform(~free, MOST_TERMS, barrier)
        question.exactly(_SLOW)
        question.by_claims((claims >= 1e-3) & (claims < 200))
    # About how many claims ruin rests on.
    value, spread = question.value, np.sqrt(claims)
    rare, length = rarity(value), surpluses / table.scale
    count = np.minimum(claims, 4 * (length + (barrier or 0) / table.scale) + spread)
    count = np.minimum(count, rare * (1 + spread)) + np.minimum(rare, length)
    return value, question.error + law_error(table, value, count), "+".join(sorted(question.used))


def density(
    table: Table,
    intensity: float,
    surpluses: Array,
    incomes: Array,
    barrier: float | None,
    tolerance: Tolerance,
) -> Answer:
    """The derivative of psi(u, t) in income, from the right."""
    value = intensity * table.sf(surpluses)
    error = value * 1e-12
    later = np.flatnonzero(intensity * incomes > 1e-13)
    if not len(later):
        return value, error
    u, income = surpluses[later], incomes[later]
    if table.is_lattice and table.span and (u + income).max() < (barrier or math.inf):
        shift = 1e-6 * min(table.span, 1 / intensity)
        pairs = np.tile(u, 2), np.append(income, income + shift)
        if seal.work(intensity, *pairs, table.span) < _SLOW:
            ends, noise = (
                x.reshape(2, -1) for x in seal.on_step(table, intensity, *pairs, table.span)
            )
            value[later], error[later] = (ends[1] - ends[0]) / shift, noise.sum(axis=0) / shift
            return value, error
    value[later], error[later] = invert(table, intensity, u, income, barrier, tolerance, True, 1024)
    return value, error
