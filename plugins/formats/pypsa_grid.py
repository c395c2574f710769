"""PyPSA's buses, lines, transformers and links."""

from collections import Counter
from pathlib import Path

import numpy as np

from gridclear.arrays import Array
from gridclear.errors import suggestion
from gridclear.plugins.formats.islands import islands
from gridclear.plugins.formats.pypsa_commitment import note_implied_ramps
from gridclear.plugins.formats.pypsa_limits import scaled
from gridclear.plugins.formats.pypsa_network import Columns, Network
from gridclear.plugins.formats.source_table import SourceTable, looked_up, stacked, without_defaults
from gridclear.reader import Origin, read_csv

BASE_MVA = 100.0

# Ohms per km of PyPSA's standard line types, which come from pandapower and from Oeding and Oswald.
_LINE_TYPES = Path(__file__).with_name("pypsa_line_types.csv")


def node_table(network: Network) -> tuple[Columns, Origin]:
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
    ), buses.origin_of(id="name", voltage_kv="v_nom")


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


def _bus_carriers(network: Network) -> Array:
    carriers = network["buses"].texts("carrier")
    return np.where(carriers == "", "AC", carriers)


def _alternating_buses(network: Network) -> Array:
    """An island's first bus decides whether PyPSA divides its flows by reactance (carrier AC) or by resistance."""
    buses = network["buses"]
    starts, ends = (
        np.concatenate([network[component].texts(end) for component in ("lines", "transformers")])
        for end in ("bus0", "bus1")
    )
    island = islands(buses.texts("name"), starts, ends)
    _, first_bus, sizes = np.unique(island, return_index=True, return_counts=True)
    own_carrier = _bus_carriers(network)
    carrier = own_carrier[first_bus][island]
    leaving = Counter(starts)
    branch_counts = np.bincount(island, weights=[leaving[name] for name in buses.texts("name")])
    is_meshed = (branch_counts >= sizes)[island]
    network.note(
        buses,
        is_meshed & (carrier != "AC") & (own_carrier != "DC"),
        "as in PyPSA, flows divide by resistance, not reactance, in an island whose first bus has a carrier "
        "other than AC. Buses",
    )
    alternating: Array = carrier == "AC"
    return alternating


def _branch_columns(network: Network, component: str, alternating: Array, limits_angle: Array) -> Columns:
    table = network[component]
    limit = np.where(limits_angle, table.numbers("v_ang_max", np.inf), np.inf)
    table.refuse(np.isfinite(limit) & ~alternating, "v_ang_max", "is not supported between buses that are not AC")
    return {
        "id": table.texts("name", True),
        "from_node": table.texts("bus0", True),
        "to_node": table.texts("bus1", True),
        "capacity": scaled(table.numbers("s_nom", 0), network.values(component, "s_max_pu", 1)),
        "angle_min": -limit,
        "angle_max": limit,
    }


def _line_columns(network: Network, alternating_buses: Array) -> Columns:
    buses, lines = network["buses"], network["lines"]
    voltage = looked_up(lines, "bus0", buses, buses.numbers("v_nom", 1), 1.0)
    resistance, reactance = (ohms * BASE_MVA / voltage**2 for ohms in _ohms(network, lines))
    alternating = looked_up(lines, "bus0", buses, alternating_buses, True)
    inherited = looked_up(lines, "bus0", buses, _bus_carriers(network), "AC")
    limits_angle = np.where(lines.texts("carrier") == "", inherited, lines.texts("carrier")) == "AC"
    network.note(
        lines,
        alternating & ~limits_angle & np.isfinite(lines.numbers("v_ang_max", np.inf)),
        "as in PyPSA, v_ang_max does not hold for a line whose carrier is not AC",
    )
    length, parallel = lines.numbers("length", 0), lines.numbers("num_parallel", 1)
    return _branch_columns(network, "lines", alternating, limits_angle) | {
        "reactance": np.where(alternating, reactance, resistance),
        "resistance": resistance,
        "length_km": np.where(length > 0, length, np.nan),
        "circuits": np.where(parallel > 0, parallel, 1.0),
        "voltage_kv": voltage,
    }


def _transformer_columns(network: Network, alternating_buses: Array) -> Columns:
    transformers = network["transformers"]
    rating = transformers.numbers("s_nom")
    transformers.refuse(
        transformers.numbers("s_nom", 1) <= 0, "s_nom", "must be above 0: the impedance is per unit on it"
    )
    to_base = transformers.numbers("tap_ratio", 1) * BASE_MVA / np.where(rating > 0, rating, 1.0)
    resistance, reactance = (transformers.numbers(name, 0) * to_base for name in ("r", "x"))
    alternating = looked_up(transformers, "bus0", network["buses"], alternating_buses, True)
    return _branch_columns(network, "transformers", alternating, np.full(len(transformers), True)) | {
        "reactance": np.where(alternating, reactance, resistance),
        "resistance": resistance,
        "phase_shift": network.constant("transformers", "phase_shift", 0),
    }


def line_table(network: Network) -> tuple[Columns, Origin]:
    lines, transformers = network["lines"], network["transformers"]
    alternating_buses = _alternating_buses(network)
    first, second = _line_columns(network, alternating_buses), _transformer_columns(network, alternating_buses)
    if set(first["id"]) & set(second["id"]):
        second["id"] = "transformer " + second["id"]
    capacities = [part.pop("capacity") for part in (first, second)]
    frame, origin = stacked(
        [
            (
                first,
                lines.origin_of(
                    id="name",
                    from_node="bus0",
                    to_node="bus1",
                    capacity="s_nom",
                    angle_min="v_ang_max",
                    voltage_kv="bus0",
                ),
            ),
            (second, transformers.origin_of()),
        ]
    )
    height = max(len(capacity) for capacity in capacities)
    columns = {name: frame[name].to_numpy() for name in frame.columns}
    columns["capacity"] = np.hstack([np.broadcast_to(capacity, (height, capacity.shape[1])) for capacity in capacities])
    return without_defaults(columns, angle_min=-np.inf, angle_max=np.inf, phase_shift=0, length_km=None), origin


def link_table(network: Network) -> tuple[Columns, Origin]:
    links = network["links"]
    rating = links.numbers("p_nom", 0)
    efficiency = network.constant("links", "efficiency", 1)
    cost = network.values("links", "marginal_cost", 0)
    least = scaled(rating, network.values("links", "p_min_pu", 0))
    network.refuse("links", np.isposinf(least).any(axis=0), "p_min_pu", "must be at most 0 where p_nom is infinite")
    note_implied_ramps(network, "links")
    two_way = (least < 0).any(axis=0)
    network.refuse(
        "links",
        two_way & (efficiency != 1),
        "efficiency",
        "is not supported on a two-way link, where PyPSA's reverse flow makes energy",
    )
    network.refuse(
        "links",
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
        "capacity": scaled(rating, network.values("links", "p_max_pu", 1)),
        "min_flow": least,
        "efficiency": efficiency,
        "marginal_cost": cost,
    }
    return columns, links.origin_of(id="name", from_node="bus0", to_node="bus1", capacity="p_nom", min_flow="p_min_pu")
