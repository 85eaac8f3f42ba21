"""Tilts for claims with a far tail: a cap on a heavy tail, or a rare catastrophe.

An Esscher transform spends its paths on the largest claims, however far past ruin they go. A claim
that surely ruins can be cut down to one that just does. That changes neither ruin nor its time,
and the tilt of the capped claims favours those that matter. See docs/methods/simulation.md.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from .._types import Array
from ..claims import Law
from .engine import Plan, groups
from .totals import claims_of, over_claims

#: Caps are rounded up to powers of this, so that like points share paths. It raises the largest
#: weight at most about twofold at a probability of 1e-10.
_CAP_RATIO = 1.03
#: A cap is tried if it takes this share from the mean tilted claim. Less leaves the tilt as it is.
_LEAST_SHARE_CUT = 1e-3
#: A cap is used if it divides the largest weight by this, which pays for paths of its own.
_LEAST_GAIN = 4
#: A table holds a tail to full relative accuracy well past this probability.
_LEAST_TAIL = 1e-200


def above(amounts: Array) -> Array:
    """Caps a little above the amounts, by more than any allowance for rounding."""
    powers = np.log(np.maximum(amounts, 1e-300)) / math.log(_CAP_RATIO)
    caps: Array = _CAP_RATIO ** np.ceil(powers + 1e-6)
    return caps


def _cut_much(claims: Law, tilted: Law, caps: Array) -> Array:
    """Where a cap matters. In a total, it is the single large claims that a tilt is spent on."""
    cut = over_claims(tilted, lambda table: table.stop_loss(caps))
    mean = over_claims(tilted, lambda table: abs(table.mean))
    tails = over_claims(claims, lambda table: table.sf(caps))
    return np.asarray((cut > _LEAST_SHARE_CUT * mean) & (tails > _LEAST_TAIL))


def with_caps(
    plans: Iterable[Plan],
    claims: Law,
    points: Array,
    ruinous: Array,
    capped_plans: Callable[[float, Array], Iterable[Plan]],
) -> Iterator[Plan]:
    """The plans, with capped claims at each point where that makes the weights much smaller.

    Parameters
    ----------
    points, ruinous
        The points, in rising order, and for each an amount past which a claim surely ruins.
    capped_plans
        Gives the plans for a cap, and for some positions in `points`.
    """
    plans, caps = list(plans), above(ruinous)
    end = max(table.end for *_, table in claims_of(claims))
    log_bounds, worth_trying = np.zeros(len(points)), np.zeros(len(points), bool)
    for plan in plans:
        at = np.searchsorted(points, plan.points)
        log_bounds[at] = plan.log_bounds
        at = at[caps[at] < end]
        if plan.tilted_claims is not None and len(at):
            worth_trying[at] = _cut_much(claims, plan.tilted_claims, caps[at])
    tried, served = np.flatnonzero(worth_trying), np.zeros(len(points), bool)
    for cap, group in groups(caps[tried]):
        for plan in capped_plans(cap, tried[group]):
            at = np.searchsorted(points, plan.points)
            served[at] = plan.log_bounds < log_bounds[at] - math.log(_LEAST_GAIN)
            yield from _only(plan, served[at])
    for plan in plans:
        yield from _only(plan, ~served[np.searchsorted(points, plan.points)])


def _only(plan: Plan, kept: Array) -> Iterator[Plan]:
    if kept.any():
        yield replace(plan, points=plan.points[kept], log_bounds=plan.log_bounds[kept])
