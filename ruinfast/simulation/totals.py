"""A period's total for the path loops: claim by claim, or from a table where that is quicker."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..claims import Count, Law, Table
from .sampler import Sampler, sampler

#: For each independent part: a fixed count or the count's sampler, and the sampler of a claim.
Parts = list[tuple[int | Sampler, Sampler]]

#: The draws that take as long as a total's table: some seconds where a few claims leave their
#: atoms and corners in it, and a third of a second where many claims smooth it.
_ROUGH_TABLE, _SMOOTH_TABLE, _MANY_CLAIMS = 6e8, 6e7, 100
_MOST_COUNTS, _LEFT_OUT = 2**17, 1e-10  # values of a count that are listed, and the rest's chance


def over_claims(law: Law, figure: Callable[[Table], Any]) -> Any:
    """A figure of each claim's table, times the number expected. A total needs no table for it."""
    parts = [(count.moments[0], claim.table) for count, claim in law.summands() if count.greatest]
    with np.errstate(invalid="ignore"):  # endless claims with a figure of zero
        return sum(np.nan_to_num(n * figure(table), posinf=math.inf) for n, table in parts)


def usual_size(law: Law, size: Callable[[Table], float]) -> float:
    """The size of a claim times their usual number, which is finite whatever the count."""
    return sum(count.typical[0] * size(claim.table) for count, claim in law.summands())


def _count(count: Count) -> int | Sampler | None:
    """None if the count has too many values to list."""
    if count.least == count.greatest:
        return int(count.least)
    likely = count.likely()
    if count.radius == 1 or len(likely) > _MOST_COUNTS:
        return None
    values = np.arange(likely.start, likely.stop)
    chances = count.pmf(values)
    if not abs(chances.sum() - 1) < _LEFT_OUT:
        return None
    return sampler(Table(atoms=values[chances > 0].astype(float), weights=chances[chances > 0]))


def _claim_by_claim(law: Law, draws: float) -> Parts | None:
    paid = over_claims(law, lambda table: table.sf(np.zeros(1))[0])
    by_table = _SMOOTH_TABLE if paid > _MANY_CLAIMS else _ROUGH_TABLE
    if not draws * over_claims(law, lambda _: 1.0) < by_table:
        return None
    parts: Parts = []
    for count, claim in law.summands():
        if (drawn := _count(count)) is None:
            return None
        parts.append((drawn, sampler(claim.table)))
    return parts


def totals(laws: Sequence[Law], draws: float) -> list[Parts]:
    """What the loops need to take about so many draws, in all, from these laws."""
    each = draws / len(laws)
    return [
        (law.is_aggregate and _claim_by_claim(law, each)) or [(1, sampler(law.table))]
        for law in laws
    ]
