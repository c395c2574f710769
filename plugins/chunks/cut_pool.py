"""The Benders master problem: the sizes, the links between the chunks, and each chunk's cost by its cuts."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from gridclear.algorithm import Answer, Control, Program, search, solve_continuous
from gridclear.arrays import Array, membership
from gridclear.plugins.chunks.conditions import Outcome, budget_key
from gridclear.plugins.chunks.probing import Survey
from gridclear.plugins.horizon import Indivisible

_UNIT = 1e-4  # Of the total cost: the master problem's unit of money.
_FIRST_RADIUS, _LAST_RADIUS = 500, 1e8  # What each size may change by in such units, while the cuts leave it unbounded.


def nearest(sizes: Program, target: Array, weights: Array, control: Control) -> Array | None:
    """The point of this program with the least weighted distance to the target."""
    count, unit = sizes.columns, sp.eye_array(sizes.columns)
    program = sizes.with_columns(2 * count, cost=np.tile(weights / weights.mean(), 2))
    program = program.with_rows(sp.hstack([unit, unit, -unit]), target, target)
    found = search(program, control, seeded=False) if program.is_discrete else solve_continuous(program, control)
    return None if found.x is None else np.where(sizes.integer, np.round(found.x[:count]), found.x[:count]) + 0.0


class CutPool:
    def __init__(self, survey: Survey, first: Sequence[Outcome], scale: float, weights: Array) -> None:
        """Costs count from those of the `first` outcomes. `weights` are what a unit of each size is worth, roughly."""
        sizes, budgets, chunks = survey.sizes, survey.budgets, len(first)
        self._count, self._unit, self._base = len(sizes), _UNIT * scale, np.array([one.cost for one in first])
        self._weights, self._radius = weights / self._unit, float(_FIRST_RADIUS)
        self._budgets = list(map(budget_key, range(len(budgets))))
        bounds = {
            name: (lower, upper)
            for chunk, one in enumerate(first)
            for name, is_own, lower, upper in zip(
                self._names(chunk, one), one.is_own, one.lower, one.upper, strict=True
            )
            if is_own and name not in sizes.keys
        }
        names = [*sizes.keys, *range(chunks), *bounds]
        self._column = {name: column for column, name in enumerate(names)}
        program = sizes.program.with_columns(chunks, -np.inf, cost=1.0)
        program = program.with_columns(len(bounds), *np.reshape(list(bounds.values()), (-1, 2)).T)
        uses = np.array([int(name[1]) if isinstance(name, tuple) else -1 for name in names])
        self._program = program.with_rows(membership(uses, len(budgets)).T, budgets.lower, budgets.upper)

    def _names(self, chunk: int, outcome: Outcome) -> list[str | tuple[int, str]]:
        """Of its links' columns. Each chunk has its own use of a budget."""
        return [(chunk, key) if key in self._budgets else key for key in outcome.keys]

    def add(self, outcomes: Sequence[Outcome], sizes: Array) -> None:
        """A cut from each chunk. One that is not convex gives its cost in place of a bound."""
        cuts, limits = sp.lil_array((len(outcomes), self._program.columns)), []
        for chunk, one in enumerate(outcomes):
            cuts[chunk, : self._count], cuts[chunk, self._count + chunk] = -one.size_duals, self._unit
            cuts[chunk, [self._column[name] for name in self._names(chunk, one)]] = -one.duals
            cost = one.bound if np.isfinite(one.bound) else one.cost
            limits.append(cost - self._base[chunk] - one.size_duals @ sizes - one.duals @ one.amounts)
        self._program = self._program.with_rows(cuts.tocsr() / self._unit, np.array(limits) / self._unit)

    def _boxed(self, centre: Array) -> Program:
        lower, upper = self._program.lower[: self._count], self._program.upper[: self._count]
        room = self._radius / self._weights
        boxed = np.where(np.isinf(lower), centre - room, lower), np.where(np.isinf(upper), centre + room, upper)
        return self._program.bounded(np.arange(self._count), *boxed)

    def widen(self, step: Array | None = None) -> None:
        """Widens the box, unless a given step to better sizes has stayed well within it."""
        if step is None or (np.abs(step) * self._weights).max() > self._radius / 2:
            self._radius *= 4
        if self._radius > _LAST_RADIUS:
            raise Indivisible("its sizes seem to have no limit")

    def least(self, centre: Array, is_whole: bool, control: Control) -> Answer:
        """The sizes that the cuts favour, and their cost. There is no bound if a box was needed to get any."""

        def solved(program: Program) -> Answer:
            if is_whole and program.is_discrete:  # The gap is a share of the objective, so that gets its real size.
                offset = self._base.sum() / self._unit
                found = search(program.replace(offset=offset), control, seeded=False)
                return found.replace(objective=found.objective - offset, bound=found.bound - offset)
            return solve_continuous(program, control)

        self._searched = self._program
        if not (found := solved(self._program)).solved and found.status != "infeasible":
            self._searched = self._boxed(centre)
            found = solved(self._searched).replace(bound=-np.inf)
        objective, bound = (self._base.sum() + self._unit * value for value in (found.objective, found.bound))
        return Answer(found.status, None if found.x is None else found.x[: self._count], None, objective, bound)

    def cost_at(self, sizes: Array, control: Control) -> float:
        """The least that the cuts allow."""
        found = solve_continuous(self._program.fixed(np.arange(self._count), sizes), control)
        return float(self._base.sum() + self._unit * found.objective) if found.solved else np.inf

    def within(self, level: float, centre: Array, control: Control) -> Array | None:
        """The sizes nearest to the centre that the cuts expect to cost at most `level`, in the box of `least`."""
        program, rest = self._searched, (0, self._program.columns - self._count)
        program = program.with_rows(program.cost[None], upper=(level - self._base.sum()) / self._unit)
        squares = np.pad(self._weights**2, rest)
        found = solve_continuous(program.replace(cost=-2 * squares * np.pad(centre, rest), quadratic=squares), control)
        return None if found.x is None else found.x[: self._count]
