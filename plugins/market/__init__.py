"""Generation, demand, the nodal balance and the welfare accounts: (3.1), (3.3), (4.1), (5.5)."""

from collections.abc import Generator
from typing import Any

from gridclear import Asset, Audit, Case, Model, Plugin, Problem, Result, Run, Solution, State, hookimpl
from gridclear.assets import ELECTRICITY, electric_nodes, electric_rows
from gridclear.errors import refusal
from gridclear.plugins.market import (
    accounts,
    amendments,
    balance,
    checks,
    demand,
    directions,
    energy_loops,
    formulation,
    generation,
    outcome,
    plausibility,
    prices,
    surplus,
)
from gridclear.plugins.market.accounts import UNASSIGNED, firm_labels, owned_tables, sum_by_firm, summarise
from gridclear.plugins.market.balance import mark_copper_plates
from gridclear.plugins.market.cost_curves import curve_problems
from gridclear.plugins.market.demand import Demands
from gridclear.plugins.market.formulation import kink_names
from gridclear.plugins.market.generation import Units
from gridclear.plugins.market.marginal_costs import cost_with_fuel, marginal_cost, power_rate
from gridclear.plugins.market.memory import ModelTooLarge, refuse_too_large
from gridclear.plugins.market.options import MarketOptions
from gridclear.plugins.market.participants import book_undeclared, node_prices, sold_beyond_output, undeclared_variables
from gridclear.plugins.market.plausibility import could_be_placeholder, peak_load
from gridclear.plugins.market.prices import mean_price
from gridclear.plugins.market.rules import FollowsAccounts, MarketRule, market_rules
from gridclear.plugins.market.sizes import (
    ChosenSize,
    chosen_sizes,
    empty_rows,
    is_set,
    lost_inflow,
    of_size_zero,
    per_unit,
    sized,
)
from gridclear.plugins.market.summary import FIGURES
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
    "ChosenSize",
    "Connections",
    "Demands",
    "FollowsAccounts",
    "Market",
    "MarketOptions",
    "MarketRule",
    "ModelTooLarge",
    "TradesByZone",
    "Units",
    "accounts",
    "at_nodes",
    "checks",
    "chosen_sizes",
    "connected_groups",
    "connections",
    "cost_with_fuel",
    "could_be_placeholder",
    "directions",
    "electric_nodes",
    "electric_rows",
    "empty_rows",
    "firm_labels",
    "formulation",
    "groups_by_period",
    "is_set",
    "kink_names",
    "lost_inflow",
    "marginal_cost",
    "mark_copper_plates",
    "market_areas",
    "market_rules",
    "mean_price",
    "node_prices",
    "of_size_zero",
    "outcome",
    "owned_tables",
    "peak_load",
    "per_unit",
    "power_rate",
    "report_if_reached",
    "sized",
    "sold_beyond_output",
    "sum_by_firm",
    "summarise",
    "switchable",
    "trading_areas",
    "undeclared_variables",
]


def _demands_of(run: Run, model: Model) -> Demands:
    """Kept with the model, for as long as it is used with the same case and options."""
    case, options, demands = model.shared.get("market", (None, None, None))
    if case is not run.case or options != run.options["market"]:
        demands = Demands.of(run)
        model.shared["market"] = run.case, run.options["market"], demands
    assert isinstance(demands, Demands)
    return demands


def _built(run: Run) -> list[Asset]:
    return [asset for asset in run.assets if asset.is_built]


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
    figures = FIGURES
    priced = ("nodes.price", "demands.surplus", "periods.other_surplus", "*.transfer", "*.water_value", "*.cap_cost")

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

    @hookimpl(wrapper=True, specname="gridclear_validate")
    def gridclear_validate_loops(self, run: Run) -> Generator[None, list[list[Problem]], list[list[Problem]]]:
        """After the others, since it relies on their assets and zones."""
        others = yield
        return others if any(others) else [energy_loops.problems(run)]

    @hookimpl
    def gridclear_assets(self, run: Run) -> list[Asset]:
        return [generation.declaration(run.case)]

    @hookimpl
    def gridclear_amend_asset(self, run: Run, asset: Asset) -> None:
        amendments.allow_switching_off(asset)
        amendments.charge_for_co2(asset, run.options["market"].co2_price)
        if not run.options["market"].costs_at_size_zero:
            empty_rows(asset, ~asset.column("keeps_unbuilt", False))

    @hookimpl
    def gridclear_state(self, run: Run) -> list[State]:
        for asset in (asset for asset in run.assets.outline if asset.has_delays):
            raise refusal(run.case.origin(asset.table).file, "a `delay` needs the horizon whole")
        return [formulation.stock(asset) for asset in run.assets.select(stored=True)]

    @hookimpl(specname="gridclear_add_variables", tryfirst=True)
    def gridclear_check_memory(self, run: Run) -> None:
        refuse_too_large(run)

    @hookimpl
    def gridclear_add_variables(self, run: Run, model: Model) -> None:
        for asset in _built(run):
            formulation.add_variables(model, asset)
            model.add_to("injection", asset.injection_name, asset.injection(model))
        demand.add_variables(model, _demands_of(run, model))
        if (floor := run.options["market"].price_floor) is not None:
            surplus.add_spill(run, model, floor)

    @hookimpl
    def gridclear_add_constraints(self, run: Run, model: Model) -> None:
        for asset in _built(run):
            formulation.add_costs(model, asset)
        demand.add_costs(model, _demands_of(run, model))
        balance.add_balance(run, model)
        for asset in _built(run):
            formulation.add_storage_balance(model, asset)
        for asset in run.assets:
            directions.add_shared_limit(run, model, asset)
        if "spilled" in model and not model.lazy:
            surplus.limit_spill(run, model)

    @hookimpl
    def gridclear_add_violated(self, run: Run, solution: Solution) -> None:
        if "spilled" in solution.model and solution.model.lazy:
            surplus.limit_excess_spill(run, solution)

    @hookimpl(wrapper=True)
    def gridclear_results(self, run: Run, solution: Solution, result: Result) -> Generator[None, Any, Any]:
        price = balance.tabulate(solution, result)
        for asset in _built(run):
            outcome.tabulate(solution, result, asset, price)
        demand.tabulate(solution, result, _demands_of(run, solution.model), price)
        if run.options["market"].price_floor is not None:
            surplus.tabulate(run, solution, result)
        accounts.book_transfers(solution, result)
        others = yield
        outcome.tabulate_totals(run, result)
        book_undeclared(solution, result)
        accounts.tabulate(run, solution, result)
        return others

    @hookimpl(tryfirst=True)
    def gridclear_join(self, result: Result) -> None:
        summarise(result)

    @hookimpl(trylast=True)
    def gridclear_migrate(self, run: Run, result: Result) -> None:
        """Version 1 counted the emissions of generators alone, and any carrier in a firm's output.

        It charged rows of size 0. Its earliest results also lack two figures.
        """
        result.summary["options"][self.name]["costs_at_size_zero"] = True
        if any(asset.emits for asset in run.assets.outline if asset.table != "generators"):
            result.add_total("emissions", outcome.emissions(run, result))
        if not electric_nodes(run.case).all():
            accounts.restate(result)
        if "co2_payments" not in result.summary:
            result.add_total("co2_payments", run.options["market"].co2_price * outcome.emissions(run, result))
            result.summary.update(prices.price_figures(result))

    @hookimpl
    def gridclear_verify_periods(self, run: Run, result: Result, audit: Audit) -> None:
        balance.verify(result, audit)
        for asset in (asset for asset in _built(run) if not asset.has_delays):
            checks.verify(result, audit, asset)
        checks.verify_emissions(run, result, audit)
        demand.verify(result, audit, Demands.of(run))
        if (floor := run.options["market"].price_floor) is not None:
            surplus.verify(run, result, audit, floor)

    @hookimpl
    def gridclear_verify(self, run: Run, result: Result, audit: Audit) -> None:
        """A stretch of periods shows neither the level before it nor what was sent earlier."""
        for asset in run.assets.select(stored=True):
            checks.verify_level(result, audit, asset)
        for table in (asset.table for asset in run.assets.outline if asset.has_delays):
            checks.verify(result, audit, run.assets[table])
        prices.verify(result, audit)
        accounts.verify(result, audit)
