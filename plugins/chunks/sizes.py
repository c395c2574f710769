"""The complicating variables that hold for all periods, such as the sizes of new plants. Each chunk has them all."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gridclear import Model
from gridclear.algorithm import Program
from gridclear.arrays import Array, widened
from gridclear.plugins.chunks.budgets import Budgets
from gridclear.plugins.chunks.conditions import variable_key
from gridclear.plugins.chunks.links import LinkedColumns, fix_columns
from gridclear.plugins.horizon import Indivisible


def _columns(model: Model, names: list[str]) -> Array:
    blocks = [model.variables[name] for name in names]
    return np.concatenate([np.empty(0, dtype=int), *(block.start + np.arange(len(block.lower)) for block in blocks)])


def _hourly_costs(model: Model, columns: Array) -> Array:
    """Linear, quadratic, and in a third row the constant: of the terms that hold these columns and no period."""
    costs = np.zeros((3, len(columns)))
    for term in (term for term in model.costs.values() if not term.has_periods(len(model.hours))):
        for row, matrix in enumerate((term.expression.linear, term.expression.squares)):
            if matrix is not None:
                costs[row] += np.bincount(matrix.indices, matrix.data, model.columns)[columns]
        costs[2] += term.expression.constant.sum() * np.isin(term.expression.linear.indices, columns).any()
    return np.asarray(costs / model.hours.sum())


def _in_budgets(model: Model, columns: Array, budgets: Budgets) -> sp.csr_array:
    use = budgets.use_in(model, np.zeros(len(model.hours), dtype=bool), with_sizes=True)
    return sp.csr_array(widened(use.linear, model.columns)[:, columns])


@dataclass(frozen=True)
class Sizes:
    names: list[str]
    keys: list[str]
    program: Program
    """Their bounds, and the budgets that hold nothing else."""
    hourly_costs: Array
    in_budgets: sp.csr_array

    @classmethod
    def of(cls, model: Model, names: list[str], budgets: Budgets) -> "Sizes":
        program, keys, columns = Program.empty(), list[str](), _columns(model, names)
        for block in (model.variables[name] for name in names):
            program = program.with_columns(len(block.lower), block.lower, block.upper, integer=block.integer)
            keys += [variable_key(block.name, -1, label) for _, label in block.labels()]
        terms, own = _in_budgets(model, columns, budgets), np.flatnonzero(budgets.on_sizes)
        program = program.with_rows(terms[own], budgets.lower[own], budgets.upper[own])
        return cls(names, keys, program, _hourly_costs(model, columns), terms)

    def __len__(self) -> int:
        return len(self.keys)

    def columns_in(self, model: Model) -> Array:
        return _columns(model, self.names)

    def refuse_other_terms(self, model: Model, budgets: Budgets) -> None:
        """The chunks' models add up to the horizon's only if the sizes cost the same for each hour in all."""
        if not len(self):
            return
        other = Sizes.of(model, [name for name in self.names if name in model.variables], budgets)
        ours, theirs = (
            (one.program.lower, one.program.upper, one.hourly_costs, one.in_budgets.toarray()) for one in (self, other)
        )
        if self.keys != other.keys or not all(np.allclose(*pair, 1e-9, 0) for pair in zip(ours, theirs, strict=True)):
            raise Indivisible(
                f"the variables {self.names[0]!r} hold for all periods, and their limits or their cost for each hour "
                "would differ between the chunks"
            )

    def fix(self, model: Model, values: Array, is_own: bool) -> LinkedColumns:
        """Those whose value is NaN stay free, and are returned as links."""
        is_free, columns = np.isnan(values), self.columns_in(model)
        fix_columns(model, columns[~is_free], values[~is_free])
        keys = [key for key, free in zip(self.keys, is_free, strict=True) if free]
        return LinkedColumns(keys, columns[is_free], np.full(len(keys), is_own))
