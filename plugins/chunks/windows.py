"""The conditions under which the chunks search for their integers, once the horizon's relaxation is solved.

The relaxation guides them by its levels, sizes and binding budgets, and by the links that it leaves whole. Every second
chunk searches first, in a window that overlaps its neighbours. The chunks between them then have to meet the state of
the units at both ends.
"""

from dataclasses import replace
from itertools import chain, compress

import numpy as np

from gridclear.plugins.chunks.conditions import Outcome
from gridclear.plugins.chunks.coupling import Coupling
from gridclear.plugins.chunks.layout import ROOM, Layout

_WHOLE = 1e-4


class Windows:
    def __init__(self, relaxation: Coupling, layout: Layout) -> None:
        survey, prices, count = relaxation.survey, relaxation.prices, len(layout.chunks)
        levels = [key for seam in layout.seams for key in survey.stocks.keys(layout.chunks[seam.left][-1], seam.joined)]
        is_kept = relaxation.is_global | np.isin(relaxation.keys, levels)
        is_binding = np.abs(prices) > relaxation.same_value * survey.usual_cost
        is_whole = np.concatenate([one.is_integer for one in relaxation.outcomes])
        is_whole &= np.abs(relaxation.amounts - relaxation.amounts.round()) < _WHOLE
        is_held = np.where(relaxation.is_use, is_binding, is_kept[relaxation.key] | is_whole)
        amounts = np.where(is_held, relaxation.amounts, np.nan)
        self.conditions = relaxation.conditions(amounts, prices * is_held, "search")
        stride = 2 if ROOM * survey.reach <= min(map(len, layout.chunks)) else count
        self.turns = [range(first, count, stride) for first in range(stride)]
        """The chunks that search at the same time."""
        self._budgets = len(survey.budgets)

    def hand_over(self, chunk: int, found: Outcome) -> None:
        """The chunks of later turns must meet the values of its linking variables."""
        amounts = dict(zip(found.keys[: len(found.keys) - self._budgets], found.amounts, strict=False))
        integers = set(compress(found.keys, found.is_integer))
        for other in chain(*self.turns[chunk % len(self.turns) + 1 :]):
            later = self.conditions[other]
            met = np.array([amounts.get(key, own) for key, own in zip(later.keys, later.amounts, strict=True)])
            firm = sorted({*later.firm, *integers.intersection(later.keys)})
            self.conditions[other] = replace(later, amounts=met, firm=firm)
