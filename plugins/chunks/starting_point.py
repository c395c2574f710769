"""The links' amounts and duals for the first round. A poor guess costs rounds, and does not change the optimum."""

import numpy as np

from gridclear import Run, Solution, Stock
from gridclear.arrays import Array
from gridclear.plugins.chunks.conditions import Conditions, budget_key
from gridclear.plugins.chunks.layout import Layout
from gridclear.plugins.chunks.probing import Survey
from gridclear.plugins.horizon import Declared, coarse_run, coarse_solution, groups_of, planned_levels

_FEWEST_GROUPS = 5  # For each chunk, at a `detail` of 1.
_SHORT_TERM = 24  # Periods.
_FILLED = 0.25  # Of a short-term store.


def _is_seasonal(run: Run, stocks: list[Stock], survey: Survey, layout: Layout) -> Array:
    """A mask of the stocks' rows that take more than a day, and a quarter of a chunk, to fill or to empty."""
    rates = [np.empty(0)]
    for stock in stocks:
        shape = len(run.case.timeline), run.case.count(stock.table)
        gain, loss = (np.broadcast_to(room, shape).clip(0).mean(axis=0) for room in (stock.most_gain, stock.most_loss))
        rates.append(np.minimum(gain, loss))
    lower, upper = survey.level_range
    is_long = upper - lower > np.concatenate(rates) * max(len(layout.chunks[0]) / 4, _SHORT_TERM)
    may_be_chosen = np.isinf(upper) & bool(len(survey.sizes))  # A coarse solve would plan for other sizes.
    return np.asarray(is_long & ~may_be_chosen & bool(layout.seams))


def _coarse_solution(run: Run, survey: Survey, layout: Layout, detail: float) -> tuple[Solution | None, Array]:
    count = round(detail * max(2 * len(layout.chunks[0]), _FEWEST_GROUPS * len(layout.chunks)))
    groups = groups_of(run.case, count, np.array([chunk[-1] for chunk in layout.chunks]))
    coarse = coarse_run(run, survey.declared, groups)
    coarse.seconds = {}  # The time counts as the chunks' already.
    return coarse_solution(coarse), groups


def first_conditions(run: Run, declared: Declared, survey: Survey, layout: Layout, detail: float) -> list[Conditions]:
    """For each chunk. Levels are held, budgets are priced, and other links are left free.

    Seasonal levels and the budgets' prices come from a coarse solve of the whole horizon.
    """
    stocks, (lower, upper), count = survey.stocks, survey.level_range, len(survey.budgets)
    is_seasonal = _is_seasonal(run, declared.stocks, survey, layout)
    usual = np.where(
        is_seasonal | np.isinf(upper - lower), stocks.initial, lower + _FILLED * np.nan_to_num(upper - lower)
    )
    levels, prices = np.tile(usual, (len(run.case.timeline), 1)), np.zeros(count)
    is_needed = is_seasonal.any() or not survey.budgets.on_sizes.all()
    solution, groups = _coarse_solution(run, survey, layout, detail) if is_needed else (None, None)
    if solution is not None and groups is not None:
        prices = survey.budgets.prices_in(solution.model, solution.row_duals)
        if is_seasonal.any():
            planned = np.hstack([planned_levels(run.case, stock, solution, groups)[1] for stock in stocks.stocks])
            levels = np.where(is_seasonal, planned, levels)
    conditions = []
    for chunk in range(len(layout.chunks)):
        keys, amounts = [*map(budget_key, range(count))], np.full(count, np.nan)
        for seam in filter(None, (layout.opening(chunk), layout.closing(chunk))):
            last = layout.chunks[seam.left][-1]
            keys, amounts = keys + stocks.keys(last, seam.joined), np.append(amounts, levels[last, seam.joined])
        conditions.append(Conditions(keys, amounts, np.pad(-prices, (0, len(keys) - count))))
    return conditions
