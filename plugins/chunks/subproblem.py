"""A chunk's own rows and columns with their solution, as the master problem reads them from disk."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from gridclear.algorithm import KeptResult, Program, linearised, typical
from gridclear.arrays import Array
from gridclear.plugins.methods import with_defined_as_dependent

_OF_COLUMNS = ("cost", "quadratic", "lower", "upper", "period", "dependent")
_OF_ROWS = ("row_lower", "row_upper", "price_group", "defining")
_LARGE_GRID = 5_000  # Rows of load flow.
_LOCAL_UP_TO = 64  # Columns in a row.
_LEAST_PRICE = 0.01  # Of a usual cost. Without any curvature, flows would drift where prices are zero.

Pieces = Mapping[str, Any]
"""Tables that are read on request, by name. They can be sent to another machine."""


def pieces_of(kept: KeptResult, prefix: str) -> Pieces:
    return {name.removeprefix(prefix): kept.piece(name) for name in kept.entries if name.startswith(prefix)}


def arrays_in(piece: Any) -> dict[str, Array]:
    table = piece.read()
    return {name: table[name].to_numpy() for name in table.column_names}


def is_without_curvature(program: Program) -> bool:
    """A large grid's subproblem is, since its flows and losses can then be eliminated."""
    return program.squares is not None and program.defining is not None and bool(program.defining.sum() >= _LARGE_GRID)


def local_rows(program: Program) -> Array:
    """A mask of those that bind a unit alone, such as its ramps, as far as their few columns tell."""
    is_short = np.diff(program.matrix.indptr) <= _LOCAL_UP_TO
    return np.asarray(is_short & (program.price_group < 0) & (True if program.defining is None else ~program.defining))


def convex_model(program: Program, x: Array, duals: Array) -> Program:
    """With the discrete choices of `x`, and tangents for curved rows. The curvature moves into the objective."""
    program = program.with_choices_of(x) if program.is_discrete else program
    if program.squares is None:
        return program
    tangents = linearised(program, x)
    if not is_without_curvature(program):
        curvature = abs(program.squares).T @ np.maximum(np.abs(duals), _LEAST_PRICE * typical(program.cost))
        return tangents.replace(cost=program.cost - 2 * curvature * x, quadratic=program.quadratic + curvature)
    return with_defined_as_dependent(program, tangents)


@dataclass(frozen=True)
class Subproblem:
    """A convex program. Its last rows are the links: equations from which the master problem subtracts a variable."""

    program: Program
    x: Array
    duals: Array
    links: int

    def tables(self, prefix: str) -> dict[str, pd.DataFrame]:
        program, matrix = self.program, self.program.matrix

        def frame(names: tuple[str, ...], **others: Array) -> pd.DataFrame:
            vectors = {name: getattr(program, name) for name in names if getattr(program, name) is not None}
            return pd.DataFrame({f"of_{name}": vector for name, vector in vectors.items()} | others, copy=False)

        return {
            f"{prefix}columns": frame(_OF_COLUMNS, x=self.x),
            f"{prefix}rows": frame(_OF_ROWS, dual=self.duals, end=matrix.indptr[1:]),
            f"{prefix}entries": frame((), column=matrix.indices, value=matrix.data),
        }

    @classmethod
    def read(cls, pieces: Pieces, links: int) -> "Subproblem":
        columns, rows, entries = (arrays_in(pieces[name]) for name in ("columns", "rows", "entries"))
        x, duals, starts = columns.pop("x"), rows.pop("dual"), np.insert(rows.pop("end"), 0, 0)
        matrix = sp.csr_array((entries["value"].copy(), entries["column"].copy(), starts), shape=(len(duals), len(x)))
        vectors: dict[str, Any] = {name.removeprefix("of_"): vector for name, vector in (columns | rows).items()}
        return cls(Program(matrix=matrix, integer=np.zeros(len(x), dtype=bool), **vectors), x, duals, links)

    def with_rows_of(self, earlier: "Subproblem", count: int) -> "Subproblem":
        """Also with the last `count` rows before the links of an earlier one, without duals."""
        own, other = self.program, earlier.program
        rows, first = np.arange(count) + other.rows - earlier.links - count, own.rows - self.links
        program = own.with_rows(other.matrix[rows], other.row_lower[rows], other.row_upper[rows])
        order = np.concatenate([np.arange(first), own.rows + np.arange(count), np.arange(first, own.rows)])
        duals = np.pad(self.duals, (0, count))[order]
        return replace(self, program=program.part(order, np.arange(own.columns)), duals=duals)
