"""Ruin at some points on one lattice, with the errors that a finer lattice would not show."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._numerics.error_budget import rarity
from ..._numerics.tolerance import Tolerance
from ..._types import EPS, Array
from ...bounds.discrete_time import Cycle
from . import reading
from .lattice import Lattice
from .recursion import Need, Recursion, Stage
from .ripple import Ripple
from .totals import PeriodTotal
from .ultimate import FixedPoint

_PRODUCTS_PER_CELL = 4  # atoms in a step's list, which then costs about as much as its lattice
#: Work is counted in cells of one Toeplitz product by FFT. These are other things in that unit.
_STEP_WORK, _TIER_WORK, _ATOM_WORK, _ROUNDING_WORK, _TERMS_PER_WORK = 2500, 500, 2, 10, 400
_LEAST_AIM = 1e-12  # the relative error of a fixed point that rounding allows
_MOST_KEPT = 4  # horizons whose last stages are kept for the next step of a search
_MOST_SHARPENING = 48  # periods; atoms of older paths are too light to need a list


class Request(NamedTuple):
    """The horizons are all finite, or all infinite."""

    surpluses: Array
    horizons: Array
    tolerance: Tolerance
    #: The work that all the lattices may take.
    budget: float

    def at(self, points: Array) -> "Request":
        return self._replace(surpluses=self.surpluses[points], horizons=self.horizons[points])


class Run(NamedTuple):
    """A row for each point, as in `reading.Reading`."""

    near: Array
    sides: Array
    #: Errors that a finer lattice lessens, that a longer one lessens, and that neither does.
    ripple: Array
    edge: Array
    floor: Array
    #: Whether the lattice added no error of its own.
    exact: Array
    work: float


class _Ending(NamedTuple):
    """The last stages for a horizon, from its first period on."""

    stages: Sequence[Stage]
    edge: float
    noise: float


class Runs:
    """Runs of the recursion. It keeps what the steps of a search share."""

    def __init__(self, cycle: Cycle, totals: Sequence[PeriodTotal]) -> None:
        self.cycle, self.totals, self.ripple = cycle, totals, Ripple(cycle, totals)
        self._recursions: dict[tuple[Lattice, bool], Recursion] = {}
        self._fixed: dict[Recursion, FixedPoint] = {}
        self._endings: dict[tuple[Recursion, float], _Ending] = {}
        self._latest: dict[float, tuple[Recursion, Sequence[Stage]]] = {}
        self._last_fixed: FixedPoint | None = None
        self._atoms = max(total.atoms.size for total in totals)

    def _most_atoms(self, lattice: Lattice) -> int:
        return _PRODUCTS_PER_CELL * lattice.cells // max(self._atoms, 1)

    def _chain(
        self, recursion: Recursion, need: Need, periods: int, outside: Array | None
    ) -> Iterator[tuple[Sequence[Stage], Need]]:
        """Back from the end of the last period: the latest stages, and the need that follows."""
        most, length = self._most_atoms(recursion.lattice), len(self.cycle)
        kept = reading.forward_periods(recursion, recursion.lattice.cells) + 1
        stages: deque[Stage] = deque(maxlen=kept)
        for period in reversed(range(periods)):
            stages.appendleft(recursion.stage(need, period % length, outside))
            need = recursion.need(stages[0], most)
            yield stages, need

    def _finite(self, recursion: Recursion, horizons: Array) -> Iterator[tuple[float, _Ending]]:
        """Horizons that end at one place in the cycle share a chain."""
        length, new = len(self.cycle), []
        for horizon in horizons.tolist():
            if ending := self._endings.get((recursion, horizon)):
                yield horizon, ending
            else:
                new.append(int(horizon))
        for place in sorted({horizon % length for horizon in new}):
            wanted, edge = {horizon for horizon in new if horizon % length == place}, 0.0
            chain = self._chain(recursion, Need.nothing(), max(wanted), None)
            for periods, (stages, need) in enumerate(chain, 1):
                if need.tails is not None:
                    edge = max(edge, abs(need.tails[-1, -1]))
                if periods in wanted:
                    phases = range(min(periods, length))
                    noise = max(recursion.step_error(phase, need).max() for phase in phases)
                    ending = _Ending(tuple(stages), edge, periods * noise)
                    if len(horizons) <= _MOST_KEPT:
                        self._endings[recursion, float(periods)] = ending
                    yield float(periods), ending

    def _sharpening(self) -> int:
        """The periods, in whole cycles, that give the fixed point back its heavy atoms."""
        mass = max(total.atoms.mass for total in self.totals)
        periods = min(30 / max(-math.log(mass), 1e-9), _MOST_SHARPENING) if mass else 1
        return len(self.cycle) * math.ceil(periods / len(self.cycle))

    def _ultimate(
        self, recursion: Recursion, request: Request, share: float
    ) -> tuple[FixedPoint, _Ending]:
        surpluses, _, tolerance, budget = request
        if recursion not in self._fixed:
            self._fixed[recursion] = FixedPoint(recursion, self._last_fixed)
        fixed = self._last_fixed = self._fixed[recursion]
        cycles = int(budget / 3 / (len(self.cycle) * self._step_work(recursion)))
        least = min(tolerance.atol / max(tolerance.rtol, 1e-12), 1.0)
        aim = max(share * min(tolerance.aim, 1e-6), _LEAST_AIM)
        if fixed.solve(float(surpluses.max()), least, aim, cycles):
            need, periods = fixed.need(fixed.x), len(self.cycle)
            if self._atoms and not recursion.lattice.exact:
                need, periods = need._replace(unlisted=1.0), self._sharpening()
            stages = deque(self._chain(recursion, need, periods, fixed.outside), 1)[0][0]
            self._endings[recursion, math.inf] = _Ending(tuple(stages), fixed.edge_error, 0.0)
        return fixed, self._endings[recursion, math.inf]

    def _step_work(self, recursion: Recursion) -> float:
        lattice = recursion.lattice
        kernels = (1 + (self._atoms > 0)) if not lattice.exact else 1
        each = max(recursion.inputs / _TERMS_PER_WORK, 1) if recursion.direct else 1
        return _STEP_WORK + lattice.tiers * (_TIER_WORK + recursion.inputs * each) * kernels

    def _chain_work(self, recursion: Recursion, periods: float) -> float:
        """With the lists as long as they may be, if they can grow, and the totals' rounding."""
        lattice, work = recursion.lattice, periods * self._step_work(recursion)
        if self._atoms > 2 and not lattice.exact:
            work += periods * _ATOM_WORK * _PRODUCTS_PER_CELL * lattice.cells
        claims = sum(total.transforms for total in self.totals[: int(periods)])
        return float(work + _ROUNDING_WORK * claims * lattice.tiers * recursion.inputs)

    def periods(self, horizons: Array) -> float:
        """The steps that these finite horizons take in all."""
        longest = np.zeros(len(self.cycle))
        np.maximum.at(longest, (horizons % len(self.cycle)).astype(np.intp), horizons)
        return float(longest.sum())

    def _law_error(self, value: Array, surpluses: Array, horizon: float) -> Array:
        cycle, totals = self.cycle, set(self.totals)
        periods, mean_error = horizon, 0.0
        if horizon == math.inf:
            # The drift is a small difference of large amounts, which magnifies their errors.
            size = sum(abs(total.centre) + total.spread for total in self.totals)
            force = -math.log(cycle.discount)
            drift = cycle.drift if cycle.drift > 0 else 0.0
            periods = len(cycle) + size / (drift + force * size)
            if not force:
                errors = (n * table.mean_error for t in self.totals for n, table in t.claims)
                mean_error = sum(errors) / drift
        periods_each = periods * (rarity(value) if horizon == math.inf else np.ones(len(value)))
        funds = surpluses + max(period.income for period in cycle.periods)
        error = np.max([total.error(value, periods_each, funds) for total in totals], axis=0)
        return np.asarray(error + 8 * EPS * periods * np.abs(value) + mean_error)

    def _shortest_unlisted(self, recursion: Recursion, forward: int) -> int:
        """The fewest periods of a path of atoms whose jump is neither listed nor put back, or 0."""
        first, lattice = self.totals[0], recursion.lattice
        if first.span:
            if first.span > lattice.step:
                return 1
            return 0 if reading.on_one_span(recursion) else 2
        if first.comb.weights.sum() - first.atoms.mass > 1e-12:
            return 1
        most = max(self._most_atoms(lattice), 1)
        return forward + int(math.log(most) / math.log(max(self._atoms, 2))) + 2

    def run(self, lattice: Lattice, direct: bool, request: Request, share: float) -> Run:
        """By `direct` sums, or by FFT where that is quicker.

        A fixed point may take a `share` of the tolerance.
        """
        surpluses, horizons = request[:2]
        if (lattice, direct) not in self._recursions:
            self._recursions[lattice, direct] = Recursion(self.cycle, self.totals, lattice, direct)
        recursion, count = self._recursions[lattice, direct], len(surpluses)
        near, sides = np.empty((count, len(reading.NEIGHBOURS))), np.empty((count, 2))
        (ripple, edge, floor), exact = np.zeros((3, count)), np.zeros(count, bool)
        if horizons[0] == math.inf:
            fixed, ending = self._ultimate(recursion, request, share)
            endings = iter([(math.inf, ending)])
            floor += np.interp(
                surpluses - lattice.step, fixed.places, fixed.error + fixed.step_errors()
            )
            work = fixed.cycles * len(self.cycle) * self._step_work(recursion)
            work += self._chain_work(recursion, self._sharpening())
        else:
            endings = self._finite(recursion, np.unique(horizons))
            work = self._chain_work(recursion, self.periods(horizons))
        order = np.argsort(horizons, kind="stable")
        rising = horizons[order]
        for horizon, ending in endings:
            at = order[np.searchsorted(rising, horizon) : np.searchsorted(rising, horizon, "right")]
            stages = reading.used(recursion, ending.stages, lattice.cells / max(count / 4, 1))
            near[at], sides[at], density, forward = reading.read(recursion, stages, surpluses[at])
            listed = stages[-1].tails is None and all(stage.diffuse is None for stage in stages)
            exact[at] = lattice.exact or listed
            if not exact[at[0]]:
                shortest = self._shortest_unlisted(recursion, forward)
                ripple[at] = density * self.ripple.height(lattice.step, shortest, horizon)
            edge[at] = ending.edge
            floor[at] += ending.noise + self._law_error(near[at, 0], surpluses[at], horizon)
            if count <= 64 or len(self._latest) < _MOST_KEPT:
                self._latest[horizon] = recursion, stages
        return Run(near, sides, ripple, edge, floor, exact, work)

    def jumps(self, horizon: float, low: float, high: float) -> Array:
        """As the last run for this horizon saw them."""
        if horizon not in self._latest:
            return np.zeros(0)
        recursion, stages = self._latest[horizon]
        if not recursion.lattice.exact:
            return reading.jumps(recursion, stages, low, high)
        span = recursion.lattice.step
        first, last = math.floor(low / span), math.ceil(high / span)
        nodes = np.arange(first, last + 1.0) if last - first < 256 else np.zeros(0)
        return reading.tidied(span * nodes, self.cycle.money)
