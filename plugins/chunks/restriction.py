"""The few columns and rows of a chunk that the master problem holds, and the search for those that it lacks.

Flows and angles are eliminated, so a line's limit is a row like any other. A column that is left out stays where the
chunk's own solve put it, and a row that is left out keeps its dual. A column with a curved cost, such as elastic
demand, follows the duals instead.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from gridclear.algorithm import Program, typical
from gridclear.arrays import Array, Sparse, grouped, rank_within
from gridclear.plugins.chunks.subproblem import Subproblem, local_rows
from gridclear.plugins.methods import Condensed

_NEAR_PRICE = 0.03  # Of the prices that act on a column.
_NEAR_LIMIT = 0.03  # Of a row's activity.
_MOST_COLUMNS, _MOST_ROWS = 30, 10  # Added for each period, beside those that must be.
_ROUNDING = 1e-8


@dataclass(frozen=True)
class Restriction:
    """Positions with the master problem's values. The limits of the eliminated columns count after the other rows."""

    columns: Array
    values: Array
    rows: Array
    duals: Array

    @classmethod
    def empty(cls) -> "Restriction":
        return cls(np.empty(0, dtype=int), np.empty(0), np.empty(0, dtype=int), np.empty(0))


@dataclass(frozen=True)
class MasterPart:
    """A chunk's part of the master problem. Its variables are the changes of the restriction's values."""

    program: Program
    restriction: Restriction
    links: Array
    """The positions of their rows."""
    errors: int
    """How many of the rows and columns that were left out break the optimality conditions."""

    def is_unmoved(self, change: Array, duals: Array) -> bool:
        known = self.restriction.duals
        return bool(np.abs(change).max(initial=0) < 1e-9 and np.allclose(duals, known, 1e-11, 1e-12 * typical(known)))

    def after(self, change: Array, duals: Array) -> Restriction:
        known = self.restriction
        return replace(known, values=known.values + change[: len(known.values)], duals=duals)


def _best(candidates: Array, merit: Array, period: Array, most: int) -> Array:
    found = np.flatnonzero(candidates)
    found = found[np.argsort(-merit[found], kind="stable")]
    return found[rank_within(period[found]) < most]


def _room(bound: Array, values: Array) -> Array:
    """Without rounding errors, by which an engine would judge the size of the program's quantities."""
    return np.where(np.abs(bound - values) > 1e-9, bound - values, 0.0)


def _joint_response(matrix: Sparse, period: Array) -> tuple[Sparse, Array]:
    """Fewer columns with the same `matrix @ matrix.T`, and their periods. Those of a period share few rows."""
    matrix, blocks, periods = sp.csc_array(matrix), [sp.csc_array((matrix.shape[0], 0))], [period[:0]]
    for columns in filter(len, grouped(period + 1, period.max(initial=0) + 2)):
        rows = np.unique((entries := matrix[:, columns]).indices)
        sizes, directions = np.linalg.eigh((dense := entries[rows].toarray()) @ dense.T)
        factor = sp.coo_array((directions * np.sqrt(sizes.clip(0)))[:, sizes > 1e-12 * sizes.max(initial=0)])
        blocks.append(sp.csc_array((factor.data, (rows[factor.row], factor.col)), (matrix.shape[0], factor.shape[1])))
        periods.append(np.full(factor.shape[1], period[columns[0]]))
    return sp.hstack(blocks, format="csr"), np.concatenate(periods)


class Eliminated:
    """A subproblem without its flows and angles. Its rows are the other rows, and then the limits of those columns."""

    def __init__(self, subproblem: Subproblem) -> None:
        full, x, duals = subproblem.program, subproblem.x, subproblem.duals
        nothing = np.zeros(full.columns, dtype=bool), np.zeros(full.rows, dtype=bool)
        grid = self.grid = Condensed.of(full) or Condensed(full, *nothing)
        program, dependent = grid.program, grid.dependent
        self.links = np.arange(program.rows - subproblem.links, program.rows)
        self.lower = np.append(program.row_lower, full.lower[dependent])
        self.upper = np.append(program.row_upper, full.upper[dependent])
        first = np.append(program.matrix.indices, 0)[program.matrix.indptr[:-1]]
        self.period = np.append(program.period[first], full.period[dependent]) + 1
        self.x, self.dependent = x[grid.columns], x[dependent]
        self.duals = np.append(duals[grid.rows], full.reduced_costs(x, duals)[dependent])
        # An interior point misses its rows a little, which the few columns might not mend, and gives each a dual.
        activity = np.append(program.activity(self.x), self.dependent)
        missed = np.where(
            np.isin(np.arange(len(activity)), self.links), 0.0, activity - np.clip(activity, self.lower, self.upper)
        )
        self.lower, self.upper = self.lower + missed, self.upper + missed
        is_slack = np.minimum(activity - self.lower, self.upper - activity) > 1e-4 * (1 + np.abs(activity))
        self.duals[is_slack | (np.abs(self.duals) < 1e-11 * typical(program.cost[::7]))] = 0.0
        self.is_mostly_curved = np.count_nonzero(program.quadratic) > program.rows
        """Whether it pays to sum up the curved columns' response. Otherwise they are held like any others."""
        self.entries = sp.csr_array(full.matrix[:, grid.columns].T)
        self.least_price, self.pattern = 0.1 * typical(program.cost[::7]), program.pattern
        self.is_local = np.pad(local_rows(program), (0, len(dependent)))


class Restricted:
    """A chunk at the master problem's solution."""

    def __init__(self, chunk: Eliminated, restriction: Restriction) -> None:
        self._chunk, self._program, self._restriction, grid = chunk, chunk.grid.program, restriction, chunk.grid
        self._x, self._duals, rows = chunk.x.copy(), chunk.duals.copy(), self._program.rows
        self._x[restriction.columns], self._duals[restriction.rows] = restriction.values, restriction.duals
        limited = np.flatnonzero(self._duals[rows:])
        self.duals = grid.expanded_duals(np.append(self._duals[:rows], self._duals[rows + limited]), limited)
        paid = chunk.entries @ self.duals
        self._following = self._follow(paid)
        self._reduced = self._program.cost + 2 * self._program.quadratic * self._x - paid
        dependent = chunk.dependent + grid.dependent_change(self._x - chunk.x)
        self.x = grid.expanded(self._x, dependent)
        self._activity = np.append(self._program.activity(self._x), dependent)

    def _follow(self, paid: Array) -> Array:
        """Moves the curved columns that were off their bounds to where the duals put them, and returns them."""
        program = self._program
        curved = np.setdiff1d(np.flatnonzero(program.quadratic), self._restriction.columns, assume_unique=True)
        curved = curved[: len(curved) * self._chunk.is_mostly_curved]
        room = np.minimum(self._x[curved] - program.lower[curved], program.upper[curved] - self._x[curved])
        following: Array = curved[room > 1e-6 * (1 + np.abs(self._x[curved]))]
        self._x[following] = (paid - program.cost)[following] / (2 * program.quadratic[following])
        return following

    def _columns(self) -> tuple[Array, int]:
        """Those to hold, and how many of them were wrongly left out."""
        program, x, reduced, known = self._program, self._x, self._reduced, self._restriction.columns
        near, following = _ROUNDING * (1 + np.abs(x)), self._following
        can_rise, can_fall = x < program.upper - near, x > program.lower + near
        gain = np.maximum(np.where(can_rise, -reduced, -np.inf), np.where(can_fall, reduced, -np.inf))
        gain /= abs(self._chunk.entries) @ np.abs(self.duals) + self._chunk.least_price
        gain[known] = gain[following] = -np.inf
        is_beyond = np.abs(x - np.clip(x, program.lower, program.upper))[following] > near[following]
        held = can_rise & can_fall
        held[following], self._following = is_beyond, following[~is_beyond]
        held[known] = held[_best(gain > -_NEAR_PRICE, gain, program.period + 1, _MOST_COLUMNS)] = True
        return np.flatnonzero(held), int((gain > _ROUNDING).sum() + is_beyond.sum())

    def _rows(self, moving: Array) -> tuple[Array, int]:
        """Likewise."""
        chunk, activity, known = self._chunk, self._activity, np.append(self._restriction.rows, self._chunk.links)
        excess = np.maximum(chunk.lower - activity, activity - chunk.upper) / (10 + np.abs(activity))
        excess[known] = -np.inf
        matters = chunk.pattern @ np.bincount(moving, minlength=len(self._x)) > 0
        matters = np.pad(matters, (0, len(chunk.dependent)), constant_values=True)
        held = matters & ((self._duals != 0) | (chunk.lower == chunk.upper) | chunk.is_local)
        held[known] = held[_best(matters & ~held & (excess > -_NEAR_LIMIT), excess, chunk.period, _MOST_ROWS)] = True
        return np.flatnonzero(held), int((matters & (excess > _ROUNDING)).sum())

    def part(self) -> MasterPart:
        chunk, program, (columns, wrong_columns) = self._chunk, self._program, self._columns()
        moving, x, sensitivities = np.append(columns, self._following), self._x[columns], chunk.grid.sensitivities
        rows, wrong_rows = self._rows(moving)
        limits = sensitivities.matrix(sensitivities.of_columns(rows[rows >= program.rows] - program.rows), moving)
        matrix = sp.vstack([program.matrix[rows[rows < program.rows]][:, moving], limits], "csc")
        slopes = sp.diags_array(program.quadratic[self._following] ** -0.5)
        response, periods = _joint_response(matrix[:, len(columns) :] @ slopes, program.period[self._following])
        room = _room(program.lower[columns], x), _room(program.upper[columns], x)
        changes = Program.empty().with_columns(len(columns), *room, self._reduced[columns])
        changes = changes.with_columns(len(periods), -np.inf).with_rows(
            sp.hstack([matrix[:, : len(columns)], response]),
            *(_room(bound[rows], self._activity[rows]) for bound in (chunk.lower, chunk.upper)),
        )
        changes = changes.replace(
            cost=changes.cost + changes.matrix.T @ self._duals[rows],
            quadratic=np.append(program.quadratic[columns], np.ones(len(periods))),
        )
        restriction = Restriction(columns, x, rows, self._duals[rows])
        return MasterPart(changes, restriction, np.searchsorted(rows, chunk.links), wrong_columns + wrong_rows)
