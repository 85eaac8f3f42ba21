"""The tail and stop-loss of total claims from their Laplace transform, with no lattice.

The cost grows only as the root of the number of claims. It serves where the law of the total is
smooth: for smooth claims, or for so many that their corners and ripples have died away.
"""

import math
from dataclasses import replace

import numpy as np

from .._kernels import laplace
from .._types import EPS, Array
from ..claims import Count, Table
from ..claims.table import TERMS
from .fourier import Contour, groups
from .ladder import tail_transform
from .refine import Answer, Tolerance, keep_better
from .ripple import least_gap

_DAMPING = 30.0
_PERIOD = 5.0  # times the highest amount
_MOST_WORK = 4e6  # samples times panels


def saddle(
    count: Count, places: Array, weights: Array, big: float, target: float, top: float
) -> float:
    """The tilt, up to `top`, that minimises Chernoff's bound at the target.

    Claims take the `places` with these `weights`, apart from a mass `big` that is left out.
    """
    places, logs = places[weights > 0], np.log(weights[weights > 0])
    tilts = np.append(0.0, np.geomspace(min(1 / target, top), top, 16))
    while True:
        with np.errstate(over="ignore", invalid="ignore"):
            gaps = 1 - np.exp(np.outer(tilts, places) + logs).sum(axis=1)
            gaps[tilts == 0] = big
            best = int(np.argmin(count.log_some(gaps) - tilts * target))
        low, high = tilts[max(best - 1, 0)], tilts[min(best + 1, len(tilts) - 1)]
        if high - low < max(2 / target, 1e-12 * high):
            return float(tilts[best])
        tilts = np.linspace(low, high, 9)


def _gaps(table: Table, samples: Array) -> Array:
    """1 - E[exp(-s X)] at each sample s."""
    tilt = -samples[0].real
    if tilt < 0:
        return np.asarray(samples * tail_transform(table, 0.0, samples))
    marks = np.unique(np.concatenate([[0.0], table.edges, table.atoms]))
    matter = np.log(table.sf(marks[:-1]) + 1e-308) + tilt * marks[1:] > -60
    marks = marks[: np.flatnonzero(matter).max(initial=0) + 2]
    marks = np.union1d(marks, np.linspace(0, marks[-1], math.ceil(tilt * marks[-1]) + 1))
    series = table.project(marks[:-1], marks[1:], TERMS + 1)
    return np.asarray(samples * laplace.transforms(marks, series, samples))


def _sum(
    count: Count, table: Table, x: Array, contour: Contour, tilt: float, stop_loss: bool
) -> tuple[Array, Array, Array]:
    """The series' value, the error from cutting it short, and the rest of its error."""
    samples = contour.samples() - tilt
    gaps = _gaps(table, samples)
    scale = max(float(count.log_some(gaps[:1].real)[0]), 0.0) if samples[0].real < 0 else 0.0
    whole, pgf = count.some(0.0, scale), count.some(gaps, scale)
    terms = (whole - pgf) / samples
    sizes = (whole + np.abs(pgf) * (2 + 4 * count.moments[0] * np.abs(gaps))) / np.abs(samples)
    unit = 1.0
    if stop_loss:
        mean = count.moments[0] * table.mean
        unit = 1 / tilt if tilt else mean
        mean *= math.exp(-scale)
        terms, sizes = (mean - terms) / samples, (mean + sizes) / np.abs(samples)
    weights = contour.weights(x.min())
    sums = np.concatenate(
        [
            np.exp(1j * np.outer(part, samples.imag)) @ (weights * terms).T
            for part in np.array_split(x, 1 + len(x) * contour.terms // 2**20)
        ]
    )
    gain = np.exp(samples[0].real * x + scale)
    chernoff = np.ones(len(x))
    if tilt:
        at_tilt = count.log_some(_gaps(table, np.array([-tilt + 0j])).real)
        chernoff = np.exp(at_tilt - tilt * x)
    floor = 4 * EPS * gain * (weights[0] @ sizes) + 2 * math.exp(-contour.damping) * unit * chernoff
    if table.feature < math.inf:
        hidden = math.exp(count.log_base(least_gap(table, samples[-1].imag / 2))) * count.factor
        floor += 30 * hidden * unit * chernoff
    return gain * sums[:, 0].real, 6 * gain * np.abs(sums[:, 1]), floor


def _sharpness(count: Count, table: Table, top: float) -> float:
    """The mean of the total over its spread, from ordinary claims: it sets the finest detail."""
    (points, weights), (mean, variance) = table.quadrature, count.moments
    sizes = np.minimum(points / table.scale, 30)
    first, second = float(sizes @ weights), float(sizes**2 @ weights)
    spread = max(mean * (second - first**2) + min(variance, mean) * first**2, 1e-12)
    return min(mean * first, top / table.scale) / math.sqrt(spread)


def _invert(
    count: Count, table: Table, x: Array, tilt: float, tolerance: Tolerance, stop_loss: bool
) -> Answer:
    period, rtol = _PERIOD * x.max(), max(tolerance.rtol, 1e-12) / 100
    damping = _DAMPING + 4 * (abs(_DAMPING - tilt * period) < 2)  # clear of the pole at zero
    contour = Contour.fitted(period, damping, x.min(), rtol)
    detail = math.ceil(2 * _PERIOD * _sharpness(count, table, x.max()))
    contour = replace(contour, terms=contour.terms + detail)
    value, error = np.zeros(len(x)), np.full(len(x), math.inf)
    while contour.terms * (len(table.masses) + len(table.atoms) + 50) < _MOST_WORK:
        with np.errstate(all="ignore"):
            latest, cut, floor = _sum(count, table, x, contour, tilt, stop_loss)
        keep_better(value, error, np.arange(len(x)), (latest, cut + floor))
        if not np.any(~tolerance.met(value, error) & (cut > floor)):
            break
        contour = replace(contour, terms=2 * contour.terms)
    return value, error


def applies(count: Count, table: Table) -> bool:
    """Whether the total's law can hide nothing from a Fourier series, or what it hides is known."""
    bounded = count.family in ("poisson", "nbinom") and not count.shift
    if table.feature == math.inf:
        return True
    return bounded and count.log_base(least_gap(table, 1 / table.scale)) < -25


def by_transform(
    count: Count, table: Table, x: Array, tolerance: Tolerance, stop_loss: bool
) -> Answer:
    """P(S > x), or E[max(S - x, 0)], for positive x; and the error."""
    value, error = np.zeros(len(x)), np.full(len(x), math.inf)
    for group in groups(x):
        keep_better(value, error, group, _invert(count, table, x[group], 0.0, tolerance, stop_loss))
    # What is too small for that gets Esscher's tilt, from the highest amount down.
    pending = np.flatnonzero(~tolerance.met(value, error))
    while len(pending):
        top = x[pending].max()
        near = pending[x[pending] > top / 2]
        tilt = saddle(count, *table.quadrature, 0.0, top, 680 / table.end)
        if tilt * top < 1:
            break
        keep_better(value, error, near, _invert(count, table, x[near], tilt, tolerance, stop_loss))
        missed = ~tolerance.met(value[pending], error[pending])
        hopeless = missed[x[pending] == top].any()
        pending = pending[missed & (x[pending] < (top / 2 if hopeless else top))]
    return value, error
