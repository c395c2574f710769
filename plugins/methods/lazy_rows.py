"""Holds back rows of a loaded linear program until they are violated: ramps, and x/upper + y/upper ≤ 1.

The bounds of x and y say the same unless both are in use, as when a storage charges and discharges in one period.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from gridclear.algorithm import Answer, Program
from gridclear.arrays import Array, Sparse, widened
from gridclear.engine import Simplex

_VIOLATED = 1e-9


def _clique_rows(program: Program) -> Array:
    matrix = program.matrix
    pairs = np.flatnonzero((np.diff(matrix.indptr) == 2) & np.isneginf(program.row_lower) & (program.price_group < 0))
    entries = matrix.indptr[pairs] + np.arange(2)[:, None]
    alone = matrix.data[entries] * program.upper[matrix.indices[entries]]
    return np.asarray(pairs[np.isclose(alone, program.row_upper[pairs]).all(axis=0)])


def ramp_rows(program: Program) -> Array:
    """The inequalities on two columns of different periods."""
    matrix = program.matrix
    pairs = np.flatnonzero((np.diff(matrix.indptr) == 2) & (program.row_lower < program.row_upper))
    first, second = program.period[matrix.indices[matrix.indptr[pairs] + np.arange(2)[:, None]]]
    return np.asarray(pairs[(first != second) & (first >= 0) & (second >= 0) & (program.price_group[pairs] < 0)])


class LazyRows:
    """Stands in for a `Simplex`. Columns that are added later may have entries in the `ramps`, but in no clique."""

    def __init__(self, program: Program, load: Callable[[Program], Simplex], ramps: Array | None = None) -> None:
        ramps = np.empty(0, dtype=int) if ramps is None else ramps
        self._program, self._held, self._rows = program, np.setdiff1d(_clique_rows(program), ramps), program.rows
        self._ramps, self._in_ramps = ramps, program.matrix[ramps]
        self._loaded = np.delete(np.arange(program.rows), np.append(self._held, ramps))
        """For each of the engine's rows, its position among the caller's."""
        is_whole = len(self._loaded) == program.rows
        self._simplex = load(program if is_whole else program.part(self._loaded, np.arange(program.columns)))

    def change_bounds(self, columns: Array, lower: Array, upper: Array) -> None:
        self._simplex.change_bounds(columns, lower, upper)

    def add_rows(self, matrix: Sparse, lower: Array, upper: Array) -> None:
        self._simplex.add_rows(matrix, lower, upper)
        self._loaded = np.append(self._loaded, self._rows + np.arange(len(lower)))
        self._rows += len(lower)

    def add_columns(self, entries: Sparse, cost: Array, lower: Array, upper: Array) -> None:
        entries = sp.csr_array(entries)
        self._simplex.add_columns(entries[self._loaded], cost, lower, upper)
        self._in_ramps = sp.hstack([self._in_ramps, entries[self._ramps]], format="csr")

    def add_ramps(self, rows: Array) -> None:
        """Those of these that are still held back."""
        added, program = np.isin(self._ramps, rows), self._program
        rows = self._ramps[added]
        self._simplex.add_rows(self._in_ramps[added], program.row_lower[rows], program.row_upper[rows])
        self._loaded = np.append(self._loaded, rows)
        self._ramps, self._in_ramps = self._ramps[~added], self._in_ramps[~added]

    def solve(self) -> Answer:
        """Of the rows loaded so far."""
        return self._simplex.solve().in_rows(self._loaded, self._rows)

    def add_violated(self, x: Array) -> bool:
        """Whether any clique was. Its period's others come along, as the price mostly makes them the next."""
        program = self._program
        held, upper = program.matrix[self._held], program.row_upper[self._held]
        period = program.period[held.indices[::2]]
        added = np.isin(period, period[held @ x[: program.columns] > upper + _VIOLATED * (1 + np.abs(upper))])
        if added.any():
            rows = widened(held[added], len(x))
            self._simplex.add_rows(rows, np.full(rows.shape[0], -np.inf), upper[added])
            self._loaded, self._held = np.append(self._loaded, self._held[added]), self._held[~added]
        return bool(added.any())
