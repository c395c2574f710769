"""The links of all chunks side by side, and how far the chunks agree on them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridclear.algorithm import gap_scale
from gridclear.arrays import Array, grouped
from gridclear.plugins.chunks.conditions import Conditions, Outcome, Purpose, budget_key
from gridclear.plugins.chunks.probing import Survey
from gridclear.plugins.horizon import Indivisible

_SAME_VALUE, _SAME_CURVED_VALUE = 2e-6, 2e-5  # Of a link's duals and a usual cost. Interior points are less exact.
_SHARE_OF_GAP = 0.1
_SAME_AMOUNT = 5  # Times the slip.


def scale_of(outcomes: Sequence[Outcome], survey: Survey) -> float:
    """What a gap is a share of."""
    cost, outlay = sum(one.cost for one in outcomes), sum(one.outlay for one in outcomes)
    return gap_scale(cost, outlay, survey.usual_cost * survey.usual_size)


class Coupling:
    """One stage's outcomes. Arrays have an entry for each link of each chunk, and `key` numbers what they share."""

    def __init__(self, outcomes: Sequence[Outcome], survey: Survey) -> None:
        self.outcomes, self.survey = outcomes, survey
        budgets = list(map(budget_key, range(len(survey.budgets))))
        key, self.keys = pd.factorize(np.array(budgets + [k for one in outcomes for k in one.keys], dtype=object))
        self.key = key[len(budgets) :]
        self.is_use = self.key < len(budgets)
        self.is_global = np.isin(self.keys, [*budgets, *survey.sizes.keys])
        """By key: whether all chunks share it."""
        self.is_own, self.amounts, self.duals, self.lower, self.upper = (
            np.concatenate([getattr(one, name) for one in outcomes])
            for name in ("is_own", "amounts", "duals", "lower", "upper")
        )
        self.chunk = np.repeat(np.arange(len(outcomes)), [len(one.keys) for one in outcomes])
        self.slip = survey.slip(self.upper - self.lower) + 1e-11 * np.abs(self.amounts)
        self.tolerance = _SAME_AMOUNT * self.slip
        if not self.total(self.is_own).all():
            raise Indivisible("a chunk's constraints hold a variable that its neighbour does not hand over")
        self.same_value = _SAME_CURVED_VALUE if survey.is_curved else _SAME_VALUE
        self.cost = sum(one.cost for one in outcomes)

    def total(self, values: Array) -> Array:
        """By key."""
        return np.bincount(self.key, values, len(self.keys))

    def of_owner(self, values: Array) -> Array:
        """By key; 0 for a budget."""
        return self.total(np.where(self.is_own & ~self.is_use, values, 0.0))

    @property
    def excess(self) -> Array:
        """Of each copy over its variable."""
        return np.where(self.is_use, 0.0, self.amounts - self.of_owner(self.amounts)[self.key])

    @property
    def missed(self) -> Array:
        """A mask of the copies that differ from their variable."""
        return np.asarray(np.abs(self.excess) > self.tolerance)

    @property
    def overrun(self) -> Array:
        return self.survey.budgets.overrun(self.total(self.amounts)[: len(self.survey.budgets)])

    @property
    def is_feasible(self) -> bool:
        return not (self.missed.any() or self.overrun.any())

    @property
    def _gains(self) -> Array:
        """By key: the most that other amounts could save, by the chunks' Benders cuts. 0 where the duals agree."""
        budgets, count, usual = self.survey.budgets, len(self.survey.budgets), self.survey.usual_cost
        slope, noise = self.total(self.duals), self.same_value * (self.total(np.abs(self.duals)) + usual)
        amounts, lower, upper = map(self.of_owner, (self.amounts, self.lower, self.upper))
        duals, use = self.duals[self.is_use].reshape(len(self.outcomes), count), self.total(self.amounts)[:count]
        slope[:count], noise[:count] = duals.mean(axis=0), noise[:count] / len(duals) + self.same_value * usual
        amounts[:count], lower[:count], upper[:count] = use, budgets.lower, budgets.upper
        room, near = np.where(slope > 0, amounts - lower, upper - amounts), self.of_owner(self.tolerance)
        near[:count] = budgets.tolerance
        gains = np.abs(slope) * np.where((np.abs(slope) > noise) & (np.abs(room) > near), room, 0.0)
        gains[:count] = np.where(np.ptp(duals, axis=0) > noise[:count], np.inf, gains[:count])
        return np.asarray(gains)

    @property
    def disagrees(self) -> Array:
        """By key: whether the chunks differ in its amount or its value."""
        is_missed = self.total(self.missed) > 0
        is_missed[: len(self.survey.budgets)] = self.overrun != 0
        return np.asarray(is_missed | (self._gains > 0))

    @property
    def has_exact_prices(self) -> bool:
        """Whether the chunks' duals together are those of one model."""
        return not self.disagrees.any()

    def is_near_optimum(self, gap: float) -> bool:
        """Whether other amounts could save little beside this gap. That is enough for a relaxation."""
        return self.is_feasible and bool(
            self._gains.sum() <= _SHARE_OF_GAP * gap * scale_of(self.outcomes, self.survey)
        )

    @property
    def bound(self) -> float:
        """For the sizes and choices that were fixed."""
        return float(sum(one.bound for one in self.outcomes) - self.duals @ self.excess - self._gains.sum())

    @property
    def prices(self) -> Array:
        """Duals that fit together: a variable gets what its copies pay, and a budget has one price."""
        budgets, count = self.survey.budgets, len(self.survey.budgets)
        prices = -self.total(np.where(self.is_own, 0.0, self.duals))
        mean = self.total(self.duals)[:count] / len(self.outcomes)
        prices[:count] = np.where(np.isinf(np.where(mean > 0, budgets.lower, budgets.upper)), 0.0, mean)
        return np.where(self.is_own, prices[self.key], self.duals)

    def conditions(self, amounts: Array, duals: Array, purpose: Purpose) -> list[Conditions]:
        """For each chunk."""
        links = zip(self.outcomes, grouped(self.chunk, len(self.outcomes)), strict=True)
        return [Conditions(one.keys, amounts[at], duals[at], purpose) for one, at in links]

    @property
    def is_convex(self) -> bool:
        return all(np.isfinite(one.bound) for one in self.outcomes)

    @property
    def is_rough(self) -> bool:
        return any(one.is_rough for one in self.outcomes)

    def lacks_bound(self, gap: float) -> bool:
        """Whether curved rows leave its own without worth."""
        return not self.is_convex or (self.is_rough and not self.is_near_optimum(gap))

    @property
    def is_discrete(self) -> bool:
        return any(one.is_discrete for one in self.outcomes)
