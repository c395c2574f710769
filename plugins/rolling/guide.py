"""One coarse, continuous solve of the whole horizon, which tells the windows what the future needs."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridclear import Case, GridclearError, Model, Plugin, Run, Solution, hookimpl
from gridclear.algorithm import typical
from gridclear.arrays import Array
from gridclear.plugins.rolling.budgets import BudgetPlan
from gridclear.plugins.rolling.coarsening import groups_of
from gridclear.plugins.rolling.declared import Declared
from gridclear.plugins.rolling.stocks import StockPlan
from gridclear.plugins.rolling.windows import Window

_COLUMNS = 60_000  # Of the coarse model, by default.
_IMPATIENCE = 1e-6  # Of a typical cost, for holding a unit throughout: of equal plans, take the one that holds least.
_SHARE_OF_TIME = 0.2


def typical_cost(model: Model) -> float:
    return typical(np.concatenate([term.expression.linear.data for term in model.costs.values()]))


class Relaxing(Plugin):
    """Makes a model continuous, and its plan for the stocks unique."""

    name = "rolling.guide"

    def __init__(self, declared: Declared, without_budgets: bool = False) -> None:
        self.declared, self.without_budgets = declared, without_budgets

    @hookimpl(wrapper=True)
    def gridclear_add_constraints(self, model: Model) -> Generator[None, Any, Any]:
        others = yield
        self.declared.check_names(model)
        for variables in model.variables.values():
            variables.integer = False
        holding = _IMPATIENCE * typical_cost(model) * model.hours / model.hours.sum()
        for stock in self.declared.stocks:
            model.add_incentive(f"holding_{stock.level}", holding * model[stock.level])
        for budget in self.declared.budgets if self.without_budgets else ():
            if (rows := model.constraints.get(budget.constraints)) is not None:
                rows.lower, rows.upper = np.full(len(rows.lower), -np.inf), np.full(len(rows.lower), np.inf)
        return others


@dataclass(frozen=True)
class Guide:
    stocks: list[StockPlan]
    budgets: list[BudgetPlan]


def _groups(case: Case, windows: list[Window], count: int) -> Array:
    """Where there are groups enough, each window's sight ends with one, so that its target is not interpolated."""
    ends = np.unique([window.periods[-1] for window in windows])
    return groups_of(case, count, ends if 2 * len(ends) <= count else ends[:0])


def _coarse_solution(coarse: Run, model: Model) -> Solution | None:
    solution = coarse.clear(model)
    if solution.solved and solution.answer.duals is not None:
        return solution
    return None


def make_guide(run: Run, declared: Declared, windows: list[Window], asked: int | None, probe: Model) -> Guide:
    """`probe` is the model of a few periods, which shows the size of one."""
    case, solution = run.case, None
    needs_plan = declared.budgets or (declared.stocks and not all(window.sees_the_end for window in windows))
    by_size = max(_COLUMNS * len(probe.hours) // probe.columns, max(len(window.periods) for window in windows))
    count = by_size if asked is None else asked
    if not needs_plan or not (count or declared.budgets) or run.control.expired:
        return Guide([StockPlan.without_guide(case, stock) for stock in declared.stocks], [])
    groups = _groups(case, windows, count)
    control = run.control.share(_SHARE_OF_TIME).replace(engine="auto")
    control.say(f"planning the whole horizon in {groups.max() + 1} periods")
    coarse = run.variant(case.merge_periods(groups), adding=[Relaxing(declared)], control=control)
    coarse.notes = []
    try:
        model = coarse.build()
        solution = _coarse_solution(coarse, model) if count else None
    except GridclearError:  # A plugin's own solve of the coarse case failed. The budgets' limits are needed even so.
        if declared.budgets:
            raise
    if count and solution is None:
        run.note("the coarse solve of the whole horizon found no plan, so the windows value nothing beyond their sight")
    stocks = [
        StockPlan.of(case, stock, solution, groups, typical_cost(model))
        if solution
        else StockPlan.without_guide(case, stock)
        for stock in declared.stocks
    ]
    names = [budget.constraints for budget in declared.budgets]
    return Guide(stocks, [BudgetPlan.of(case, name, model, solution, groups, typical_cost(model)) for name in names])
