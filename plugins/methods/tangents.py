"""Replaces the squares in a program's rows by their tangents, and solves what results."""

import numpy as np
import scipy.sparse as sp

from gridclear.algorithm import Answer, Control, Program
from gridclear.arrays import Array
from gridclear.plugins.methods.convex import solve_convex, solve_presolved

_UNRESOLVED = 1e-4  # MWh. On a large grid an interior point stalls on a store that holds so little.


def linearised(program: Program, x: Array) -> Program:
    """With each square in a row replaced by its tangent at `x`."""
    if program.squares is None:
        return program
    height = program.squares @ x**2
    matrix = sp.csr_array(program.matrix + program.squares @ sp.diags_array(2 * x))
    return program.replace(
        matrix=matrix, squares=None, row_lower=program.row_lower + height, row_upper=program.row_upper + height
    )


def convex_sides(program: Program) -> tuple[Array, Array]:
    """For each row, whether its lower and its upper bound enclose a convex set."""
    if program.squares is None:
        return np.ones(program.rows, dtype=bool), np.ones(program.rows, dtype=bool)
    return (program.squares > 0).sum(axis=1) == 0, (program.squares < 0).sum(axis=1) == 0


def defined_columns(program: Program) -> tuple[Array, Array]:
    """The curved equations that do nothing but define a free, costless column, such as a loss; and those columns."""
    assert program.squares is not None
    single = np.diff(program.matrix.indptr) == 1
    rows = np.flatnonzero(program.curved_rows & single & (program.row_lower == program.row_upper))
    columns = program.matrix.indices[program.matrix.indptr[rows]]
    plain = np.isneginf(program.lower) & np.isposinf(program.upper) & (program.cost == 0) & (program.quadratic == 0)
    plain &= (abs(program.squares).sum(axis=0) == 0) & (np.bincount(columns, minlength=program.columns) == 1)
    return rows[plain[columns]], columns[plain[columns]]


def with_defined_as_dependent(curved: Program, tangents: Program) -> Program:
    """On tangents, the losses follow from the injections as the flows do."""
    if curved.dependent is None or curved.defining is None:
        return tangents
    (rows, columns), dependent, defining = defined_columns(curved), curved.dependent.copy(), curved.defining.copy()
    dependent[columns] = defining[rows] = True
    return tangents.replace(dependent=dependent, defining=defining)


def solve_without(program: Program, rows: Array, columns: Array, control: Control, presolve: bool = False) -> Answer:
    """Solve with each column substituted by its row. Left in, such columns stall the interior-point engines."""
    other_rows, other_columns = np.delete(np.arange(program.rows), rows), np.delete(np.arange(program.columns), columns)
    pivots = program.matrix[rows][:, columns].diagonal()
    constant = program.row_lower[rows] / pivots
    slopes = sp.diags_array(1 / pivots) @ program.matrix[rows][:, other_columns]
    rest = program.part(other_rows, other_columns)
    uses = program.matrix[other_rows][:, columns]
    shift = uses @ constant
    matrix = sp.csr_array(rest.matrix - uses @ slopes)
    rest = rest.replace(matrix=matrix, row_lower=rest.row_lower - shift, row_upper=rest.row_upper - shift)
    answer = solve_presolved(rest, control, _UNRESOLVED) if presolve else solve_convex(rest, control)
    if answer.x is None or answer.duals is None:
        return answer
    x, duals = np.empty(program.columns), np.empty(program.rows)
    x[other_columns], x[columns] = answer.x, constant - slopes @ answer.x
    duals[other_rows], duals[rows] = answer.duals, -(uses.T @ answer.duals) / pivots
    return answer.replace(x=x, duals=duals, in_doubt=None)
