"""The energy balance of each node, (3.3), whose dual is the price."""

import numpy as np

from gridclear import Audit, Model, Result, Run, Solution
from gridclear.arrays import Array
from gridclear.errors import listed
from gridclear.plugins.market.topology import market_areas

_PREFIX = "injection_"


def add_balance(run: Run, model: Model) -> None:
    without_network = "network" not in model.parts["injection"]
    areas = market_areas(run.case, closed_too=without_network)
    count = int(areas.max()) + 1
    if without_network and count < len(areas):
        run.note("no network plugin runs, so connected nodes clear as one copper plate")
        imports = model.add_variables("copper_plate_import", "nodes", lower=-np.inf)
        model.add_constraints("copper_plate", imports.sum_by(areas, count) == 0)
        model.network.add("copper_plate")
        model.add_to("injection", "network", imports)
    groups = areas + count * np.arange(len(model.hours))[:, None]
    model.add_constraints("balance", model["injection"] == 0, "nodes", price_groups=groups)
    if "copper_plate" in model.constraints:
        mark_copper_plates(model, "copper_plate_import", "copper_plate", areas)


def mark_copper_plates(model: Model, imports: str, sums: str, plate: Array) -> None:
    """Tell the solvers that the nodes' imports follow from their plate's sum, and all but one of its balances.

    A node whose plate is -1 lies on none.
    """
    others = np.setdiff1d(np.flatnonzero(plate >= 0), np.unique(plate, return_index=True)[1])
    rows = model.constraints["balance"].index[:, others], model.constraints[sums].index
    columns, defining = model.dependent or (np.empty(0, dtype=int),) * 2
    model.dependent = (
        np.append(columns, model.variables[imports].index[:, plate >= 0]),
        np.append(defining, np.hstack(rows)),
    )


def tabulate(solution: Solution, result: Result) -> Array:
    """Returns the prices."""
    model = solution.model
    price = model.case.timeline.per_hour(solution.dual("balance"))
    result.add(
        "nodes",
        price=price,
        **{_PREFIX + name: solution.value(part) for name, part in sorted(model.parts["injection"].items())},
    )
    if (uncounted := model.hours[:, 0] == 0).any():
        periods = listed(model.case.timeline.ids[uncounted])
        result.summary["notes"].append(f"periods of weight 0 count for nothing, and their prices are null: {periods}")
    known = ~np.isnan(price) | uncounted[:, None]
    if not known.all() and solution.answer.duals is not None:
        nodes = model.case.ids("nodes")[np.flatnonzero(~known.all(axis=0))]
        result.summary["notes"].append(
            f"prices are null at {listed(nodes)} in periods when nothing there can supply or take one more MWh"
        )
    return price


def injection_names(result: Result) -> list[str]:
    """The columns of `nodes` that are the parts of the balance."""
    return [name for name in result.columns("nodes") if name.startswith(_PREFIX)]


def verify(result: Result, audit: Audit) -> None:
    parts = [result.array("nodes", name) for name in injection_names(result)]
    audit.equal("nodal balance", sum(parts), 0.0, "nodes", tolerance=1e-3 + 1e-6 * np.abs(parts).sum(axis=0))
