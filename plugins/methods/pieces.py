"""Splits a program into the parts that share no row, such as independent periods."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from gridclear.algorithm import Answer, Program, joined_engines
from gridclear.arrays import Array, Sparse, grouped
from gridclear.schemas import Status

Piece = tuple[Array, Array]
"""The positions of its rows and of its columns."""

SMALLEST_PIECE = 1_500  # Columns. Below them a call of the engine costs more than its solve.
_WORST_FIRST: tuple[Status, ...] = ("infeasible", "no_solution", "unbounded", "feasible", "locally_optimal", "optimal")


def column_components(pattern: Sparse, labels: Array) -> Array:
    """A number for each column, equal for those that rows join or that share a label."""
    _, labels = np.unique(labels, return_inverse=True)
    count = int(labels.max(initial=-1)) + 1
    # Joining each entry of a row to the row's first joins them all.
    entries, lengths = labels[pattern.indices], np.diff(pattern.indptr)
    leading = np.repeat(entries[pattern.indptr[:-1][lengths > 0]], lengths[lengths > 0])
    joins = entries != leading
    if not joins.any():
        return labels
    from scipy.sparse.csgraph import connected_components

    graph = sp.csr_array((np.ones(joins.sum()), (entries[joins], leading[joins])), shape=(count, count))
    components: Array = connected_components(graph, directed=False)[1][labels]
    return components


def row_components(program: Program, components: Array) -> Array:
    """Each row's component, from its columns'. A row without columns goes to the first."""
    pattern = program.pattern
    filled = np.diff(pattern.indptr) > 0
    of_row = np.zeros(program.rows, dtype=int)
    of_row[filled] = components[pattern.indices[pattern.indptr[:-1][filled]]]
    return of_row


def pieces_by(program: Program, components: Array) -> list[Piece]:
    count = int(components.max(initial=-1)) + 1
    return list(zip(grouped(row_components(program, components), count), grouped(components, count), strict=True))


def independent_pieces(program: Program, smallest: int) -> list[Piece]:
    """Groups of periods that share nothing, merged up to `smallest` columns to save calls."""
    if len(program.exclusive) or program.columns < 2 * smallest or program.period.min() == program.period.max():
        return [(np.arange(program.rows), np.arange(program.columns))]
    components = column_components(program.pattern, program.period)
    sizes = np.bincount(components)
    _, merged = np.unique((np.cumsum(sizes) - sizes) // smallest, return_inverse=True)
    return pieces_by(program, merged[components])


def worst(statuses: list[Status]) -> Status:
    return min(statuses, key=_WORST_FIRST.index)


def joined(program: Program, pieces: list[Piece], answers: list[Answer]) -> Answer:
    """The program's answer from those of its pieces."""
    engine, notes = joined_engines(*(answer.engine for answer in answers)), (n for a in answers for n in a.notes)
    whole = Answer(worst([answer.status for answer in answers]), engine=engine).noting(*notes)
    if not all(answer.solved for answer in answers):
        return whole
    x, duals = np.empty(program.columns), np.empty(program.rows)
    unpriced, rule = np.zeros(program.rows, dtype=bool), np.zeros(program.rows, dtype=np.int8)
    for (rows, columns), answer in zip(pieces, answers, strict=True):
        x[columns], duals[rows] = answer.x, np.nan if answer.duals is None else answer.duals
        for known, values in ((unpriced, answer.unpriced), (rule, answer.price_rule)):
            if values is not None:
                known[rows] = values
    bound = program.offset + sum(answer.bound for answer in answers)
    whole = whole.replace(x=x, objective=program.objective(x), bound=bound, unpriced=unpriced)
    whole = whole.replace(prices_support_dispatch=all(answer.prices_support_dispatch for answer in answers))
    return whole if np.isnan(duals).any() else whole.replace(duals=duals, price_rule=rule if rule.any() else None)


def solve_apart(program: Program, solve: Callable[[Program], Answer]) -> Answer:
    """Each independent piece by itself, until one has no solution."""
    pieces, answers = independent_pieces(program, SMALLEST_PIECE), []
    if len(pieces) == 1:
        return solve(program)
    for rows, columns in pieces:
        answers.append(solve(program.part(rows, columns)))
        if answers[-1].status in ("infeasible", "no_solution"):
            break
    return joined(program, pieces, answers)
