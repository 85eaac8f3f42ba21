"""From a sequence of lattices to a value with an error that covers it."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from .._types import EPS, Array
from ..claims import Table, snap
from ..claims.table import common_step


@dataclass(frozen=True)
class Tolerance:
    rtol: float
    atol: float

    def allowed(self, value: Array) -> Array:
        return np.maximum(self.rtol * np.abs(value), max(self.atol, 1e-290))

    def met(self, value: Array, error: Array | float) -> Array:
        return error <= self.allowed(value)


class Level(NamedTuple):
    """What one lattice gives. A finer one lowers the `roughness`, but not the `floor`."""

    value: Array
    roughness: Array | float
    floor: Array | float
    #: The most that halving the step can be trusted to divide the error by; see `trust`.
    trust: float


Answer = tuple[Array, Array]


def extrapolate(rows: list[Array], trusted: float) -> Answer:
    """Richardson's table over halved steps: for each point, its most settled entry and error.

    The error is a multiple of the whole last change, which covers convergence of any order
    from 1/2 up. Earlier changes, shrunk as theory says, guard against one small by accident.
    """
    column, regular = np.array(rows[-7:]), trusted == math.inf
    value, error = column[-1], np.full(column.shape[1], math.inf)
    for gain in (4.0, 16.0, 64.0, 256.0):
        if len(column) < (3 if regular else 4):
            break
        changes = column[1:] - column[:-1]
        sizes = np.abs(changes)
        following = column[1:] + changes / (gain - 1)
        if regular:
            entry, spread = following[-1], 2.5 * np.maximum(sizes[-1], sizes[-2] / gain)
        else:
            entry = column[-1]
            fall = min(gain, trusted)
            spread = 3 * np.maximum(sizes[-1], np.maximum(sizes[-2], sizes[-3] / fall) / fall)
        value, error = np.where(spread < error, entry, value), np.minimum(spread, error)
        column = following
    return value, error


def refine(levels: Iterable[Level], tolerance: Tolerance, places: Array) -> Answer:
    """Take finer lattices until the points at the upper `places` are settled, or none is left.

    Points much lower are cheaper on a shorter lattice of their own; see `by_scale`.
    """
    rows: list[Array] = []
    top, lead, patience = places == places.max(), places >= places.max() / 4, 3
    for level in levels:
        rows.append(level.value)
        if len(rows) < 3:
            value, error = level.value, np.full(len(places), math.inf)
            continue
        value, spread = extrapolate(rows, level.trust)
        spread += 2 * level.roughness
        error = spread + 2 * level.floor
        settled = tolerance.met(value, error)
        settled |= (spread <= level.floor) & ~tolerance.met(value, 2.5 * level.floor)
        patience -= bool(settled[top].all())
        if settled[lead].all() or patience < 0:
            break
    return value, error


def by_scale(places: Array, solve: Callable[[Array], Answer], tolerance: Tolerance) -> Answer:
    """Solve for all points on a lattice fitted to the highest, and again for those it missed."""
    value, error = np.zeros(len(places)), np.full(len(places), math.inf)
    pending, rounds = np.arange(len(places)), 0
    while len(pending):
        here = places[pending]
        keep_better(value, error, pending, solve(pending))
        missed = ~tolerance.met(value[pending], error[pending])
        top, rounds = here.max(), rounds + 1
        # Where the highest point failed, its neighbours would too.
        hopeless = missed[here == top].any() or rounds > 40
        pending = pending[missed & (here < (top / 4 if hopeless else top))]
    return value, error


def keep_better(value: Array, error: Array, where: Array, answer: Answer) -> None:
    better = answer[1] <= error[where]
    value[where[better]], error[where[better]] = answer[0][better], answer[1][better]


def first_cells(table: Table, places: Array, most: int = 256) -> int:
    """Cells up to the highest of the sorted `places`, on the coarsest lattice.

    Where it can, the lattice has nodes at the places and at the law's atoms.
    """
    top = float(places[-1])
    wanted = min(max(math.ceil(top / table.scale), 8), most)
    atoms = table.atoms[table.atoms < top] if len(table.atoms) < 100 else table.atoms[:0]
    for marks in (np.union1d(places, atoms), places) if len(atoms) else (places,):
        step = common_step(marks, max(2 * wanted, 130)) if len(marks) > 1 else None
        if step:
            cells = round(top / step)
            return cells * -(-wanted // cells)
    return wanted


def trust(table: Table, step: float) -> float:
    """Infinite once the error is a power series in the step.

    Breaks between nodes add errors that vary erratically from one lattice to the next. Those of
    many small atoms largely cancel; those of a few large ones do not.
    """
    if step <= min(table.feature / 8, table.scale / 2):
        return math.inf
    return 3.0 if table.weights.max(initial=0) > 0.02 else 6.0


_STENCIL = np.arange(9)
_OTHERS = np.array([np.delete(_STENCIL, node) for node in _STENCIL])
_DENOMINATORS = (_STENCIL[:, None] - _OTHERS).prod(axis=1)
_SEVENTH = special.binom(7, np.arange(8)) * (-1) ** np.arange(8)
_DIFFERENCES = np.array([np.append(_SEVENTH, 0), np.append(0, _SEVENTH)])


def sample(nodes: Array, positions: Array) -> Array:
    """Interpolate along the last axis. A new first axis holds the value, then its roughness.

    Roughness is two seventh differences, scaled so that the larger covers even a kink. It is
    left out when every position is a node.
    """
    positions = snap(positions)
    part = positions % 1
    if not part.any():
        return nodes[None, ..., positions.astype(np.intp)]
    first = np.clip(np.rint(positions).astype(np.intp) - 4, 0, nodes.shape[-1] - 9)
    local = positions - first
    weights = np.empty((3, len(positions), 9))
    weights[0] = (local[:, None, None] - _OTHERS).prod(axis=2) / _DENOMINATORS
    risk = 4 * part * (1 - part) * np.where(np.abs(local - 4) <= 0.5, 0.1, 1.0)
    # A boundary layer can put all of the first cell's change at its very start.
    weights[1:] = _DIFFERENCES[:, None] * np.where(positions < 1, part > 0, risk)[:, None]
    stack: Array = np.einsum("...pn,fpn->f...p", nodes[..., first[:, None] + _STENCIL], weights)
    return stack


def roughness(stack: Array) -> Array | float:
    return np.abs(stack[1:]).max(axis=0) if len(stack) > 1 else 0.0


def law_error(table: Table, value: Array, claims: Array | float) -> Array:
    """What the table's own uncertainty does to a probability that rests on so many claims."""
    error: Array = ((table.accuracy + EPS) * np.abs(value) + table.floor) * (2 + claims)
    return error
