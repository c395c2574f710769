"""A solver's answer, read by the names of the model's blocks."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from gridclear.arrays import Array, membership, widened
from gridclear.modelling.expression import Expression
from gridclear.modelling.model import Model
from gridclear.modelling.program import Answer, Program


@dataclass(frozen=True, eq=False)
class Solution:
    model: Model
    program: Program
    answer: Answer

    @property
    def solved(self) -> bool:
        return self.answer.solved

    @property
    def objective(self) -> float:
        return self.answer.objective

    def value(self, expression: str | Expression) -> Array:
        """The values of a variable, a named expression or any expression."""
        return (self.model[expression] if isinstance(expression, str) else expression).evaluate(self.answer.point)

    @cached_property
    def _duals(self) -> Array:
        return np.full(self.program.rows, np.nan) if self.answer.duals is None else self.answer.duals

    @property
    def row_duals(self) -> Array:
        """Of all rows as the plugins wrote them; NaN if unknown. Those of `answer` belong to the scaled `program`."""
        factors = self.model.row_factors()
        duals: Array = self._duals[: len(factors)] * factors
        return duals

    def dual(self, constraints: str) -> Array:
        """How the objective rises with the right-hand side; NaN if unknown, 0 for a cell without a row."""
        unpriced = self.answer.unpriced
        duals = self._duals if unpriced is None else np.where(unpriced, np.nan, self._duals)
        block = self.model.constraints[constraints]
        return block.spread(duals) * block.spread(np.pad(block.factors, (block.start, 0))) + 0.0

    def _duals_without(self, constraints: Collection[str]) -> Array:
        names = {*constraints, *self.model.bounding} & self.model.constraints.keys()
        duals = self._duals.copy() if names else self._duals
        for block in (self.model.constraints[name] for name in names):
            duals[block.start : block.start + len(block.lower)] = 0.0
        return duals

    @cached_property
    def _reduced_costs(self) -> Array:
        return self.program.reduced_costs(self.answer.point, self._duals_without(()))

    def reduced_cost(self, variable: str) -> Array:
        """How the objective rises with the variable's active bound: negative at an upper one."""
        return self.model.variables[variable].spread(self._reduced_costs)

    def shadow_cost(self, variable: str, own_constraints: Collection[str], own_costs: Collection[str] = ()) -> Array:
        """What all other constraints and costs charge for one more unit of the variable.

        With it a plugin can state its optimality conditions without knowing which other plugins run.
        """
        if not len(self.model.variables[variable].lower):
            return np.zeros(self.model.variables[variable].index.shape)
        x = self.answer.point
        charge = self.program.reduced_costs(x, self._duals_without({*own_constraints, *self.model.standing_in}))
        for name in set(own_costs) & self.model.costs.keys():
            own = self.model.costs[name].expression
            charge -= np.bincount(own.linear.indices, own.linear.data, len(x))
            if own.squares is not None:
                charge -= 2 * x * np.bincount(own.squares.indices, own.squares.data, len(x))
        charge[np.abs(charge) < 1e-10] = 0.0
        return self.model.variables[variable].spread(charge) + 0.0

    @property
    def transfers(self) -> dict[str, Array]:
        """What is received under each transfer of the model."""
        return {name: -self.value(term.expression) for name, term in self.model.costs.items() if term.is_transfer}

    def by_period(self, expression: Expression) -> Array:
        """The values with the periods as the first axis, also where the expression has added them up.

        Each variable counts in its own period. What has none is spread over the periods by their hours.
        """
        values, hours = self.value(expression), self.model.hours[:, 0]
        if values.ndim == 2:
            return values
        x, columns = self.answer.point, self.program.columns
        terms = widened(expression.linear, columns) @ sp.diags_array(x)
        if expression.squares is not None:
            terms = terms + widened(expression.squares, columns) @ sp.diags_array(x**2)
        timed = (terms @ membership(self.program.period, len(hours))).toarray().T
        rest = values.ravel() - timed.sum(axis=0)
        spread: Array = timed + np.outer(hours / hours.sum(), rest)
        return spread.reshape(len(hours), *values.shape)

    def costs_by_row(self, table: str) -> Array:
        """All costs charged to a table, as period x row."""
        total = np.zeros((len(self.model.hours), self.model.case.count(table)))
        for term in self.model.costs.values():
            if term.table == table and not term.is_transfer:
                total += self.by_period(term.expression)
        return total
