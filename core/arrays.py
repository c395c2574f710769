"""Array types, and the helpers that every layer needs."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import scipy.sparse as sp
from numpy.typing import NDArray

__all__ = ["TEXT", "Array", "Sparse", "grouped", "membership", "positions_in", "rank_within", "widened"]

Array: TypeAlias = NDArray[Any]
Sparse: TypeAlias = Any
"""A `scipy.sparse.csr_array`."""
TEXT = pd.StringDtype(na_value=np.nan)
"""What pandas 3 calls `str`. Under that name pandas 2 would turn a blank into the text `None`."""
_SHORT = 200  # Labels. A dict finds so few sooner than pandas sets up its search.


def membership(groups: Array, count: int) -> Sparse:
    """The members x groups matrix with a 1 for each member's group. A negative group is none."""
    present = groups >= 0
    starts = np.concatenate([[0], np.cumsum(present)]).astype(np.int32)
    return sp.csr_array((np.ones(starts[-1]), groups[present].astype(np.int32), starts), shape=(len(groups), count))


def grouped(labels: Array, count: int) -> list[Array]:
    """The positions that carry each label from 0 to `count - 1`."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.searchsorted(labels[order], np.arange(count + 1)))[1:-1]


def _is_short_text(labels: Any) -> bool:
    return isinstance(labels, pd.Index | pd.Series) and len(labels) <= _SHORT and labels.dtype == TEXT


def positions_in(index: pd.Index, labels: Any) -> Array:
    """Each label's position, or -1."""
    if _is_short_text(index) and _is_short_text(labels):
        known = {label: position for position, label in enumerate(index.to_numpy())}
        if len(known) == len(index):
            return np.array([known.get(label, -1) for label in labels.to_numpy()], dtype=np.intp)
    return index.get_indexer(labels)


def rank_within(groups: Array) -> Array:
    """For each entry, how many earlier ones have the same group."""
    order = np.argsort(groups, kind="stable")
    rank = np.empty(len(groups), dtype=int)
    rank[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return rank


def widened(matrix: Sparse, width: int) -> Sparse:
    """The same entries in a matrix of `width` columns, without a copy."""
    if matrix.shape[1] == width:
        return matrix
    return sp.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], width))
