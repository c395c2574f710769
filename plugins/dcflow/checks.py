"""Rechecks flows and prices against the grid."""

import numpy as np

from gridclear import Audit, Result, Run, price_tolerance
from gridclear.arrays import Array, membership
from gridclear.plugins.dcflow.grid import Grid, lines_in_service
from gridclear.plugins.market import connected_groups


def verify(run: Run, result: Result, audit: Audit, from_links: Array) -> None:
    grid, flow, in_service = Grid.of(run), result.array("lines", "flow"), lines_in_service(run)
    angle = np.radians(result.array("nodes", "angle")) * result.case.base_mva
    audit.equal(
        "flows by node", result.array("nodes", "injection_network"), from_links - flow @ grid.incidence, "nodes"
    )
    audit.at_most("line limits", np.abs(flow), np.where(grid.conducting, grid.capacity, 0.0), "lines")
    across = angle[:, grid.start] - angle[:, grid.end]
    reactance = np.where(grid.conducts, grid.reactance, 0.0)
    tolerance = 1e-4 + 1e-3 * np.abs(reactance)
    audit.equal(
        "Kirchhoff's voltage law",
        reactance * flow,
        across - grid.shift,
        "lines",
        where=grid.conducting,
        tolerance=tolerance,
    )
    audit.between(
        "angle limits",
        across,
        grid.angle_min,
        grid.angle_max,
        "lines",
        where=grid.by_period(lambda state: state.within_island) & in_service,
        tolerance=tolerance,
    )
    if "injection_losses" not in result.columns("nodes"):
        audit.equal("no losses", result.array("lines", "loss"), 0.0, "lines")
    price = result.array("nodes", "price")
    parts = sum(result.array("nodes", f"price_{part}") for part in ("energy", "congestion", "loss"))
    audit.equal("price components", parts, price, "nodes", where=~np.isnan(price))
    if result.prices_support_dispatch:
        _verify_prices(result, audit, grid, flow, price)


def _verify_prices(result: Result, audit: Audit, grid: Grid, flow: Array, price: Array) -> None:
    """Price differences that the lines' shadow prices do not explain must circulate, as flows in a loop do."""
    limit_value = result.array("lines", "shadow_price") * result.array("lines", "binding_direction")
    scale = np.nanmax(np.abs(price), axis=1, initial=0.0, keepdims=True)
    audit.no_better_choice("shadow prices only at limits", flow, *grid.flow_limits(), limit_value, "lines", scale=scale)
    unexplained = price[:, grid.end] - price[:, grid.start] - limit_value - result.array("lines", "shadow_cost")
    joined = grid.reactance == 0
    audit.equal(
        "prices across joining lines",
        unexplained,
        0.0,
        "lines",
        where=joined & grid.conducting & ~np.isnan(unexplained),
        tolerance=price_tolerance(scale),
    )
    stated = "angle_shadow_cost" in result.columns("nodes")
    angle_cost = result.array("nodes", "angle_shadow_cost") if stated else np.zeros_like(price)
    error = grid.by_period(_circulation_error, unexplained, angle_cost)
    audit.equal("prices follow the grid", error, 0.0, "nodes", where=~np.isnan(error), tolerance=price_tolerance(scale))


def _circulation_error(grid: Grid, unexplained: Array, angle_cost: Array) -> Array:
    """As a price at each node. Nodes joined without reactance count as one, and a reference takes up any rest."""
    joined = grid.reactance == 0
    susceptance = 1 / np.where(joined, np.inf, grid.reactance)
    bus = connected_groups(len(grid.island), grid.start[joined], grid.end[joined])
    buses = membership(bus, int(bus.max()) + 1)
    imbalance = np.where(susceptance == 0, 0.0, unexplained * susceptance) @ grid.incidence - angle_cost
    weight = np.abs(susceptance) @ abs(grid.incidence) @ buses
    error = (imbalance @ buses / np.where(weight > 0, weight, 1.0))[:, bus]
    return np.where((grid.is_reference @ buses)[bus] > 0, 0.0, error)
