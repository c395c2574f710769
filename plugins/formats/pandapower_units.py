"""pandapower's generating units, their costs, and its loads."""

import numpy as np
import pandas as pd

from gridclear.arrays import Array
from gridclear.plugins.formats.pandapower_net import Net, Part

_UNLIMITED_MW = 1e6


def unit_part(net: Net, kind: str) -> Part:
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


def cost_curves(net: Net, units: Array) -> pd.DataFrame:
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


def demand_parts(net: Net) -> list[Part]:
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
