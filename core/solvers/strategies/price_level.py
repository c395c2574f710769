"""Where several sets of prices support one dispatch, picks the cost of one more MWh, so that all engines agree.

The duals that support a point are those under which no column that could move would gain by it. The highest prices
among them are the duals of a small linear program: the cheapest change of the point that serves one more MWh at every
node. It is set up only for the rows whose duals are not evidently unique.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gridclear.arrays import Array, Sparse, membership
from gridclear.modelling.program import Answer, Program
from gridclear.solvers.control import Control
from gridclear.solvers.interface import Hints
from gridclear.solvers.strategies.pieces import column_components
from gridclear.solvers.strategies.successive import linearised

NOT_UNIQUE = (
    "in some periods nothing is marginal and the price is not unique: "
    "it is the cost of one more MWh, or else of the last one"
)
_FAR = 1e6  # Times the largest price: where a dual without a limit is stopped.
_OPEN = 1e3
_SINGULAR = 1e-9  # Singular values below it count as zero.
_SMALL_GRID = 300  # Rows. Up to them the linear program is so cheap that no count has to vouch for a grid.


@dataclass(frozen=True)
class _Room:
    """In which directions columns or rows are off their bounds."""

    up: Array
    down: Array

    @classmethod
    def of(cls, values: Array, lower: Array, upper: Array, pressure: Array) -> "_Room":
        """An interior point stops just short of a bound; its multiplier, relative to the prices, gives it away."""
        near = 1e-7 * (10 + np.abs(values))
        pressed = near * np.clip(1e4 * np.abs(pressure), 1, 1e3)
        return cls(
            values < upper - np.where(pressure < 0, pressed, near),
            values > lower + np.where(pressure > 0, pressed, near),
        )

    @property
    def free(self) -> Array:
        both: Array = self.up & self.down
        return both


def _ones(matrix: Sparse) -> Sparse:
    return sp.csr_array(((np.abs(matrix.data) > 1e-12) * 1.0, matrix.indices, matrix.indptr), shape=matrix.shape)


def _joined_rows(holds: Sparse, rows: Array, columns: Array) -> Array:
    """A number for each row, equal for those of `rows` that `columns` join."""
    joins = sp.csr_array(sp.diags_array(1.0 * columns) @ holds.T @ sp.diags_array(1.0 * rows))
    joins.eliminate_zeros()
    return column_components(joins, np.arange(len(rows)))


def _unpinned(holds: Sparse, rows: Array, free: Array) -> Array:
    """A free column fixes the dual of its only open row, and ties those of its two; a marginal unit is the first."""
    open_rows = rows.copy()
    while True:
        entries = (holds.T @ open_rows) * free
        pinned = open_rows & (holds @ (entries == 1) > 0)
        if not pinned.any():
            return open_rows
        open_rows &= ~pinned
        if open_rows.any() and (tying := (holds.T @ open_rows) * free == 2).any():
            tied = _joined_rows(holds, open_rows, tying)
            touched = open_rows & (holds @ ((holds.T @ open_rows) * free == 1) > 0)
            open_rows &= ~np.isin(tied, tied[touched])


def _determined_grids(program: Program, holds: Sparse, open_rows: Array, free: Array) -> Array:
    """The rows of meshed grids that have a marginal participant and as many free columns as rows.

    Their equations have full rank unless the data holds a coincidence, and testing that would cost another solve.
    """
    if program.defining is None or program.rows <= _SMALL_GRID:
        return np.zeros(program.rows, dtype=bool)
    part, balance = _joined_rows(holds, open_rows, free), program.price_group >= 0
    entries = sp.coo_array(holds[open_rows][:, free])
    _, first = np.unique(entries.col[entries.data > 0], return_index=True)
    columns = np.bincount(part[open_rows][entries.row[entries.data > 0][first]], minlength=part.max() + 1)
    enough = (columns >= np.bincount(part))[part]
    without_marginal = balance & ~np.isin(program.price_group, program.price_group[balance & ~open_rows])
    is_grid = np.isin(part, part[open_rows & program.defining])
    return open_rows & enough & is_grid & ~np.isin(part, part[without_marginal])


def _movable(program: Program, open_rows: Array, free: Array) -> Array:
    """How far each row's dual moves in a random change that leaves all free columns indifferent.

    That change is a projection onto their null space, by a regularised system. On a large grid it costs a fiftieth
    of the linear program, and mostly shows that only parallel lines or idle stores can trade their duals.
    """
    from scipy.sparse.linalg import splu

    matrix = sp.csr_array(program.matrix[open_rows][:, free])
    matrix = matrix[:, np.unique(matrix.indices)]
    largest = abs(matrix).max(axis=1).toarray().ravel() if matrix.nnz else np.zeros(matrix.shape[0])
    matrix = sp.diags_array(1 / np.where(largest > 0, largest, 1.0)) @ matrix
    rows, columns = matrix.shape
    system = [[_SINGULAR * sp.eye_array(rows), matrix], [matrix.T, -_SINGULAR * sp.eye_array(columns)]]
    factors, change = splu(sp.block_array(system, format="csc")), np.random.default_rng(0).normal(size=rows)
    for _ in range(4):
        change = _SINGULAR * factors.solve(np.pad(change, (0, columns)))[:rows]
    moved = np.zeros(program.rows)
    moved[open_rows] = np.abs(change)
    return moved


def _open_rows(program: Program, holds: Sparse, binding: Array, free: Array) -> Array:
    """The rows whose duals may not be unique, by ever dearer tests for as long as a balance is among them."""
    balance, open_rows = program.price_group >= 0, _unpinned(holds, binding, free)
    if (open_rows & balance).any():
        open_rows &= ~_determined_grids(program, holds, open_rows, free)
    if (open_rows & balance).any() and open_rows.sum() > _SMALL_GRID:
        moved = _movable(program, open_rows, free)
        open_rows &= (moved > 1e-13) & (moved[balance].max() > 1e-8)
    return open_rows


def _change_program(
    program: Program, rows: Array, duals: Array, reduced: Array, columns: _Room, room: _Room
) -> Program:
    """Changes of the point, at its reduced costs, with a slack for each row. Its duals add to the given ones."""
    holds = _ones(program.matrix)[rows]
    used = np.flatnonzero((holds.sum(axis=0) > 0) & (columns.up | columns.down))
    ranged = np.flatnonzero((room.up | room.down)[rows])
    up, down = (
        np.append(columns.up[used], room.up[rows][ranged]),
        np.append(columns.down[used], room.down[rows][ranged]),
    )
    # A cost of the wrong sign is rounding, and would make the change unbounded.
    cost = np.clip(np.append(reduced[used], duals[rows][ranged]), np.where(up, 0, -np.inf), np.where(down, 0, np.inf))
    most = np.where(up, np.inf, 0.0)
    if program.shedding is not None:
        # More demand can be shed too. That caps the price wherever the grid allows, so it outweighs all other nodes.
        shed = np.flatnonzero(program.shedding[used] & ~columns.up[used])
        most[shed] = 10.0 * len(rows)
    matrix = sp.hstack([program.matrix[rows][:, used], -membership(ranged, len(rows)).T], format="csr")
    empty = Program.empty().with_columns(len(cost), np.where(down, -np.inf, 0.0), most, cost)
    return empty.with_rows(matrix, 0.0, 0.0)


class _Shifts:
    """Changes of the duals that maximise a weighted sum of the prices."""

    def __init__(self, change: Program, balance: Array, control: Control) -> None:
        self._scale = float(np.abs(change.cost).max(initial=0)) or 1.0
        stops = membership(np.flatnonzero(balance), change.rows).T
        stopped = change.replace(cost=change.cost / self._scale).with_columns(
            2 * int(balance.sum()), cost=_FAR, entries=sp.hstack([stops, -stops])
        )
        hints = Hints(brief=True, dual_tolerance=1e-10)
        self._simplex = control.engines_for("warm_linear")[0].simplex(stopped, control.unhurried(), hints)

    def towards(self, weights: Array) -> Array | None:
        """Infinite where a price has no limit; None if the engine fails."""
        self._simplex.change_row_bounds(np.arange(len(weights)), weights, weights)
        duals = self._simplex.solve().duals
        return (
            None if duals is None else np.where(np.abs(duals) > _OPEN, np.copysign(np.inf, duals), duals * self._scale)
        )


def _highest(shifts: _Shifts, weights: Array) -> tuple[Array | None, bool]:
    """A price that can rise without limit falls instead, as far as it can without holding others down.

    Also returns whether there is such a price.
    """
    shift = shifts.towards(weights)
    for _ in range(3):
        if shift is None or not (rising := np.isposinf(shift) & (weights > 0)).any():
            break
        weights = np.where(rising, -1e-3, weights)
        shift = shifts.towards(weights)
    return shift, shift is not None and bool(np.isfinite(shift[weights < 0]).any())


def _weights(program: Program, rows: Array) -> Array:
    """Where ramps let one period's price rise only as another's falls, the later period takes the rise."""
    period = program.period[program.matrix.indices[program.matrix.indptr[rows].clip(max=program.matrix.nnz - 1)]]
    return (program.price_group[rows] >= 0) * (1 + 1e-3 * (period - period.min()) / max(np.ptp(period), 1))


def settled(program: Program, answer: Answer, control: Control) -> Answer:
    """The answer at the highest prices that support it, or failing those the lowest. Prices without either are
    marked as unpriced.
    """
    balance = program.price_group >= 0
    if answer.x is None or answer.duals is None or not balance.any() or not program.matrix.nnz:
        return answer
    program, x, duals = linearised(program, answer.x), answer.x, answer.duals
    reduced = program.reduced_costs(x, duals)
    price = float(np.abs(duals[balance]).max()) + float(np.abs(program.cost).mean()) or 1.0
    columns = _Room.of(x, program.lower, program.upper, reduced / price)
    room = _Room.of(program.activity(x), program.row_lower, program.row_upper, duals / price)
    equal = program.row_lower == program.row_upper
    room, holds = _Room(room.up & ~equal, room.down & ~equal), _ones(program.matrix)
    open_rows = _open_rows(program, holds, ~room.free, columns.free)
    if not (open_rows & balance).any():
        return answer
    part = _joined_rows(holds, open_rows, columns.up | columns.down)
    rows = np.flatnonzero(open_rows & np.isin(part, part[open_rows & balance]))
    shifts = _Shifts(_change_program(program, rows, duals, reduced, columns, room), balance[rows], control)
    weights = _weights(program, rows)
    (top, some_fell), bottom = _highest(shifts, weights), shifts.towards(-weights)
    if top is None or bottom is None:
        return answer.noting("some prices may not be unique, and are as the engine gave them")
    unlimited = np.isin(part[rows], part[rows][np.isinf(top)])
    moved, unpriced = duals.copy(), np.zeros(program.rows, dtype=bool)
    moved[rows] += np.where(unlimited, 0.0, top)
    unpriced[rows] = np.isinf(top) & balance[rows]
    answer = answer.replace(duals=moved, unpriced=unpriced)
    varies = balance[rows] & ~unlimited & (np.abs(np.where(unlimited, 0.0, top) - bottom) > 1e-6 * price)
    return answer.noting(NOT_UNIQUE) if varies.any() or some_fell else answer
