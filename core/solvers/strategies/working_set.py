"""Large linear grid models by the simplex method, on the few limits and units that matter.

Periods are first solved one by one, each from the last one's basis. That shows which lines bind and
which units are near the margin. The coupled program starts with those alone, and takes in other rows
and columns until none is violated or priced wrongly.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import scipy.sparse as sp

from gridclear.arrays import Array, Sparse
from gridclear.modelling.program import Answer, Program
from gridclear.solvers import highs as engine
from gridclear.solvers.control import Control
from gridclear.solvers.strategies.condensed import Condensed
from gridclear.solvers.strategies.pieces import grouped

_NEAR_MARGIN = 0.12  # Of the mean cost.
_MOST_ENTRIES = 20_000_000
_LARGE = 5_000  # Rows from which presolve pays, and a solve is long enough to need Ctrl-C.


def _same_structure(first: Program, second: Program) -> bool:
    return (
        all(
            np.array_equal(getattr(first.matrix, name), getattr(second.matrix, name))
            for name in ("indptr", "indices", "data")
        )
        and first.columns == second.columns
    )


def _period_by_period(program: Program, control: Control) -> tuple[Array, Array]:
    """A first point, with whatever links the periods idle, and a mask of the columns worth keeping free."""
    entries = sp.coo_array(program.matrix)
    periods, row_period = program.period[entries.col], np.full(program.rows, -1)
    row_period[entries.row] = periods
    row_period[entries.row[periods != row_period[entries.row]]] = -1
    free = program.period < 0
    free[entries.col[row_period[entries.row] < 0]] = True
    x = np.clip(0.0, program.lower, program.upper)
    idle, count = program.fixed(free, x[free]), int(program.period.max()) + 1
    near = _NEAR_MARGIN * np.abs(program.cost[program.cost != 0]).mean() if program.cost.any() else np.inf
    highs, loaded = None, None
    for rows, columns in zip(grouped(row_period, count), grouped(program.period, count), strict=True):
        if not len(columns) or control.expired:
            continue
        for source in (idle, program):
            part = source.part(rows, columns)
            if highs is not None and loaded is not None and _same_structure(part, loaded):
                engine.change_vectors(highs, part)
            else:
                highs = engine.load(part, control, simplex_dual_edge_weight_strategy=1)
                loaded = part
            answer = engine.run_continuous(highs)
            if answer.x is not None and answer.duals is not None:
                x[columns] = answer.x
                free[columns] |= np.abs(part.reduced_costs(answer.x, answer.duals)) < near
                break
        else:
            free[columns] = True
    return x, free


def _entries(matrix: Sparse) -> tuple[int, Array, Array, Array]:
    return matrix.nnz, matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data


def solve(program: Program, control: Control) -> Answer | None:
    """None if the program has no such structure, or turns out too dense for it."""
    start, free = np.zeros(program.columns), np.ones(program.columns, dtype=bool)
    several = program.dependent is not None and len(np.unique(program.period[program.dependent])) > 1
    with ThreadPoolExecutor(1) as beside:  # HiGHS releases the interpreter lock, so the two overlap.
        condensing = beside.submit(Condensed.of, program)
        if several:
            start, free = _period_by_period(program, control)
    if (condensed := condensing.result()) is None:
        return None
    if several:
        condensed.limit(condensed.beyond_limits(start, margin=0.02))
    small = condensed.program
    movable = small.lower < small.upper
    free = free[condensed.columns] & movable
    base = np.where(free, 0.0, np.clip(start[condensed.columns], small.lower, small.upper))
    columns = np.flatnonzero(free)
    known = small.matrix @ base
    first = small.replace(row_lower=small.row_lower - known, row_upper=small.row_upper - known).part(
        np.arange(small.rows), columns
    )
    highs = engine.load(first, control, presolve="on" if first.rows > _LARGE else "off")
    if first.rows > _LARGE:
        engine.stop_on_request(highs.cbSimplexInterrupt, control)
    while highs.getNumNz() < _MOST_ENTRIES and not control.expired:
        answer = engine.run_continuous(highs)
        violated, entering = np.empty(0, dtype=int), np.flatnonzero(movable & ~free)
        if answer.x is not None and answer.duals is not None:
            x = base.copy()
            x[columns] += answer.x
            whole, reduced = condensed.expanded(x), small.reduced_costs(x, answer.duals)
            violated = condensed.beyond_limits(whole)
            entering = np.flatnonzero(
                movable & ~free & (((x > small.lower) & (reduced > 1e-7)) | ((x < small.upper) & (reduced < -1e-7)))
            )
            if not len(violated) + len(entering):
                objective = program.objective(whole)
                return answer.replace(
                    x=whole, duals=condensed.expanded_duals(answer.duals), objective=objective, bound=objective
                )
        elif not len(entering):
            return answer if answer.status == "infeasible" else None
        bounds = (bound[entering] - base[entering] for bound in (small.lower, small.upper))
        highs.addCols(len(entering), small.cost[entering], *bounds, *_entries(sp.csc_array(small.matrix[:, entering])))
        free[entering], columns = True, np.concatenate([columns, entering])
        if len(violated):
            condensed.limit(violated)
            small, new = condensed.program, slice(small.rows, None)
            known = small.matrix[new] @ base
            highs.addRows(
                len(violated),
                small.row_lower[new] - known,
                small.row_upper[new] - known,
                *_entries(small.matrix[new][:, columns]),
            )
        control.say(f"{len(condensed.limited)} line limits in the working set")
    return None
