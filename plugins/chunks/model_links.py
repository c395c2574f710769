"""Where the links are in a chunk's model, and how its solutions translate to and from the master problem's terms."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridclear import Expression, Model, Solution
from gridclear.algorithm import Program
from gridclear.arrays import Array, widened
from gridclear.plugins.chunks.conditions import Outcome
from gridclear.plugins.chunks.layout import Span
from gridclear.plugins.chunks.links import NEIGHBOURS, PREFIX
from gridclear.plugins.chunks.subproblem import Pieces, Subproblem, arrays_in, convex_model, is_without_curvature


@dataclass(frozen=True)
class ModelLinks:
    """Those of one model: its linking variables, and then its uses of the budgets."""

    keys: list[str]
    expression: Expression
    is_own: Array
    lower: Array
    upper: Array
    rows: Array
    """The row that holds each at its amount, or -1."""
    given_duals: Array
    factors: Array
    """What each row is written as a multiple of."""
    own_rows: Array
    own_columns: Array
    """Masks of the subproblem's among those that the model was built with. All that are added later are its too."""
    is_integer: Array
    is_discrete: bool
    """Whether each link is an integer, and whether the model has any. Both hold even if they are relaxed."""

    def point_in(self, model: Model, program: Program, start: Pieces) -> tuple[Array, Array] | None:
        """A subproblem's solution in the model's columns and rows. Rows that are held back so far get no dual."""
        values, duals = arrays_in(start["columns"])["x"], arrays_in(start["rows"])["dual"]
        columns, rows, is_held = np.flatnonzero(self.own_columns), np.flatnonzero(self.own_rows), self.rows >= 0
        if len(values) != len(columns) or len(duals) < len(rows) + len(self.keys):
            return None
        x, all_duals = np.clip(0.0, program.lower, program.upper), np.zeros(program.rows)
        x[columns], all_duals[rows] = values, duals[: len(rows)]
        factors = self.factors[is_held] * model.row_factors()[self.rows[is_held]]
        all_duals[self.rows[is_held]] = self.given_duals[is_held] / factors
        return x, all_duals

    def _duals(self, solution: Solution) -> Array:
        return np.where(self.rows >= 0, np.nan_to_num(solution.row_duals)[self.rows] * self.factors, self.given_duals)

    def subproblem(self, solution: Solution, span: Span) -> Subproblem:
        program, x = solution.program, solution.answer.point
        duals = np.zeros(program.rows) if solution.answer.duals is None else solution.answer.duals
        prices, cost = solution.model.costs[f"{PREFIX}prices"].expression.linear, program.cost.copy()
        cost -= np.bincount(prices.indices, prices.data, len(cost))
        limit, is_charged = -self.expression.constant, np.append(span.is_own, True)[program.period]
        program = program.replace(cost=cost * is_charged, quadratic=program.quadratic * is_charged)
        program = convex_model(program, x, duals)
        program = program.with_rows(widened(self.expression.linear, program.columns), limit, limit)
        rows, columns = (
            np.append(np.flatnonzero(own), np.arange(len(own), count))
            for own, count in ((self.own_rows, program.rows), (self.own_columns, program.columns))
        )
        duals = np.append(duals, self._duals(solution))
        return Subproblem(program.part(rows, columns), x[columns], duals[rows], len(self.keys))

    def outcome(self, solution: Solution, sizes: Array, has_chosen: bool, is_exported: bool) -> Outcome:
        """`sizes` are the columns of those that are fixed, or -1. `has_chosen` is false if integers are relaxed."""
        model, program, answer = solution.model, solution.program, solution.answer
        terms: dict[str, Any] = {name: solution.value(term.expression) for name, term in model.costs.items()}
        cost = answer.objective - sum(terms.pop(name).sum() for name in model.costs if name.startswith(PREFIX))
        terms.pop(NEIGHBOURS, None)
        is_exact = answer.status == "optimal" and answer.duals is not None and answer.prices_support_dispatch
        amounts, is_chosen = solution.value(self.expression), self.is_integer & has_chosen
        size_duals, is_fixed = np.zeros(len(sizes)), sizes >= 0
        if is_fixed.any():
            duals = np.zeros(program.rows) if answer.duals is None else answer.duals
            size_duals[is_fixed] = program.reduced_costs(answer.point, duals)[sizes[is_fixed]]
        return Outcome(
            cost=cost,
            outlay=float(sum(np.maximum(term, 0.0).sum() for term in terms.values())),
            bound=cost - max(answer.objective - answer.bound, 0.0) if is_exact else -np.inf,
            engine=answer.engine,
            keys=self.keys,
            is_own=self.is_own,
            is_integer=self.is_integer,
            amounts=amounts,
            duals=self._duals(solution),
            lower=np.where(is_chosen, amounts, self.lower),
            upper=np.where(is_chosen, amounts, self.upper),
            size_duals=size_duals,
            is_exported=is_exported,
            lazy_rows=program.rows - len(self.own_rows),
            is_discrete=self.is_discrete,
            is_rough=is_without_curvature(program),
        )
