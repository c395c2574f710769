"""Factorises a square matrix that joins no two periods. Where all periods are alike, one period's factors serve."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from gridclear.arrays import Array, Sparse


def _repeated_block(matrix: Sparse, count: int) -> Sparse | None:
    """The block of which the matrix is `count` copies along its diagonal, if it is."""
    size, entries = matrix.shape[0] // count, matrix.nnz // count
    if size * count != matrix.shape[0] or entries * count != matrix.nnz:
        return None
    lengths = np.diff(matrix.indptr).reshape(count, size)
    places = matrix.indices.reshape(count, entries) - size * np.arange(count)[:, None]
    if any((values != values[0]).any() for values in (lengths, places, matrix.data.reshape(count, entries))):
        return None
    return matrix[:size][:, :size]


class Factors:
    def __init__(self, matrix: Sparse, column_period: Array) -> None:
        """Raises a RuntimeError if the matrix is singular."""
        from scipy.sparse.linalg import splu

        if not np.diff(matrix.indptr).all():
            raise RuntimeError("a row is empty")
        row_period = column_period[matrix.indices[matrix.indptr[:-1]]]
        self._rows, self._columns = (np.argsort(period, kind="stable") for period in (row_period, column_period))
        ordered = matrix[self._rows][:, self._columns].sorted_indices()
        block = _repeated_block(ordered, len(np.unique(column_period)))
        self._block: Any = splu(sp.csc_array(ordered if block is None else block))

    def solve(self, sides: Array, transposed: bool = False) -> Array:
        """For one right-hand side, or for one in each column."""
        given, found = (self._columns, self._rows) if transposed else (self._rows, self._columns)
        size = self._block.shape[0]
        # A row for each right-hand side and copy of the block. Most are zero when line limits are added.
        stacked = sides.T[..., given].reshape(-1, size)
        filled = np.flatnonzero(stacked.any(axis=1))
        stacked[filled] = self._block.solve(stacked[filled].T, "T" if transposed else "N").T
        solved = np.empty(sides.T.shape)
        solved[..., found] = stacked.reshape(solved.shape)
        return solved.T
