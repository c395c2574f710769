"""Finds a chunk's links in its model, and takes the periods of its neighbours out of that model.

Where constraints look back on earlier periods, as ramps do, the model is built with a few periods on either side. Their
constraints are dropped, and their variables cost nothing. Those that the chunk's own constraints hold are copies of the
neighbours' variables. A store alone needs no such periods: a variable for its opening level is its copy.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gridclear import Expression, Model
from gridclear.arrays import Array, membership, widened
from gridclear.plugins.chunks.conditions import variable_key
from gridclear.plugins.chunks.layout import Span
from gridclear.plugins.chunks.stocks import Opening, Stocks
from gridclear.plugins.horizon import Indivisible, column_periods

PREFIX = "chunks_"
NEIGHBOURS = "neighbouring_periods"
"""The term of the objective that cancels their costs."""


@dataclass(frozen=True)
class LinkedColumns:
    keys: list[str]
    columns: Array
    is_own: Array

    def __add__(self, other: "LinkedColumns") -> "LinkedColumns":
        columns, is_own = np.append(self.columns, other.columns), np.append(self.is_own, other.is_own)
        return LinkedColumns(self.keys + other.keys, columns, is_own)


def row_periods(model: Model) -> Array:
    period = np.full(model.rows, -1)
    for rows in (rows for rows in model.constraints.values() if rows.periods is not None):
        period[rows.index[rows.index >= 0]] = np.nonzero(rows.index >= 0)[0]
    return period


def column_bounds(model: Model) -> tuple[Array, Array]:
    lower, upper = (np.concatenate([getattr(b, side) for b in model.variables.values()]) for side in ("lower", "upper"))
    return lower, upper


def fix_columns(model: Model, columns: Array, values: Array) -> None:
    for block in model.variables.values() if len(columns) else ():
        inside = (block.start <= columns) & (columns < block.start + len(block.lower))
        block.lower, block.upper = block.lower.copy(), block.upper.copy()
        block.lower[columns[inside] - block.start] = block.upper[columns[inside] - block.start] = values[inside]


def _keys(model: Model, columns: Array, span: Span) -> list[str]:
    """`columns` are in order."""
    keys = []
    for name, block in model.variables.items():
        for period, *cell in np.argwhere(np.isin(block.index, columns)):
            keys.append(variable_key(name, span.periods[period], None if block.ids is None else block.ids[cell[0]]))
    return keys


def _held_by(model: Model, rows: Array, but: list[str]) -> Array:
    """A mask of the columns that the masked rows hold."""
    held = np.zeros(model.columns, dtype=bool)
    for block in (block for name, block in model.constraints.items() if name not in but):
        chosen = rows[block.start :][: len(block.lower)]
        for matrix in (matrix for matrix in (block.linear, block.squares) if matrix is not None):
            held[matrix.indices[np.repeat(chosen, np.diff(matrix.indptr)) & (matrix.data != 0)]] = True
    return held


def _cancel_costs(model: Model, span: Span) -> None:
    """The terms stay as they are, since the results of the chunk's own periods are read from them.

    The cost of a size counts by the hours, unless it is given by period.
    """
    linear, squares, constant = np.zeros(model.columns), np.zeros(model.columns), 0.0
    period, share = column_periods(model), model.hours[~span.is_own].sum() / model.hours.sum()
    is_size, is_foreign = period < 0, ~span.is_own[period]
    for term in model.costs.values():
        expression, cells = term.expression, term.expression.constant.size
        if term.has_periods(len(model.hours)):
            foreign = np.repeat(1.0 * ~span.is_own, cells // len(model.hours))
        else:
            foreign = np.full(cells, share * is_size[expression.linear.indices].any())
        for total, matrix in ((linear, expression.linear), (squares, expression.squares)):
            if matrix is not None:
                by_cell = np.repeat(foreign, np.diff(matrix.indptr))
                cancelled = np.where(is_size[matrix.indices], by_cell, is_foreign[matrix.indices])
                total += np.bincount(matrix.indices, matrix.data * cancelled, model.columns)
        constant += float(foreign @ expression.constant.ravel())
    first, second = (sp.csr_array(-total[None]) for total in (linear, squares))
    model.add_incentive(NEIGHBOURS, Expression(first, np.array([-constant]), second if second.nnz else None))


def at_seams(model: Model, span: Span, budgets: list[str]) -> tuple[LinkedColumns, Array, Array]:
    """The linking variables, and masks of the rows and of the columns that are the chunk's, copies included."""
    period = column_periods(model)
    own_rows, own_columns = (np.append(span.is_own, True)[at] for at in (row_periods(model), period))
    if span.is_own.all():
        return LinkedColumns([], np.empty(0, dtype=int), np.empty(0, dtype=bool)), own_rows, own_columns
    is_copy = ~own_columns & _held_by(model, own_rows, budgets)
    if span.is_cut[period[is_copy]].any():
        raise Indivisible("some constraints look back further than those of the first periods")
    linked = np.flatnonzero(is_copy | (own_columns & _held_by(model, ~own_rows, budgets) & (period >= 0)))
    return LinkedColumns(_keys(model, linked, span), linked, own_columns[linked]), own_rows, own_columns | is_copy


def cut_neighbours(model: Model, span: Span, own_rows: Array, own_columns: Array) -> None:
    if span.is_own.all():
        return
    _cancel_costs(model, span)
    for block in model.variables.values():
        is_idle = ~own_columns[block.start :][: len(block.lower)]
        rest = np.clip(0.0, block.lower, block.upper)
        block.lower, block.upper = np.where(is_idle, rest, block.lower), np.where(is_idle, rest, block.upper)
    for rows in model.constraints.values():
        is_own = own_rows[rows.start :][: len(rows.lower)]
        rows.lower, rows.upper = np.where(is_own, rows.lower, -np.inf), np.where(is_own, rows.upper, np.inf)
        rows.price_group = np.where(is_own, rows.price_group, -1)
    if model.dependent is not None:
        columns, defining = model.dependent
        model.dependent = columns[own_columns[columns]], defining[own_rows[defining]]


def add_opening_levels(model: Model, stocks: Stocks, opening: Opening, given: Array) -> LinkedColumns:
    """The first period's constraints then start from these variables, and not from the `given` levels."""
    name, first = f"{PREFIX}opening", (np.arange(len(model.hours)) == 0)[:, None] & opening.joined
    level = model.add_variables(name, stocks.labels, lower=opening.lower, upper=opening.upper, where=first)[0]
    for name_of_rows, matrix in stocks.link_matrices(model, 0, opening.link).items():
        rows, shift = model.constraints[name_of_rows], matrix @ (given * opening.joined)
        rows.linear = sp.csr_array(widened(rows.linear, model.columns) + matrix @ widened(level.linear, model.columns))
        rows.lower, rows.upper = rows.lower + shift, rows.upper + shift
    columns = model.variables[name].index[0, opening.joined]
    return LinkedColumns(stocks.keys(opening.after, opening.joined), columns, np.zeros(len(columns), dtype=bool))


def closing_levels(model: Model, stocks: Stocks, span: Span, joined: Array) -> LinkedColumns:
    columns = stocks.columns_in(model)[-1, joined]
    return LinkedColumns(stocks.keys(span.periods[-1], joined), columns, np.ones(len(columns), dtype=bool))


def as_expression(linked: LinkedColumns, width: int) -> Expression:
    return Expression(membership(linked.columns, width), np.zeros(len(linked.columns)))
