"""Which buses hang together, by their names."""

import numpy as np
import pandas as pd

from gridclear.arrays import Array


def islands(buses: Array, starts: Array, ends: Array) -> Array:
    """An island number for each bus, from the names at the branches' ends. Unknown names are refused elsewhere."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    names = pd.Index(buses).unique()
    first, second = names.get_indexer(starts), names.get_indexer(ends)
    known = (first >= 0) & (second >= 0)
    graph = coo_array((np.ones(known.sum()), (first[known], second[known])), shape=(len(names), len(names)))
    numbers: Array = connected_components(graph, directed=False)[1]
    return numbers[names.get_indexer(buses)]
