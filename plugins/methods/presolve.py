"""Presolve (Andersen and Andersen 1995): removes fixed columns, and turns rows of one variable into bounds.

The postsolve restores their values and duals.
"""

from dataclasses import dataclass

import numpy as np

from gridclear.algorithm import Answer, Program
from gridclear.arrays import Array, Sparse

_FEASIBLE = 1e-7
_MOST_PASSES = 20


@dataclass
class _Pass:
    """One-variable rows that became bounds together."""

    rows: Array
    columns: Array
    coefficients: Array
    sets_lower: Array
    sets_upper: Array


def _spared(program: Program, pattern: Sparse, keep_shape: bool) -> Array:
    """The columns that stay even if they are fixed."""
    spared = np.zeros(program.columns, dtype=bool)
    spared[program.exclusive.ravel()] = True
    if keep_shape and program.defining is not None:
        spared |= pattern.T @ program.defining > 0
    return spared


class Presolved:
    def __init__(self, original: Program, keep_shape: bool = False) -> None:
        """`keep_shape` spares the defining rows with their fixed columns, so that all periods look alike."""
        self.original, self._keeps_shape = original, keep_shape
        self._passes: list[_Pass] = []
        self._lower, self._upper = original.lower.copy(), original.upper.copy()
        self._live = original.has_limit
        self._holds = original.pattern
        self._spared = _spared(original, self._holds, keep_shape)
        self._holds.data = (self._holds.data != 0).astype(float)
        self._tighten()
        empty = self._live & (self._free_in_row == 0)
        self.infeasible = self._is_contradictory(empty)
        self.rows = np.flatnonzero(self._live & ~empty)
        if keep_shape and len(self.rows) == original.rows:  # A copy without some fixed columns would not pay.
            self._spared[:] = True
            self._count_free()
        self.columns = np.flatnonzero(self._free)
        can_move = self._holds @ (self._lower < self._upper).astype(float) > 0
        self._unpriced = ~can_move & (original.price_group >= 0)
        self.program = self._reduced()
        del self._holds  # As large as the matrix, and of no more use.

    def _count_free(self) -> None:
        """Which columns are still free, and what the others come to in each row."""
        self._free = (self._lower < self._upper) | self._spared
        self._values = np.where(self._free, 0.0, self._lower)
        self._known = self.original.activity(self._values)
        self._free_in_row = self._holds @ self._free.astype(float)

    def _tighten(self) -> None:
        """A new bound can fix a column, and so leave another row with a single one."""
        # A balance keeps its row, so that its dual is settled with its group.
        removable = ~self.original.curved_rows & (self.original.price_group < 0)
        if self._keeps_shape and self.original.defining is not None:
            removable &= ~self.original.defining
        self._count_free()
        for _ in range(_MOST_PASSES):
            single = np.flatnonzero(self._live & (self._free_in_row == 1) & removable)
            if not len(single):
                return
            self._to_bounds(single)
            self._live[single] = False
            self._count_free()

    def _is_contradictory(self, empty_rows: Array) -> bool:
        original, slack = self.original, _FEASIBLE * (10 + np.abs(self._known))
        missed = (self._known < original.row_lower - slack) | (self._known > original.row_upper + slack)
        return bool((empty_rows & missed).any() or (self._lower > self._upper).any() or np.isinf(self._values).any())

    def _reduced(self) -> Program:
        original = self.original
        shifted = original.replace(
            lower=self._lower,
            upper=self._upper,
            row_lower=original.row_lower - self._known,
            row_upper=original.row_upper - self._known,
        )
        unchanged = len(self.rows) == original.rows and len(self.columns) == original.columns
        reduced = shifted if unchanged else shifted.part(self.rows, self.columns)
        return reduced.replace(offset=original.objective(self._values))

    def _to_bounds(self, single: Array) -> None:
        original, lower, upper = self.original, self._lower, self._upper
        entries = original.matrix[single].tocoo()
        kept = self._free[entries.col] & (entries.data != 0)
        rows, columns, coefficients = single[entries.row[kept]], entries.col[kept], entries.data[kept]
        ends = [(bound[rows] - self._known[rows]) / coefficients for bound in (original.row_lower, original.row_upper)]
        least, most = np.sort(ends, axis=0)
        whole = original.integer[columns]
        least, most = np.where(whole, np.ceil(least - 1e-9), least), np.where(whole, np.floor(most + 1e-9), most)
        np.maximum.at(lower, columns, least)
        np.minimum.at(upper, columns, most)
        # On a tie the row takes the dual, not the column's own bound: it says more about the fixed columns in it.
        sets = (least == lower[columns]) & np.isfinite(least), (most == upper[columns]) & np.isfinite(most)
        self._passes.append(_Pass(rows, columns, coefficients, *sets))
        crossed_by_rounding = (lower > upper) & (lower <= upper + _FEASIBLE * (10 + np.abs(upper)))
        lower[crossed_by_rounding] = upper[crossed_by_rounding]

    def _restore_duals(self, step: _Pass, x: Array, duals: Array) -> None:
        """A column's reduced cost is the dual of its active bound. If a removed row set that bound, the row gets it."""
        reduced = self.original.reduced_costs(x, duals)[step.columns]
        carrying = np.flatnonzero(np.where(reduced > 0, step.sets_lower, step.sets_upper))
        carrying = carrying[np.unique(step.columns[carrying], return_index=True)[1]]
        duals[step.rows[carrying]] = reduced[carrying] / step.coefficients[carrying]

    def restored(self, answer: Answer) -> Answer:
        if answer.x is None:
            return answer
        x = self._values.copy()
        x[self.columns] = answer.x
        answer = answer.replace(x=x).in_rows(self.rows, self.original.rows)
        if answer.duals is None:
            return answer
        for step in reversed(self._passes):
            self._restore_duals(step, x, answer.duals)
        return answer.replace(unpriced=self._unpriced | (False if answer.unpriced is None else answer.unpriced))
