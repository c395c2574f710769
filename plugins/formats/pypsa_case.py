"""Translates a PyPSA network into a case."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridclear import Case, InputError
from gridclear.arrays import Array
from gridclear.cases.origin import Origin
from gridclear.errors import suggestion
from gridclear.files.delimited import read_csv
from gridclear.plugins.formats.pypsa_network import Network
from gridclear.plugins.formats.source_table import SourceTable, stacked, without_defaults

BASE_MVA = 100.0
Columns = dict[str, Any]
"""A two-dimensional entry is snapshot x row, or one row for all snapshots."""

# Ohms per km of PyPSA's standard line types, which come from pandapower and from Oeding and Oswald.
_LINE_TYPES = Path(__file__).with_name("pypsa_line_types.csv")


def _looked_up(table: SourceTable, key: str, source: SourceTable, values: Array, missing: Any) -> Array:
    rows = pd.Index(source.texts("name")).unique().get_indexer(table.texts(key))
    return np.append(values, missing)[rows]


def _nodes(network: Network) -> tuple[Columns, Origin]:
    buses = network["buses"]
    columns = {
        "id": buses.texts("name", True),
        "voltage_kv": buses.numbers("v_nom", 1),
        "x": buses.numbers("x", 0),
        "y": buses.numbers("y", 0),
    }
    columns |= {name: buses.texts(name) for name in ("zone", "country")}
    return without_defaults(
        columns, zone="", country="", **({"x": 0, "y": 0} if not (columns["x"].any() or columns["y"].any()) else {})
    ), buses.origin_of(id="name")


def _ohms(network: Network, lines: SourceTable) -> tuple[Array, Array]:
    """Resistance and reactance; a line's type overrides its own values."""
    known: dict[str, tuple[float, float]] = {}
    for types in (SourceTable(*read_csv(_LINE_TYPES, ["name"], []), network.problems), network["line_types"]):
        known |= zip(
            types.texts("name"),
            zip(types.numbers("r_per_length", 0), types.numbers("x_per_length", 0), strict=True),
            strict=True,
        )
    names = lines.texts("type")
    for name in set(names) - known.keys() - {""}:
        lines.refuse(names == name, "type", f"{name!r} is not a line type{suggestion(name, known)}")
    parallel = lines.numbers("num_parallel", 1)
    lines.refuse((names != "") & (parallel <= 0), "num_parallel", "must be above 0")
    per_km = np.array([known.get(name, (0.0, 0.0)) for name in names]).reshape(-1, 2).T
    typed = per_km * lines.numbers("length", 0) / np.where(parallel > 0, parallel, 1.0)
    return np.where(names != "", typed[0], lines.numbers("r", 0)), np.where(
        names != "", typed[1], lines.numbers("x", 0)
    )


def _branch_columns(network: Network, component: str) -> Columns:
    table = network[component]
    limit = table.numbers("v_ang_max", np.inf)
    return {
        "id": table.texts("name", True),
        "from_node": table.texts("bus0", True),
        "to_node": table.texts("bus1", True),
        "capacity": table.numbers("s_nom", 0) * network.values(component, "s_max_pu", 1),
        "angle_min": -limit,
        "angle_max": limit,
    }


def _lines(network: Network) -> tuple[Columns, Origin]:
    buses = network["buses"]
    lines = network["lines"]
    transformers = network["transformers"]
    voltage = _looked_up(lines, "bus0", buses, buses.numbers("v_nom", 1), 1.0)
    resistance, reactance = (ohms * BASE_MVA / voltage**2 for ohms in _ohms(network, lines))
    direct_current = _looked_up(lines, "bus0", buses, buses.texts("carrier") == "DC", False)
    length, parallel = lines.numbers("length", 0), lines.numbers("num_parallel", 1)
    first = _branch_columns(network, "lines") | {
        "reactance": np.where(direct_current, resistance, reactance),
        "resistance": resistance,
        "length_km": np.where(length > 0, length, np.nan),
        "circuits": np.where(parallel > 0, parallel, 1.0),
        "voltage_kv": voltage,
    }
    rating = transformers.numbers("s_nom", 0)
    tap = transformers.numbers("tap_ratio", 1)
    transformers.refuse(rating <= 0, "s_nom", "must be above 0: the impedance is per unit on it")
    second = _branch_columns(network, "transformers") | {
        "reactance": transformers.numbers("x", 0) * tap * BASE_MVA / np.where(rating > 0, rating, 1.0),
        "resistance": transformers.numbers("r", 0) * tap * BASE_MVA / np.where(rating > 0, rating, 1.0),
        "phase_shift": network.constant("transformers", "phase_shift", 0),
    }
    if set(first["id"]) & set(second["id"]):
        second["id"] = "transformer " + second["id"]
    capacities = [part.pop("capacity") for part in (first, second)]
    frame, origin = stacked(
        [
            (first, lines.origin_of(id="name", from_node="bus0", to_node="bus1", capacity="s_nom")),
            (second, transformers.origin_of()),
        ]
    )
    height = max(len(capacity) for capacity in capacities)
    columns = {name: values.to_numpy() for name, values in frame.items()}
    columns["capacity"] = np.hstack([np.broadcast_to(capacity, (height, capacity.shape[1])) for capacity in capacities])
    return without_defaults(columns, angle_min=-np.inf, angle_max=np.inf, phase_shift=0, length_km=None), origin


def _links(network: Network) -> tuple[Columns, Origin]:
    links = network["links"]
    rating = links.numbers("p_nom", 0)
    efficiency = network.constant("links", "efficiency", 1)
    cost = network.values("links", "marginal_cost", 0)
    least = rating * network.values("links", "p_min_pu", 0)
    two_way = (least < 0).any(axis=0)
    links.refuse(
        two_way & (efficiency != 1),
        "efficiency",
        "is not supported on a two-way link, where PyPSA's reverse flow makes energy",
    )
    links.refuse(
        two_way & cost.any(axis=0),
        "marginal_cost",
        "is not supported on a two-way link, where PyPSA's reverse flow earns it",
    )
    columns = {
        "id": links.texts("name", True),
        "from_node": links.texts("bus0", True),
        "to_node": links.texts("bus1", True),
    }
    columns |= {
        "capacity": rating * network.values("links", "p_max_pu", 1),
        "min_flow": least,
        "efficiency": efficiency,
        "marginal_cost": cost,
    }
    return columns, links.origin_of(id="name", from_node="bus0", to_node="bus1", capacity="p_nom", min_flow="p_min_pu")


def _commitment(network: Network, duration: Array, weight: Array) -> Columns:
    """PyPSA counts times and ramps in snapshots, and does not weight start-up costs."""
    units = network["generators"]
    rating = units.numbers("p_nom", 0)
    committable = units.flags("committable", False)
    step = duration[0]
    ramps = {way: network.constant("generators", f"ramp_limit_{way}", np.nan) * rating / step for way in ("up", "down")}
    timed = committable | ~np.isnan(ramps["up"]) | ~np.isnan(ramps["down"])
    if not timed.any():
        return {}
    units.refuse(
        timed & (np.ptp(duration) + np.ptp(weight) > 0), "committable", "and ramp limits need snapshots of equal weight"
    )
    up_before = units.numbers("up_time_before", 1)
    down_before = units.numbers("down_time_before", 0)
    min_down = units.numbers("min_down_time", 0)
    committed = {
        "startup_cost": network.constant("generators", "start_up_cost", 0) / weight[0],
        "shutdown_cost": network.constant("generators", "shut_down_cost", 0) / weight[0],
        "no_load_cost": network.constant("generators", "stand_by_cost", 0),
        "min_up": units.numbers("min_up_time", 0) * step,
        "min_down": min_down * step,
        "initial_hours": np.where(
            up_before > 0, up_before, -np.where(down_before > 0, down_before, np.maximum(min_down, 1))
        )
        * step,
        "startup_ramp": units.numbers("ramp_limit_start_up", 1) * rating,
        "shutdown_ramp": units.numbers("ramp_limit_shut_down", 1) * rating,
    }
    columns = {name: np.where(committable, values, np.nan) for name, values in committed.items()}
    initial_output = np.where(up_before > 0, units.numbers("p_init", np.nan), 0.0)
    return columns | {
        "committable": committable,
        "ramp_up": ramps["up"],
        "ramp_down": ramps["down"],
        "initial_output": initial_output,
    }


def _generators(network: Network, duration: Array, weight: Array) -> tuple[Columns, Origin]:
    units, carriers = network["generators"], network["carriers"]
    rating = units.numbers("p_nom", 0)
    most = network.values("generators", "p_max_pu", 1)
    least = network.values("generators", "p_min_pu", 0)
    units.refuse((least > most + 1e-9).any(axis=0) & ~units.flags("committable", False), "p_min_pu", "exceeds p_max_pu")
    plain = ((most >= 0) & (most <= 1)).all(axis=0)
    carbon = _looked_up(units, "carrier", carriers, carriers.numbers("co2_emissions", 0), 0.0)
    columns = {
        "id": units.texts("name", True),
        "node": units.texts("bus", True),
        "capacity": rating if plain.all() else rating * np.where(plain, 1.0, most),
        "marginal_cost": network.values("generators", "marginal_cost", 0),
        "technology": units.texts("carrier"),
        "firm": units.texts("firm"),
        "availability": np.where(plain, most, 1.0),
        "min_output": rating * least,
        "quadratic_cost": network.values("generators", "marginal_cost_quadratic", 0),
        "emission_factor": carbon / network.constant("generators", "efficiency", 1) if carbon.any() else carbon,
    } | _commitment(network, duration, weight)
    kept = without_defaults(
        columns, technology="", firm="", availability=1, min_output=0, quadratic_cost=0, emission_factor=0
    )
    return kept, units.origin_of(
        id="name", node="bus", capacity="p_nom", min_output="p_min_pu", quadratic_cost="marginal_cost_quadratic"
    )


def _storages(network: Network, first_duration: float) -> tuple[Columns, Origin]:
    stores = network["storage_units"]
    rating = stores.numbers("p_nom", 0)
    loss = network.constant("storage_units", "standing_loss", 0)
    columns = {
        "id": stores.texts("name", True),
        "node": stores.texts("bus", True),
        "power": rating * network.values("storage_units", "p_max_pu", 1),
        "charge_power": -rating * network.values("storage_units", "p_min_pu", -1),
        "energy": rating * stores.numbers("max_hours", 1),
        "charge_efficiency": network.constant("storage_units", "efficiency_store", 1),
        "discharge_efficiency": network.constant("storage_units", "efficiency_dispatch", 1),
        "standing_loss": loss,
        "inflow": network.values("storage_units", "inflow", 0),
        "marginal_cost": network.values("storage_units", "marginal_cost", 0),
        # PyPSA spares the initial level from the standing loss.
        "initial_level": stores.numbers("state_of_charge_initial", 0)
        / np.where(loss < 1, 1 - loss, 1.0) ** first_duration,
        "cyclic": stores.flags("cyclic_state_of_charge", False),
        "technology": stores.texts("carrier"),
    }
    # A reservoir without a pump has a charge efficiency of 0 in PyPSA.
    columns["charge_power"] = columns["charge_power"] * (columns["charge_efficiency"] != 0) + 0.0
    columns["charge_efficiency"] = np.where(columns["charge_efficiency"] == 0, 1.0, columns["charge_efficiency"])
    names = {
        "id": "name",
        "node": "bus",
        "power": "p_nom",
        "charge_efficiency": "efficiency_store",
        "initial_level": "state_of_charge_initial",
    }
    return without_defaults(
        columns, standing_loss=0, inflow=0, initial_level=0, cyclic=False, technology=""
    ), stores.origin_of(**names)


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
        "nodes": _nodes(network),
        "lines": _lines(network),
        "links": _links(network),
        "generators": _generators(network, duration, weight),
        "demands": (demands, loads.origin_of(id="name", node="bus", quantity="p_set")),
        "storages": _storages(network, duration[0]),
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
