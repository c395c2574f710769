"""Where a table's cells came from, so that an error can point at them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from gridclear.arrays import Array
from gridclear.errors import Problem

_MOST_PER_FAULT = 20


@dataclass(frozen=True)
class Origin:
    file: str
    rows: Sequence[int] | None = None
    """The file's row for each table row; without it they count from 1."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """The file's name for a column, where it differs."""
    files: Sequence[str] | None = None
    """The file of each row, for a table that joins several."""
    decimal_comma: bool = False

    def problem(self, message: str, position: int | None = None, column: str | None = None) -> Problem:
        named = self.columns.get(column, column) if column else None
        if position is None:
            return Problem(self.file, message, None, named)
        known = self.rows is not None and position < len(self.rows)
        row = self.rows[position] if self.rows is not None and known else position + 1
        return Problem(self.files[position] if self.files and known else self.file, message, int(row), named)

    def problems(self, mask: Array, column: str, message: str, cells: Array | None = None) -> list[Problem]:
        """A problem for each row of `mask`, led by the cell's value if `cells` is given."""
        positions = np.flatnonzero(mask)
        found = [
            self.problem(message if cells is None else f"{shown(cells[at])} {message}", int(at), column)
            for at in positions[:_MOST_PER_FAULT]
        ]
        if len(positions) > _MOST_PER_FAULT:
            found.append(self.problem(f"{len(positions) - _MOST_PER_FAULT} more rows like these", None, column))
        return found


def shown(cell: object) -> str:
    return f"{cell:g}" if isinstance(cell, float) else repr(str(cell)[:60])
