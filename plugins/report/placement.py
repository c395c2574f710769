"""Where on a map the nodes go."""

import numpy as np

from gridclear import Case
from gridclear.arrays import Array


def ends(case: Case, table: str) -> tuple[Array, Array]:
    return case.positions(table, "from_node"), case.positions(table, "to_node")


def _are_degrees(points: Array) -> bool:
    """Whole numbers throughout are a sketch."""
    return bool((np.abs(points).max(axis=0) <= (180, 90)).all() and (points % 1).any())


def positions(case: Case) -> tuple[Array, bool]:
    """Node x (x, y), and whether they are geographic. Nodes without coordinates are placed by the graph."""
    import networkx as nx

    given = np.column_stack([case.column("nodes", "x"), case.column("nodes", "y")])
    known = ~np.isnan(given).any(axis=1)
    if known.all():
        return given, _are_degrees(given)
    graph = nx.empty_graph(len(given))
    graph.add_edges_from(
        (a, b)
        for table in ("lines", "links")
        for a, b in zip(*(end.tolist() for end in ends(case, table)), strict=True)
    )
    firsts = [min(part) for part in nx.connected_components(graph)]
    graph.add_edges_from((firsts[0], other) for other in firsts[1:])
    if known.sum() > len(known) / 2:
        for placed, node in nx.bfs_edges(graph, int(np.argmax(known))):
            given[node] = given[node] if known[node] else given[placed]
        return given, _are_degrees(given)
    if len(given) <= 400:
        layout = nx.kamada_kawai_layout(graph)
        return np.array([layout[node] for node in range(len(given))]), False
    # Distances to a few far-apart nodes, projected on their two main axes: quick at any size.
    distances, pivot = [], 0
    for _ in range(30):
        hops = nx.single_source_shortest_path_length(graph, pivot)
        distances.append([hops[node] for node in range(len(given))])
        pivot = int(np.min(distances, axis=0).argmax())
    left, weights, _ = np.linalg.svd((distances - np.mean(distances, axis=1, keepdims=True)).T, full_matrices=False)
    return left[:, :2] * weights[:2], False
