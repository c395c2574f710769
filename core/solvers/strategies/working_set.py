"""Large linear grid models by the simplex method, on the few limits and units that matter.

Periods are first solved one by one, each from the last one's basis. That shows which lines bind and
which units are near the margin. The coupled program starts with those alone, and takes in other rows
and columns until none is violated or priced wrongly. Its answer then meets the optimality conditions
of the whole program, so a poor first guess costs time but cannot change the optimum.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import scipy.sparse as sp

from gridclear.arrays import Array, grouped
from gridclear.modelling.program import Answer, Program
from gridclear.solvers.interface import Engine, Hints, Simplex
from gridclear.solvers.limits import Limits
from gridclear.solvers.strategies.condensed import Condensed

_SIMPLEX_UP_TO = 5_000  # Rows of load flow. Beyond them the plain simplex method is too slow.
_NEAR_MARGIN = 0.12  # Of the mean cost.
_NEAR_LIMIT = 0.02
_MOST_ENTRIES = 20_000_000
_LARGE = 5_000  # Rows from which presolve pays, and a solve is long enough to need Ctrl-C.


def suits(program: Program) -> bool:
    linear = program.squares is None and not program.quadratic.any()
    return linear and program.defining is not None and int(program.defining.sum()) > _SIMPLEX_UP_TO


def _same_matrix(first: Program, second: Program) -> bool:
    arrays = ((getattr(first.matrix, name), getattr(second.matrix, name)) for name in ("indptr", "indices", "data"))
    return first.columns == second.columns and all(np.array_equal(mine, theirs) for mine, theirs in arrays)


class _Successor:
    """Solves one program after another, from the last basis wherever the matrix is the same."""

    def __init__(self, engine: Engine, limits: Limits) -> None:
        self._engine, self._limits = engine, limits
        self._loaded: tuple[Program, Simplex] | None = None

    def solve(self, program: Program) -> Answer:
        if self._loaded is None or not _same_matrix(program, self._loaded[0]):
            self._loaded = program, self._engine.simplex(program, self._limits, Hints(brief=True))
            return self._loaded[1].solve()
        simplex, columns = self._loaded[1], np.arange(program.columns)
        simplex.change_costs(columns, program.cost)
        simplex.change_bounds(columns, program.lower, program.upper)
        simplex.change_row_bounds(np.arange(program.rows), program.row_lower, program.row_upper)
        return simplex.solve()


def _links_between_periods(program: Program) -> tuple[Array, Array]:
    """Each row's period, or -1 if it spans several; and a mask of the columns in such rows or without a period."""
    entries = sp.coo_array(program.matrix)
    entry_period, row_period = program.period[entries.col], np.full(program.rows, -1)
    row_period[entries.row] = entry_period
    row_period[entries.row[entry_period != row_period[entries.row]]] = -1
    linking = program.period < 0
    linking[entries.col[row_period[entries.row] < 0]] = True
    return row_period, linking


def _period_by_period(engine: Engine, program: Program, limits: Limits) -> tuple[Array, Array]:
    """A first point, with whatever links the periods idle, and a mask of the columns worth keeping free."""
    row_period, free = _links_between_periods(program)
    x = np.clip(0.0, program.lower, program.upper)
    idle, count = program.fixed(free, x[free]), int(program.period.max()) + 1
    near = _NEAR_MARGIN * np.abs(program.cost[program.cost != 0]).mean() if program.cost.any() else np.inf
    successor = _Successor(engine, limits)
    for rows, columns in zip(grouped(row_period, count), grouped(program.period, count), strict=True):
        if not len(columns) or limits.expired:
            continue
        for source in (idle, program):  # A period may need its stores.
            part = source.part(rows, columns)
            answer = successor.solve(part)
            if answer.x is not None and answer.duals is not None:
                x[columns] = answer.x
                free[columns] |= np.abs(part.reduced_costs(answer.x, answer.duals)) < near
                break
        else:
            free[columns] = True
    return x, free


class _WorkingSet:
    """The condensed program on its free columns. The others rest at `base`, and come in as moves from there."""

    def __init__(self, engine: Engine, condensed: Condensed, start: Array, free: Array, limits: Limits) -> None:
        self.condensed, program = condensed, condensed.program
        self._movable = program.lower < program.upper
        self._free = free & self._movable
        self._base = np.where(self._free, 0.0, np.clip(start, program.lower, program.upper))
        self._columns = np.flatnonzero(self._free)
        resting = program.matrix @ self._base
        shifted = program.replace(row_lower=program.row_lower - resting, row_upper=program.row_upper - resting)
        first = shifted.part(np.arange(program.rows), self._columns)
        self.entries = first.matrix.nnz
        self.simplex = engine.simplex(first, limits, Hints(presolve=first.rows > _LARGE, long=first.rows > _LARGE))

    def point(self, moves: Array) -> Array:
        x = self._base.copy()
        x[self._columns] += moves
        return x

    @property
    def resting(self) -> Array:
        return np.flatnonzero(self._movable & ~self._free)

    def priced_wrongly(self, x: Array, duals: Array) -> Array:
        """The resting columns that would gain by moving."""
        program = self.condensed.program
        reduced = program.reduced_costs(x, duals)
        gains = ((x > program.lower) & (reduced > 1e-7)) | ((x < program.upper) & (reduced < -1e-7))
        return np.flatnonzero(self._movable & ~self._free & gains)

    def take_columns(self, columns: Array) -> None:
        program, base = self.condensed.program, self._base[columns]
        entries = program.matrix[:, columns]
        self.simplex.add_columns(
            entries, program.cost[columns], program.lower[columns] - base, program.upper[columns] - base
        )
        self._free[columns], self._columns = True, np.concatenate([self._columns, columns])
        self.entries += entries.nnz

    def take_limits(self, violated: Array) -> None:
        new = slice(self.condensed.program.rows, None)
        self.condensed.limit(violated)
        program = self.condensed.program
        entries, resting = program.matrix[new][:, self._columns], program.matrix[new] @ self._base
        self.simplex.add_rows(entries, program.row_lower[new] - resting, program.row_upper[new] - resting)
        self.entries += entries.nnz


def _first_set(engine: Engine, program: Program, limits: Limits) -> _WorkingSet | None:
    start, free = np.zeros(program.columns), np.ones(program.columns, dtype=bool)
    several = program.dependent is not None and len(np.unique(program.period[program.dependent])) > 1
    with ThreadPoolExecutor(1) as beside:  # The two overlap if the engine releases the interpreter lock.
        condensing = beside.submit(Condensed.of, program)
        if several:
            start, free = _period_by_period(engine, program, limits)
    if (condensed := condensing.result()) is None:
        return None
    if several:
        condensed.limit(condensed.beyond_limits(start, _NEAR_LIMIT))
    return _WorkingSet(engine, condensed, start[condensed.columns], free[condensed.columns], limits)


def solve(engine: Engine, program: Program, limits: Limits) -> Answer:
    """Without a solution or a note if the program has no such structure, or turns out too dense for it."""
    working = _first_set(engine, program, limits)
    while working is not None and working.entries < _MOST_ENTRIES and not limits.expired:
        answer, condensed = working.simplex.solve(), working.condensed
        if answer.x is None or answer.duals is None:
            if not len(working.resting):
                return answer if answer.status == "infeasible" else Answer("no_solution")
            working.take_columns(working.resting)
            continue
        x = working.point(answer.x)
        whole = condensed.expanded(x)
        violated, entering = condensed.beyond_limits(whole), working.priced_wrongly(x, answer.duals)
        if not len(violated) + len(entering):
            objective, duals = program.objective(whole), condensed.expanded_duals(answer.duals)
            return answer.replace(x=whole, duals=duals, objective=objective, bound=objective)
        working.take_columns(entering)
        if len(violated):
            working.take_limits(violated)
        limits.say(f"{len(condensed.limited)} line limits in the working set")
    return Answer("no_solution")
