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


def market_areas(case: Case, closed_too: bool = False) -> Array:
    """The groups of nodes that lines and links join; those without any capacity count only if `closed_too`."""
    starts, ends = [], []
    for table in ("lines", "links"):
        used = (case.values(table, "capacity") > 0).any(axis=0) | closed_too
        if table == "links":
            used |= (case.values(table, "min_flow") < 0).any(axis=0)
        starts.append(case.positions(table, "from_node")[used])
        ends.append(case.positions(table, "to_node")[used])
    return connected_groups(case.count("nodes"), np.concatenate(starts), np.concatenate(ends))


def at_nodes(case: Case, table: str, values: Array, column: str = "node") -> Array:
    """A period x row array of `table`, added up by node."""
    totals: Array = values @ membership(case.positions(table, column), case.count("nodes"))
    return totals
