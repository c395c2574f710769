"""Factors for rows in odd units. Engines drop coefficients below about 1e-9, and their tolerances are absolute."""

import numpy as np

from gridclear.arrays import Array, Sparse

_TINY, _SMALL, _LARGE = 2.0**-17, 2.0**-7, 2.0**14
_MOST = 2.0**20  # For a coefficient after scaling.
_ROUNDING = 1e-14  # A coefficient below this is what a computation left of a zero.


def _odd_rows(matrix: Sparse) -> Array:
    """The only rows that may need a factor: with a tiny coefficient, or whose first and last are small or large."""
    sizes, rows = np.abs(matrix.data), np.flatnonzero(np.diff(matrix.indptr))
    first, last = sizes[matrix.indptr[rows]], sizes[matrix.indptr[rows + 1] - 1]
    is_odd = np.zeros(matrix.shape[0], dtype=bool)
    is_odd[rows] = (np.maximum(first, last) < _SMALL) | (np.minimum(first, last) > _LARGE)
    is_odd[np.searchsorted(matrix.indptr, np.flatnonzero(sizes < _TINY), "right") - 1] = True
    return np.flatnonzero(is_odd)


def row_factors(linear: Sparse, squares: Sparse | None, lower: Array, upper: Array) -> Array:
    """1 for a usual row. For another, the power of two that takes its coefficients' geometric mean to about 1.

    A tiny coefficient among usual ones matters only if the limit is tiny too. That limit is then taken to about 1.
    """
    factors = np.ones(linear.shape[0])
    if squares is not None:
        factors = np.where(np.diff(linear.indptr) == 0, row_factors(squares, None, lower, upper), 1.0)
    if not len(odd := _odd_rows(linear)):
        return factors
    sizes = abs(linear[odd])
    sizes.data[sizes.data < _ROUNDING] = 0.0
    sizes.eliminate_zeros()
    counts = np.diff(sizes.indptr)
    rows = np.flatnonzero(counts)
    starts = sizes.indptr[rows]
    least, most = np.minimum.reduceat(sizes.data, starts), np.maximum.reduceat(sizes.data, starts)
    mean = np.exp(np.add.reduceat(np.log(sizes.data), starts) / counts[rows])
    is_small = (most < _SMALL) | ((mean < _TINY) & (most < _MOST))
    # A large row is judged by its least coefficient, since one large one is a big-M.
    wanted = np.where(is_small, np.minimum(1 / mean, _MOST / most), np.where(least > _LARGE, 1 / least, 1.0))
    limit = np.minimum(np.abs(lower), np.abs(upper))[odd[rows]]
    is_tight = (least < _TINY) & (least < limit) & (limit < _TINY) & ~is_small & (most < _MOST)
    wanted = np.where(is_tight, np.minimum(1 / np.maximum(limit, least), _MOST / most), wanted)
    factors[odd[rows]] = 2.0 ** np.round(np.log2(wanted))
    return factors
