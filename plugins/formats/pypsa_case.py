"""Translates a PyPSA network into a case."""

from typing import Any

import numpy as np
import pandas as pd

from gridclear import Case, InputError
from gridclear.arrays import Array
from gridclear.plugins.formats.pypsa_grid import BASE_MVA, line_table, link_table, node_table
from gridclear.plugins.formats.pypsa_network import Columns, Network
from gridclear.plugins.formats.pypsa_units import generator_table, storage_table


def _split_series(name: str, columns: Columns, periods: Array) -> dict[str, Any]:
    """The table with each column's first values, and a series for the rows in which a column varies."""
    tables = {name: {column: values[0] if np.ndim(values) == 2 else values for column, values in columns.items()}}
    for column, values in columns.items():
        if np.ndim(values) == 2 and (varies := (values != values[0]).any(axis=0)).any():
            tables[f"{name}.{column}"] = pd.DataFrame(
                values[:, varies], index=pd.Index(periods, name="period"), columns=columns["id"][varies]
            )
            tables[name][column] = np.where(varies, np.nan if column == "quantity" else values.max(axis=0), values[0])
    return tables


def to_case(network: Network) -> Case:
    network.refuse_unsupported()
    snapshots, loads = network["snapshots"], network["loads"]
    common = snapshots.numbers("weightings", 1)
    hours, duration = (
        snapshots.numbers(name, common) if len(snapshots) else np.ones(1) for name in ("objective", "stores")
    )
    weight = hours / np.where(duration > 0, duration, 1.0)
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
    tables: dict[str, Any] = {}
    for name, (columns, _) in parts.items():
        if len(columns["id"]):
            tables |= _split_series(name, columns, network.periods)
    return Case(
        tables,
        origins={name: origin for name, (_, origin) in parts.items()},
        base_mva=BASE_MVA,
        notes=network.notes,
        unread=network.unread,
    )
