"""The energy balance of each node, (3.3), whose dual is the price."""

import numpy as np

from gridclear import Audit, Model, Result, Run, Solution
from gridclear.arrays import Array
from gridclear.errors import listed
from gridclear.plugins.market.topology import at_nodes, market_areas

_PREFIX = "injection_"


def add_balance(run: Run, model: Model) -> None:
    without_network = "network" not in model.parts["injection"]
    areas = market_areas(run.case, closed_too=without_network)
    count = int(areas.max()) + 1
    if without_network and count < len(areas):
        run.note("no network plugin runs, so connected nodes clear as one copper plate")
        imports = model.add_variables("copper_plate_import", "nodes", lower=-np.inf)
        model.add_constraints("copper_plate", imports.sum_by(areas, count) == 0)
        model.add_to("injection", "network", imports)
    groups = areas + count * np.arange(len(model.hours))[:, None]
    model.add_constraints("balance", model["injection"] == 0, "nodes", price_groups=groups)


def tabulate(solution: Solution, result: Result) -> Array:
    """Returns the prices."""
    model = solution.model
    price: Array = solution.dual("balance") / model.hours
    result.add(
        "nodes",
        price=price,
        **{_PREFIX + name: solution.value(part) for name, part in sorted(model.parts["injection"].items())},
    )
    known = ~np.isnan(price)
    if not known.all() and solution.answer.duals is not None:
        nodes = model.case.ids("nodes")[np.flatnonzero(~known.all(axis=0))]
        result.summary["notes"].append(
            f"prices are null at {listed(nodes)} in periods when nothing there can supply or take one more MWh"
        )
    return price


def price_figures(result: Result) -> dict[str, float]:
    price = result.array("nodes", "price")
    known = ~np.isnan(price)
    figures: dict[str, float] = {} if known.all() else {"null_prices": int((~known).sum())}
    if not known.any():
        return figures
    mean = np.average(price[known], weights=np.broadcast_to(result.case.timeline.hours, price.shape)[known])
    figures |= {"price_min": price[known].min(), "price_mean": mean, "price_max": price[known].max()}
    consumed = np.maximum(result.array("demands", "quantity"), 0.0)
    load = (result.case.timeline.hours * at_nodes(result.case, "demands", consumed))[known]
    return figures | ({"price_load_weighted": np.average(price[known], weights=load)} if load.any() else {})


def injections(result: Result) -> dict[str, Array]:
    """Each part of the balance, by name."""
    return {
        name.removeprefix(_PREFIX): result.array("nodes", name)
        for name in result.tables["nodes"].columns
        if name.startswith(_PREFIX)
    }


def verify(result: Result, audit: Audit) -> None:
    figures = price_figures(result)
    if "net_welfare" not in result.summary:  # The first release stated neither.
        figures.pop("price_load_weighted", None)
    audit.equal(
        "price figures", [result.summary.get(name, np.nan) for name in figures], list(figures.values()), list(figures)
    )
    parts = list(injections(result).values())
    audit.equal("nodal balance", sum(parts), 0.0, "nodes", tolerance=1e-3 + 1e-6 * np.abs(parts).sum(axis=0))
