"""Inc-dec gaming (Hirth and Schlecht 2020): bids in a zonal market that foresee a redispatch market.

Whatever a unit has sold, redispatch takes it to the same output and settles the difference at its nodal price. So a
MWh sold in the zonal market costs it that price, whatever it costs to produce, and that is its bid.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gridclear import Expression, Model, Plugin, PluginError, Run, Solution, hookimpl
from gridclear.algorithm import solve_continuous
from gridclear.arrays import Array
from gridclear.plugins.market import Demands, Units, electric_rows
from gridclear.plugins.zonal.rescheduling import RedispatchOptions, distance, moved, usual_reluctance

_SIGNS = {"output": 1.0, "discharge": 1.0, "charge": -1.0, "store_output": 1.0}
"""Of the variables that bid: whether they feed in or draw."""
_FORESEEN = 0.01  # Currency per MWh.


def refuse_other_bids(run: Run) -> None:
    """The model has no bids for what else a unit sells or decides in the market."""
    holds_reserve = run.case.count("reserves") and {"unitcommit", "reserves"} & run.plugins.keys()
    for name in ["reserves"] * bool(holds_reserve) + sorted({"investment", "siting"} & run.plugins.keys()):
        raise PluginError(f"redispatch.anticipate cannot run with {name}: only bids for energy foresee redispatch")


def market_binds_grid(run: Run) -> bool:
    """Whether redispatch keeps something as the market cleared it, so that the bids change the nodal prices."""
    case, options = run.case, run.options["redispatch"]
    keeps_storage = not options.storage and case.count("storages") + case.count("stores") > 0
    keeps_demand = not options.demand and Demands.of(run).elastic.any()
    keeps_units = not case.column("generators", "redispatchable").all()
    return bool(keeps_storage or keeps_demand or keeps_units or case.timed_tables)


def bidders(run: Run, table: str) -> Array:
    case, is_electric = run.case, electric_rows(run.case, table)
    if table == "generators":
        return is_electric & case.column(table, "redispatchable") & ~case.column(table, "must_take")
    mask: Array = is_electric & run.options["redispatch"].storage
    return mask


def nodal_prices(grid: Solution) -> Array:
    return grid.model.case.timeline.per_hour(grid.dual("balance"))


class _Bids(Plugin):
    """Puts the foreseen prices in place of the bidders' costs. Of equal bids it prefers the final dispatch."""

    name = "redispatch.bids"

    def __init__(self, grid: Solution, foreseen: Array, options: RedispatchOptions) -> None:
        self.grid, self.foreseen, self.options = grid, foreseen, options
        self.true_costs = Expression.of(0.0)

    def _price(self, run: Run, table: str) -> Array:
        """Period x row; NaN for those that bid their costs."""
        return np.where(bidders(run, table), self.foreseen[:, run.case.positions(table, "node")], np.nan)

    def _set_costs_aside(self, run: Run, model: Model, table: str) -> None:
        bids = ~np.isnan(self._price(run, table))
        for name, term in list(model.costs.items()):
            if term.table == table:
                aside = term.expression * (bids if len(term.expression.shape) == 2 else bids.all(axis=0))
                model.add_incentive(f"without_{name}", -aside)
                self.true_costs = self.true_costs + aside.sum()

    def _caution(self, run: Run, name: str, price: Array) -> Array | float:
        """What it must gain on a MWh to leave its final output. Its bid then lies between its cost and the price."""
        if name != "output":
            return self.options.margin
        cost = Units.of(run).slope(self.grid.value("output"), 1)
        return np.minimum(self.options.margin, np.abs(cost - price))

    @hookimpl(trylast=True)
    def gridclear_add_constraints(self, run: Run, model: Model) -> None:
        bidding = {name: table for name, table in moved(model).items() if name in _SIGNS}
        for table in dict.fromkeys(bidding.values()):
            self._set_costs_aside(run, model, table)
        for name, table in bidding.items():
            price = self._price(run, table)
            bids, price = ~np.isnan(price), np.nan_to_num(price)
            caution = np.maximum(self._caution(run, name, price), usual_reluctance(model)) * bids
            away = distance(model, name, table, np.clip(self.grid.value(name), *model.variables[name].bounds()))
            model.add_incentive(f"bid_{name}", model.hours * (_SIGNS[name] * price * model[name] + caution * away))


def _at_true_costs(run: Run, solution: Solution, true_costs: Expression) -> Solution:
    """Variables that only measure a cost, such as the output beyond a kink, were free of charge and may be too high."""
    program, x = solution.program, solution.answer.point
    cost = np.bincount(true_costs.linear.indices, true_costs.linear.data, program.columns)
    measures = (cost != 0) & ~program.integer
    for name in moved(solution.model):
        index = solution.model.variables[name].index
        measures[index[index >= 0]] = False
    if not measures.any():
        return solution
    rest = program.fixed(~measures, x[~measures]).without_prices().replace(dependent=None, defining=None)
    tidied = solve_continuous(rest.replace(cost=cost), run.control.unhurried().inner(), bound=False)
    answer = solution.answer.replace(x=tidied.x if tidied.solved else x, prices_support_dispatch=False)
    return replace(solution, answer=answer)


def gamed(trading: Run, grid: Solution, foreseen: Array) -> Solution:
    bids = _Bids(grid, foreseen, trading.options["redispatch"])
    bidding = trading.variant(adding=[bids])
    solution = bidding.clear(bidding.build())
    return _at_true_costs(trading, solution, bids.true_costs) if solution.solved else solution


@dataclass(frozen=True)
class Foresight:
    market: Solution
    grid: Solution
    error: float = 0.0
    """The most by which a price that the bids foresaw is missed."""

    @property
    def has_settled(self) -> bool:
        return self.error <= _FORESEEN


def consistent_bids(trading: Run, honest_grid: Solution, redispatch: Callable[[Solution], Solution]) -> Foresight:
    """Bids and redispatch in turn. A period whose prices overshoot takes half the step from then on."""
    grid, foreseen = honest_grid, nodal_prices(honest_grid)
    step, last_miss = np.ones((len(foreseen), 1)), np.zeros_like(foreseen)
    for number in range(trading.options["redispatch"].rounds):
        market = gamed(trading, grid, foreseen)
        grid = redispatch(market) if market.solved else grid
        if not (market.solved and grid.solved):
            return Foresight(market, grid)
        miss = np.nan_to_num(nodal_prices(grid) - foreseen)
        found = Foresight(market, grid, float(np.abs(miss).max()))
        trading.control.say(f"anticipation, round {number + 1}: prices are missed by up to {found.error:,.2f}")
        if found.has_settled or trading.control.expired:
            break
        step = np.where((miss * last_miss).sum(axis=1, keepdims=True) < 0, step / 2, step)
        foreseen, last_miss = foreseen + step * miss, miss
    return found
