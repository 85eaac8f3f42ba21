"""Ruin within a finite horizon in the classical model: the choice of engine."""

import math

import numpy as np

from .._types import Array
from ..claims import Table
from . import seal
from .inversion import MOST_TERMS, invert
from .refine import Answer, Tolerance, keep_better, law_error

_QUICK = 3e7  # nanoseconds for which an exact answer is worth having at once
_SLOW = 3e9


def finite(
    table: Table,
    intensity: float,
    surpluses: Array,
    incomes: Array,
    barrier: float | None,
    tolerance: Tolerance,
) -> tuple[Array, Array, str]:
    """psi(u, t), its error, and the names of the engines used. Incomes are premium * t > 0."""
    value, error = np.zeros(len(incomes)), np.full(len(incomes), math.inf)
    claims, used = intensity * incomes, set()
    free = surpluses + incomes <= (math.inf if barrier is None else barrier)

    def missed(allowed: Array) -> Array:
        return np.flatnonzero(allowed & ~tolerance.met(value, error))

    def take(name: str, points: Array, answer: Answer) -> None:
        used.add(name)
        keep_better(value, error, points, answer)

    def exactly(budget: float) -> None:
        points = missed(free)
        if not table.is_lattice or table.span is None:
            return
        while len(points):
            u, income = surpluses[points], incomes[points]
            if seal.work(intensity, u, income, table.span) < budget:
                take("seal", points, seal.on_step(table, intensity, u, income, table.span))
                return
            points = points[u + income < (u + income).max() / 2]

    def by_claims(allowed: Array) -> None:
        if len(points := missed(free & allowed)):
            u, income = surpluses[points], incomes[points]
            take("seal", points, seal.refined(table, intensity, u, income, tolerance))

    def by_transform(allowed: Array, terms: int) -> None:
        for points, top in ((missed(allowed & free), None), (missed(allowed & ~free), barrier)):
            if len(points):
                u, income = surpluses[points], incomes[points]
                answer = invert(table, intensity, u, income, top, tolerance, most_terms=terms)
                take("laplace", points, answer)

    # Up to here the chance of a second claim is below rounding.
    single = claims < 1e-17
    if single.any():
        points = np.flatnonzero(single)
        stops = np.minimum(surpluses[points] + incomes[points], barrier or math.inf)
        share = np.where(free[points], 1.0, (stops - surpluses[points]) / incomes[points])
        first = claims[points] * share * table.project(surpluses[points], stops, 1)[:, 0]
        take("seal", points, (first, claims[points] ** 2))
    exactly(_QUICK)
    cornered = free & (table.feature == 0) & (claims < 200)
    by_claims((claims < 1e-3) & ~single)
    by_transform(cornered & ~single, 256)
    by_transform(~cornered & ~single, MOST_TERMS)
    exactly(_SLOW)
    by_claims((claims >= 1e-3) & (claims < 200))
    count = np.minimum(claims, 4 * (surpluses + (barrier or 0)) / table.scale + np.sqrt(claims))
    rare = 1 - np.log(np.clip(value, 1e-300, 1))
    count = np.minimum(count, rare * (1 + np.sqrt(claims))) + np.minimum(
        rare, surpluses / table.scale
    )
    return value, error + law_error(table, value, count), "+".join(sorted(used))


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
