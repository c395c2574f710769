"""Flows on AC lines, and what they mean for prices."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gridclear import Asset, Expression, Model, Port, Quantity, Result, Run, Solution
from gridclear.arrays import Array, membership
from gridclear.plugins.dcflow.grid import Grid
from gridclear.plugins.market import chosen_sizes


class Lines(Asset):
    """The voltage law ties a line's flow to the others', so it earns the shadow price of its limit."""

    def measures(self, values: Mapping[str, Any] | Model) -> dict[str, Any]:
        return {"flow": values["flow"]}

    def net_price(self, result: Result, quantity: Quantity) -> Array:
        value: Array = result.array("lines", "shadow_price") * result.array("lines", "binding_direction")
        return value

    def money(self, result: Result) -> tuple[Array, Array]:
        rent = self.case.timeline.paid(result.array("lines", "shadow_price"), np.abs(result.array("lines", "flow")))
        return rent.sum(axis=0), np.zeros(len(self))


def declaration(run: Run) -> Lines:
    capacity = np.where(run.case.values("lines", "in_service"), run.case.values("lines", "capacity"), 0.0)
    usable = capacity * (1 - run.options["dcflow"].reliability_margin)
    return Lines(
        "lines", [Quantity("flow", -usable, usable, [Port("to_node"), Port("from_node", -1.0)])], is_built=False
    )


def add_variables(model: Model, grid: Grid) -> Expression:
    """Flows within their limits, (3.2). Returns what the lines deliver to each node."""
    least, most = grid.flow_limits()
    flow = model.add_variables("flow", "lines", lower=least, upper=most, limit="line")
    model.add_variables("angle", "nodes", lower=-np.inf, where=~grid.references)
    return -(flow @ grid.incidence)


def _limits_angles_alone(grid: Grid) -> Array:
    mask: Array = ~grid.conducts & grid.within_island & (np.isfinite(grid.angle_min) | np.isfinite(grid.angle_max))
    return mask


def add_kirchhoff(model: Model, grid: Grid, replace: bool = False) -> None:
    """The voltage law, (3.14). Written with x, not 1/x, which scales better and allows x = 0.

    Where the model has an `angle_gap`, that frees the ends of the lines that are not built.
    """
    flow = model["flow"]
    angle = model["angle"]
    reactance = np.where(grid.conducts, grid.reactance, 0.0)
    law = reactance * flow == angle[:, grid.start] - angle[:, grid.end] - grid.shift - model.get("angle_gap", 0.0)
    model.add_constraints("kirchhoff", law, "lines", where=grid.conducting, replace=replace)
    if not replace and not grid.conducts.all():
        # A line without susceptance carries nothing, so its angle limits cannot be limits on its flow.
        across = (angle[:, grid.start] - angle[:, grid.end]).between(grid.angle_min, grid.angle_max)
        model.add_constraints("angle_limit", across, "lines", where=grid.by_period(_limits_angles_alone))
    mark_dependent(model, grid, ("flow", "angle"), ("kirchhoff", "balance"))


def mark_dependent(model: Model, grid: Grid, variables: tuple[str, str], constraints: tuple[str, str]) -> None:
    """Tell the solvers that flows and angles follow from the voltage law and the balances, but for the references'."""

    def positions(by_line: Array, by_node: Array) -> Array:
        return np.hstack([by_line, by_node])[np.hstack([grid.conducting, ~grid.references])]

    columns = (model.variables[name].index for name in variables)
    rows = (model.constraints[name].index for name in constraints)
    model.dependent = positions(*columns), positions(*rows)


def update(model: Model, grid: Grid) -> None:
    """Give an assembled model other reactances and capacities on the same lines."""
    model.shared["dcflow"] = grid
    model.set_bounds("flow", *grid.flow_limits())
    add_kirchhoff(model, grid, replace=True)


def as_built(run: Run, model: Model, result: Result) -> Grid:
    grid: Grid = Grid.of(run.variant(result.case)) if chosen_sizes(model, "lines") else model.shared["dcflow"]
    return grid


def _island_average(grid: Grid, weights: Array, values: Array) -> Array:
    members = membership(grid.island, int(grid.island.max()) + 1)
    is_known = ~np.isnan(values)  # A node without a price must not take that of the others away.
    weights = is_known * np.where(((weights * is_known) @ members)[:, grid.island] > 1e-6, weights, 1.0)
    totals = weights @ members
    means: Array = ((weights * np.nan_to_num(values)) @ members / np.where(totals > 0, totals, np.nan))[:, grid.island]
    return means


def island_average(result: Result, grid: Grid, values: Array) -> Array:
    """For each node, the demand-weighted mean of `values` over its island; the plain mean without demand."""
    return grid.by_period(_island_average, np.maximum(-result.array("nodes", "injection_demand"), 0.0), values)


def tabulate(solution: Solution, result: Result, grid: Grid) -> None:
    model, flow = solution.model, solution.value("flow")
    per_hour = model.case.timeline.per_hour
    value_of_more_flow = -per_hour(solution.reduced_cost("flow"))
    # The price difference across a line that is out says nothing about its capacity.
    binding = (np.abs(value_of_more_flow) > 1e-7) & (grid.conducting | (model.variables["flow"].bounds()[1] > 0))
    capacity = result.case.values("lines", "capacity")
    result.add(
        "lines",
        flow=flow,
        loss=0.0,
        loading=np.abs(flow) / np.where(capacity > 0, capacity, np.inf),
        shadow_price=np.abs(value_of_more_flow * binding),
        binding_direction=np.sign(value_of_more_flow * binding) + 0.0,
        shadow_cost=per_hour(solution.shadow_cost("flow", ["balance", "kirchhoff"])),
    )
    price = result.array("nodes", "price")
    energy = island_average(result, grid, price)
    angle = np.degrees(solution.value("angle") / model.case.base_mva)
    result.add("nodes", angle=angle, price_energy=energy, price_congestion=price - energy, price_loss=0.0)
    if np.nan_to_num(charge := per_hour(solution.shadow_cost("angle", ["kirchhoff"]))).any():
        result.add("nodes", angle_shadow_cost=charge)
