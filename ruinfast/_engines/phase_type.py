"""Ultimate ruin in closed form, where claims and waits are of phase type."""

import numpy as np
import scipy

from .._kernels import phases as kernel
from .._numerics.answer import Answer
from .._types import EPS, Array
from ..claims.law import Phases
from ..claims.phase_type import occupancy

MOST_PHASES = 40


def _curve(ladder: Array, generator: Array, surpluses: Array, noise: float) -> Answer:
    """psi(u) = ladder @ expm((T + t ladder) u) @ 1, given the ladder's relative error."""
    rates, surpluses = np.ascontiguousarray(generator), np.ascontiguousarray(surpluses)
    return Answer(*kernel.ruin(ladder, rates, surpluses, noise), "phase-type")


def compound_poisson(claims: Phases, intensity: float, surpluses: Array) -> Answer:
    start, generator = claims
    ladder = np.array([intensity * time for time in occupancy(start, generator)])
    return _curve(ladder, generator, surpluses, (8 + len(start)) * EPS)


def sparre_andersen(claims: Phases, waits: Phases, surpluses: Array) -> Answer:
    """Waits are measured in premium income. The error is infinite where the method fails.

    Let a fluid rise through claims and fall through waits. The chances of passing a level
    solve a linear system in the level, of which only the decaying solutions count.
    """
    (up_start, up), (down_start, down) = claims, waits
    count, failure = len(up_start), Answer.unknown(len(surpluses))
    if min(up_start.sum(), down_start.sum()) < 1 - 1e-12:
        return failure
    system = np.empty((count + len(down_start),) * 2)
    system[:count, :count], system[count:, count:] = up, -down
    system[:count, count:] = np.outer(-up.sum(axis=1), down_start)
    system[count:, :count] = np.outer(down.sum(axis=1), up_start)
    # The constant solution's zero eigenvalue is moved right, away from the slowest decay.
    left = np.append(np.linalg.solve(-up.T, up_start), np.linalg.solve(down.T, down_start))
    size = np.abs(system).max()
    shifted = system + left * (size * np.sign(left.sum()) / np.abs(left).sum())
    _, vectors, found = scipy.linalg.schur(shifted, sort="lhp", check_finite=False)
    if found != count:
        return failure
    ladder = np.linalg.solve(vectors[:count, :count].T, down_start @ vectors[count:, :count])
    stiffness = size * np.abs(left).sum() ** 2 / abs(left.sum())
    noise = 8 * EPS * (count + stiffness) / max(ladder.sum(), 1e-300)
    return _curve(np.maximum(ladder, 0), up, surpluses, noise)
