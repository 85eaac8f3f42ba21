"""The tail and stop-loss of total claims: by transform where it serves, else by a tilted FFT."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import fft

from .._types import EPS, Array
from ..claims import Count, Table, on_lattice, snap
from ..claims.table import NOTHING, tails_of
from .panjer import total_pmf, trimmed
from .refine import (
    Answer,
    Level,
    Tolerance,
    by_scale,
    distinct,
    first_cells,
    keep_better,
    law_error,
    rarity,
    refine,
    roughness,
    sample,
    trust,
)
from .spectral import one_minus_circle
from .total_transform import applies, by_transform, saddle

MOST_CELLS = 2**22


def _saddle(count: Count, pmf: Array, big: float, target: int) -> float:
    """The tilt, per step, that minimises Chernoff's bound at the target."""
    places = np.arange(len(pmf), dtype=float)
    if len(pmf) > 512:  # bins' centres of mass are accurate enough to choose a tilt
        marks = np.append(np.geomspace(1, len(pmf), 128), np.linspace(0, len(pmf), 384))
        starts = np.unique(marks.astype(np.intp))[:-1]
        places, pmf = np.add.reduceat(places * pmf, starts), np.add.reduceat(pmf, starts)
        places = places / np.maximum(pmf, 1e-308)
    return saddle(count, places, pmf, big, target, 40.0)


def _slope(count: Count, gap: float) -> float:
    """The derivative of the count's pgf at 1 - gap."""
    return float(count.some(np.array(gap - 1e-30j)).imag * 1e30)


def _small_claims(count: Count, pmf: Array, big: float, size: int, stop_loss: bool) -> Answer:
    """P(S > k and no claim is big) for k < size, or the like stop-loss; and its rounding error.

    Without big claims every exponential moment exists. The circle lies a little inside the
    saddle point, so that what wraps round from above is negligible.
    """
    pmf = trimmed(pmf)
    over = tails_of(pmf)[1:]
    if not over.any():
        return np.zeros(size), np.zeros(size)
    tilt = _saddle(count, pmf, big, size) - 8 / size
    tilt = tilt if abs(tilt) * size > 0.5 else -0.5 / size
    length = 2 * fft.next_fast_len(2 * size, real=True)
    gap = one_minus_circle(tilt, fft.rfftfreq(length))
    with np.errstate(divide="ignore"):
        tilted = np.exp(np.log(over) + tilt * np.arange(len(over)))
    gaps = big + gap * fft.rfft(tilted, length)
    scale = float(count.log_some(np.array([gaps[0].real if tilt > 0 else big]))[0])
    if scale == math.inf:  # the chance that no claim is big has underflowed
        return np.zeros(size), np.zeros(size)
    whole, pgf = count.some(big, scale), count.some(gaps, scale)
    series = (whole - pgf) / gap
    sizes = (whole + np.abs(pgf) * (2 + abs(scale) + 4 * math.sqrt(count.moments[0]))) / np.abs(gap)
    if stop_loss:
        mean = over.sum() * _slope(count, big) * math.exp(min(-scale, 700))
        series, sizes = (mean - (1 - gap) * series) / gap, (mean + sizes) / np.abs(gap)
    undo = np.exp(np.minimum(scale - tilt * np.arange(size), 600))
    noise = (4 * EPS * sizes.mean() + 3e-14 * (size if stop_loss else 1)) * undo
    return fft.irfft(series, length)[:size] * undo, noise


def _lattice(count: Count, table: Table, step: float, size: int, stop_loss: bool) -> Answer:
    """P(S > k), or E[max(S - k, 0)] in money, for k < size and claims rounded to the step."""
    pmf, edge = on_lattice(table, step, size), step * np.array([size - 1.0, size])
    big = min(float(table.project(edge[:1], edge[1:], 1)[0, 0]), 1.0)
    value, noise = _small_claims(count, pmf, big, size, stop_loss)
    if not stop_loss:
        return value + count.any_of(big), noise
    mean, variance = count.moments
    paired = big * (variance + mean * (mean - 1))
    paired = paired if paired < 1e-8 * mean else mean - _slope(count, big)
    given_big = mean * (size * big + table.stop_loss(edge[1:])[0] / step)
    value += given_big + paired * (np.arange(size) @ pmf) - np.arange(size) * count.any_of(big)
    return value * step, noise * step


def _atoms_only(count: Count, table: Table, step: float, size: int) -> Answer:
    """P(S > k and every claim is one of the law's atoms)."""
    pmf = on_lattice(Table(atoms=table.atoms, weights=table.weights), step, size)
    return _small_claims(count, pmf, max(1 - pmf.sum(), 0.0), size, False)


def _exact(count: Count, table: Table, span: float, x: Array, stop_loss: bool) -> Answer:
    positions = snap(x / span)
    low = positions.astype(np.intp)
    value, noise = _lattice(count, table, span, int(low.max()) + 2, stop_loss)
    between = (positions - low) * (value[low + 1] - value[low]) if stop_loss else 0.0
    return value[low] + between, noise[low]


def _levels(count: Count, table: Table, x: Array, stop_loss: bool) -> Iterator[Level]:
    cells = max(first_cells(table, x, 2**18), 16)
    span = table.span if table.span and x[-1] < table.span * MOST_CELLS / 16 else None
    # The jumps and sharpest corners come from paths of atoms alone, or with a single claim.
    # Those are taken off each lattice, and put back exactly.
    single = replace(table, atoms=NOTHING, weights=NOTHING) if span else table
    known, known_noise = count.at_one * single.sf(x), np.zeros(len(x))
    reach = (1 + 2 / cells) * x[-1]
    if span and not stop_loss:
        at, near = snap(x / span).astype(np.intp), table.atoms <= x[-1]
        atomic = replace(table, atoms=table.atoms[near], weights=table.weights[near])
        value, noise = _atoms_only(count, atomic, span, int(reach / span) + 2)
        known, known_noise = known + value[at], noise[at]
    for level in range(max(int(math.log2(MOST_CELLS / cells)) + 1, 4)):
        step, size = x[-1] / (cells << level), (cells + 2) << level
        nodes, noise = _lattice(count, table, step, size, stop_loss)
        if not stop_loss:
            edges = step * np.arange(size + 1)
            nodes -= count.at_one * single.project(edges[:-1], edges[1:], 1)[:, 0]
            if span:
                nodes -= _atoms_only(count, atomic, step, size)[0]
            # Each entry is a mean over a cell, so a node lies between two.
            nodes = (nodes + np.append(2 * nodes[0] - nodes[1], nodes[:-1])) / 2
        stack = sample(nodes, x / step)
        floor = noise[(x / step).astype(np.intp)] + known_noise + 8 * EPS * known
        value = stack[0] + (0 if stop_loss else known)
        rough = roughness(stack) + np.where(x < 5 * step, math.inf, 0.0)
        yield Level(value, rough, floor, trust(table, step))


def total_tail(
    count: Count, table: Table, x: Array, tolerance: Tolerance, stop_loss: bool = False
) -> Answer:
    """P(S > x), or E[max(S - x, 0)], for finite x >= 0; and the error."""

    value, error = np.zeros(len(x)), np.full(len(x), math.inf)
    if applies(count, table):
        some = np.flatnonzero(x > 1e-100 * table.scale)
        value[some], error[some] = by_transform(count, table, x[some], tolerance, stop_loss)
    rest = np.flatnonzero(~tolerance.met(value, error))

    def solve(points: Array) -> Answer:
        places, where = distinct(x[rest[points]])
        if places[-1] < 1e-200 * table.scale:
            at_zero = count.any_of(float(table.sf(np.zeros(1))[0]))
            value = np.full(len(points), count.moments[0] * table.mean if stop_loss else at_zero)
            return value, 4 * EPS * value
        if table.is_lattice and table.span and places[-1] < table.span * MOST_CELLS:
            return _exact(count, table, table.span, places[where], stop_loss)
        value, error = refine(_levels(count, table, places, stop_loss), tolerance, places)
        return value[where], error[where]

    keep_better(value, error, rest, by_scale(x[rest], solve, tolerance))
    claims = rarity(value) * (1 + math.sqrt(count.moments[0]))
    return value, error + 1e-295 + law_error(table, value, claims)


def lattice_cdf(count: Count, table: Table, x: Array) -> Array | None:
    """P(S <= x) by Panjer's recursion, if the claims are on a lattice where that is quick."""
    if not (table.is_lattice and table.span and x.size):
        return None
    positions = snap(np.clip(x, -table.span, 1e9 * table.span) / table.span)
    size = max(positions.max(), 0) + 1
    if size * min(size, size if count.family == "binom" else table.end / table.span + 100) > 1e8:
        return None
    pmf = total_pmf(count, on_lattice(table, table.span, int(size)), int(size))
    sums: Array = np.append(0.0, np.minimum(np.cumsum(pmf), 1))
    return sums[np.floor(positions).astype(np.intp) + 1]


def _quantile(count: Count, table: Table, span: float, tail: float, size: int) -> float | None:
    """The tilt suits only a lattice's top, so its size is bisected until the quantile is there."""
    short, ample = 0, 2 * MOST_CELLS
    while size <= MOST_CELLS:
        value, noise = _lattice(count, table, span, size, False)
        # Ties count as reached, as they do for SciPy's discrete laws.
        found = int(np.flatnonzero(value - noise > tail + 2 * EPS).max(initial=-1)) + 1
        if found == size:
            ample = ample if ample > size else 2 * MOST_CELLS
            short, size = size, size + max(min(size // 4, (ample - size) // 2), 1)
        elif noise[found] > 1e-7 * tail and max(found, short) + 2 < size:
            ample, size = size, max(found + 2, size - max(size // 4, 1), (short + size) // 2)
        else:
            return found * span
    return None


def lattice_quantile(count: Count, table: Table, tails: Array, guesses: Array) -> Array | None:
    """The least x with P(S > x) <= tail, exactly, if the claims are on a lattice in reach."""
    if not (table.is_lattice and table.span):
        return None
    quantiles = [
        _quantile(count, table, table.span, tail, int(guess / table.span) + 2)
        for tail, guess in zip(tails.tolist(), guesses.tolist(), strict=True)
    ]
    return None if None in quantiles else np.array(quantiles)
