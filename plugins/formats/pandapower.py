"""A pandapower net, in memory or from its JSON file, as `rundcopp` sees it. pandapower itself is not imported."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridclear import Case, InputError, Problem
from gridclear.arrays import Array
from gridclear.cases.cells import to_text
from gridclear.cases.origin import Origin
from gridclear.errors import refusal
from gridclear.plugins.formats.bus_branch import refuse_joint_references
from gridclear.plugins.formats.source_table import SourceTable, stacked, without_defaults

_UNSUPPORTED = (
    "storage trafo3w impedance ward xward motor dcline asymmetric_load "
    "asymmetric_sgen tcsc vsc vsc_stacked vsc_bipolar line_dc"
).split()
_UNLIMITED_MW = 1e6
Part = tuple[dict[str, Any], Origin]


class _Net:
    def __init__(self, net: Mapping[str, Any], source: str) -> None:
        self.net, self.source, self.problems = net, source, list[Problem]()
        self.base = float(net.get("sn_mva") or 1.0)
        buses = self.table("bus", every=True)
        self._out = buses.texts("key")[~buses.flags("in_service", True)]
        self._voltage = pd.Series(buses.numbers("vn_kv"), buses.texts("key")).groupby(level=0).first()

    def table(self, name: str, every: bool = False) -> SourceTable:
        """The rows in service, with their index as `key`."""
        frame = self.net.get(name)
        frame = frame if isinstance(frame, pd.DataFrame) else pd.DataFrame()
        origin = Origin(f"{self.source}, {name}", files=[f"{self.source}, {name} {key}" for key in frame.index])
        table = SourceTable(
            frame.assign(key=to_text(frame.index.to_numpy(dtype=object))).astype(object), origin, self.problems
        )
        if every:
            return table
        cut_off = np.any(
            [pd.Index(table.texts(end)).isin(self._out) for end in ("bus", "from_bus", "to_bus", "hv_bus", "lv_bus")],
            axis=0,
        )
        return table.where(table.flags("in_service", True) & ~cut_off)

    def voltage(self, table: SourceTable, end: str) -> Array:
        kilovolts: Array = self._voltage.reindex(table.texts(end)).fillna(1.0).to_numpy()
        return kilovolts

    def closed(self, name: str, kind: str) -> SourceTable:
        table, switches = self.table(name), self.table("switch")
        opened = switches.texts("element")[(switches.texts("et") == kind) & ~switches.flags("closed", True)]
        return table.where(~pd.Index(table.texts("key")).isin(opened))


def _limit(table: SourceTable, rating: Array) -> Array:
    limit = (
        table.numbers("max_loading_percent", np.nan)
        / 100
        * rating
        * table.numbers("df", 1)
        * table.numbers("parallel", 1)
    )
    return np.where(limit == 0, np.nan, limit)


def _lines(net: _Net) -> Part:
    lines = net.closed("line", "l")
    voltage = net.voltage(lines, "from_bus")
    length = lines.numbers("length_km")
    parallel = lines.numbers("parallel", 1)
    per_unit = length / parallel * net.base / voltage**2
    columns = {
        "id": "line " + lines.texts("key"),
        "from_node": lines.texts("from_bus", True),
        "to_node": lines.texts("to_bus", True),
    }
    columns |= {
        "reactance": lines.numbers("x_ohm_per_km") * per_unit,
        "resistance": lines.numbers("r_ohm_per_km", 0) * per_unit,
    }
    columns |= {
        "capacity": _limit(lines, np.sqrt(3) * voltage * lines.numbers("max_i_ka", np.nan)),
        "length_km": length,
        "circuits": parallel,
    }
    return columns, lines.origin_of(from_node="from_bus", to_node="to_bus", reactance="x_ohm_per_km")


def _transformers(net: _Net) -> Part:
    units = net.closed("trafo", "t")
    steps = np.nan_to_num(units.numbers("tap_pos", np.nan) - units.numbers("tap_neutral", np.nan))
    side = units.texts("tap_side")
    if "tap_changer_type" in units:
        steps = steps * (units.texts("tap_changer_type") != "")
    shifting = (
        (units.numbers("tap_step_degree", 0) != 0)
        | (units.texts("tap_changer_type") == "Ideal")
        | units.flags("tap_phase_shifter", False)
    )
    units.refuse(
        (steps != 0) & shifting,
        "tap_pos",
        "on a phase-shifting tap changer is not supported; give the angle as shift_degree",
    )
    units.refuse(
        units.flags("tap_dependency_table", False) | units.flags("tap_dependent_impedance", False),
        "tap_dependency_table",
        "is not supported",
    )
    units.refuse(
        np.nan_to_num(units.numbers("tap2_pos", np.nan) - units.numbers("tap2_neutral", np.nan)) != 0,
        "tap2_pos",
        "is not supported",
    )
    tap = 1 + steps * units.numbers("tap_step_percent", 0) / 100
    high, low = (
        units.numbers(f"vn_{end}_kv") * np.where(side == end, tap, 1.0) / net.voltage(units, f"{end}_bus")
        for end in ("hv", "lv")
    )
    rating, parallel = units.numbers("sn_mva"), units.numbers("parallel", 1)
    units.refuse((rating <= 0) | (low <= 0), "sn_mva", "and vn_lv_kv must be above 0")
    with np.errstate(divide="ignore", invalid="ignore"):
        to_base = net.base / rating * low**2 / parallel
        size = units.numbers("vk_percent") / 100
        real = units.numbers("vkr_percent", 0) / 100
        iron = units.numbers("pfe_kw", 0) / 1000 / rating
        series = real + 1j * np.sign(size) * np.sqrt(size**2 - real**2)
        magnetising = iron - 1j * np.sqrt(np.maximum((units.numbers("i0_percent", 0) / 100) ** 2 - iron**2, 0))
        impedance = (series + series**2 * magnetising / 4) * to_base  # The T model as a pi model.
        columns = {
            "id": "trafo " + units.texts("key"),
            "from_node": units.texts("hv_bus", True),
            "to_node": units.texts("lv_bus", True),
        }
        columns |= {
            "reactance": impedance.imag,
            "resistance": impedance.real,
            "tap_ratio": high / low,
            "phase_shift": units.numbers("shift_degree", 0),
        }
    return columns | {"capacity": _limit(units, rating), "circuits": parallel}, units.origin_of()


def _couplers(net: _Net) -> Part:
    switches = net.table("switch")
    ends = switches.texts("bus"), switches.texts("element")
    switches = switches.where(
        (switches.texts("et") == "b")
        & switches.flags("closed", True)
        & pd.Index(ends[1]).isin(net.table("bus").texts("key"))
    )
    switches.refuse(switches.numbers("z_ohm", 0) != 0, "z_ohm", "is not supported")
    return {
        "id": "switch " + switches.texts("key"),
        "from_node": switches.texts("bus"),
        "to_node": switches.texts("element"),
        "reactance": 0.0,
    }, switches.origin_of()


def _units(net: _Net, kind: str) -> Part:
    units, costs = net.table(kind), net.table("poly_cost")
    free = units.flags("controllable", kind == "gen") | (kind == "ext_grid")
    setpoint = units.numbers("p_mw", 0) * units.numbers("scaling", 1)
    least, most = (
        np.where(free, units.numbers(name, sign * _UNLIMITED_MW).clip(-_UNLIMITED_MW, _UNLIMITED_MW), setpoint)
        for name, sign in (("min_p_mw", -1), ("max_p_mw", 1))
    )
    costs = costs.where(costs.texts("et") == kind)
    costs.refuse(pd.Index(costs.texts("element")).duplicated(), "element", "has a second cost")
    row = pd.Index(costs.texts("element")).unique().get_indexer(units.texts("key"))
    names = {"no_load_cost": "cp0_eur", "marginal_cost": "cp1_eur_per_mw", "quadratic_cost": "cp2_eur_per_mw2"}
    columns = {ours: np.append(costs.numbers(theirs, 0), 0.0)[row] for ours, theirs in names.items()}
    described = {
        "id": f"{kind} " + units.texts("key"),
        "node": units.texts("bus", True),
        "technology": units.texts("type"),
    }
    return described | {"capacity": most, "min_output": least} | columns, units.origin_of(
        node="bus", capacity="max_p_mw", min_output="min_p_mw"
    )


def _cost_curves(net: _Net, units: Array) -> pd.DataFrame:
    curves, points = net.table("pwl_cost"), []
    curves = curves.where(curves.texts("power_type") != "q")
    for row, (kind, element, pieces) in enumerate(
        zip(curves.texts("et"), curves.texts("element"), curves.cells("points"), strict=True)
    ):
        try:
            start, end, slope = np.array(pieces, dtype=float).T
            costs = start[0] * slope[0] + np.cumsum([0, *((end - start) * slope)])
        except (TypeError, ValueError, IndexError):
            net.problems.append(curves.origin.problem("must be a list of [from, to, cost per MW]", row, "points"))
            continue
        if (start[1:] != end[:-1]).any():
            net.problems.append(curves.origin.problem("must join up without gaps", row, "points"))
        points += [
            (f"{kind} {element}", *point)
            for point in zip([start[0], *end], costs, strict=True)
            if f"{kind} {element}" in units
        ]
    return pd.DataFrame(points, columns=["generator", "output", "cost"])


def _demands(net: _Net) -> list[Part]:
    loads, shunts = net.table("load"), net.table("shunt")
    loads.refuse(
        loads.flags("controllable", False), "controllable", "is not supported for loads; model it as elastic demand"
    )
    shunts = shunts.where(shunts.numbers("p_mw", 0) != 0)
    voltage = net.voltage(shunts, "bus")
    drawn = shunts.numbers("p_mw", 0) * shunts.numbers("step", 1) * (voltage / shunts.numbers("vn_kv", voltage)) ** 2
    return [
        (
            {
                "id": "load " + loads.texts("key"),
                "node": loads.texts("bus", True),
                "quantity": loads.numbers("p_mw") * loads.numbers("scaling", 1),
            },
            loads.origin_of(node="bus"),
        ),
        (
            {"id": "shunt " + shunts.texts("key"), "node": shunts.texts("bus"), "quantity": drawn, "elasticity": 0.0},
            shunts.origin_of(),
        ),
    ]


def _coordinates(buses: SourceTable) -> dict[str, Array]:
    points = np.full((len(buses), 2), np.nan)
    for row, text in enumerate(buses.texts("geo")):
        try:
            points[row] = json.loads(text)["coordinates"]
        except (ValueError, TypeError, KeyError):
            continue  # Coordinates are only for the map.
    return {"x": points[:, 0], "y": points[:, 1]}


def read_net(tables: Mapping[str, Any], source: str = "net") -> Case:
    net = _Net(tables, source)
    for name in _UNSUPPORTED:
        if len(unsupported := net.table(name)):
            net.problems.append(
                unsupported.origin.problem(f"{name} is not supported, and leaving it out would change the result", 0)
            )
    if not len(net.table("poly_cost")) + len(net.table("pwl_cost")):
        net.problems.append(Problem(source, "has no poly_cost or pwl_cost, so there is no market to clear"))
    buses = net.table("bus")
    nodes = {
        "id": buses.texts("key"),
        "voltage_kv": buses.numbers("vn_kv"),
        "name": buses.texts("name"),
        "zone": buses.texts("zone"),
        **_coordinates(buses),
    }
    parts = {
        "nodes": (pd.DataFrame(without_defaults(nodes, name="", zone="", x=None, y=None)), buses.origin_of()),
        "lines": stacked([_lines(net), _transformers(net), _couplers(net)]),
        "generators": stacked([_units(net, kind) for kind in ("ext_grid", "gen", "sgen")]),
        "demands": stacked(_demands(net)),
    }
    curves = _cost_curves(net, parts["generators"][0]["id"].to_numpy())
    if not net.problems:
        origins = {name: origin for name, (_, origin) in parts.items()}
        case = Case(
            {name: frame for name, (frame, _) in parts.items()},
            cost_curves=curves,
            origins=origins,
            base_mva=net.base,
            unused=["nodes.name"] * ("name" in parts["nodes"][0]),
        )
        slack = [
            *net.table("ext_grid").texts("bus"),
            *net.table("gen").texts("bus")[net.table("gen").flags("slack", False)],
        ]
        refuse_joint_references(case, buses, case.ids("nodes").isin(slack), "ext_grid")
    if net.problems:
        raise InputError(dict.fromkeys(net.problems))
    return case


def read_json_net(path: Path, document: dict[str, Any]) -> Case:
    """Only tables and numbers are decoded. The classes that the file names are never imported."""
    try:
        content = json.loads(document["_object"]) if isinstance(document["_object"], str) else document["_object"]
        tables = {"sn_mva": float(sn["_object"] if isinstance(sn := content.get("sn_mva", 1), dict) else sn)}  # type: dict[str, Any]
        for name, entry in content.items():
            if isinstance(entry, dict) and entry.get("_class") == "DataFrame" and not name.startswith("res_"):
                split = json.loads(entry["_object"])
                tables[name] = pd.DataFrame(split["data"], split["index"], split["columns"], dtype=object)
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise refusal(path, f"is not a readable pandapower file ({type(error).__name__}: {error})") from error
    return read_net(tables, str(path))
