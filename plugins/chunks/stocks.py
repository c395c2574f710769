"""The rows of all stocks side by side, and how a level enters the next period's constraints."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridclear import Case, Expression, Model, Solution, Stock
from gridclear.arrays import Array, Sparse, widened
from gridclear.plugins.horizon import column_periods, cyclic_rows

Link = dict[str, Any]
"""By block of constraints: the cells of one period, the rows whose earlier level they hold, and its coefficients."""


def _side_by_side(arrays: list[Array], *leading: int) -> Array:
    return np.concatenate([np.empty((*leading, 0), dtype=int), *arrays], axis=-1)


@dataclass(frozen=True)
class Stocks:
    """It holds nothing by period, so that it is cheap to send to a worker."""

    stocks: list[Stock]
    counts: list[int]
    initial: Array
    final: Array
    cyclic: Array

    @classmethod
    def of(cls, case: Case, declared: list[Stock]) -> "Stocks":
        stocks = [Stock(s.table, s.level, s.initial, s.constraints, s.final, s.cyclic) for s in declared]
        final = [case.column(s.table, s.final) if s.final else np.full(case.count(s.table), np.nan) for s in stocks]
        return cls(
            stocks,
            [case.count(stock.table) for stock in stocks],
            np.nan_to_num(_side_by_side([case.column(stock.table, stock.initial) for stock in stocks])),
            np.fmax(_side_by_side(final), -np.inf),
            _side_by_side([cyclic_rows(case, stock) for stock in stocks]).astype(bool),
        )

    def __len__(self) -> int:
        return len(self.initial)

    @property
    def labels(self) -> list[str]:
        return [str(row) for row in range(len(self))]

    def _split(self, values: Array) -> list[Array]:
        return np.split(values, np.cumsum(self.counts)[:-1])

    def case_columns(self, initial: Array | None, sees_end: bool) -> dict[str, dict[str, Any]]:
        """For a stretch that is cut from its scenario: no cycles, and its own first levels."""
        columns: dict[str, dict[str, Any]] = {stock.table: {} for stock in self.stocks}
        for stock, levels in zip(self.stocks, self._split(self.initial if initial is None else initial), strict=False):
            columns[stock.table] |= {stock.initial: levels} | ({stock.cyclic: False} if stock.cyclic else {})
            columns[stock.table] |= {stock.final: None} if stock.final and not sees_end else {}
        return columns

    def columns_in(self, model: Model) -> Array:
        """Period x row: the levels' columns, or -1."""
        return _side_by_side([model.variables[stock.level].index for stock in self.stocks], len(model.hours))

    def levels_in(self, model: Model) -> Expression:
        return Expression.of_columns(self.columns_in(model))

    def bounds_in(self, model: Model) -> tuple[Array, Array]:
        bounds = [model.variables[stock.level].bounds() for stock in self.stocks]
        lower, upper = (_side_by_side([pair[side] for pair in bounds], len(model.hours)) for side in (0, 1))
        return lower, upper

    def blocks_in(self, model: Model) -> dict[str, Any]:
        groups = ([s.constraints] if isinstance(s.constraints, str) else s.constraints for s in self.stocks)
        names = sorted({name for group in groups for name in group} & model.constraints.keys())
        return {name: model.constraints[name] for name in names if len(model.constraints[name].lower)}

    def link_in(self, model: Model, period: int) -> Link:
        """Of the levels before this period."""
        levels, link = widened(self.levels_in(model)[period - 1].linear, model.columns), {}
        for name, block in self.blocks_in(model).items():
            rows = np.ravel(block.index[period])
            cells = np.flatnonzero(rows >= 0)
            entries = sp.coo_array(widened(block.linear, model.columns)[rows[cells] - block.start] @ levels.T)
            link[name] = [cells[entries.row], entries.col, entries.data]
        return link

    def link_matrices(self, model: Model, period: int, link: Link) -> dict[str, Sparse]:
        """By block: its rows x the stocks' rows."""
        matrices = {}
        for name, (cells, rows, coefficients) in link.items():
            block = model.constraints[name]
            at = np.ravel(block.index[period])[np.asarray(cells, dtype=int)] - block.start
            places, shape = (at, np.asarray(rows, dtype=int)), (len(block.lower), len(self))
            matrices[name] = sp.csr_array((np.asarray(coefficients, dtype=float), places), shape=shape)
        return matrices

    def values_in(self, solution: Solution, duals: Array) -> Array:
        """Period x row: what one more unit left after a period saves in the next."""
        model = solution.model
        period, saved = column_periods(model), np.zeros(model.columns + 1)
        for block in self.blocks_in(model).values():
            entries, row_period = sp.coo_array(block.linear), np.nonzero(block.index >= 0)[0]
            is_link = row_period[entries.row] != period[entries.col]
            saved += np.bincount(entries.col, entries.data * duals[block.start + entries.row] * is_link, len(saved))
        values: Array = saved[self.columns_in(model)]
        return values


@dataclass(frozen=True)
class Reach:
    """Chunk x row: a chunk ends with the share `retained` of its first level, give or take the other two."""

    retained: Array
    gain: Array
    loss: Array

    @classmethod
    def of(cls, case: Case, declared: list[Stock], chunks: list[range]) -> "Reach":
        def by_period(name: str) -> Array:
            shapes = ((getattr(stock, name), (len(case.timeline), case.count(stock.table))) for stock in declared)
            return _side_by_side([np.broadcast_to(values, shape) for values, shape in shapes], len(case.timeline))

        retained, gain, loss = map(by_period, ("retained", "most_gain", "most_loss"))
        starts = [chunk.start for chunk in chunks]
        # Counting a gain in full overstates it, so long as the level does not grow by itself.
        growth = np.multiply.reduceat(np.maximum(retained, 1.0), starts)
        gain, loss = (np.add.reduceat(np.maximum(room, 0.0), starts) * growth for room in (gain, loss))
        return cls(np.multiply.reduceat(retained, starts), gain, loss)
