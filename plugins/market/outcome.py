"""The results that follow from an asset's declaration."""

import numpy as np

from gridclear import Asset, Quantity, Result, Run, Solution
from gridclear.arrays import Array, membership
from gridclear.plugins.market.formulation import kink_names
from gridclear.plugins.market.marginal_costs import cap_costs

_AT_KINK = 1e-2


def shadow_cost(solution: Solution, asset: Asset, quantity: Quantity) -> Array:
    """What the constraints of other plugins charge for one more unit, in the objective's terms."""
    kink, position = kink_names(quantity)
    own = ["balance", kink, *([asset.level.balance] if asset.level else [])]
    charge = solution.shadow_cost(quantity.variable, own, [asset.cost_name])
    if quantity.kinks is not None and position in solution.model:
        moved = solution.value(position) < quantity.kinks.position - _AT_KINK
        charge += (solution.dual(kink) * moved) @ membership(quantity.kinks.row, len(asset))
    return charge


def values_in(solution: Solution, asset: Asset) -> dict[str, Array]:
    return {quantity.variable: solution.value(quantity.variable) for quantity in asset.variables}


def tabulate(solution: Solution, result: Result, asset: Asset, price: Array) -> None:
    timeline, values = asset.case.timeline, values_in(solution, asset)
    columns = asset.measures(values)
    if asset.table == "generators":
        columns["on"] = asset.commitment.always_on | (np.abs(values[asset.flow.variable]) > 1e-6)
    if asset.level:
        columns["water_value"] = timeline.per_hour(solution.dual(asset.level.balance)) * timeline.duration
    if asset.role != "network":
        revenue, cost = asset.revenue(values, price), solution.costs_by_row(asset.table)
        columns |= {"revenue": revenue, "cost": cost, "profit": revenue - cost}
    for quantity in asset.quantities:
        columns[asset.shadow_column(quantity)] = timeline.per_hour(shadow_cost(solution, asset, quantity))
    if asset.level:
        columns[asset.shadow_column(asset.level)] = shadow_cost(solution, asset, asset.level)
    result.add(asset.table, **columns, **cap_costs(solution, asset))


def emissions(run: Run, result: Result) -> Array:
    """Tonnes in each period."""
    by_asset = [asset.emissions(asset.read(result)).sum(axis=1) for asset in run.assets.select() if asset.emits]
    tonnes: Array = run.case.timeline.hours[:, 0] * sum(by_asset)
    return tonnes


def tabulate_totals(run: Run, result: Result) -> None:
    tonnes = emissions(run, result)
    if any(asset.emits for asset in run.assets.select()):
        result.add_total("emissions", tonnes)
    result.add_total("co2_payments", run.options["market"].co2_price * tonnes + 0.0)
    for asset in run.assets.select(role="demand"):
        drawn = -result.array(asset.table, "output") @ asset.is_electric
        result.add_total("demand", result.periods["demand"].to_numpy() + run.case.timeline.hours[:, 0] * drawn)
