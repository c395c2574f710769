"""Rechecks an asset's limits, money and prices against its declaration."""

import numpy as np

from gridclear import Asset, Audit, Result, Run
from gridclear.arrays import Array
from gridclear.plugins.market import directions
from gridclear.plugins.market.outcome import emissions


def verify_quantities(result: Result, audit: Audit, asset: Asset, values: dict[str, Array]) -> None:
    """Each is within its bounds, and moving it would not pay at the prices."""
    price = result.array("nodes", "price")
    # A quantity without a port has no price of its own to support, and results need not state its charges.
    nets = {
        quantity: np.where(asset.scheduled, asset.net_price(result, quantity), np.nan)
        for quantity in asset.quantities
        if result.prices_support_dispatch
        and (quantity.ports or asset.shadow_column(quantity) in result.columns(asset.table))
    }
    gains = {quantity: net - quantity.marginal_cost(values[quantity.variable], 1) for quantity, net in nets.items()}
    directions.verify_shared_limit(audit, asset, values)
    for quantity in asset.quantities:
        name, value = f"{asset.table}.{quantity.name}", values[quantity.variable]
        lower, upper = (
            bound if quantity.where is True else np.where(quantity.where, bound, 0.0)
            for bound in (quantity.lower, quantity.upper)
        )
        audit.between(f"limits of {name}", value, lower, upper, asset.table)
        if quantity in nets:
            above = gains[quantity]
            below = above if quantity.kinks is None else nets[quantity] - quantity.marginal_cost(value, -1)
            scale = sum(map(np.abs, asset.port_values(quantity, price))) if quantity.ports else nets[quantity]
            if quantity in asset.directions:
                displaced, forgone = directions.beside_other(asset, quantity, values, gains, scale)
                upper, below = upper - displaced, below - forgone
            audit.no_better_choice(
                f"prices support {name}", value, lower, upper, above, asset.table, gain_below=below, scale=scale
            )


def _verify_money(result: Result, audit: Audit, asset: Asset, values: dict[str, Array]) -> None:
    table, revenue = asset.table, asset.revenue(values, result.array("nodes", "price"))
    stated, cost, profit = (result.array(table, name) for name in ("revenue", "cost", "profit"))
    audit.equal(f"revenue of {table}", stated, revenue, table, where=~np.isnan(revenue))
    expected = revenue - cost + result.transfers_to(table)
    audit.equal(f"profit of {table}", profit, expected, table, where=~np.isnan(expected))


def verify(result: Result, audit: Audit, asset: Asset) -> None:
    table, values = asset.table, asset.read(result)
    verify_quantities(result, audit, asset, values)
    injection = result.array("nodes", f"injection_{asset.injection_name}")
    audit.equal(f"{table} by node", injection, asset.injection(values), "nodes")
    audit.equal(f"output of {table}", result.array(table, "output"), asset.output(values), table)
    cost = result.case.timeline.hours * asset.hourly_cost(values)
    audit.adds_up(f"cost of {table}", result.summary.get("costs", {}).get(asset.cost_name), cost)
    if asset.role != "network":
        _verify_money(result, audit, asset, values)


def verify_level(result: Result, audit: Audit, asset: Asset) -> None:
    assert asset.level is not None
    values = asset.read(result)
    level = values[asset.level.variable]
    audit.between(f"limits of {asset.table}.level", level, *asset.level_range(), asset.table)
    audit.equal(f"balance of {asset.table}", level, asset.carryover.opening(level) + asset.stored(values), asset.table)
    has_charges = asset.shadow_column(asset.level) in result.columns(asset.table)  # Version 1 lacks them.
    # With the checks of its power, this says that no other schedule would earn more. Rolling windows promise less.
    if has_charges and result.prices_support_dispatch and result.status == "optimal":
        gain = np.where(
            asset.scheduled, asset.net_price(result, asset.level) - asset.level.marginal_cost(level), np.nan
        )
        scale = result.array(asset.table, "water_value") / result.case.timeline.duration
        name = f"prices support {asset.table}.level"
        audit.no_better_choice(name, level, *asset.level_range(), gain, asset.table, scale=scale)


def verify_emissions(run: Run, result: Result, audit: Audit) -> None:
    tonnes = emissions(run, result)
    audit.adds_up("emissions", result.summary.get("emissions", 0.0), tonnes)
    audit.adds_up("CO2 payments", result.summary.get("co2_payments"), run.options["market"].co2_price * tonnes)
