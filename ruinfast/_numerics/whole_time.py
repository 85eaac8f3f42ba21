"""A time to ruin that takes whole values: its moments and far tail, from ruin by each period."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._types import Array
from .answer import Answer
from .tolerance import Tolerance

#: The periods of each pass. The last is made only where the engine has not run out of work.
_PERIODS = (64, 256, 512, 1024, 2048)
_ENOUGH = 5.0  # times the tolerance, within which another pass is not worth its cost
_WORK_SHARE = 0.15  # of what so many periods would be allowed at so tight a tolerance
#: The error over the change from an earlier stretch's rate of decay. It covers rates that settle by
#: only a fifth from one stretch to the next.
_SAFETY = 4.0
_SETTLED = 0.05  # rates that differ by a larger share are those of a power, not a geometric tail


def decay(ruined: Answer, ever: Answer, gap: float) -> tuple[Array, Array]:
    """The rate at which P(n < T < inf) falls, and its error, from ruin by three horizons.

    They are the rows of `ruined`, each `gap` periods after the last.
    """
    later = np.maximum(ever.value - ruined.value, 1e-300)
    rates = np.log1p(np.maximum(np.diff(ruined.value, axis=0), 0) / later[1:]) / gap
    blur = (ruined.error[1:] / later[1:]).sum(axis=0) / gap + rates[1] * ever.error / later[2]
    return rates[1], _SAFETY * np.abs(rates[1] - rates[0]) + blur


def _rest(by: Answer, ever: Answer, last: int, cycle: int) -> tuple[Array, Array]:
    """The sums of P(T > n) and (2n + 1) P(T > n) past `last`, and their errors."""
    gap = last // (4 * cycle) * cycle or max(last // 2, 1)
    marks = np.maximum(last - gap * np.arange(2, -1, -1), 0)
    rate, error = (float(x[0]) for x in decay(by.at(marks[:, None]), ever, gap))
    n = np.arange(max(last + 1 - cycle, 0), last + 1)
    terms = np.maximum(1 - by.value[n] / ever.value, 0)
    cycles = 1 / math.expm1(min(max(rate * cycle, 1e-100), 700))
    rest = cycles * np.array([terms.sum(), terms @ (2 * n + 1 + 2 * cycle * (cycles + 1))])
    if error < _SETTLED * rate:
        return rest, rest * np.array([1.1, 2.2]) * error / rate
    # A power -k leaves 1/(k - 1) and 1/(k - 2) where the geometric series has 1/k.
    spare = np.maximum(rate * last - np.array([1, 2]), 1e-100)
    return rest, rest * np.maximum(1, 4 / spare)


def summed_moments(
    ruin: Callable[[Array, Array, Tolerance], Answer],
    surplus: float,
    tolerance: Tolerance,
    cycle: int = 1,
    wanted: int = 2,
) -> Answer:
    """The mean and variance of T given ruin, as sums of P(T > n) and (2n + 1) P(T > n).

    The periods grow until later ruin is negligible, or falls geometrically from cycle to cycle.
    Only the first `wanted` of the two need meet the tolerance.
    """
    fine = Tolerance(tolerance.rtol / 100, 0.0, _WORK_SHARE)
    ever = ruin(np.array([surplus]), np.array([math.inf]), fine)
    fine = replace(fine, atol=fine.rtol * float(ever.value[0]) * bool(ever.error[0]))
    best, enough = Answer.unknown(2), replace(tolerance, rtol=_ENOUGH * tolerance.rtol)
    for periods in _PERIODS:
        n = np.arange(periods + 1.0)
        by = ruin(np.full(len(n), surplus), n, fine)
        later = np.maximum(1 - by.value / ever.value, 0)
        blur = (by.error + ever.error) / ever.value
        # Terms that are lost in their errors are left to the geometric series.
        last = min(int(np.count_nonzero(later > 4 * blur)), periods)
        rest, errors = _rest(by, ever, last, cycle)
        weights = np.array([np.ones(last + 1), 2 * n[: last + 1] + 1])
        if last < periods:
            # So few terms may show no rate; but none is above the last.
            rest, errors = np.minimum([rest, errors], 5 * blur[last] * weights[:, last] * periods)
        mean, square = weights @ later[: last + 1] + rest
        inherited = weights @ blur[: last + 1]
        curable, errors = errors > inherited, errors + inherited
        errors[1] += 2 * mean * errors[0]
        found = Answer(np.array([mean, square - mean**2]), errors, by.method)
        best = best.improved(np.arange(2), found)
        spent = periods == _PERIODS[-2] and not fine.met(by.value, by.error / 10).all()
        if last < periods or spent or not (enough.missed(best) & curable)[:wanted].any():
            break
    return best
