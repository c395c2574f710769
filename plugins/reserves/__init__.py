"""Reserve products, cleared together with energy. See docs/reserves.md."""

from typing import Any

from gridclear import Audit, Case, Model, Plugin, Problem, Result, Run, Solution, hookimpl
from gridclear.plugins.reserves import checks, formulation, outcome, validation
from gridclear.plugins.reserves.declarations import TABLES
from gridclear.plugins.reserves.offers import ReserveMarket
from gridclear.plugins.unitcommit import HoldsReserves

__all__ = ["Reserves"]


class Reserves(HoldsReserves):
    """Upward and downward reserve products from generators, storage and demand, priced by product and zone."""

    name = "reserves"
    tables = TABLES
    requires = ("market",)
    takes_chunks = True
    conflicts = dict.fromkeys(
        ("mpec_disjunctive", "cournot", "epec"), "a strategic firm's profit would leave out what its reserve earns"
    )

    def called_for(self, case: Case) -> bool:
        is_priced = "shortage_price" in case.table("reserves") or "reserves.shortage_price" in case.series
        return case.count("reserve_products") > 0 or case.count("reserve_offers") > 0 or is_priced

    def gives_way_to(self, other: Plugin) -> bool:
        return other.name in self.conflicts

    @hookimpl
    def gridclear_validate(self, run: Run) -> list[Problem]:
        return validation.problems(run)

    @hookimpl
    def gridclear_add_variables(self, run: Run, model: Model) -> None:
        market = model.shared["reserves"] = ReserveMarket.of(run)
        formulation.add_variables(model, market)

    @hookimpl
    def gridclear_add_constraints(self, run: Run, model: Model) -> None:
        formulation.add_constraints(run, model, model.shared["reserves"])

    @hookimpl
    def gridclear_results(self, solution: Solution, result: Result) -> None:
        outcome.tabulate(solution, result, solution.model.shared["reserves"])

    @hookimpl
    def gridclear_verify_periods(self, run: Run, result: Result, audit: Audit) -> None:
        checks.verify(run, result, audit, ReserveMarket.of(run))

    @hookimpl
    def gridclear_figures(self, result: Result) -> dict[str, Any]:
        from gridclear.plugins.reserves.figures import sections

        return sections(result) if "reserve_prices" in result.tables else {}
