"""Ultimate ruin for any laws of claims and waits, by factorising the walk's step on a lattice.

Waits are measured in premium income. The cepstrum of the step gives the descending ladder, which
hardly depends on how large the largest claims are; so claims are capped to find it, and their
true tail enters afterwards, in the ascending ladder.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import fft

from .._errors import NotApplicableError
from .._kernels import inner
from .._types import EPS, Array
from ..claims import Law, Table, on_lattice, snap
from ..claims.table import common_step, tails_of
from . import phases, renewal
from .refine import Answer, Level, Tolerance, law_error, rarity, refine, roughness, sample, trust
from .spectral import convolve
from .ultimate import ultimate

_LONGEST = 2**23


def _capped_pmf(table: Table, step: float, cap: float) -> Array:
    size = math.ceil(min(cap, table.end) / step) + 1
    last = table.project(step * np.array([size - 1.0]), step * np.array([float(size)]), 1)[0, 0]
    return np.append(on_lattice(table, step, size), last)


def _descent(claim: Array, wait: Array) -> tuple[Array, float, float]:
    """The law of a wait plus the descending ladder's kernel; the zeroth cepstral term; noise."""
    walk = convolve(claim, wait[::-1], len(claim) + len(wait) - 1)
    zero = len(wait) - 1
    length = 1 << (4 * len(walk)).bit_length()
    while True:
        # (1 - pgf of the step) / (1 - 1/z), which has no zero on the unit circle.
        series = np.zeros(length)
        series[1 : len(claim)] = -tails_of(walk[zero + 1 :])[:-1]
        series[-np.arange(zero)] = np.cumsum(walk[:zero])[::-1]
        cepstrum = fft.irfft(np.log(fft.rfft(series) + 1e-300), length)
        noise = float(np.abs(cepstrum[7 * length // 16 : 9 * length // 16]).max()) * length
        if noise < 1e-10 or length >= _LONGEST:
            break
        length *= 2
    downwards = np.append(cepstrum[0], cepstrum[: length // 2 : -1])
    kernel = fft.irfft(np.exp(-fft.rfft(downwards, length)) * fft.rfft(wait, length), length)
    kernel = kernel[: length // 2]
    used = np.flatnonzero(np.abs(kernel) > 1e-15 * np.abs(kernel).max())
    return kernel[: used[-1] + 1], float(cepstrum[0]), noise + 1e-13


def _maximum(
    claims: Table, waits: Table, step: float, size: int, caps: tuple[float, float]
) -> tuple[Array, float, Array]:
    """P(M > k) for k < size, where M is the rounded walk's maximum; c(0); and the noise."""
    kernel, zeroth, noise = _descent(
        _capped_pmf(claims, step, caps[0]), _capped_pmf(waits, step, caps[1])
    )
    count = size + len(kernel) - 1
    losses = claims.stop_loss(step * np.arange(count))[::-1] / step
    direct = size * len(kernel) < 2e8 and len(kernel) < 2e4
    sums = (inner.convolve if direct else convolve)(kernel, losses.copy(), count)
    tails = sums[::-1][None, :size].copy()
    escape = max(1 - tails[0, 0], EPS)
    psi, solver_noise = renewal.solve(np.array([escape]), tails, tails)
    rare = rarity(psi[0]) / escape
    floor = solver_noise + noise * rare * np.abs(psi[0]) + (0 if direct else 16 * EPS / escape)
    return psi[0], zeroth, floor + 16 * EPS * losses[-1 : -size - 1 : -1] * np.abs(kernel).max()


def _least_wait_cap(claims: Table, waits: Table, unit: float) -> float:
    """A cap on waits that leaves most of the safety loading in place."""
    cap, needed = 32 * unit, min((claims.mean + 3 * waits.mean) / 4, 2 * claims.mean)
    while waits.capped(cap).mean < needed:
        cap *= 2
        if cap > 2**24 * unit:
            raise NotApplicableError(
                "the loading rests on waits too long and rare to compute with; simulate a finite t"
            )
    return cap


def _factorised(claims: Table, waits: Table, surpluses: Array, tolerance: Tolerance) -> Answer:
    """psi(u) and its error, for a positive loading."""
    unit, top = max(claims.scale, waits.scale), float(surpluses.max())
    caps = np.array([32 * unit, _least_wait_cap(claims, waits, unit)])
    ends = claims.isf(1e-15), waits.isf(1e-15)
    discrete = not len(claims.masses) + len(waits.masses)
    if discrete:
        # Only claim - wait matters. On its own lattice the walk is exact, and not periodic.
        least = [claims.atoms[0], waits.atoms[0]]
        rebased = [table.moved(1.0, -min(least)) for table in (claims, waits)]
        marks = np.union1d(rebased[0].atoms, rebased[1].atoms)
        span = common_step(np.union1d(claims.atoms, waits.atoms), 2**16)
        if span:
            span *= int(np.gcd.reduce(np.rint(marks / span).astype(np.int64)))
        if span and top < span * _LONGEST / 8:
            up, down = (replace(t, atoms=span * np.rint(t.atoms / span)) for t in rebased)
            nodes = snap(surpluses / span).astype(np.intp)
            psi, _, floor = _maximum(up, down, span, nodes.max() + 1, (math.inf, math.inf))
            return psi[nodes], floor[nodes] + 1e-15
    span = None if discrete else common_step(np.union1d(claims.atoms, waits.atoms), 2**16)
    first = max(min(claims.scale, waits.scale) / 2, top / 2**15, caps.max() / 2**15)
    if span and span > first / 8:
        first = span * 2.0 ** math.floor(math.log2(first / span))

    def levels() -> Iterator[Level]:
        for level in range(24):
            step, reach = first / 2**level, np.minimum(caps * 1.4**level, ends)
            if level > 3 and 8 * max(reach.sum(), top) > step * _LONGEST:
                return
            psi, zeroth, floor = _maximum(
                claims, waits, step, int(top / step) + 10, (reach[0], reach[1])
            )
            # Each entry is a mean over a cell. At zero, half of the walk's returns count.
            nodes = np.append(1 - (1 - psi[0]) * math.exp(zeroth / 2), (psi[1:] + psi[:-1]) / 2)
            stack = sample(nodes, surpluses / step)
            trusted = min(trust(claims, step), trust(waits, step))
            yield Level(
                stack[0], roughness(stack), floor[(surpluses / step).astype(np.intp)], trusted
            )

    value, error = refine(levels(), tolerance, np.ones(len(surpluses)))
    count = 2 * surpluses / claims.scale
    count = np.minimum(count, 700 * claims.mean / max(waits.mean - claims.mean, 1e-300)) + 2
    return value, error + law_error(claims, value, count) + law_error(waits, value, count)


def renewal_ruin(
    claims: Law, waits: Law, loading: float, surpluses: Array, tolerance: Tolerance
) -> tuple[Array, Array, str]:
    """psi(u), its error and the method's name, by the quickest route that the laws allow."""
    up, down = claims.phases(), waits.phases()
    if down and len(down[0]) == 1 and down[0][0] == 1:
        return ultimate(claims, -down[1][0, 0], loading, surpluses, None, tolerance)
    if up and down and len(up[0]) + len(down[0]) <= 2 * phases.MOST_PHASES:
        value, error = phases.renewal(up, down, surpluses)
        if tolerance.met(value, error).all():
            return value, error, "phase-type"
    return *_factorised(claims.table, waits.table, surpluses, tolerance), "wiener-hopf"
