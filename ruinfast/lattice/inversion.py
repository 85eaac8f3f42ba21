"""Finite-time ruin by inverting the Laplace transform in time, at a cost that time leaves alone.

Time is counted in premium income.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._types import Array
from ..claims import Table
from .fourier import Contour, groups, least_terms
from .ladder import Ruin, lundberg_roots
from .refine import Answer, Level, Tolerance, by_scale, keep_better, refine, roughness
from .ripple import ripple

_BUDGET = 2**23  # samples times cells
MOST_TERMS = 4096


class _Series:
    """One contour's lattices, summed for some pairs of surplus and horizon."""

    def __init__(self, job: "_Job", contour: Contour, points: Array) -> None:
        self.job, self.contour = job, contour
        self.places, self.row = np.unique(job.surpluses[points], return_inverse=True)
        self.times, self.column = np.unique(job.incomes[points], return_inverse=True)
        self.discounts = contour.samples()
        full, change = contour.weights(self.times[0])
        # Rows give the value, its change from a shorter window, and the density.
        base = 1 if job.density else 1 / self.discounts
        self.weights = np.array([full * base, change * base, full], complex)
        self.gain = np.exp(self.discounts[0].real * self.times) * np.abs(self.weights[0]).sum()
        self.aliasing = math.exp(-contour.damping) * (job.intensity if job.density else 1)
        self.ripple = self.hidden(contour.terms)
        self.parts = np.zeros((3, len(points)))

    def hidden(self, terms: float) -> Array:
        table, resolved = self.job.table, np.pi * terms / self.contour.period
        claims = min(self.job.intensity, 1 / table.scale) * self.times
        return ripple(table, claims, resolved, self.job.density)[self.column]

    def _sums(self, terms: Array) -> Array:
        """Sum terms[f, k, surplus] * exp(discount[k] * time) over k, at each pair."""
        if len(self.places) * len(self.times) <= min(16 * len(self.row), 2**20) and (
            len(self.times) * self.contour.terms <= 2**20
        ):
            table: Array = np.exp(np.outer(self.times, self.discounts)) @ terms
            return table[:, self.column, self.row]
        sums, size = np.empty((len(terms), len(self.row)), complex), 2**17 // self.contour.terms
        for start in range(0, len(self.row), size):
            part = slice(start, start + size)
            waves = np.exp(np.outer(self.discounts, self.times[self.column[part]]))
            sums[:, part] = np.einsum("fkp,kp->fp", terms[:, :, self.row[part]], waves)
        return sums

    def levels(self) -> Iterator[Level]:
        job = self.job
        roots = lundberg_roots(job.table, job.intensity, self.discounts)
        if np.isnan(roots).any():
            raise ArithmeticError("Lundberg's equation could not be solved for this law")
        precise = job.tolerance.rtol < 1e-7
        ruin = Ruin(job.table, job.intensity, roots, self.places, job.barrier, precise)
        for level in ruin.levels(_BUDGET):
            solution = ruin.solve(level)
            sums = self._sums(
                np.concatenate(
                    [
                        self.weights[:0:-1, :, None] * solution.phi[0],
                        self.weights[0, :, None] * solution.phi,
                    ]
                )
            )
            # The modulus is the change's envelope, which cannot vanish by an accident of phase.
            self.parts[0] = 3 * np.abs(sums[1])
            self.parts[1] = np.abs(sums[0].real) * self.ripple / 2
            self.parts[2] = self.gain[self.column] * solution.noise[self.row] / 2
            floor = self.parts.sum(axis=0) + self.aliasing / 2
            claims = job.intensity * (1 if job.density else self.times[self.column])
            unseen = claims * np.broadcast_to(solution.unseen, self.places.shape)[self.row]
            yield Level(sums[2].real, roughness(sums[2:].real) + unseen, floor, solution.trust)


@dataclass(frozen=True)
class _Job:
    table: Table
    intensity: float
    surpluses: Array
    incomes: Array
    barrier: float | None
    tolerance: Tolerance
    density: bool
    most_terms: int

    def _first_contour(self, incomes: Array) -> Contour:
        rtol = max(self.tolerance.rtol, 1e-12)
        unit = self.intensity if self.density else 1
        damping = math.log(8 / min(max(self.tolerance.atol / unit, 1e-4 * rtol), 1e-3))
        period = (3 if rtol > 3e-8 else 4.5) * incomes.max()
        return Contour(period, damping, least_terms(rtol, period, incomes.min()))

    def solve(self, points: Array) -> Answer:
        """Invert for points of like horizon, mending whichever error is too large."""
        value, error = np.zeros(len(points)), np.full(len(points), math.inf)
        places, everything = self.surpluses[points], np.arange(len(points))
        contour = self._first_contour(self.incomes[points])
        for attempt in range(24):
            series = _Series(self, contour, points)
            keep_better(value, error, everything, refine(series.levels(), self.tolerance, places))
            missed = ~self.tolerance.met(value, error) & (places >= places.max() / 4)
            if not missed.any():
                break
            share = self.tolerance.allowed(np.maximum(value, 0))[missed] / 10
            cut, hidden, rounding = series.parts[:, missed]
            mended = contour
            if series.aliasing > share.min():
                more = min(math.log(series.aliasing / share.min()) + 1, contour.damping)
                mended = replace(mended, damping=contour.damping + more)
                mended = replace(
                    mended, period=max(contour.period, self._least_period(mended, points))
                )
            elif (rounding > share).any() and contour.period < 40 * series.times[-1] * (
                contour.damping / 25
            ):
                mended = replace(mended, period=2 * contour.period, terms=2 * contour.terms)
            in_reach = series.hidden(self.most_terms)[missed] <= 0.02 * series.ripple[missed]
            if (
                (cut > np.maximum(share, np.maximum(rounding, hidden)))
                | (hidden > share) & in_reach
            ).any():
                mended = replace(
                    mended, terms=math.ceil((1.4 if attempt < 2 else 2) * mended.terms)
                )
            if mended == contour or mended.terms > self.most_terms:
                break
            contour = mended
        return value, error

    def _least_period(self, contour: Contour, points: Array) -> float:
        """Keeps exp(discount * time) well within range."""
        return float(self.incomes[points].max() * contour.damping / 300)


def invert(
    table: Table,
    intensity: float,
    surpluses: Array,
    incomes: Array,
    barrier: float | None,
    tolerance: Tolerance,
    density: bool = False,
    most_terms: int = MOST_TERMS,
) -> Answer:
    """psi(u, t), or its derivative in income, for pairs of u and income = premium * t > 0."""
    value, error = np.empty(len(incomes)), np.empty(len(incomes))
    for group in groups(incomes):
        u, income = surpluses[group], incomes[group]
        job = _Job(table, intensity, u, income, barrier, tolerance, density, most_terms)
        value[group], error[group] = by_scale(job.surpluses, job.solve, tolerance)
    return value, error
