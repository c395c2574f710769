"""A stock's planned levels and marginal values, and the terminal condition that they give a window."""

from dataclasses import dataclass

import numpy as np

from gridclear import Case, Model, Solution, Stock
from gridclear.arrays import Array
from gridclear.plugins.horizon import (
    Declared,
    cyclic_rows,
    holding_cost,
    planned_levels,
    typical_cost,
    value_to_other_periods,
)
from gridclear.plugins.rolling.deviation_cost import DeviationCost, first_positive
from gridclear.plugins.rolling.windows import Window


@dataclass(frozen=True)
class StockPlan:
    """Arrays are period x row of the whole horizon."""

    case: Case
    stock: Stock
    start: Array
    """The level before each period; it is read where a scenario opens."""
    target: Array | None = None
    value: Array | None = None
    usual_value: Array | None = None
    """By row."""

    @classmethod
    def without_guide(cls, case: Case, stock: Stock) -> "StockPlan":
        return cls(case, stock, case.values(stock.table, stock.initial))

    @classmethod
    def of(cls, case: Case, stock: Stock, solution: Solution, groups: Array, declared: Declared) -> "StockPlan":
        model, timeline = solution.model, solution.model.case.timeline
        opening, target = planned_levels(case, stock, solution, groups)
        # Within a group a unit has the value with which it entered that group.
        saved = value_to_other_periods(model, solution.row_duals, declared.constraints)
        at_end = saved[model.variables[stock.level].index]
        at_start = np.where(cyclic_rows(case, stock), at_end[timeline.last_of_scenario], at_end)
        within = np.where(timeline.is_first, at_start, at_end[timeline.previous])
        closes_group = groups[case.timeline.following] != groups
        value = np.where(closes_group[:, None], at_end[groups], within[groups])
        usual = first_positive(np.abs(value).mean(axis=0), typical_cost(model) / float(np.median(timeline.hours)))
        return cls(case, stock, opening, target, value, usual)

    def _by_period(self, values: Array | float) -> Array:
        return np.broadcast_to(values, self.start.shape)

    def constrain(self, model: Model, window: Window, closing: Array) -> None:
        """`closing` is the level that each cyclic row must end with, and NaN for the others."""
        name, last = self.stock.level, window.periods[-1]
        lower, upper = model.variables[name].bounds()
        span = upper[-1] - lower[-1]
        if window.sees_the_end:
            lower[-1], upper[-1] = np.fmax(lower[-1], closing), np.fmin(upper[-1], closing)
            model.set_bounds(name, lower, upper)
        if window.sees_the_end or self.target is None or self.value is None or self.usual_value is None:
            return
        moves = (
            self._by_period(room)[window.periods].sum(axis=0) for room in (self.stock.most_gain, self.stock.most_loss)
        )
        swing = first_positive(np.minimum(span, np.maximum(*moves)), np.abs(self.target).max(axis=0))
        value, target = self.value[last], self.target[last]
        cost = DeviationCost(
            -value, np.maximum(np.abs(value), self.usual_value), swing, least_markup=2 * holding_cost(model)
        )
        planned = model[name][-1] - cost.add(model, name, self.stock.table)
        # A surplus can be spilled later, so the level has an upper limit only where a surplus does harm.
        can_be_too_much = (value < -1e-4 * self.usual_value) | ~np.isnan(closing)
        model.add_constraints(
            f"{name}_plan", planned.between(target, np.where(can_be_too_much, target, np.inf)), self.stock.table
        )
