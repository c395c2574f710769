"""Finds out from a few small models whether the chunks' models are parts of the whole horizon's.

A plugin sees only the periods that it is given. If it takes a mean over them, or treats the first one specially, a
chunk would solve another problem without any sign of it. So the same periods are built in different company, and must
come out the same.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from gridclear import Budget, GridclearError, Model, Run
from gridclear.arrays import Array, membership, widened
from gridclear.plugins.chunks.layout import Unsuited
from gridclear.plugins.chunks.stocks import Stocks
from gridclear.plugins.horizon import Declared, budget_terms, column_periods, typical_cost

_PLACES = (0.0, 0.37, 1.0)  # In the horizon: where three periods in a row are taken.
_SUBSETS = ([4], [1, 2, 7], [0, 3, 5, 6, 8])  # Of those nine.


def budget_limits(model: Model, names: list[str]) -> tuple[Array, Array]:
    """Of all budgets' rows side by side."""
    blocks = [model.constraints[name] for name in names]
    lower, upper = (np.concatenate([[], *(getattr(block, side) for block in blocks)]) for side in ("lower", "upper"))
    return lower, upper


def budget_rows(model: Model, name: str) -> list[object]:
    block = model.constraints.get(name)
    return [] if block is None else [block.periods is None, block.labels()]


@dataclass(frozen=True)
class Budgets:
    """A model's limit is the sum of a fixed part and of one for each period, such as a share of its demand.

    The periods' parts count as use, so that `lower <= use <= upper` holds for the sum over the chunks.
    """

    rows: dict[str, list[object]]
    lower: Array
    upper: Array

    def __len__(self) -> int:
        return len(self.lower)

    def allowance_in(self, model: Model) -> Array:
        """The periods' part of the limits."""
        lower, upper = budget_limits(model, list(self.rows))
        has_upper = np.isfinite(self.upper)
        return np.where(has_upper, upper, lower) - np.where(has_upper, self.upper, self.lower)


@dataclass(frozen=True)
class Survey:
    declared: Declared
    """With every linear sum over the periods as a budget, and nothing by period."""
    stocks: Stocks
    budgets: Budgets
    is_discrete: bool
    dearest: float
    """The largest cost of one unit of anything, in one period."""
    usual_budget_price: Array
    columns_per_period: float
    level_range: tuple[Array, Array]
    """Of each row, in the periods that were built."""


def _weights(model: Model) -> Array:
    """A number for each column that depends on its block and its component alone."""
    weights = np.zeros(model.columns)
    for name, block in model.variables.items():
        cells = np.sin(np.arange(block.index[0].size) + sum(name.encode())) + 2
        present = block.index >= 0
        weights[block.index[present]] = np.broadcast_to(cells.reshape(block.index.shape[1:]), present.shape)[present]
    return weights


def _fingerprints(model: Model, declared: Declared, stocks: Stocks) -> dict[str, Array]:
    """By name: all that a block says about each period, with the periods as the first axis."""
    program, weights, count = model.program(), _weights(model), len(model.hours)
    levels, found = {stock.level for stock in stocks.stocks}, {}
    for name, block in model.variables.items():
        vectors = (program.cost, program.quadratic, program.upper, *([] if name in levels else [program.lower]))
        found[f"the variables {name!r}"] = np.stack([block.spread(vector) for vector in vectors], axis=-1)
    sums = program.activity(weights)
    by_period = sp.diags_array(weights) @ membership(program.period, count)
    for name, rows in model.constraints.items():
        if name in (budget.constraints for budget in declared.budgets):
            found[f"the constraints {name!r}"] = (budget_terms(model, name) @ by_period).toarray().T
        elif name not in declared.constraints and len(rows.lower):
            vectors = (sums, program.row_lower, program.row_upper)
            found[f"the constraints {name!r}"] = np.stack([rows.spread(vector) for vector in vectors], axis=-1)
    for name, term in model.costs.items():
        if term.has_periods(count):
            found[f"the cost {name!r}"] = term.expression.constant
    return found


def _refuse_dependence(whole: dict[str, Array], part: dict[str, Array], periods: list[int]) -> None:
    for name in sorted(whole.keys() | part.keys()):
        given = whole[name][periods] if name in whole else np.zeros_like(part[name])
        again = part.get(name, np.zeros_like(given))
        # Labels may come and go with the periods, as long as no cell is used.
        same = np.allclose(given, again, 1e-9, 0) if given.shape == again.shape else not (given.any() or again.any())
        if not same:
            raise Unsuited(f"{name} of a period would change with the other periods of its chunk")


def _refuse_long_memory(model: Model, stocks: Stocks) -> None:
    period, levels = column_periods(model), stocks.columns_in(model)
    for name, block in stocks.blocks_in(model).items():
        if block.periods is None or block.squares is not None:
            raise Unsuited(f"the constraints {name!r} of a stock are not linear and by period")
        entries = sp.coo_array(widened(block.linear, model.columns))
        lag = np.nonzero(block.index >= 0)[0][entries.row] - period[entries.col]
        if not ((lag == 0) | ((lag == 1) & np.isin(entries.col, levels))).all():
            raise Unsuited(f"the constraints {name!r} hold more of other periods than the last level")


def _fixed_limits(whole: Model, parts: list[Model], names: list[str]) -> Budgets:
    """`parts` share out the periods of `whole`, and the last one is the first two together."""
    for name in (name for name in names if any(budget_rows(p, name) != budget_rows(whole, name) for p in parts)):
        raise Unsuited(f"the constraints {name!r} span periods, and their rows would differ between the chunks")
    limits = [np.array(budget_limits(model, names)) for model in (whole, *parts)]
    is_open = np.isinf(limits[0])
    all_nine, first, second, third, first_two = (np.where(is_open, 0.0, pair) for pair in limits)
    fixed, again = first + second - first_two, first_two + third - all_nine
    size = np.abs(all_nine).max(initial=0)
    one_allowance = is_open.any(axis=0) | (np.ptp(all_nine - fixed, axis=0) <= 1e-9 * size)
    if not (np.allclose(fixed, again, 0, 1e-9 * size) and one_allowance.all()):
        raise Unsuited(f"the limits of {' or '.join(map(repr, names))} are no sum over the periods")
    lower, upper = np.where(is_open, limits[0], fixed)
    return Budgets({name: budget_rows(whole, name) for name in names}, lower, upper)


def _sample(count: int) -> list[int]:
    firsts = [round(place * (count - 3)) for place in _PLACES]
    if min(np.diff(firsts)) < 3:
        firsts[1] = 3
    return [first + step for first in firsts for step in range(3)]


def constant_columns(declared: Declared) -> dict[str, dict[str, object]]:
    columns: dict[str, dict[str, object]] = {}
    for table, values in (item for constant in declared.constants for item in constant.columns.items()):
        columns[table] = columns.get(table, {}) | dict(values)
    return columns


def _models(run: Run, stocks: Stocks, declared: Declared) -> list[Model]:
    sample, columns = np.array(_sample(len(run.case.timeline))), constant_columns(declared)
    for table, values in stocks.case_columns(None, sees_end=False).items():
        columns[table] = columns.get(table, {}) | values
    case = run.case.part(sample.tolist(), columns)
    subsets = [*_SUBSETS, sorted(_SUBSETS[0] + _SUBSETS[1])]
    quiet = run.variant()
    quiet.notes, quiet.warnings, quiet.seconds = [], [], {}
    try:
        return [quiet.variant(part).build() for part in (case, *map(case.part, subsets))]
    except GridclearError as error:
        raise Unsuited(f"a part of the horizon cannot be built alone ({error})") from error


def surveyed(run: Run, declared: Declared, stocks: Stocks) -> Survey:
    """Raises `Unsuited`."""
    if len(run.case.timeline) < len(_PLACES) * 3:
        raise Unsuited("it has too few periods")
    whole, *parts = _models(run, stocks, declared)
    declared.check_names(whole)
    sums = [name for name, rows in whole.constraints.items() if rows.periods is None and rows.squares is None]
    names = [n for n in sums if len(whole.constraints[n].lower) and n not in replace(declared, budgets=[]).constraints]
    declared = replace(declared, stocks=stocks.stocks, budgets=[Budget(name) for name in names])
    for reason in declared.other_links(whole):
        raise Unsuited(f"of {reason}")
    _refuse_long_memory(whole, stocks)
    budgets, prints = _fixed_limits(whole, parts, names), _fingerprints(whole, declared, stocks)
    for part, periods in zip(parts, _SUBSETS, strict=False):
        _refuse_dependence(prints, _fingerprints(part, declared, stocks), periods)
    program = whole.program()
    terms = [abs(whole.constraints[name].linear).max(axis=1).toarray().ravel() for name in names]
    usual = typical_cost(whole) / np.maximum(np.concatenate([[], *terms]), 1e-9)
    dearest = float(np.abs(program.cost).max(initial=0)) or 1.0
    lower, upper = stocks.bounds_in(whole)
    size, level_range = whole.columns / len(whole.hours), (lower.max(axis=0), upper.min(axis=0))
    return Survey(declared, stocks, budgets, program.is_discrete, dearest, usual, size, level_range)
