"""The sparse LU factors of a matrix that is block diagonal by period. Equal blocks share one factorisation."""

from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridclear.arrays import Array, Sparse, grouped


def _is_repeated(matrix: Sparse, count: int) -> bool:
    """Whether the matrix is `count` copies of one block along its diagonal."""
    size, entries = matrix.shape[0] // count, matrix.nnz // count
    if size * count != matrix.shape[0] or entries * count != matrix.nnz:
        return False
    lengths = np.diff(matrix.indptr).reshape(count, size)
    places = matrix.indices.reshape(count, entries) - size * np.arange(count, dtype=np.int32)[:, None]
    return not any((values != values[0]).any() for values in (lengths, places, matrix.data.reshape(count, entries)))


def _block(matrix: Sparse, first: int, stop: int) -> tuple[Array, Array, Array]:
    entries = slice(matrix.indptr[first], matrix.indptr[stop])
    return matrix.data[entries], matrix.indices[entries] - first, matrix.indptr[first : stop + 1] - entries.start


def _distinct_blocks(matrix: Sparse, starts: Array) -> tuple[list[Sparse], Array]:
    """Also which of them each period has."""
    count, known = len(starts) - 1, dict[bytes, int]()
    compared = starts[:2] if count and _is_repeated(matrix, count) else starts
    blocks, kinds = list[Sparse](), []
    for first, stop in pairwise(compared.tolist()):
        arrays = _block(matrix, first, stop)
        kinds.append(known.setdefault(b"".join(array.tobytes() for array in arrays), len(known)))
        if len(known) > len(blocks):
            blocks.append(sp.csr_array(arrays, shape=(stop - first, stop - first)))
    return blocks, np.resize(kinds, count)


class Factors:
    """Rows and columns have a `period`, counted from 0 without gaps, and a `place` within its block."""

    def __init__(self, matrix: Sparse, column_period: Array) -> None:
        """Raises a RuntimeError if the matrix is singular."""
        from scipy.sparse.linalg import splu

        if not np.diff(matrix.indptr).all():
            raise RuntimeError("a row is empty")
        numbers = np.cumsum(np.bincount(column_period) > 0) - 1
        self.column_period = numbers[column_period]
        self.row_period = self.column_period[matrix.indices[matrix.indptr[:-1]]]
        sizes = np.bincount(self.column_period)
        if not np.array_equal(sizes, np.bincount(self.row_period)):
            raise RuntimeError("a period has more rows than columns")
        starts, self.width = np.append(0, np.cumsum(sizes)), int(sizes.max(initial=1))
        rows, columns = (np.argsort(period, kind="stable") for period in (self.row_period, self.column_period))
        self.row_place, self.column_place = np.empty((2, len(rows)), dtype=np.int32)
        self.row_place[rows] = self.column_place[columns] = np.arange(len(rows)) - np.repeat(starts[:-1], sizes)
        ordered = matrix[rows]
        ordered.indices = (starts[self.column_period] + self.column_place).astype(ordered.indices.dtype)[
            ordered.indices
        ]
        ordered.has_sorted_indices = False
        ordered.sort_indices()
        blocks, self.kind = _distinct_blocks(ordered, starts)
        self._factors: list[Any] = [splu(sp.csc_array(block)) for block in blocks]
        self._row_cells = self.row_period * self.width + self.row_place
        self._column_cells = self.column_period * self.width + self.column_place

    def solve_in(self, periods: Array, sides: Array, transposed: bool = False) -> Array:
        """`sides` has a row for each of `periods`, by place. It is overwritten."""
        kinds = np.where(sides.any(axis=1), self.kind[periods], -1)
        for factors, rows in zip(self._factors, grouped(kinds, len(self._factors)), strict=True):
            if len(rows):
                size = factors.shape[0]
                given = sides[rows, :size]
                is_repeated = (given[-1] == given[0]).all() and (given == given[0]).all()
                sides[rows, :size] = factors.solve(given[: 1 if is_repeated else None].T, "T" if transposed else "N").T
        return sides

    def solve(self, side: Array, transposed: bool = False) -> Array:
        given, found = (self._column_cells, self._row_cells) if transposed else (self._row_cells, self._column_cells)
        sides = np.zeros((len(self.kind), self.width))
        sides.ravel()[given] = side
        solved: Array = self.solve_in(np.arange(len(sides)), sides, transposed).ravel()[found]
        return solved
