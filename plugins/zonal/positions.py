"""A zonal market in which units sell other amounts than they would produce, and trade the difference back later.

A unit keeps its own variables, costs and limits, as the plan that it would follow. Beside that it chooses a position,
which is what the market sees. Each MWh by which the two differ costs it the foreseen nodal price, and the margin.
"""

import numpy as np

from gridclear import Audit, Expression, Model, Plugin, Result, Run, Solution, hookimpl
from gridclear.arrays import Array
from gridclear.plugins.market import Units, at_nodes, electric_rows
from gridclear.plugins.zonal.rescheduling import AS_BID, distance, usual_reluctance


def bidders(run: Run) -> dict[str, Array]:
    """By table, a mask of the rows that redispatch may move either way."""
    case = run.case
    is_free = case.column("generators", "redispatchable") & ~case.column("generators", "must_take")
    found = {"generators": is_free & electric_rows(case, "generators")}
    if "storage" in run.plugins and run.options["redispatch"].storage:
        found["storages"] = electric_rows(case, "storages")
    return {table: rows for table, rows in found.items() if rows.any()}


def _range(run: Run, table: str) -> tuple[Array, Array]:
    """The least and the most that a row can sell."""
    if table == "generators":
        units = Units.of(run)
        return units.floor, units.available
    power, charge_power = (run.case.values(table, name) for name in ("power", "charge_power"))
    return -np.where(np.isnan(charge_power), power, charge_power), power


def _output(model: Model, table: str) -> Expression:
    return model["output"] if table == "generators" else model["discharge"] - model["charge"]


class Positions(Plugin):
    name = "redispatch.positions"

    def __init__(self, run: Run, grid: Solution, foreseen: Array) -> None:
        self.grid, self.foreseen, self.margin = grid, foreseen, run.options["redispatch"].margin
        self.prices = {
            table: np.where(rows, foreseen[:, run.case.positions(table, "node")], np.nan)
            for table, rows in bidders(run).items()
        }
        """Period x row; NaN where a row sells its plan."""

    @hookimpl(trylast=True)
    def gridclear_add_variables(self, run: Run, model: Model) -> None:
        model.shared[AS_BID] = True
        for table, price in self.prices.items():
            (least, most), bids = _range(run, table), ~np.isnan(price)
            position = model.add_variables(f"position_{table}", table, lower=least, upper=most, where=bids)
            beyond = model.define(f"beyond_{table}", position - bids * _output(model, table))
            by_node = beyond.sum_by(run.case.positions(table, "node"), run.case.count("nodes"))
            model.add_to("injection", f"gamed_{table}", by_node)

    @hookimpl
    def gridclear_add_constraints(self, model: Model) -> None:
        for table, price in self.prices.items():
            name, beyond = f"position_{table}", model[f"beyond_{table}"]
            cost = np.nan_to_num(price) * beyond
            if self.margin:
                short = model.add_variables(f"short_{table}", table, where=~np.isnan(price))
                model.add_constraints(f"short_{table}", short >= -beyond, table, where=~np.isnan(price))
                cost += self.margin * (beyond + 2 * short)
            # Equal bids would otherwise be taken at random, and leave redispatch to undo that.
            final = np.clip(self.grid.value(_output(self.grid.model, table)), *model.variables[name].bounds())
            cost += usual_reluctance(model.case) * distance(model, name, table, final)
            model.add_incentive(name, model.hours * cost)

    def tabulate(self, solution: Solution, market: Result) -> None:
        market.summary["prices_support_dispatch"] = False  # They support what is sold, and not the plans.
        market.add("nodes", foreseen_price=self.foreseen)
        for table in self.prices:
            market.add(table, sold_beyond_output=solution.value(f"beyond_{table}"))


def sold_beyond_output(market: Result, table: str) -> Array | float:
    return market.array(table, "sold_beyond_output") if "sold_beyond_output" in market.columns(table) else 0.0


def sold(market: Result, table: str) -> Array:
    """Period x row, in MW."""
    position: Array = market.array(table, "output") + sold_beyond_output(market, table)
    return position


def verify(run: Run, market: Result, audit: Audit) -> None:
    """Beyond the margin a unit sells all that it can, or the least. Within it, it sells its plan."""
    margin, zonal = run.options["redispatch"].margin, market.array("nodes", "price")
    for table, rows in bidders(run).items():
        node, beyond = run.case.positions(table, "node"), market.array(table, "sold_beyond_output")
        (least, most), price = _range(run, table), zonal[:, node]
        gain = np.where(rows, price - market.array("nodes", "foreseen_price")[:, node], np.nan)
        injection = market.array("nodes", f"injection_gamed_{table}")
        audit.equal(f"positions of {table} by node", injection, at_nodes(run.case, table, beyond), "nodes")
        audit.between(f"positions of {table}", sold(market, table), least, most, table)
        audit.equal(f"only bidding {table} game", beyond, 0.0, table, where=~rows & np.ones_like(beyond, dtype=bool))
        above, below = gain - np.where(beyond < -1e-3, -margin, margin), gain - np.where(beyond > 1e-3, margin, -margin)
        above, below = above - usual_reluctance(run.case), below + usual_reluctance(run.case)
        name, position = f"foreseen prices support the positions of {table}", sold(market, table)
        audit.no_better_choice(name, position, least, most, above, table, gain_below=below, scale=price)
