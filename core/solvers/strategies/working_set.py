"""Large linear grid models by the simplex method, on the few limits and units that matter.

The program starts without line limits, and with only the units near the margin of the merit order. It takes in
other rows and columns until none is violated or priced wrongly. Its answer then meets the optimality conditions
of the whole program, so a poor first guess costs time but cannot change the optimum.
"""

import numpy as np
import scipy.sparse as sp

from gridclear.arrays import Array, rank_within
from gridclear.modelling.program import Answer, Program
from gridclear.solvers.interface import Engine, Hints
from gridclear.solvers.limits import Limits
from gridclear.solvers.strategies.condensed import Condensed
from gridclear.solvers.strategies.merit_order import first_guess
from gridclear.solvers.strategies.open_duals import Room, indifferent_change, moved_rows

_SIMPLEX_UP_TO = 5_000  # Rows of load flow. Beyond them the plain simplex method is too slow.
_MOST_ENTRIES = 20_000_000
_LONG_FROM = 5_000  # Rows from which a solve is long enough to need Ctrl-C.
_LIMITS_AT_ONCE = 8  # For each period.
_COLUMNS_AT_ONCE = 100
_PENALTY = 10.0  # Times the highest cost.


def suits(program: Program) -> bool:
    linear = program.squares is None and not program.quadratic.any()
    return linear and program.defining is not None and int(program.defining.sum()) > _SIMPLEX_UP_TO


class _WorkingSet:
    """The condensed program on its free columns. The others rest at `base`, and come in as moves from there.

    A new limit may be exceeded at a penalty. Its dual then shows which resting units can relieve it.
    """

    def __init__(self, engine: Engine, condensed: Condensed, limits: Limits) -> None:
        self.condensed, program = condensed, condensed.program
        guess, free = first_guess(program)
        self._movable = program.lower < program.upper
        self._free = free & self._movable
        self._base = np.where(self._free, 0.0, guess)
        self._dependent_at_base = condensed.dependent_values(self._base)
        self.limited = np.empty(0, dtype=int)
        self._responses = condensed.sensitivities.of_columns(self.limited)
        self._columns = np.flatnonzero(self._free)
        """For each of the engine's columns, its position in the program; -1 for an excess over a limit."""
        self._penalty = _PENALTY * float(np.abs(program.cost).max(initial=1.0))
        resting = program.matrix @ self._base
        shifted = program.replace(row_lower=program.row_lower - resting, row_upper=program.row_upper - resting)
        first = shifted.part(np.arange(program.rows), self._columns)
        self.entries = first.matrix.nnz
        self.simplex = engine.simplex(first, limits, Hints(presolve=False, long=first.rows > _LONG_FROM))

    def point(self, moves: Array) -> Array:
        x, own = self._base.copy(), self._columns >= 0
        x[self._columns[own]] += moves[own]
        return x

    @property
    def resting(self) -> Array:
        return np.flatnonzero(self._movable & ~self._free)

    def reduced_costs(self, duals: Array) -> Array:
        program = self.condensed.program
        by_limits = self.condensed.sensitivities.weighted(self._responses, duals[program.rows :])
        reduced: Array = program.cost - program.matrix.T @ duals[: program.rows] - by_limits
        return reduced

    def priced_wrongly(self, reduced: Array, most_per_period: int) -> Array:
        """The resting columns that would gain most by moving."""
        program, x = self.condensed.program, self._base
        gains = ((x > program.lower) & (reduced > 1e-7)) | ((x < program.upper) & (reduced < -1e-7))
        found = np.flatnonzero(self._movable & ~self._free & gains)
        found = found[np.argsort(-np.abs(reduced[found]), kind="stable")]
        return found[rank_within(program.period[found]) < most_per_period]

    def take_columns(self, columns: Array) -> None:
        program, base = self.condensed.program, self._base[columns]
        entries = sp.vstack([program.matrix[:, columns], self.condensed.sensitivities.matrix(self._responses, columns)])
        self.simplex.add_columns(
            entries, program.cost[columns], program.lower[columns] - base, program.upper[columns] - base
        )
        self._free[columns], self._columns = True, np.concatenate([self._columns, columns])
        self.entries += entries.nnz

    def take_limits(self, violated: Array) -> None:
        sensitivities, count = self.condensed.sensitivities, len(violated)
        first, own = self.condensed.program.rows + len(self.limited), np.flatnonzero(self._columns >= 0)
        responses = sensitivities.of_columns(violated)
        chosen = sensitivities.matrix(responses, self._columns[own])
        entries = sp.csr_array((chosen.data, own[chosen.indices], chosen.indptr), shape=(count, len(self._columns)))
        self.simplex.add_rows(entries, *self.condensed.room(violated, self._dependent_at_base))
        excess = sp.eye_array(first + count, count, k=-first)
        self.simplex.add_columns(
            sp.hstack([excess, -excess]),
            np.full(2 * count, self._penalty),
            np.zeros(2 * count),
            np.full(2 * count, np.inf),
        )
        self._columns = np.concatenate([self._columns, np.full(2 * count, -1)])
        self.limited, self._responses = np.append(self.limited, violated), self._responses + responses
        self.entries += entries.nnz

    def rows_in_doubt(self, x: Array, dependent: Array, duals: Array, reduced: Array) -> Array:
        """Of the whole program, as `open_duals` would find them. Here the system has no flows and no angles."""
        condensed, program = self.condensed, self.condensed.program
        price = float(np.abs(duals).max(initial=0)) + float(np.abs(program.cost).mean()) or 1.0
        free = np.flatnonzero(Room.of(x, program.lower, program.upper, reduced / price).free)
        slack = Room.of(program.activity(x), program.row_lower, program.row_upper, duals[: program.rows] / price).free
        rows, at_limit = np.flatnonzero(~slack), condensed.beyond(dependent, self.limited[:0], 1e-6, len(dependent))
        limits = condensed.sensitivities.matrix(condensed.sensitivities.of_columns(at_limit), free)
        change = np.zeros(program.rows + len(at_limit))
        binding = np.append(rows, program.rows + np.arange(len(at_limit)))
        change[binding] = indifferent_change(sp.vstack([program.matrix[:, free][rows], limits], format="csr"))
        return moved_rows(condensed.expanded_duals(change, at_limit), condensed.full.price_group >= 0)

    def exceeds_limits(self, moves: Array) -> bool:
        return bool(moves[self._columns < 0].max(initial=0) > 1e-9)

    def forbid_excess(self) -> None:
        excess = np.flatnonzero(self._columns < 0)
        self.simplex.change_bounds(excess, np.zeros(len(excess)), np.zeros(len(excess)))


def solve(engine: Engine, program: Program, limits: Limits) -> Answer:
    """Without a solution or a note if the program has no such structure, or turns out too dense for it."""
    if (condensed := Condensed.of(program)) is None:
        return Answer("no_solution")
    working, rounds = _WorkingSet(engine, condensed, limits), 0
    while working.entries < _MOST_ENTRIES and not limits.expired:
        answer, rounds = working.simplex.solve(), rounds + 1
        if answer.x is None or answer.duals is None:
            if not len(working.resting):
                return answer if answer.status == "infeasible" else Answer("no_solution")
            working.take_columns(working.resting)
            continue
        x, reduced = working.point(answer.x), working.reduced_costs(answer.duals)
        dependent = condensed.dependent_values(x)
        violated = condensed.beyond(dependent, working.limited, most_per_period=_LIMITS_AT_ONCE * rounds)
        entering = working.priced_wrongly(reduced, _COLUMNS_AT_ONCE * rounds)
        if len(entering):
            working.take_columns(entering)
        if len(violated):
            working.take_limits(violated)
        if len(entering) or len(violated):
            limits.say(f"{len(working.limited)} line limits in the working set")
        elif working.exceeds_limits(answer.x):
            working.forbid_excess()
        else:
            whole, duals = condensed.expanded(x, dependent), condensed.expanded_duals(answer.duals, working.limited)
            has_prices, objective = (program.price_group >= 0).any(), program.objective(whole)
            in_doubt = working.rows_in_doubt(x, dependent, answer.duals, reduced) if has_prices else None
            return answer.replace(x=whole, duals=duals, objective=objective, bound=objective, in_doubt=in_doubt)
    return Answer("no_solution")
