"""The second stage of a two-stage program: batches of independent subproblems, and the cuts they give."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gridclear.algorithm import Control, Program, column_components, parallel_map, solve_continuous
from gridclear.arrays import Array, Sparse, grouped, membership
from gridclear.schemas import Status

_BATCH_COLUMNS = 3_000


@dataclass(frozen=True)
class Cuts:
    """For each group of subproblems, a value at the trial point and its slope in the first-stage columns."""

    status: Status
    """`infeasible` means that they measure the violation, not the cost."""
    values: Array
    slopes: Sparse


@dataclass(frozen=True)
class _Batch:
    program: Program
    """Its own columns, then the first-stage ones that it uses."""
    first_stage: Array
    column_group: Array
    row_group: Array


class Recourse:
    def __init__(self, program: Program, first: Array, most_cuts: int) -> None:
        """`first` is a mask of the complicating columns."""
        self.first = np.flatnonzero(first)
        program = program.relaxed().replace(dependent=None, defining=None, offset=0.0)
        second, pattern = np.flatnonzero(~first), program.pattern
        inner = pattern[:, second]
        rows = np.flatnonzero(np.diff(inner.indptr) > 0)
        self.first_stage_rows = np.setdiff1d(np.arange(program.rows), rows)
        component = column_components(inner, np.arange(len(second)))
        row_component = component[inner.indices[inner.indptr[rows]]]
        count = int(component.max()) + 1
        # Subproblems that depend on the same first-stage columns share a cut, which keeps cuts sparse.
        uses = sp.coo_array(pattern[rows][:, self.first])
        leading = np.full(count, -1)
        np.maximum.at(leading, row_component[uses.row], uses.col)
        self.groups, group = min(count, most_cuts), np.empty(count, dtype=int)
        group[np.argsort(leading, kind="stable")] = np.arange(count) * self.groups // count
        sizes = np.bincount(component)
        batch = np.unique((np.cumsum(sizes) - sizes) // _BATCH_COLUMNS, return_inverse=True)[1]
        free = program.replace(cost=program.cost * ~first, quadratic=program.quadratic * ~first)
        self.subproblems, self._batches = count, []
        for own, own_rows in zip(
            grouped(batch[component], batch.max() + 1), grouped(batch[row_component], batch.max() + 1), strict=True
        ):
            used = np.unique(pattern[rows[own_rows]].indices)
            used = used[first[used]]
            part = free.part(rows[own_rows], np.concatenate([second[own], used]))
            part = part.replace(price_group=np.full(part.rows, -1), period=np.zeros(part.columns, dtype=int))
            self._batches.append(
                _Batch(part, np.searchsorted(self.first, used), group[component[own]], group[row_component[own_rows]])
            )

    def _solve(self, batch: _Batch, x: Array, control: Control) -> Cuts:
        own = len(batch.column_group)
        program = batch.program.fixed(own + np.arange(len(batch.first_stage)), x[batch.first_stage])
        answer = solve_continuous(program, control)
        status = answer.status
        values: Array = np.zeros(self.groups)
        if answer.status == "infeasible":
            answer = solve_continuous(program.least_violation(np.arange(program.rows)), control)
            if answer.solved:
                values = np.bincount(np.tile(batch.row_group, 2), answer.point[program.columns :], self.groups)
        elif answer.solved:
            values = np.bincount(
                batch.column_group,
                ((program.cost + program.quadratic * answer.point) * answer.point)[:own],
                self.groups,
            )
        if answer.duals is None:
            return Cuts(
                answer.status if answer.status == "unbounded" else "no_solution",
                values,
                sp.csr_array((self.groups, len(x))),
            )
        pressure = membership(batch.row_group, self.groups).T @ sp.diags_array(answer.duals) @ program.matrix[:, own:]
        return Cuts(status, values, -pressure @ membership(batch.first_stage, len(x)))

    def cuts(self, x: Array, control: Control) -> list[Cuts]:
        """One set of optimality cuts if every subproblem is feasible at `x`; else the other batches' answers."""
        inner = control.inner()
        found = list(parallel_map(lambda batch: self._solve(batch, x, inner), self._batches, control.workers))
        failed = [cuts for cuts in found if cuts.status != "optimal"]
        return failed or [
            Cuts("optimal", np.sum([cuts.values for cuts in found], axis=0), sum(cuts.slopes for cuts in found))
        ]
