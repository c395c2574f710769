"""Chooses a window's duals where only the cut leaves them open.

A window that inherits exactly what it needs cannot get one more unit, so the duals of its budgets and of its links to
the past have no upper limit. One solve would take that unit from another period, at that period's dual. So of all
duals that support the dispatch, those nearest to the other periods' are taken. The price rule settles the rest.
"""

import copy
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from gridclear import Run, Solution
from gridclear.algorithm import Answer, Control, Program, column_components, linearised, solve_continuous, typical
from gridclear.arrays import Array, membership, widened

_ROUNDING = 1e-7
_LITTLE = 1e-2  # MWh or tonnes: more than a solver's tolerance.


def _directions(values: Array, lower: Array, upper: Array, multiplier: Array, noise: float) -> tuple[Array, ...]:
    """The bounds on a small change, and the multiplier without what rounding left on an inactive bound."""
    near = _ROUNDING * (10 + np.abs(values))
    # An interior point stops just short of an active bound.
    at_lower = values - lower <= near * np.where(multiplier > noise, 1e3, 1)
    at_upper = upper - values <= near * np.where(multiplier < -noise, 1e3, 1)
    multiplier = np.clip(multiplier, np.where(at_upper, -np.inf, 0), np.where(at_lower, np.inf, 0))
    return np.where(at_lower, 0, -np.inf), np.where(at_upper, 0, np.inf), multiplier


def _tangent_cone(program: Program, x: Array, duals: Array) -> tuple[Program, Array]:
    """The linear program of small changes of `x` at their reduced costs, and the duals without rounding errors."""
    noise, program = 1e-4 * typical(program.cost), linearised(program.with_choices_of(x), x)
    lower, upper, reduced = _directions(x, program.lower, program.upper, program.reduced_costs(x, duals), noise)
    least, most, duals = _directions(program.activity(x), program.row_lower, program.row_upper, duals, noise)
    bounds = {"lower": lower, "upper": upper, "row_lower": least, "row_upper": most}
    return program.replace(cost=reduced, quadratic=0 * reduced, offset=0.0, **bounds), duals


def _rows_that_can_move(cone: Program, answer: Answer, cuts: Array) -> Array:
    """A mask of the rows that are joined to the cuts, other than through a period whose prices are all unique."""
    pattern, is_balance = cone.pattern, cone.price_group >= 0
    period = np.append(cone.period[pattern.indices], -1)[pattern.indptr[:-1]]
    is_settled = is_balance & ~np.isin(period, period[_open_prices(answer)])
    rows = np.union1d(np.flatnonzero(cone.has_limit & ~is_settled), cuts)
    joining = sp.csr_array(pattern[rows][:, cone.lower < cone.upper].T)
    part, can_move = column_components(joining, np.arange(len(rows))), np.zeros(cone.rows, dtype=bool)
    can_move[rows] = np.isin(part, part[np.isin(rows, cuts)])
    return can_move


def _priced_in_cone(solution: Solution, duals: Array, cuts: Array, targets: Array, control: Control) -> Answer:
    """Each row at a cut may buy or sell one unit at its target. Rows that cannot move keep their duals."""
    answer = solution.answer
    cone, duals = _tangent_cone(solution.program, answer.point, duals)
    can_move = _rows_that_can_move(cone, answer, cuts)
    rows, columns = np.flatnonzero(can_move), np.flatnonzero(cone.pattern.T @ can_move)
    # At these costs, the feasible duals of those rows are exactly the ones that support the dispatch.
    cone = cone.replace(cost=cone.cost + cone.matrix.T @ (duals * can_move), dependent=None, defining=None)
    trade = sp.csr_array(membership(np.searchsorted(rows, cuts), len(rows)).T)
    trading = cone.part(rows, columns).with_columns(len(cuts), -1.0, 1.0, targets, entries=trade)
    priced = solve_continuous(trading, control.unhurried()).in_rows(rows, cone.rows)
    if priced.duals is None:
        return priced

    def merged(name: str, nothing: int) -> Array:
        new, old = (nothing if getattr(one, name) is None else getattr(one, name) for one in (priced, answer))
        return np.where(can_move, new, old)

    return priced.replace(
        duals=merged("duals", 0), unpriced=merged("unpriced", False), price_rule=merged("price_rule", 0)
    )


def _priced_again(solution: Solution, rows: Array, targets: Array, run: Run) -> Answer:
    """For prices that are not the dispatch's duals, as the convex hull's: a copy of the model trades a little."""
    model = copy.copy(solution.model)
    vars(model).update({name: held.copy() for name, held in vars(model).items() if isinstance(held, dict)})
    labels = map(str, rows)
    trade = model.add_variables("traded_at_cut", labels, lower=-_LITTLE, upper=_LITTLE, per_period=False)
    trade = trade / solution.model.row_factors()[rows]
    model.add_incentive("traded_at_cut", targets * trade)
    entries = sp.csr_array(membership(rows, model.rows).T @ widened(trade.linear, model.columns))
    for name, block in model.constraints.items():
        traded = entries[block.start : block.start + len(block.lower)]
        model.constraints[name] = replace(block, linear=widened(block.linear, model.columns) + traded)
    priced = run.clear(model).answer
    if priced.duals is None or model.rows != solution.program.rows:
        return Answer("no_solution")
    return priced.replace(duals=priced.duals * model.row_factors() / solution.model.row_factors())


def with_nearest_duals(solution: Solution, targets: dict[str, Array], run: Run) -> Solution:
    """`targets` are duals by block of constraints, in its shape; NaN where there is none."""
    answer, wanted = solution.answer, np.full(solution.model.rows, np.nan)
    for name, target in targets.items():
        index = solution.model.constraints[name].index
        wanted[index[index >= 0]] = target[index >= 0]
    rows = np.flatnonzero(np.isfinite(wanted))
    if answer.duals is None or not len(rows) or solution.model.rows != solution.program.rows:
        return solution
    if answer.prices_support_dispatch:
        scaled = (wanted / solution.model.row_factors())[rows]
        priced = _priced_in_cone(solution, answer.duals, rows, scaled, run.control)
    elif has_open_prices(answer):
        priced = _priced_again(solution, rows, wanted[rows], run)
    else:
        return solution
    if priced.duals is None:
        priced = answer.noting("some prices are not unique in their window, and may exceed those of one solve")
        return replace(solution, answer=priced)
    return replace(solution, answer=answer.priced_by(priced))


def _open_prices(answer: Answer) -> Array:
    """The rows whose price is not unique."""
    masks = [mask for mask in (answer.price_rule, answer.unpriced) if mask is not None]
    return np.flatnonzero(np.any(masks, axis=0))


def has_open_prices(answer: Answer) -> bool:
    return len(_open_prices(answer)) > 0
