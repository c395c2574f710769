"""A budget's plan, and the share of it that a window gets."""

from dataclasses import dataclass

import numpy as np

from gridclear import Case, Expression, Model, Solution, totals
from gridclear.algorithm import typical
from gridclear.arrays import Array, Sparse, membership
from gridclear.plugins.horizon import Indivisible, budget_terms, column_periods, typical_cost
from gridclear.plugins.rolling.deviation_cost import DeviationCost, first_positive


def _by_period(model: Model, terms: Sparse, x: Array) -> Array:
    """Period x cell: each period's part of `terms @ x`. Constants are not counted: they are part of the limits."""
    parts = terms.copy()
    parts.eliminate_zeros()
    parts.data = parts.data * x[parts.indices]
    sums: Array = (parts @ membership(column_periods(model), len(model.hours))).toarray().T
    return sums


def _extremes(model: Model, terms: Sparse) -> tuple[Array, Array]:
    """Period x cell: the least and the most use that the variables' bounds allow."""
    lower, upper = (np.concatenate([getattr(b, side) for b in model.variables.values()]) for side in ("lower", "upper"))
    rising, falling = terms.multiply(terms > 0).tocsr(), terms.multiply(terms < 0).tocsr()
    least = _by_period(model, rising, lower) + _by_period(model, falling, upper)
    return least, _by_period(model, rising, upper) + _by_period(model, falling, lower)


def with_shared_totals(part: Case) -> Case:
    """A part of the horizon with its share of each column that is a total, as a selection of periods has."""
    shared = {table: columns for table, (_, columns) in totals.shares(part).items()}
    return part.part(range(len(part.timeline)), shared) if shared else part


def _counted_hours(case: Case, table: str | None) -> Array:
    """Period x row, or x 1: the hours as the table's totals count them."""
    if table in case.schemas and case.schemas[table].totals:
        return np.asarray(case.timeline.duration * totals.counts(case, table))
    return case.timeline.hours


def _spread(amounts: Array, hours: Array, groups: Array) -> Array:
    """Period x cell from group x cell, in proportion to the hours."""
    in_group = membership(groups, len(amounts)).T @ hours
    return np.where(hours > 0, amounts[groups], 0.0) * hours / np.where(in_group > 0, in_group, 1.0)[groups]


@dataclass(frozen=True)
class BudgetPlan:
    """Uses are period x cell of the whole horizon; the rest is by cell."""

    name: str
    present: Array
    unit: Array
    """The largest coefficient. Borrowing is counted in it, so that tonnes and megatonnes come to the same."""
    lower: Array
    upper: Array
    planned: Array
    gross: Array
    least: Array
    most: Array
    dual: Array
    usual_value: Array

    @classmethod
    def of(cls, case: Case, name: str, model: Model, solution: Solution | None, groups: Array) -> "BudgetPlan":
        """Without a solution the limit is planned in proportion to the hours."""
        rows, terms = model.constraints[name], budget_terms(model, name)
        lower, upper = (bound.ravel() for bound in rows.bounds())
        hours = _counted_hours(case, rows.table)
        if solution is None:
            limit = np.where(np.isfinite(upper), upper, lower)
            planned = _spread(limit[None], hours, np.zeros_like(groups))
            gross, dual = np.abs(planned), np.zeros(len(lower))
        else:
            point = solution.answer.point
            planned = _spread(_by_period(model, terms, point), hours, groups)
            gross = _spread(_by_period(model, abs(terms), np.abs(point)), hours, groups)
            dual = np.nan_to_num(solution.dual(name)).ravel()
        least, most = (_spread(use, hours, groups) for use in _extremes(model, terms))
        unit = abs(terms).max(axis=1).toarray().ravel()
        unit[unit == 0] = 1.0
        usual = first_positive(np.abs(dual) * unit, typical_cost(model) / typical(terms.data) * unit) / unit
        return cls(name, rows.index.ravel() >= 0, unit, lower, upper, planned, gross, least, most, dual, usual)

    def constrain(self, model: Model, periods: Array, later: Array, used: Array) -> None:
        """The window may use what is left, less the plan of the `later` periods, and borrow from those at a price.

        The borrowed amount enters the plugin's own rows, so that their duals stay the price of the budget.
        """
        rows = model.constraints.get(self.name)
        if rows is None or not np.array_equal(rows.index.ravel() >= 0, self.present):
            raise Indivisible(f"the rows of the budget {self.name!r} differ between the windows")
        reserved, unit = self.planned[later].sum(axis=0), self.unit
        cost = DeviationCost(
            -self.dual * unit,
            self.usual_value * unit,
            first_positive(self.gross[periods].sum(axis=0) / unit, self.gross.mean(axis=0) / unit * len(periods)),
            room_above=np.maximum(reserved - self.least[later].sum(axis=0), 0.0) / unit,
            room_below=np.maximum(self.most[later].sum(axis=0) - reserved, 0.0) / unit,
        )
        borrowed = unit * cost.add(model, self.name, [str(cell) for cell in range(len(used))], self.present)
        own_use = Expression(budget_terms(model, self.name), np.zeros(len(used)))
        rows.linear = (own_use - borrowed).linear[np.flatnonzero(self.present)]
        rows.lower, rows.upper = ((limit - used - reserved)[self.present] for limit in (self.lower, self.upper))
        model.shared[f"rolling.{self.name}"] = own_use

    def used_in(self, solution: Solution, kept: int) -> Array:
        """The use in a window's kept periods."""
        use: Array = solution.by_period(solution.model.shared[f"rolling.{self.name}"])[:kept].sum(axis=0)
        return use
