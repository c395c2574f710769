"""Which nodes hang together, and sums by node."""

from collections.abc import Iterable
from typing import Protocol, runtime_checkable

import numpy as np

from gridclear import Case, Run
from gridclear.arrays import Array, membership


def connected_groups(nodes: int, starts: Array, ends: Array) -> Array:
    """A group number for each node, counted in the order of each group's first node."""
    if not len(starts):
        return np.arange(nodes)
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(starts)), (starts, ends)), shape=(nodes, nodes))
    groups: Array = connected_components(graph, directed=False)[1].astype(int)
    return groups


Connections = tuple[Array, Array, Array]
"""The nodes at which they start and end, and period x connection: whether each can carry power."""


def connections(case: Case, table: str, closed_too: bool = False) -> Connections:
    """Of `lines` or `links`. Those in service without any capacity count only if `closed_too`."""
    used = (case.values(table, "capacity") > 0) | closed_too
    if table == "links":
        used = used | (case.values(table, "min_flow") < 0)
    return case.positions(table, "from_node"), case.positions(table, "to_node"), used & case.values(table, "in_service")


def _together(parts: Iterable[Connections]) -> Connections:
    starts, ends, used = zip(*parts, strict=True)
    return np.concatenate(starts), np.concatenate(ends), np.hstack(used)


def groups_by_period(nodes: int, starts: Array, ends: Array, used: Array) -> Array:
    """Period x node: `connected_groups` of the connections that each period has."""
    if (used == used[:1]).all():
        return np.broadcast_to(connected_groups(nodes, starts[used[0]], ends[used[0]]), (len(used), nodes))
    states, which = np.unique(used, axis=0, return_inverse=True)
    return np.array([connected_groups(nodes, starts[state], ends[state]) for state in states])[which.ravel()]


def market_areas(case: Case, closed_too: bool = False) -> Array:
    """The groups of nodes that lines and links join in any period."""
    starts, ends, used = _together(connections(case, table, closed_too) for table in ("lines", "links"))
    return connected_groups(case.count("nodes"), starts[used.any(axis=0)], ends[used.any(axis=0)])


@runtime_checkable
class TradesByZone(Protocol):
    """A plugin under which trade does not follow the lines."""

    def trading_connections(self, run: Run) -> Connections: ...


def trading_areas(run: Run) -> Array:
    """Period x node: the groups of nodes that can trade with each other."""
    case = run.case
    designs = [plugin.trading_connections for plugin in run.plugins.values() if isinstance(plugin, TradesByZone)]
    copper_plate = "dcflow" not in run.plugins
    grid = [method(run) for method in designs] or [connections(case, "lines", copper_plate)]
    return groups_by_period(case.count("nodes"), *_together([*grid, connections(case, "links", copper_plate)]))


def at_nodes(case: Case, table: str, values: Array, column: str = "node") -> Array:
    """A period x row array of `table`, added up by node."""
    totals: Array = values @ membership(case.positions(table, column), case.count("nodes"))
    return totals
