"""Translates a PyPSA network into a case."""

from typing import Any

import numpy as np
import pandas as pd

from gridclear import Case, InputError
from gridclear.arrays import Array
from gridclear.plugins.formats.pypsa_grid import BASE_MVA, line_table, link_table, node_table
from gridclear.plugins.formats.pypsa_network import Columns, Network
from gridclear.plugins.formats.pypsa_units import generator_table, storage_table
from gridclear.plugins.formats.source_table import SourceTable
from gridclear.reader import Origin

_SERIES_SOURCES = {
    "lines.capacity": ("lines", "s_max_pu"),
    "links.capacity": ("links", "p_max_pu"),
    "links.min_flow": ("links", "p_min_pu"),
    "links.marginal_cost": ("links", "marginal_cost"),
    "generators.capacity": ("generators", "p_max_pu"),
    "generators.min_output": ("generators", "p_min_pu"),
    "generators.marginal_cost": ("generators", "marginal_cost"),
    "generators.quadratic_cost": ("generators", "marginal_cost_quadratic"),
    "demands.quantity": ("loads", "p_set"),
    "storages.power": ("storage_units", "p_max_pu"),
    "storages.charge_power": ("storage_units", "p_min_pu"),
    "storages.inflow": ("storage_units", "inflow"),
    "storages.marginal_cost": ("storage_units", "marginal_cost"),
}


def _split_series(name: str, columns: Columns, periods: Array) -> dict[str, Any]:
    """The table with each column's first values, and a series for the rows in which a column varies."""
    tables: dict[str, Any] = {
        name: {column: values[0] if np.ndim(values) == 2 else values for column, values in columns.items()}
    }
    for column, values in columns.items():
        if np.ndim(values) == 2 and (varies := (values != values[0]).any(axis=0)).any():
            tables[f"{name}.{column}"] = pd.DataFrame(
                values[:, varies], index=pd.Index(periods, name="period"), columns=columns["id"][varies]
            )
            tables[name][column] = np.where(varies, np.nan if column == "quantity" else values.max(axis=0), values[0])
    return tables


def _series_origins(network: Network) -> dict[str, Origin]:
    """So that the case's own checks name the file that a series came from."""
    origins = {}
    for name, (component, attribute) in _SERIES_SOURCES.items():
        if (component, attribute) in network.series:
            origins[name] = network.series[component, attribute][1]
    return origins


def _weightings(snapshots: SourceTable, name: str) -> Array:
    """Older files have one column for all purposes."""
    if not len(snapshots):
        return np.ones(1)
    column = name if name in snapshots else "weightings"
    hours = snapshots.numbers(column, 1)
    snapshots.refuse(hours <= 0, column, "must be above 0; drop a snapshot that does not count")
    return np.where(hours > 0, hours, 1.0)


def _assembled(network: Network, parts: dict[str, tuple[Columns, Origin]], periods: Array) -> Case:
    tables: dict[str, Any] = {}
    for name, (columns, _) in parts.items():
        if len(columns["id"]):
            tables |= _split_series(name, columns, periods)
    tables["periods"]["id"] = periods
    return Case(
        tables,
        origins={name: origin for name, (_, origin) in parts.items()} | _series_origins(network),
        base_mva=BASE_MVA,
        notes=network.notes,
        unread=network.unread,
    )


def to_case(network: Network) -> Case:
    network.refuse_unsupported()
    snapshots, loads = network["snapshots"], network["loads"]
    duration = _weightings(snapshots, "stores")
    weight = _weightings(snapshots, "objective") / duration
    demands = {
        "id": loads.texts("name", True),
        "node": loads.texts("bus", True),
        "quantity": network.values("loads", "p_set", 0),
    }
    parts = {
        "nodes": node_table(network),
        "lines": line_table(network),
        "links": link_table(network),
        "generators": generator_table(network, duration, weight),
        "demands": (demands, loads.origin_of(id="name", node="bus", quantity="p_set")),
        "storages": storage_table(network, duration[0]),
        "periods": (
            {"id": network.periods, "duration": duration, "weight": weight},
            snapshots.origin_of(duration="stores", weight="objective"),
        ),
    }
    if network.problems:
        raise InputError(dict.fromkeys(network.problems))
    case = _assembled(network, parts, network.periods)
    links_periods = case.count("storages") > 0 or "committable" in case.generators
    is_reordered = len(snapshots) > 0 and list(case.origin("periods").rows or ()) != list(snapshots.origin.rows or ())
    if links_periods and is_reordered:
        # A case puts dates in order, which would change what follows what.
        network.notes.append(
            "as in PyPSA, the snapshots keep their order; their dates do not rise, so they are numbered"
        )
        return _assembled(network, parts, np.arange(len(network.periods)).astype(str).astype(object))
    return case
