"""Removes fixed columns and turns one-variable rows into bounds; restores values and duals afterwards."""

from dataclasses import dataclass

import numpy as np

from gridclear.arrays import Array
from gridclear.modelling.program import Answer, Program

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


class Presolved:
    def __init__(self, original: Program, keep_shape: bool = False) -> None:
        """`keep_shape` spares the fixed columns of the defining rows, so that all periods look alike."""
        self.original = original
        self._passes: list[_Pass] = []
        lower, upper = original.lower.copy(), original.upper.copy()
        live = original.has_limit
        spared = np.zeros(original.columns, dtype=bool)
        spared[original.exclusive.ravel()] = True
        pattern = original.pattern
        if keep_shape and original.defining is not None:
            spared[pattern[original.defining].indices] = True
        pattern.data = (pattern.data != 0).astype(float)
        curved = (
            np.zeros(original.rows, dtype=bool) if original.squares is None else np.diff(original.squares.indptr) > 0
        )
        while True:
            free = (lower < upper) | spared
            self._values = np.where(free, 0.0, lower)
            known = original.activity(self._values)
            counts = pattern @ free.astype(float)
            # A balance keeps its row, so that its dual is settled with its group.
            single = np.flatnonzero(live & (counts == 1) & ~curved & (original.price_group < 0))
            if not len(single) or len(self._passes) == _MOST_PASSES:
                break
            self._to_bounds(single, free, known, lower, upper)
            live[single] = False
        empty = live & (counts == 0)
        slack = _FEASIBLE * (10 + np.abs(known))
        missed = empty & ((known < original.row_lower - slack) | (known > original.row_upper + slack))
        self.infeasible = bool(missed.any() or (lower > upper).any() or np.isinf(self._values).any())
        self.rows, self.columns = np.flatnonzero(live & ~empty), np.flatnonzero(free)
        self._unpriced = (pattern @ (lower < upper).astype(float) == 0) & (original.price_group >= 0)
        shifted = original.replace(
            lower=lower, upper=upper, row_lower=original.row_lower - known, row_upper=original.row_upper - known
        )
        unchanged = len(self.rows) == original.rows and len(self.columns) == original.columns
        self.program = (shifted if unchanged else shifted.part(self.rows, self.columns)).replace(
            offset=original.objective(self._values)
        )

    def _to_bounds(self, rows: Array, free: Array, known: Array, lower: Array, upper: Array) -> None:
        entries = self.original.matrix[rows].tocoo()
        kept = free[entries.col] & (entries.data != 0)
        rows = rows[entries.row[kept]]
        columns = entries.col[kept]
        coefficients = entries.data[kept]
        ends = np.sort(
            [
                (bound[rows] - known[rows]) / coefficients
                for bound in (self.original.row_lower, self.original.row_upper)
            ],
            axis=0,
        )
        whole = self.original.integer[columns]
        least = np.where(whole, np.ceil(ends[0] - 1e-9), ends[0])
        most = np.where(whole, np.floor(ends[1] + 1e-9), ends[1])
        np.maximum.at(lower, columns, least)
        np.minimum.at(upper, columns, most)
        # On a tie the row takes the dual, not the column's own bound: it says more about the fixed columns in it.
        sets = (least == lower[columns]) & np.isfinite(least), (most == upper[columns]) & np.isfinite(most)
        self._passes.append(_Pass(rows, columns, coefficients, *sets))
        crossed = (lower > upper) & (lower <= upper + _FEASIBLE * (10 + np.abs(upper)))
        lower[crossed] = upper[crossed]

    def restored(self, answer: Answer) -> Answer:
        if answer.x is None:
            return answer
        x = self._values.copy()
        x[self.columns] = answer.x
        if answer.duals is None:
            return answer.replace(x=x)
        duals, unpriced = np.zeros(self.original.rows), self._unpriced.copy()
        duals[self.rows] = answer.duals
        if answer.unpriced is not None:
            unpriced[self.rows] |= answer.unpriced
        for step in reversed(self._passes):
            reduced = self.original.reduced_costs(x, duals)[step.columns]
            carrying = np.flatnonzero(np.where(reduced > 0, step.sets_lower, step.sets_upper))
            carrying = carrying[np.unique(step.columns[carrying], return_index=True)[1]]
            duals[step.rows[carrying]] = reduced[carrying] / step.coefficients[carrying]
        return answer.replace(x=x, duals=duals, unpriced=unpriced)
