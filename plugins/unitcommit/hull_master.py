"""The market in which each committable unit runs a mix of its known schedules (Dantzig and Wolfe 1960).

The network, demand, storage and all other units stay as they are. Trades at the edges of a box around the best prices
so far keep the duals inside it (Marsten, Hogan and Blankenship 1975), since with few schedules they would swing widely.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gridclear.algorithm import Answer, Control, Program, solve_continuous
from gridclear.arrays import Array, Sparse, membership
from gridclear.engine import Hints


@dataclass(frozen=True)
class Schedule:
    unit: int
    """Among those that are mixed."""
    x: Array


class Master:
    """Rows: the shared ones, then one for each unit. Columns: the shared ones, the box's, then the schedules."""

    def __init__(self, program: Program, pieces: list[tuple[Array, Array]], control: Control) -> None:
        self.whole, self.pieces, self.control = program, pieces, control
        own_rows, own_columns = (np.concatenate(parts) for parts in zip(*pieces, strict=True))
        self.rows = np.setdiff1d(np.arange(program.rows), own_rows)
        self.columns = np.setdiff1d(np.arange(program.columns), own_columns)
        shared = sp.csc_array(program.matrix[self.rows])
        self._entries: list[Sparse] = [shared[:, columns] for _, columns in pieces]
        self.linking = np.unique(shared[:, own_columns].indices)
        """The rows in which the units stand."""
        rest = program.part(self.rows, self.columns).relaxed().replace(offset=program.offset)
        self._base = rest.with_rows(sp.csr_array((len(pieces), 0)), 1.0, 1.0).replace(dependent=None, defining=None)
        self._box = len(self.columns) + np.arange(2 * len(self.linking))
        trades = membership(self.linking, self._base.rows).T
        self._program = self._base.with_columns(len(self._box), entries=sp.hstack([trades, -trades])).without_prices()
        self.schedules: list[Schedule] = []
        self._added: list[tuple[Array, Sparse]] = []
        self._simplex = None
        if not rest.quadratic.any():
            engine = control.engines_for("warm_linear")[0]
            self._simplex = engine.simplex(self._program, control, Hints(presolve=False, brief=True))

    def cost_of(self, schedule: Schedule) -> float:
        columns = self.pieces[schedule.unit][1]
        return float((self.whole.cost[columns] + self.whole.quadratic[columns] * schedule.x) @ schedule.x)

    def add(self, schedules: list[Schedule]) -> None:
        if not schedules:
            return
        cost = np.array([self.cost_of(schedule) for schedule in schedules])
        shared = np.array([self._entries[schedule.unit] @ schedule.x for schedule in schedules])
        shared[np.abs(shared) < 1e-9] = 0.0
        units = membership(np.array([schedule.unit for schedule in schedules]), len(self.pieces))
        entries = sp.hstack([sp.csr_array(shared), units], format="csr").T
        self.schedules += schedules
        self._added.append((cost, entries))
        if self._simplex is not None:
            self._simplex.add_columns(entries, cost, np.zeros(len(cost)), np.full(len(cost), np.inf))

    def _with_schedules(self, program: Program) -> Program:
        costs, entries = zip(*self._added, strict=True)
        return program.with_columns(len(self.schedules), cost=np.concatenate(costs), entries=sp.hstack(entries))

    def within(self, lowest: Array, highest: Array) -> tuple[Answer, bool]:
        """With the duals of the linking rows in this range. Also whether it gets by without the box's trades."""
        cost = np.append(highest, -lowest)
        answer = Answer("no_solution")
        if self._simplex is not None:
            self._simplex.change_costs(self._box, cost)
            answer = self._simplex.solve()
        if not answer.solved:
            boxed = self._program.replace(cost=np.append(self._base.cost, cost))
            answer = solve_continuous(self._with_schedules(boxed), self.control)
        return answer, answer.solved and answer.point[self._box].max(initial=0.0) < 1e-7

    def priced(self) -> Answer:
        """Without the box, and at the highest of the prices that support it."""
        return solve_continuous(self._with_schedules(self._base), self.control)

    def unit_cost(self, unit: int, duals: Array) -> Array:
        """Of the unit's columns, less what these duals pay for them."""
        cost: Array = self.whole.cost[self.pieces[unit][1]] - self._entries[unit].T @ duals[: len(self.rows)]
        return cost

    def point(self, answer: Answer) -> Array:
        """The mix as a point of the whole program."""
        x = np.zeros(self.whole.columns)
        x[self.columns] = answer.point[: len(self.columns)]
        first = len(answer.point) - len(self.schedules)
        for at in np.flatnonzero(answer.point[first:] > 1e-12):
            x[self.pieces[self.schedules[at].unit][1]] += answer.point[first + at] * self.schedules[at].x
        return x
