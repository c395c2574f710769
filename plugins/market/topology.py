"""Which nodes hang together, and sums by node."""

import numpy as np

from gridclear import Case
from gridclear.arrays import Array, membership


def connected_groups(nodes: int, starts: Array, ends: Array) -> Array:
    """A group number for each node, counted in the order of each group's first node."""
    if not len(starts):
        return np.arange(nodes)
    import networkx as nx

    graph = nx.empty_graph(nodes)
    graph.add_edges_from(zip(starts.tolist(), ends.tolist(), strict=True))
    groups = np.empty(nodes, dtype=int)
    for number, members in enumerate(nx.connected_components(graph)):
        groups[list(members)] = number
    return groups


def market_areas(case: Case) -> Array:
    """The groups of nodes that lines and links join."""
    starts, ends = (
        np.concatenate([case.positions(t, end) for t in ("lines", "links")]) for end in ("from_node", "to_node")
    )
    return connected_groups(case.count("nodes"), starts, ends)


def at_nodes(case: Case, table: str, values: Array, column: str = "node") -> Array:
    """A period x row array of `table`, added up by node."""
    totals: Array = values @ membership(case.positions(table, column), case.count("nodes"))
    return totals
