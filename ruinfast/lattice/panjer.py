"""The law of total claims on a lattice."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import probabilities, slack, whole
from .._errors import warn_accuracy
from .._kernels import inner
from .._kernels import panjer as kernel
from .._limits import check_points, check_work
from .._types import Array
from ..claims import Count, as_count


def trimmed(values: Array) -> Array:
    """Without trailing zeros, but never empty."""
    if len(values) and values[-1]:
        return values
    return values[: np.flatnonzero(values).max(initial=0) + 1]


def _power(pmf: Array, exponent: int, size: int) -> Array:
    """The convolution power by squaring. Zeros at both ends are set aside as it goes."""
    result, start = np.ones(1), 0
    for bit in bin(exponent)[2:]:
        for other, shift in ((result, start), (pmf, 0))[: 1 + int(bit)]:
            start += shift
            length = min(len(result) + len(other) - 1, size - start)
            result = inner.convolve(result, other, max(length, 0))
            alive = np.flatnonzero(result)
            if not len(alive):
                return np.zeros(size)
            result, start = result[alive[0] : alive[-1] + 1], start + int(alive[0])
    return np.pad(result, (start, size - start - len(result)))


def _unshifted(count: Count, severity: Array, size: int) -> Array:
    some = 1 - severity[0]
    if count.family == "logser":
        scale = 1 / (1 - count.a * severity[0])
        source = np.zeros(size)
        source[: len(severity)] = np.arange(len(severity)) * severity
        slope = inner.solve_recurrence(source, severity, count.a * scale)
        slope[0] = -math.log1p(-count.a * severity[0])
        return slope / np.maximum(np.arange(size), 1) / -math.log1p(-count.a)
    start = float(count.log_base(some))
    if count.family == "poisson":
        return kernel.panjer(severity, 0.0, count.size, start, size)
    if count.family == "nbinom":
        return kernel.panjer(severity, count.a, (count.size - 1) * count.a, start, size)
    least = np.flatnonzero(severity[1:]).min(initial=size) + 1
    if count.chance < 0.99 and size <= (count.size + 1) * least:
        odds = count.chance / (1 - count.chance)
        return kernel.panjer(severity, -odds, (count.size + 1) * odds, start, size)
    # Further out, the binomial recursion has terms of both signs, and can lose every digit.
    one = severity * count.chance
    one[0] += 1 - count.chance
    # By Hoeffding's bound, what lies outside this width underflows.
    width = min(size, len(one) * min(count.size, 40 * math.sqrt(count.size)))
    check_work(4 * width**2, "panjer", "use Compound, which takes FFTs")
    return _power(one, int(count.size), size)


def total_pmf(count: Count, severity: Array, size: int) -> Array:
    """P(S = k) for k < size, from checked arguments."""
    severity = trimmed(severity[:size])
    check_work(size * (len(severity) + 50), "panjer", "use Compound, which takes FFTs")
    pmf = _unshifted(count, severity, size)
    if count.shift:
        band = min(size, len(severity) * count.shift)
        check_work(math.log2(count.shift + 1) * size * band, "the count's loc")
        pmf = inner.convolve(trimmed(_power(severity, count.shift, size)), pmf, size)
    if count.zero or count.truncated:
        pmf *= count.factor
        pmf[0] = count.at_zero + count.some(1 - severity[0])
    return np.maximum(pmf, 0)


def panjer(count: Any, severity: ArrayLike, size: int) -> Array:
    """P(S = k) for k < size, where S is the sum of `count` claims with pmf `severity`.

    Parameters
    ----------
    count : distribution
        A frozen ``poisson``, ``nbinom``, ``binom``, ``geom`` or ``logser`` of `scipy.stats`,
        with SciPy's meaning and any whole ``loc >= 0`` (or -1, for ``geom``); or a
        `ZeroModified` one.
    severity : array_like
        P(X = j) for j = 0, 1, .... Mass that it lacks is taken to lie beyond its end.
    size : int
        The number of probabilities wanted. Mass beyond is left off, never renormalised.

    Warns
    -----
    AccuracyWarning
        If `severity` is shorter than `size` and lacks mass, so that later entries are too low.

    Notes
    -----
    (1 - a f(0)) g(k) = sum over 0 < j <= k of (a + b j/k) f(j) g(k - j). Only sums of positive
    terms are taken, so tails keep their relative accuracy; for binomial counts that means
    convolution powers. P(S = 0) may underflow.

    References
    ----------
    Panjer (1981), Recursive evaluation of a family of compound distributions.

    Examples
    --------
    >>> from scipy import stats
    >>> from ruinfast import panjer
    >>> panjer(stats.poisson(1.0), [0, 0.5, 0.5], 3).round(4).tolist()
    [0.3679, 0.1839, 0.2299]
    """
    law, size = as_count(count), whole("size", size)
    check_points(size, "size")
    pmf = probabilities("severity", severity)
    if not size:
        return np.zeros(0)
    missing = 1 - pmf.sum()
    if missing < 0 or (len(pmf) < size and 1e-15 < missing <= slack(severity)):
        pmf /= pmf.sum()  # a large count would magnify the rounding
    result = total_pmf(law, pmf, size)
    if len(pmf) < size and missing > slack(severity):
        warn_accuracy(
            f"severity stops at {len(pmf)} points and lacks mass {missing:.3g}, so entries from "
            f"{len(pmf)} on may be too low; give it {size} points"
        )
    return result
