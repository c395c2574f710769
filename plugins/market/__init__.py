"""Generation, demand, the nodal balance and the welfare accounts: (3.1), (3.3), (4.1), (5.5)."""

from collections.abc import Generator
from typing import Any

import pandas as pd

from gridclear import Audit, Case, Model, Plugin, Problem, Result, Run, Solution, hookimpl
from gridclear.plugins.market import accounts, balance, demand, generation, plausibility, prices, surplus
from gridclear.plugins.market.accounts import UNASSIGNED, firm_labels, summarise
from gridclear.plugins.market.balance import mark_copper_plates
from gridclear.plugins.market.carriers import ELECTRICITY, electric_nodes, electric_rows
from gridclear.plugins.market.cost_curves import curve_problems
from gridclear.plugins.market.demand import Demands
from gridclear.plugins.market.generation import Units
from gridclear.plugins.market.options import MarketOptions
from gridclear.plugins.market.participants import book, node_prices, verify_books
from gridclear.plugins.market.plausibility import could_be_placeholder, peak_load
from gridclear.plugins.market.prices import mean_price
from gridclear.plugins.market.rules import MarketRule, market_rules
from gridclear.plugins.market.switching import report_if_reached, switchable
from gridclear.plugins.market.topology import (
    Connections,
    TradesByZone,
    at_nodes,
    connected_groups,
    connections,
    groups_by_period,
    market_areas,
    trading_areas,
)

__all__ = [
    "ELECTRICITY",
    "UNASSIGNED",
    "Connections",
    "Demands",
    "Market",
    "MarketOptions",
    "MarketRule",
    "TradesByZone",
    "Units",
    "at_nodes",
    "book",
    "connected_groups",
    "connections",
    "could_be_placeholder",
    "electric_nodes",
    "electric_rows",
    "firm_labels",
    "groups_by_period",
    "mark_copper_plates",
    "market_areas",
    "market_rules",
    "mean_price",
    "node_prices",
    "peak_load",
    "report_if_reached",
    "summarise",
    "switchable",
    "trading_areas",
    "verify_books",
]


def _data_of(run: Run, model: Model) -> tuple[Units, Demands]:
    """Kept with the model, for as long as it is used with the same case and options."""
    case, options, data = model.shared.get("market", (None, None, None))
    if case is not run.case or options != run.options["market"]:
        data = Units.of(run), Demands.of(run)
        model.shared["market"] = run.case, run.options["market"], data
    units, demands = data
    return units, demands


def _weight_problems(run: Run) -> list[Problem]:
    uncounted, origin = run.case.timeline.weight[:, 0] == 0, run.case.origin("periods")
    if uncounted.all():
        return origin.problems(uncounted, "weight", "is 0 in every period, so nothing counts")
    cure = "leave such periods out"
    # A study only repeats whole runs, and takes their prices as they come.
    in_need = [name for name in run.algorithms if run.plugins[name].algorithm_level not in ("review", "study")]
    return [
        problem
        for name in in_need[:1]
        for problem in origin.problems(uncounted, "weight", f"is 0, and {name} needs a price in every period; {cure}")
    ]


class Market(Plugin):
    """Generation, demand, nodal balances, prices and welfare."""

    name = "market"
    Options = MarketOptions
    takes_chunks = True

    def called_for(self, case: Case) -> bool:
        return True

    @hookimpl
    def gridclear_validate(self, run: Run) -> list[Problem]:
        problems = [
            *curve_problems(run.case),
            *demand.problems(run.case, run.options["market"]),
            *_weight_problems(run),
        ]
        if not problems:
            plausibility.warn(run)
        return problems

    @hookimpl
    def gridclear_add_variables(self, run: Run, model: Model) -> None:
        units, demands = _data_of(run, model)
        generation.add_variables(model, units)
        demand.add_variables(model, demands)
        if (floor := run.options["market"].price_floor) is not None:
            surplus.add_spill(model, floor)

    @hookimpl
    def gridclear_add_constraints(self, run: Run, model: Model) -> None:
        units, demands = _data_of(run, model)
        generation.add_costs(model, units)
        demand.add_costs(model, demands)
        balance.add_balance(run, model)

    @hookimpl(wrapper=True)
    def gridclear_results(self, run: Run, solution: Solution, result: Result) -> Generator[None, Any, Any]:
        price = balance.tabulate(solution, result)
        units, demands = _data_of(run, solution.model)
        generation.tabulate(solution, result, units, price, run.options["market"].co2_price)
        demand.tabulate(solution, result, demands, price)
        if run.options["market"].price_floor is not None:
            surplus.tabulate(solution, result)
        accounts.book_transfers(solution, result)
        others = yield
        accounts.tabulate(solution, result)
        return others

    @hookimpl(tryfirst=True)
    def gridclear_join(self, result: Result, windows: pd.DataFrame) -> None:
        if "other_surplus" in windows:
            result.summary["other_surplus"] = None
        summarise(result)

    @hookimpl
    def gridclear_verify_periods(self, run: Run, result: Result, audit: Audit) -> None:
        balance.verify(result, audit)
        generation.verify(result, audit, Units.of(run), run.options["market"].co2_price)
        demand.verify(result, audit, Demands.of(run))
        if (floor := run.options["market"].price_floor) is not None:
            surplus.verify(result, audit, floor)

    @hookimpl
    def gridclear_verify(self, result: Result, audit: Audit) -> None:
        prices.verify(result, audit)
        accounts.verify(result, audit)
