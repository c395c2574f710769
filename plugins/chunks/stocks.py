"""The rows of all stocks side by side, and how a level enters the next period's constraints."""

from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridclear import Case, Expression, Model, Stock
from gridclear.arrays import Array, Sparse, widened
from gridclear.plugins.chunks.conditions import variable_key
from gridclear.plugins.horizon import constraint_names, cyclic_rows, together

Link = dict[str, Any]
"""By block of constraints: the cells of one period, the rows whose earlier level they hold, and its coefficients."""


def _side_by_side(arrays: list[Array], *leading: int) -> Array:
    return np.concatenate([np.empty((*leading, 0), dtype=int), *arrays], axis=-1)


@dataclass(frozen=True)
class Opening:
    """How the levels before a chunk enter its first period. Arrays have an entry for each row of the stocks."""

    after: int
    """The position of the period that they close."""
    joined: Array
    link: Link
    lower: Array
    upper: Array


@dataclass(frozen=True)
class Stocks:
    """It holds nothing by period, so that it is cheap to send to a worker."""

    stocks: list[Stock]
    ids: list[list[str]]
    initial: Array
    cyclic: Array

    @classmethod
    def of(cls, case: Case, declared: list[Stock]) -> "Stocks":
        stocks = [Stock(s.table, s.level, s.initial, s.constraints, s.final, s.cyclic) for s in declared]
        return cls(
            stocks,
            [case.ids(stock.table).tolist() for stock in stocks],
            np.nan_to_num(_side_by_side([case.column(stock.table, stock.initial) for stock in stocks])),
            _side_by_side([cyclic_rows(case, stock) for stock in stocks]).astype(bool),
        )

    def __len__(self) -> int:
        return len(self.initial)

    @property
    def labels(self) -> list[str]:
        return [str(row) for row in range(len(self))]

    def keys(self, period: int, rows: Array) -> list[str]:
        """Those of the masked rows' levels after this period of the horizon."""
        levels = zip(self.stocks, self.ids, strict=True)
        return list(compress((variable_key(stock.level, period, row) for stock, ids in levels for row in ids), rows))

    def starting_at(self, initial: Array) -> dict[str, dict[str, Any]]:
        """As columns of the case."""
        levels = np.split(initial, np.cumsum(list(map(len, self.ids)))[:-1])
        firsts = zip(self.stocks, levels, strict=False)
        return together(*({stock.table: {stock.initial: first}} for stock, first in firsts))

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
        names = sorted(constraint_names(self.stocks) & model.constraints.keys())
        return {name: model.constraints[name] for name in names if len(model.constraints[name].lower)}

    def link_in(self, model: Model, period: int) -> Link:
        """How the levels before this period enter its constraints."""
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
