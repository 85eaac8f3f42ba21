"""Which exponential moments a law has. Quadrature cannot tell, so the tail itself must."""

import math
from collections.abc import Callable

import numpy as np

from .._types import Function


def _stretched(power: float) -> float:
    """For a tail like exp(-x**power)."""
    return 0.0 if power < 1 else 1.0 if power == 1 else math.inf


def _constant(value: float, names: str) -> dict[str, Callable[..., float]]:
    return dict.fromkeys(names.split(), lambda *shapes: value)


#: The right abscissa of SciPy's families in standard form, from their shape parameters.
KNOWN: dict[str, Callable[..., float]] = {
    **_constant(
        0.0,
        "alpha betanbinom betaprime burr burr12 cauchy f fisk foldcauchy gibrat halfcauchy "
        "invgamma invweibull johnsonsu kappa3 levy loglaplace lognorm lomax mielke ncf nct "
        "pareto powerlognorm t yulesimon zipf",
    ),
    **_constant(0.5, "chi2 ncx2 wald"),
    **_constant(1.0, "erlang expon gamma gumbel_r halflogistic laplace logistic"),
    **_constant(
        math.inf,
        "chi foldnorm gompertz halfnorm maxwell nakagami norm poisson rayleigh rice skellam "
        "skewnorm truncnorm",
    ),
    "weibull_min": _stretched,
    "gennorm": _stretched,
    "halfgennorm": _stretched,
    "gengamma": lambda a, c: _stretched(c),
    "exponweib": lambda a, c: _stretched(c),
    "genpareto": lambda c: 0.0 if c > 0 else 1.0,
    "genextreme": lambda c: 0.0 if c < 0 else 1.0,
    "invgauss": lambda mu: 0.5 / mu**2,
    "geninvgauss": lambda p, b: b / 2,
    "fatiguelife": lambda c: 0.5 / c**2,
    "geom": lambda p: -math.log1p(-p) if p < 1 else math.inf,
    "nbinom": lambda n, p: -math.log1p(-p) if p < 1 else math.inf,
    "logser": lambda p: -math.log(p),
}


def examine(log_density: Function, centre: float, spread: float) -> float:
    """The rate at which the log density falls far out, or zero if it settles on none.

    `spread` is negative for the left tail. A rate that is still rising is a safe lower bound.
    One that is falling must be seen to level off: a lognormal's or a stretched exponential's
    falls by a steady factor, for ever.
    """
    distances = 2.0 ** np.arange(0, 200, 0.125)
    logs = np.asarray(log_density(centre + spread * distances), dtype=float)
    # Just below -700, a logarithm taken of an underflowing density has lost its digits.
    usable = np.isfinite(logs) & ((logs > -700) | (logs < -750))
    last = int(np.flatnonzero(usable).max(initial=0))
    picks = last - np.array([24, 16, 8, 0])
    if picks[0] < 0 or abs(spread) * distances[last] < 8 * abs(centre):
        return 0.0
    first, second, third = -np.diff(logs[picks]) / np.diff(abs(spread) * distances[picks])
    if not min(first, second, third) > 0:
        return 0.0
    if third >= second * (1 - 1e-9) and second >= first * (1 - 1e-9):
        return float(third)
    ratio = (second - third) / (first - second) if first > second else math.inf
    limit = third - (second - third) * ratio / (1 - ratio) if 0 <= ratio < 0.6 else 0.0
    return float(limit) if limit > 0.9 * third else 0.0
