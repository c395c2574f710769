"""One coarse, continuous solve of the whole horizon, which tells the windows what the future needs."""

from dataclasses import dataclass

import numpy as np

from gridclear import Case, GridclearError, Model, Run, Solution
from gridclear.arrays import Array
from gridclear.plugins.horizon import Declared, Relaxing, groups_of, typical_cost
from gridclear.plugins.rolling.budgets import BudgetPlan
from gridclear.plugins.rolling.stocks import StockPlan
from gridclear.plugins.rolling.windows import Window

_COLUMNS = 60_000  # Of the coarse model, by default.
_SHARE_OF_TIME = 0.2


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
