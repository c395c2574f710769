"""Finds the rows whose duals may not be unique.

By complementary slackness, a column strictly between its bounds has a reduced cost of zero. Those equations determine
most duals. A row whose dual they leave undetermined is called open.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gridclear.algorithm import Program
from gridclear.arrays import Array, Sparse
from gridclear.plugins.methods.condensed import Condensed
from gridclear.plugins.methods.pieces import column_components

_SINGULAR = 1e-9  # Singular values below it count as zero.
_SAMPLED = 0.2
_NO_CHANGE = 1e-18  # Far below what counts as a move. Periods without a change need no solve.
_SMALL_GRID = 300  # Rows. Up to them the linear program is so cheap that no quicker test is needed.


@dataclass(frozen=True)
class Room:
    """In which directions columns or rows are off their bounds."""

    up: Array
    down: Array

    @classmethod
    def of(cls, values: Array, lower: Array, upper: Array, multiplier: Array) -> "Room":
        """An interior point stops just short of an active bound, so a large multiplier widens the tolerance."""
        near = 1e-7 * (10 + np.abs(values))
        wider = near * np.clip(1e4 * np.abs(multiplier), 1, 1e3)
        return cls(
            values < upper - np.where(multiplier < 0, wider, near),
            values > lower + np.where(multiplier > 0, wider, near),
        )

    @property
    def free(self) -> Array:
        both: Array = self.up & self.down
        return both


@dataclass(frozen=True)
class Optimum:
    """A solved linear program, and the directions in which its columns and rows could still move."""

    program: Program
    duals: Array
    reduced_costs: Array
    usual_price: float
    columns: Room
    rows: Room

    @classmethod
    def of(cls, program: Program, x: Array, duals: Array, reduced: Array, prices: Array) -> "Optimum":
        """`prices` set the scale of the multipliers."""
        price = float(np.abs(prices).max(initial=0)) + float(np.abs(program.cost).mean()) or 1.0
        rows = Room.of(program.activity(x), program.row_lower, program.row_upper, duals / price)
        ranged = program.row_lower != program.row_upper
        columns = Room.of(x, program.lower, program.upper, reduced / price)
        return cls(program, duals, reduced, price, columns, Room(rows.up & ranged, rows.down & ranged))


def ones(matrix: Sparse) -> Sparse:
    """1 where the matrix has an entry."""
    return sp.csr_array(((np.abs(matrix.data) > 1e-12) * 1.0, matrix.indices, matrix.indptr), shape=matrix.shape)


def joined_rows(holds: Sparse, rows: Array, columns: Array) -> Array:
    """A number for each row, equal for those of `rows` that `columns` join."""
    joins = sp.csr_array(sp.diags_array(1.0 * columns) @ holds.T @ sp.diags_array(1.0 * rows))
    joins.eliminate_zeros()
    return column_components(joins, np.arange(len(rows)))


def _unpinned(holds: Sparse, rows: Array, free: Array) -> Array:
    """The rows that stay open after propagation.

    A free column in one open row, such as a marginal unit, determines its dual. One in two rows ties their duals.
    """
    open_rows = rows.copy()
    while True:
        entries = (holds.T @ open_rows) * free
        pinned = open_rows & (holds @ (entries == 1) > 0)
        if not pinned.any():
            return open_rows
        open_rows &= ~pinned
        if open_rows.any() and (tying := (holds.T @ open_rows) * free == 2).any():
            tied = joined_rows(holds, open_rows, tying)
            touched = open_rows & (holds @ ((holds.T @ open_rows) * free == 1) > 0)
            open_rows &= ~np.isin(tied, tied[touched])


def _free_columns_by_part(holds: Sparse, open_rows: Array, free: Array, part: Array) -> Array:
    """All open rows of a free column lie in one part, so its first row tells which."""
    entries = sp.coo_array(holds[open_rows][:, free])
    rows, columns = entries.row[entries.data > 0], entries.col[entries.data > 0]
    first_rows = rows[np.unique(columns, return_index=True)[1]]
    return np.bincount(part[open_rows][first_rows], minlength=part.max() + 1)


def _determined_grids(program: Program, holds: Sparse, open_rows: Array, free: Array) -> Array:
    """The rows of meshed grids that have a marginal participant and as many free columns as rows.

    Their equations have full rank unless the data holds a coincidence, and testing that would cost another solve.
    """
    if program.defining is None or program.rows <= _SMALL_GRID:
        return np.zeros(program.rows, dtype=bool)
    part, balance = joined_rows(holds, open_rows, free), program.price_group >= 0
    has_enough = (_free_columns_by_part(holds, open_rows, free, part) >= np.bincount(part))[part]
    is_grid = np.isin(part, part[open_rows & program.defining])
    without_marginal = balance & ~np.isin(program.price_group, program.price_group[balance & ~open_rows])
    leaving = free & (holds.T @ (balance & ~open_rows) > 0)
    is_anchored = np.isin(part, part[open_rows & (holds @ leaving > 0)])
    return open_rows & has_enough & is_grid & is_anchored & ~np.isin(part, part[without_marginal])


def indifferent_change(matrix: Sparse) -> Array:
    """A random change of the rows' duals that keeps the reduced costs of these columns. Its size is about 1.

    It is a projection onto their null space, by a regularised system. On a large grid it costs a fiftieth of the linear
    program, and mostly shows that only parallel lines or idle stores can trade their duals.
    """
    from scipy.sparse.linalg import splu

    matrix = matrix[:, np.unique(matrix.indices)]
    largest = abs(matrix).max(axis=1).toarray().ravel() if matrix.nnz else np.zeros(matrix.shape[0])
    scale = 1 / np.where(largest > 0, largest, 1.0)
    matrix = sp.diags_array(scale) @ matrix
    rows, columns = matrix.shape
    system = [[_SINGULAR * sp.eye_array(rows), matrix], [matrix.T, -_SINGULAR * sp.eye_array(columns)]]
    factors, change = splu(sp.block_array(system, format="csc")), np.random.default_rng(0).normal(size=rows)
    for _ in range(4):
        change = _SINGULAR * factors.solve(np.pad(change, (0, columns)))[:rows]
    return change * scale


def moved_rows(change: Array, balance: Array) -> Array:
    """A mask of the rows whose duals change. It is all false unless a price changes."""
    moved: Array = (np.abs(change) > 1e-13) & (np.abs(change[balance]).max(initial=0) > 1e-8)
    return moved


def rows_in_doubt(program: Program, holds: Sparse, binding: Array, free: Array) -> Array:
    """The rows whose duals may not be unique. A slower test runs only if the last one left a balance open."""
    balance, open_rows = program.price_group >= 0, _unpinned(holds, binding, free)
    if (open_rows & balance).any():
        open_rows &= ~_determined_grids(program, holds, open_rows, free)
    if (open_rows & balance).any() and open_rows.sum() > _SMALL_GRID:
        change = indifferent_change(sp.csr_array(program.matrix[open_rows][:, free]))
        open_rows[open_rows] = moved_rows(change, balance[open_rows])
    return open_rows


def _indifferent_change_on_grid(grid: Condensed, rows: Array, limits: Array, free: Array) -> Array:
    """For all duals of the whole program, given the binding rows and limits."""
    program, by_limits = grid.program, grid.sensitivities.matrix(grid.sensitivities.of_columns(limits), free)
    change, binding = np.zeros(program.rows + len(limits)), np.append(rows, program.rows + np.arange(len(limits)))
    change[binding] = indifferent_change(sp.vstack([program.matrix[:, free][rows], by_limits], format="csr"))
    return grid.expanded_duals(np.where(np.abs(change) > _NO_CHANGE, change, 0.0), limits)


def rows_in_doubt_on_grid(grid: Condensed, x: Array, duals: Array, reduced: Array, near: float) -> Array:
    """Likewise, and quicker without flows and angles. Only `x` is the whole program's."""
    program = grid.program
    optimum = Optimum.of(program, x[grid.columns], duals[: program.rows], reduced, prices=duals)
    free, rows = np.flatnonzero(optimum.columns.free), np.flatnonzero(~optimum.rows.free)
    limits = grid.beyond(x[grid.dependent], rows[:0], near, len(grid.dependent))
    # Elastic demand is marginal at every node, and a sample of it mostly fixes all prices.
    sample = free[(program.quadratic[free] == 0) | (np.random.default_rng(0).random(len(free)) < _SAMPLED)]
    for columns in (sample, free) if len(sample) < len(free) else (free,):
        moved = moved_rows(_indifferent_change_on_grid(grid, rows, limits, columns), grid.full.price_group >= 0)
        if not moved.any():
            break
    return moved
