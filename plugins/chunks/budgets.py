"""Linear sums over all periods, such as a cap on emissions, as the chunks share them."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gridclear import Expression, Model
from gridclear.arrays import Array, widened
from gridclear.plugins.horizon import Indivisible, column_periods


def rows_of(model: Model, name: str) -> list[object]:
    block = model.constraints.get(name)
    return [] if block is None else [block.periods is None, block.labels()]


def _limits(model: Model, names: list[str]) -> Array:
    """Lower and upper, of all budgets' rows side by side."""
    blocks = [model.constraints[name] for name in names]
    return np.array([np.concatenate([[], *(getattr(block, side) for block in blocks)]) for side in ("lower", "upper")])


def _terms(model: Model, names: list[str]) -> sp.csr_array:
    matrices = (widened(model.constraints[name].linear, model.columns) for name in names)
    return sp.vstack([sp.csr_array((0, model.columns)), *matrices], format="csr")


@dataclass(frozen=True)
class Budgets:
    """A model's limit is the sum of a fixed part and of one for each period, such as a share of its demand.

    The periods' parts count as use, so that `lower <= use <= upper` holds for the sum over the chunks. All three are in
    multiples of the row's `unit`, its largest coefficient, so that tonnes and megatonnes come to the same.
    """

    rows: dict[str, list[object]]
    lower: Array
    upper: Array
    unit: Array
    noise: float
    """A quantity that counts as none."""
    on_sizes: Array
    """A mask of the rows that hold nothing but sizes."""

    @classmethod
    def of(cls, whole: Model, parts: list[Model], names: list[str], noise: float) -> "Budgets":
        """`parts` are the two halves of `whole`. Their limits count the fixed part twice, and the whole's once."""
        rows = {name: rows_of(whole, name) for name in names}
        holds, is_size = abs(_terms(whole, names)), column_periods(whole) < 0
        unit = holds.max(axis=1).toarray().ravel() if names else np.empty(0)
        unit, limits = np.where(unit > 0, unit, 1.0), _limits(whole, names)
        on_sizes = (holds @ is_size > 0) & (holds @ ~is_size == 0)
        for part in parts:
            cls(rows, limits[0], limits[1], unit, noise, on_sizes).refuse_other_rows(part)
        is_open = np.isinf(limits)
        first, second, both = (np.where(is_open, 0.0, _limits(model, names)) for model in (*parts, whole))
        lower, upper = np.where(is_open, limits, first + second - both) / unit
        return cls(rows, lower, upper, unit, noise, on_sizes)

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def tolerance(self) -> Array:
        """It is within what the checks allow, in the row's own unit."""
        allowed: Array = np.minimum(25 * self.noise, 5e-4 / self.unit) + 1e-7 * np.abs([self.lower, self.upper]).min(
            axis=0
        )
        return allowed

    def overrun(self, use: Array) -> Array:
        """Above the upper limit, or if negative below the lower one."""
        beyond = use - np.clip(use, self.lower, self.upper)
        return np.where(np.abs(beyond) > self.tolerance, beyond, 0.0)

    def refuse_other_rows(self, model: Model) -> None:
        for name in (name for name, rows in self.rows.items() if rows_of(model, name) != rows):
            raise Indivisible(f"the constraints {name!r} span periods, and their rows would differ between the chunks")

    def _allowances(self, model: Model) -> Array:
        """The periods' part of the lower and of the upper limits. An open side has that of the other."""
        self.refuse_other_rows(model)
        fixed = np.array([self.lower, self.upper])
        parts = _limits(model, list(self.rows)) / self.unit - np.where(np.isinf(fixed), 0.0, fixed)
        return np.where(np.isinf(fixed), parts[::-1], parts)

    def refuse_other_limits(self, whole: Model, parts: list[Array]) -> None:
        """`parts` are the allowances of models that partition its periods. They must add up to its own."""
        found = self._allowances(whole)
        size = np.abs(found).max(axis=0) + np.abs([self.lower, self.upper]).min(axis=0)
        if not (np.abs(found - np.sum(parts, axis=0)) <= 1e-9 * size).all():
            raise Indivisible(f"the limits of {' or '.join(map(repr, self.rows))} are no sum over the periods")

    def allowance_in(self, model: Model) -> Array:
        allowance: Array = self._allowances(model)[1]
        return allowance

    def use_in(self, model: Model, periods: Array, with_sizes: bool) -> Expression:
        """By the variables of the masked periods, less the allowance of all."""
        counted = sp.diags_array(1.0 * np.append(periods, with_sizes)[column_periods(model)])
        terms = sp.csr_array(sp.diags_array(1 / self.unit) @ _terms(model, list(self.rows)) @ counted)
        terms.eliminate_zeros()
        return Expression(terms, -self.allowance_in(model))

    def prices_in(self, model: Model, duals: Array) -> Array:
        blocks = [model.constraints[name] for name in self.rows]
        prices: Array = 0.0 - np.concatenate([[], *(duals[block.start :][: len(block.lower)] for block in blocks)])
        return prices * self.unit

    def replace_rows(self, model: Model, zero: Expression, is_held: Array, stays: Array) -> Array:
        """Rewrites the plugins' own rows as `zero == 0`, so that their duals remain the prices. Returns those rows.

        The two masks exclude each other. A row that is in neither loses its limits.
        """
        first, zero, slack = 0, self.unit * is_held * zero, np.where(is_held, 0.0, np.inf)
        blocks = [model.constraints[name] for name in self.rows]
        for block in blocks:
            own = slice(first, first := first + len(block.lower))
            as_written, limit = sp.diags_array(1.0 * stays[own]) @ block.linear, -zero[own].constant
            block.linear = sp.csr_array(widened(zero[own].linear, model.columns) + widened(as_written, model.columns))
            block.lower = np.where(stays[own], block.lower, limit - slack[own])
            block.upper = np.where(stays[own], block.upper, limit + slack[own])
        return np.concatenate([np.empty(0, dtype=int), *(b.start + np.arange(len(b.lower)) for b in blocks)])
