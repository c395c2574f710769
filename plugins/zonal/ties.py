"""Pro-rata sharing among equally good choices, by a second objective on the set of optimal solutions.

By complementary slackness that set is what remains once the columns with a reduced cost, and the rows with a dual, are
held. So the cost stays as it is, and the prices still support the dispatch.
"""

from collections.abc import Collection, Generator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridclear import Model, Plugin, Run, Solution, hookimpl
from gridclear.algorithm import Control, Program, column_components, solve_continuous, solve_model
from gridclear.arrays import Array
from gridclear.plugins.methods import Condensed, indifferent_change

_NO_COST = 2e-9  # Of the terms of a reduced cost.
_DETERMINED = 1e-9  # Of a change of about 1.
_UNMOVED = 1e-6  # MW.
_LARGE_GRID = 5_000  # Flows and angles.
_WIDE = 1e6  # MW. An unlimited link counts as this.

Shares = Mapping[str, tuple[Any, Any]]
"""By variable: the value at which its share is 0, and the amount that it is a share of."""


def cleared(run: Run, model: Model, solution: Solution | None) -> Solution | None:
    """For a wrapper of `gridclear_clear`: the plain solution, if no other plugin had one."""
    if solution is not None or model.extend_scip:
        return solution
    program = model.program()
    return Solution(model, program, solve_model(model, program, run.control))


def loadings(run: Run, model: Model) -> Shares:
    """Of the assets' ranges, and of the load that can be shed."""
    names = [quantity.variable for asset in run.assets.select(owned=True) for quantity in asset.quantities]
    bounds = {name: model.variables[name].bounds() for name in (*names, *model.shedding)}
    return {name: (lower, upper - lower) for name, (lower, upper) in bounds.items()}


def _controlled_flows(run: Run, model: Model) -> Shares:
    """Of links and the like. The flows on lines then follow."""
    ways = [way for asset in run.assets.select(role="network") if asset.table != "lines" for way in asset.quantities]
    bounds = {way.variable: model.variables[way.variable].bounds() for way in ways if way.variable in model.variables}
    return {name: (0.0, np.minimum(np.maximum(upper, -lower), _WIDE)) for name, (lower, upper) in bounds.items()}


def _own_duals(solution: Solution, program: Program, control: Control) -> Array | None:
    if solution.answer.prices_support_dispatch:
        return solution.answer.duals
    return solve_continuous(program.without_prices(), control, solution.answer.x, bound=False).duals


def _optimal_changes(program: Program, x: Array, duals: Array, held: Array) -> Program:
    """The changes of `x` that cost nothing. Columns with a square, or without a period, stay."""
    entries, period = abs(program.matrix), program.period + 1
    usual = np.bincount(period, np.abs(program.cost)) / np.maximum(np.bincount(period, program.cost != 0), 1)
    noise = _NO_COST * (np.abs(program.cost) + entries.T @ np.abs(duals) + usual[period]) + 1e-14
    held = held | (np.abs(program.reduced_costs(x, duals)) > noise) | (program.quadratic != 0) | (program.period < 0)
    if program.squares is not None:
        held[program.squares.indices] = True
    is_tight = (program.row_lower == program.row_upper) | (np.abs(duals) * (entries @ (1 / noise)) > 1)
    activity, held = program.activity(x), held | (program.lower == program.upper)
    return program.replace(
        lower=np.where(held, 0.0, np.minimum(program.lower - x, 0.0)),
        upper=np.where(held, 0.0, np.maximum(program.upper - x, 0.0)),
        row_lower=np.where(is_tight, 0.0, np.minimum(program.row_lower - activity, 0.0)),
        row_upper=np.where(is_tight, 0.0, np.maximum(program.row_upper - activity, 0.0)),
        squares=None,
        offset=0.0,
        shedding=None,
    ).without_prices()


def _parts_with(changes: Program, free: Array, weighted: Array) -> Array:
    """For each free column that rows join to a weighted one, the number of its independent part. Else -1."""
    part = np.full(changes.columns, -1)
    part[free] = column_components(sp.csr_array(changes.pattern[:, free]), np.flatnonzero(free))
    return np.where(np.isin(part, part[free & weighted]), part, -1)


def _tied_parts(changes: Program, weighted: Array) -> Array:
    """As `_parts_with`, without the columns that the equations determine. Those are mostly the whole grid."""
    free = _parts_with(changes, changes.lower < changes.upper, weighted) >= 0
    if free.any():
        equations = changes.matrix[changes.row_lower == changes.row_upper][:, free]
        free[free] = np.abs(indifferent_change(sp.csr_array(equations.T))) > _DETERMINED
    return _parts_with(changes, free, weighted)


def _best_change(changes: Program, control: Control) -> Array | None:
    """Parts in which no weighted column moves stay exactly as they are."""
    weighted, change = changes.quadratic > 0, np.zeros(changes.columns)
    part = _tied_parts(changes, weighted)
    if len(columns := np.flatnonzero(part >= 0)):
        rows, part = np.flatnonzero(changes.pattern @ (part >= 0)), part[columns]
        tied = changes.replace(dependent=None, defining=None).part(rows, columns)
        if not (found := solve_continuous(tied, control, bound=False)).solved:
            return None
        moves = np.isin(part, part[weighted[columns] & (np.abs(found.point) > _UNMOVED)])
        change[columns[moves]] = np.clip(found.point, tied.lower, tied.upper)[moves]
    return change


def _best_change_on_grid(changes: Program, control: Control) -> Array | None:
    """A large grid's flows follow from few tied units. They are eliminated, and their limits added once broken."""
    if changes.dependent is None or changes.dependent.sum() < _LARGE_GRID:
        return _best_change(changes, control)
    kept, change = np.flatnonzero((changes.lower < changes.upper) | changes.dependent), np.zeros(changes.columns)
    if (grid := Condensed.of(changes.part(np.arange(changes.rows), kept))) is None:
        return _best_change(changes, control)
    limits = np.flatnonzero((grid.full.lower == grid.full.upper)[grid.dependent])
    while True:
        if len(limits):
            grid.limit(limits)
        if (found := _best_change(grid.program, control)) is None:
            return None
        change[kept] = grid.expanded(found)
        if not len(limits := grid.beyond_limits(change[kept])):
            return change


def shared(solution: Solution, control: Control, *ranks: Shares, kept: Collection[str] = ()) -> Solution:
    """The optimum with the least sum of amount x share², which makes the shares as equal as the constraints allow.

    Each of the `ranks` is settled before the next. The variables in `kept` stay.
    """
    if not solution.solved or solution.model.extend_scip or solution.answer.is_tie_broken or not control.breaks_ties:
        return solution
    x, variables, control = solution.answer.point.copy(), solution.model.variables, control.unhurried().inner()
    program, control = solution.program.with_choices_of(x), control.replace(engine="auto")
    if (duals := _own_duals(solution, program, control)) is None:
        return solution
    held = np.zeros(program.columns, dtype=bool)
    for name in kept:
        held[variables[name].index[variables[name].index >= 0]] = True
    for shares in ranks:
        weight, origin = np.zeros((2, program.columns))
        for name, (zero, amount) in shares.items():
            index, zero, amount = np.broadcast_arrays(variables[name].index, zero, amount)
            counts = (index >= 0) & (amount > 0) & np.isfinite(amount)
            weight[index[counts]], origin[index[counts]] = 1 / amount[counts], zero[counts]
        if not weight.any():
            continue
        changes = _optimal_changes(program, x, duals, held).replace(cost=2 * weight * (x - origin), quadratic=weight)
        if (change := _best_change_on_grid(changes, control)) is None:
            return replace(solution, answer=solution.answer.noting("no engine shared the ties in equal ratios"))
        x += change
        held |= weight > 0
    return replace(solution, answer=solution.answer.replace(x=x))


class EqualLoading(Plugin):
    """Loads the assets that tie in equal ratios, so that the order of rows does not say who is redispatched."""

    name = "redispatch.ties"

    def __init__(self, kept: Collection[str] = (), with_links: bool = False) -> None:
        self.kept, self.with_links = kept, with_links

    @hookimpl(wrapper=True, tryfirst=True)
    def gridclear_clear(self, run: Run, model: Model) -> Generator[None, Any, Solution | None]:
        solution = cleared(run, model, (yield))
        ranks = loadings(run, model), _controlled_flows(run, model) if self.with_links else {}
        return solution and shared(solution, run.control, *ranks, kept=[*model.contracted, *self.kept])
