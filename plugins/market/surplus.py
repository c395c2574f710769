"""Spilling power that cannot be taken, at a cost: the counterpart of shedding load."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gridclear import Asset, Audit, Model, Result, Run, Solution
from gridclear.arrays import Array, membership
from gridclear.assets import electric_nodes
from gridclear.plugins.market.outcome import values_in
from gridclear.plugins.market.topology import at_nodes

_NOTICEABLE = 1e-5


def _can_spill(run: Run) -> Array:
    """The electric nodes where something feeds in. Elsewhere spilling would be a load bought to steer the flows."""
    feeds: Array = at_nodes(run.case, "demands", 1.0 * (run.case.values("demands", "quantity") < 0)) > 0
    for quantity, port in (pair for asset in run.assets.select(owned=True) for pair in asset.ports):
        backwards = quantity.lower < 0 if port.row is None else quantity.lower[:, port.row] < 0
        feeds[:, port.node[((port.rate > 0) | backwards).any(axis=0)]] = True
    return feeds & electric_nodes(run.case)


def _fed_in(run: Run, values: Callable[[Asset], Any]) -> Any:
    """Period x node. A row that can draw power too does not count, or it could pass on what others fed in."""
    nodes, is_electric = run.case.count("nodes"), electric_nodes(run.case)
    fed: Any = at_nodes(run.case, "demands", np.maximum(-run.case.values("demands", "quantity"), 0.0))
    for asset in run.assets.select(owned=True):
        known, draws = values(asset), np.zeros(asset.shape, dtype=bool)
        for quantity, port in asset.ports:
            least = np.minimum(port.delivery(quantity.lower), port.delivery(quantity.upper))
            draws |= port.by_row(1.0 * ((least < 0) & is_electric[port.node]), len(asset)) > 0
        for quantity, port in asset.ports:
            counts = ~(draws if port.row is None else draws[:, port.row]) & is_electric[port.node]
            fed = fed + (counts * port.delivery(known[quantity.variable])) @ membership(port.node, nodes)
    return fed


def limit_spill(run: Run, model: Model, periods: Any = True) -> None:
    """To what is fed in at its node. More would be a load there, and could be bought to relieve a line."""
    if run.case.count("lines"):
        name, where = (
            f"spill_limit_{sum(name.startswith('spill_limit') for name in model.constraints)}",
            (model.variables["spilled"].index >= 0) & periods,
        )
        model.add_constraints(name, model["spilled"] <= _fed_in(run, lambda _: model), "nodes", where=where)
        model.network.add(name)


def limit_excess_spill(run: Run, solution: Solution) -> None:
    """Few periods spill, and these rows would slow the others."""
    if (spilled := solution.value("spilled")).any():
        excess = spilled - _fed_in(run, partial(values_in, solution))
        if (periods := (excess > _NOTICEABLE * (1 + spilled)).any(axis=1, keepdims=True)).any():
            limit_spill(run, solution.model, periods)


def add_spill(run: Run, model: Model, price_floor: float) -> None:
    spilled = model.add_variables("spilled", "nodes", where=_can_spill(run))
    model.add_to("injection", "spill", -spilled)
    model.add_cost("spill", -price_floor * model.hours * spilled)


def tabulate(run: Run, solution: Solution, result: Result) -> None:
    spilled, timeline = solution.value("spilled"), result.case.timeline
    result.add(
        "nodes",
        spilled=spilled,
        spill_shadow_cost=timeline.per_hour(solution.shadow_cost("spilled", ["balance"], ["spill"])),
    )
    if run.case.count("lines"):
        result.add("nodes", fed_in=_fed_in(run, partial(values_in, solution)))
    result.add_total("spilled", timeline.hours * spilled)


def verify(run: Run, result: Result, audit: Audit, price_floor: float) -> None:
    spilled, most = result.array("nodes", "spilled"), np.where(_can_spill(run), np.inf, 0.0)
    audit.between("spill limits", spilled, 0.0, most, "nodes")
    if "fed_in" in result.columns("nodes"):  # Version 1 had no such limit.
        fed = _fed_in(run, lambda asset: asset.read(result))
        audit.at_most("spill within what is fed in", spilled, fed, "nodes")
    audit.equal("spill by node", result.array("nodes", "injection_spill"), -spilled, "nodes")
    cost = -price_floor * (result.case.timeline.hours * spilled).sum()
    audit.adds_up("cost of spilling", result.summary.get("costs", {}).get("spill"), cost)
    if result.prices_support_dispatch:
        price = result.array("nodes", "price")
        gain = price_floor - price - result.array("nodes", "spill_shadow_cost")
        audit.no_better_choice("prices support spilling", spilled, 0.0, most, gain, "nodes", scale=price)
