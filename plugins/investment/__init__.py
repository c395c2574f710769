"""Investment in generation, storage, conversion and the grid. See docs/investment.md."""

import numpy as np

from gridclear import Audit, Case, InputError, Model, Plugin, Problem, Result, Run, Solution, hookimpl
from gridclear.arrays import Array
from gridclear.plugins.investment import cases, checks, formulation, outcome
from gridclear.plugins.investment.declarations import (
    KINDS,
    TABLES,
    InvestmentOptions,
    chosen_kinds,
    marked,
    marked_kinds,
    yearly_cost,
)
from gridclear.plugins.investment.finance import FinanceOptions, annuity_factor, cost_of_equity, wacc, warn_of_finance
from gridclear.plugins.investment.formulation import sized_limit
from gridclear.plugins.investment.sizes import Sizes

__all__ = [
    "FinanceOptions",
    "Investment",
    "InvestmentOptions",
    "Sizes",
    "annuity_factor",
    "cost_of_equity",
    "sized_limit",
    "standing_sizes",
    "wacc",
    "warn_of_finance",
    "yearly_cost",
]


def standing_sizes(run: Run, table: str, result: Result | None = None) -> Array:
    """Of the table's marked rows, and 0 for the others: before the run, or as it left them."""
    if result is not None and any(kind.table == table for kind in chosen_kinds(run)):
        return np.where(marked(run.case, table), outcome.stated(result, table, "size"), 0.0)
    return np.nan_to_num(formulation.existing_size(run.case, table))


def _as_solved(run: Run) -> Case:
    kinds = [kind for kind in marked_kinds(run) if kind.table not in run.options["investment"].fixed]
    sizes = {kind: run.case.column(kind.table, "optimal_size") for kind in kinds}
    message = "is needed for investment.solved; solve the case first, or use --without investment"
    problems = [
        problem
        for kind, size in sizes.items()
        for problem in run.case.origin(kind.table).problems(
            marked(run.case, kind.table) & np.isnan(size), "optimal_size", message
        )
    ]
    if problems:
        raise InputError(problems)
    return cases.at_sizes(run.case, sizes, "existing_size")


class Investment(Plugin):
    """Chooses the sizes of generators, storage, converters, links and lines."""

    name = "investment"
    Options = InvestmentOptions
    tables = TABLES
    requires = ("market",)
    takes_chunks = True

    def called_for(self, case: Case) -> bool:
        return any(marked(case, kind.table).any() for kind in KINDS)

    @hookimpl(trylast=True)
    def gridclear_prepare(self, run: Run) -> None:
        checks.warn_of_idle_limits(run)
        run.case = cases.spelt_out(run.case, marked_kinds(run))
        run.case = _as_solved(run) if run.options["investment"].solved else cases.opened(run.case, chosen_kinds(run))

    @hookimpl
    def gridclear_validate(self, run: Run) -> list[Problem]:
        return checks.problems(run)

    @hookimpl
    def gridclear_add_variables(self, run: Run, model: Model) -> None:
        for kind in chosen_kinds(run):
            formulation.add_variables(run, model, kind.table)

    @hookimpl
    def gridclear_add_constraints(self, run: Run, model: Model) -> None:
        for kind in chosen_kinds(run):
            formulation.add_constraints(run, model, kind.table)

    @hookimpl(specname="gridclear_results", tryfirst=True)
    def gridclear_results_as_built(self, run: Run, solution: Solution, result: Result) -> None:
        """The other plugins report on, and recheck, a case with the limits that were built."""
        sizes = {kind: outcome.solved_sizes(solution, kind.table) for kind in chosen_kinds(run)}
        result.case = cases.at_sizes(result.case, sizes, "optimal_size")

    @hookimpl(trylast=True)
    def gridclear_results(self, run: Run, solution: Solution, result: Result) -> None:
        if kinds := chosen_kinds(run):
            outcome.tabulate(run, solution, result, kinds)

    @hookimpl
    def gridclear_verify(self, run: Run, result: Result, audit: Audit) -> None:
        if kinds := chosen_kinds(run):
            outcome.verify(run, result, audit, kinds)
