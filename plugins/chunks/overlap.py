"""A search for integers keeps its neighbours' periods with their costs, so as to leave them a state that suits them.

What those periods take from stores and budgets costs what it is worth in the horizon's relaxation.
"""

import numpy as np

from gridclear import Model
from gridclear.plugins.chunks.conditions import Conditions, budget_key
from gridclear.plugins.chunks.layout import Span
from gridclear.plugins.chunks.links import PREFIX
from gridclear.plugins.chunks.probing import Survey


def overlap_neighbours(model: Model, survey: Survey, span: Span, conditions: Conditions) -> None:
    stocks, budgets, own = survey.stocks, survey.budgets, span.kept
    prices = conditions.at(list(map(budget_key, range(len(budgets)))))[1]
    model.add_incentive(f"{PREFIX}overlapping_use", -prices * budgets.use_in(model, ~span.is_own, with_sizes=False))
    for seam, end in ((own.start - 1, 0), (own.stop - 1, len(span.periods) - 1)):
        if len(stocks) and not span.is_own[end]:
            duals = conditions.at(stocks.keys(span.periods[seam], np.ones(len(stocks), dtype=bool)))[1]
            model.add_incentive(f"{PREFIX}overlapping_level_{end}", -duals * stocks.levels_in(model)[end])
    for rows in stocks.blocks_in(model).values() if own.start else ():  # The first level is free.
        is_first = np.isin(rows.start + np.arange(len(rows.lower)), rows.index[0])
        rows.lower, rows.upper = np.where(is_first, -np.inf, rows.lower), np.where(is_first, np.inf, rows.upper)
