"""A zonal market in which units sell other amounts than they would produce, and trade the difference back later.

A unit keeps its own variables, costs and limits, as the plan that it would follow. Beside that it chooses a position,
which is what the market sees. Each MWh by which the two differ costs it the foreseen nodal price, and the margin.
"""

import numpy as np

from gridclear import Asset, Audit, Expression, Model, Plugin, Result, Run, Solution, hookimpl
from gridclear.arrays import Array, membership
from gridclear.plugins.reserves import award_variables, cost_of_foresight
from gridclear.plugins.zonal.rescheduling import AS_BID, distance, movable, usual_reluctance


def bidders(run: Run) -> list[tuple[Asset, Array]]:
    """With a mask of the rows that redispatch may move either way, and whose power has a limit."""
    found = [
        (asset, movable(run, asset) & ~asset.column("must_take", False) & asset.is_electric & asset.is_limited)
        for asset in run.assets.select(owned=True)
        if asset.role != "conversion"
    ]
    return [(asset, rows) for asset, rows in found if rows.any()]


class Positions(Plugin):
    name = "redispatch.positions"

    def __init__(self, run: Run, grid: Solution, foreseen: Array) -> None:
        self.grid, self.foreseen, self.margin = grid, foreseen, run.options["redispatch"].margin
        self.prices = {asset.table: np.where(rows, foreseen[:, asset.node], np.nan) for asset, rows in bidders(run)}
        """Period x row; NaN where a row sells its plan."""

    @hookimpl(trylast=True)
    def gridclear_add_variables(self, run: Run, model: Model) -> None:
        model.shared[AS_BID] = True
        for table, price in self.prices.items():
            asset, bids = run.assets[table], ~np.isnan(price)
            least, most = asset.output_range()
            position = model.add_variables(f"position_{table}", table, lower=least, upper=most, where=bids)
            beyond = model.define(asset.named("sold_beyond_output"), position - bids * asset.output(model))
            model.add_to("injection", f"gamed_{table}", beyond.sum_by(asset.node, run.case.count("nodes")))

    @hookimpl
    def gridclear_add_constraints(self, run: Run, model: Model) -> None:
        for table, price in self.prices.items():
            asset = run.assets[table]
            name, beyond = f"position_{table}", model[asset.named("sold_beyond_output")]
            cost = np.nan_to_num(price) * beyond
            if self.margin:
                short = model.add_variables(f"short_{table}", table, where=~np.isnan(price))
                model.add_constraints(f"short_{table}", short >= -beyond, table, where=~np.isnan(price))
                cost += self.margin * (beyond + 2 * short)
            # Equal bids would otherwise be taken at random, and leave redispatch to undo that.
            final = np.clip(self.grid.value(asset.output(self.grid.model)), *model.variables[name].bounds())
            away = distance(model, name, table, final)
            cost += cost_of_foresight(model, table, np.asarray(~np.isnan(price).all(axis=0)), self.grid, self.margin)
            for award in (award for award in award_variables(model) if model.variables[award].table == table):
                held = np.clip(
                    self.grid.value(self.grid.model.get(award, Expression.of(0.0))), *model.variables[award].bounds()
                )
                away += distance(model, award, table, held)
            model.add_incentive(name, model.hours * cost)
            model.add_incentive(f"reluctance_{name}", usual_reluctance(model.case) * model.hours * away)
        for asset in run.assets.select(owned=True):
            rows = movable(run, asset)  # Redispatch starts from the plans, so their ties are settled likewise.
            for name in (quantity.variable for quantity in asset.quantities if quantity.ports and rows.any()):
                final = np.clip(self.grid.value(name), *model.variables[name].bounds())
                away = rows * distance(model, name, asset.table, final)
                model.add_incentive(f"reluctance_{name}", usual_reluctance(model.case) * model.hours * away)

    def tabulate(self, run: Run, solution: Solution, market: Result) -> None:
        market.summary["prices_support_dispatch"] = False  # They support what is sold, and not the plans.
        market.add("nodes", foreseen_price=self.foreseen)
        for asset in map(run.assets.__getitem__, self.prices):
            beyond = solution.value(asset.named("sold_beyond_output"))
            market.add(
                asset.table, sold_beyond_output=beyond, bids_position=~np.isnan(self.prices[asset.table]).all(axis=0)
            )


def sold_beyond_output(market: Result, table: str) -> Array | float:
    return market.array(table, "sold_beyond_output") if "sold_beyond_output" in market.columns(table) else 0.0


def sold(market: Result, table: str) -> Array:
    """Period x row, in MW."""
    position: Array = market.array(table, "output") + sold_beyond_output(market, table)
    return position


def verify(run: Run, market: Result, audit: Audit) -> None:
    """Beyond the margin a unit sells all that it can, or the least. Within it, it sells its plan."""
    margin, zonal = run.options["redispatch"].margin, market.array("nodes", "price")
    for asset, rows in bidders(run):
        table, node, beyond = asset.table, asset.node, market.array(asset.table, "sold_beyond_output")
        (least, most), price = asset.output_range(), zonal[:, node]
        if "reserve" in market.columns(table):  # What is sold as reserve cannot be sold as energy too.
            least, most = least + market.array(table, "reserve_down"), most - market.array(table, "reserve")
        gain = np.where(rows, price - market.array("nodes", "foreseen_price")[:, node], np.nan)
        injection = market.array("nodes", f"injection_gamed_{table}")
        audit.equal(f"positions of {table} by node", injection, beyond @ membership(node, zonal.shape[1]), "nodes")
        audit.between(f"positions of {table}", sold(market, table), least, most, table)
        audit.equal(f"only bidding {table} game", beyond, 0.0, table, where=~rows & np.ones_like(beyond, dtype=bool))
        above, below = gain - np.where(beyond < -1e-3, -margin, margin), gain - np.where(beyond > 1e-3, margin, -margin)
        above, below = above - usual_reluctance(run.case), below + usual_reluctance(run.case)
        name, position = f"foreseen prices support the positions of {table}", sold(market, table)
        audit.no_better_choice(name, position, least, most, above, table, gain_below=below, scale=price)
