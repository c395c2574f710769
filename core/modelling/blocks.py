"""The named blocks that a model is made of."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridclear.arrays import Array, Sparse
from gridclear.modelling.expression import Expression
from gridclear.modelling.row_scaling import row_factors


@dataclass(eq=False)
class Block:
    """What variables and constraints share: an array of positions with labelled axes."""

    name: str
    index: Array
    """Each cell's column or row in the program; -1 where the cell is left out."""
    periods: pd.Index | None
    ids: pd.Index | None
    table: str | None
    """The case table whose rows the components are, if they are."""
    lower: Array
    upper: Array

    @property
    def start(self) -> int:
        return int(self.index[self.index >= 0].min()) if len(self.lower) else 0

    def cells(self) -> Array:
        """The flat position of the first cell of each column or row, in order."""
        values, first = np.unique(self.index.ravel(), return_index=True)
        return first[values >= 0]

    def labels(self) -> list[tuple[str | None, str | None]]:
        """The period and id of each column or row."""
        cells = self.cells()
        width = 1 if self.ids is None else len(self.ids)
        periods = [None] * len(cells) if self.periods is None else self.periods[cells // max(width, 1)].tolist()
        ids = [None] * len(cells) if self.ids is None else self.ids[cells % max(width, 1)].tolist()
        return list(zip(periods, ids, strict=True))

    def bounds(self) -> tuple[Array, Array]:
        """Lower and upper, in this block's shape; 0 where a cell is left out."""
        lower, upper = (self.spread(np.pad(bound, (self.start, 0))) for bound in (self.lower, self.upper))
        return lower, upper

    def spread(self, values: Array, fill: float = 0.0) -> Array:
        """A program's vector in this block's shape."""
        return np.where(self.index >= 0, values[self.index], fill) if len(values) else np.full(self.index.shape, fill)


@dataclass(eq=False)
class Variables(Block):
    integer: bool
    period: Array
    limit: str | None
    """What to call its bounds when they explain an infeasibility, such as `line`."""


@dataclass(eq=False)
class Constraints(Block):
    linear: Sparse
    squares: Sparse | None
    price_group: Array

    @property
    def factors(self) -> Array:
        """What each row is multiplied by in the program. A dual there, times this, is the row's as it was written."""
        return row_factors(self.linear, self.squares, self.lower, self.upper)


@dataclass(eq=False)
class Cost:
    """A term of the objective. With a table, its last axis is charged to that table's rows."""

    expression: Expression
    table: str | None
    is_transfer: bool = False
    """Whether the money only changes hands, and so is no part of the total cost."""
    is_booked: bool = True
    """False for a term that only steers the solve, and is nobody's money."""

    def has_periods(self, periods: int) -> bool:
        """Whether its first axis is the periods."""
        shape = self.expression.shape
        return len(shape) == 2 or (self.table is None and shape == (periods,))
