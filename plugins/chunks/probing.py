"""Tests on a few small models whether the horizon's model is separable into those of the chunks.

A plugin sees only the periods that it is given. If it takes a mean over them, or treats the first one specially, a
chunk would solve another problem without any sign of it. So the same periods are built as parts of different sets of
periods, and their coefficients must come out the same.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from gridclear import Budget, Case, GridclearError, Memory, Model, Run, Solution
from gridclear.algorithm import typical
from gridclear.arrays import Array, membership, widened
from gridclear.errors import listed
from gridclear.plugins.chunks.budgets import Budgets
from gridclear.plugins.chunks.layout import Layout, Seam, cells_per_period, length_with_memory
from gridclear.plugins.chunks.sizes import Sizes
from gridclear.plugins.chunks.stocks import Opening, Stocks
from gridclear.plugins.horizon import (
    Declared,
    Indivisible,
    budget_terms,
    column_periods,
    constraint_names,
    open_ends,
    together,
    typical_cost,
)

_PLACES = (0.0, 0.37, 1.0)  # In the horizon: where three periods in a row are taken.
_PLACED = 3 * len(_PLACES)
_SUBSETS = ([4], [1, 2, 7], [0, 3, 5, 6, 8])  # Of those nine.
_BUILT_WHOLE = 1_300_000  # Periods times rows.
_PENALTY = 10.0  # Times the largest cost.
_LARGEST_SLIP = 2e-5  # Far within the checks' tolerance.


@dataclass(frozen=True)
class Survey:
    """What the small models show of the horizon's: how its periods are linked, and the scale of its numbers."""

    declared: Declared
    """With every linear sum over the periods as a budget, and nothing by period."""
    stocks: Stocks
    budgets: Budgets
    sizes: Sizes
    is_discrete: bool
    """Apart from the sizes."""
    is_curved: bool
    penalty: float
    """For each unit by which a link is missed."""
    choice_cost: float
    """The largest cost of an integer in a period, such as a start."""
    usual_cost: float
    usual_size: float
    level_range: tuple[Array, Array]
    """Of each row, in the periods that were built."""
    reach: int = 0
    """How many periods of its neighbours a chunk's model needs on each side."""
    longest: int | None = None
    """The most periods that a chunk should then have."""

    def slip(self, ranges: Array) -> Array:
        """How far links with these ranges may deviate from their amounts without a penalty."""
        sizes = np.where(ranges > 0, np.minimum(ranges, 10 * self.usual_size), self.usual_size)
        return np.asarray(np.minimum(1e-6 * sizes, _LARGEST_SLIP))


def _weights(model: Model) -> Array:
    """A number for each column that depends on its block and its component alone."""
    weights = np.zeros(model.columns)
    for name, block in model.variables.items():
        shape, present = block.index.shape[block.periods is not None :], block.index >= 0
        cells = np.sin(np.arange(np.prod(shape, dtype=int)) + sum(name.encode())) + 2
        weights[block.index[present]] = np.broadcast_to(cells.reshape(shape), present.shape)[present]
    return weights


def _fingerprints(model: Model, declared: Declared, stocks: Stocks) -> dict[str, Array]:
    """By name: all that a block says about each period, with the periods as the first axis."""
    program, weights, count = model.program(), _weights(model), len(model.hours)
    levels, found = {stock.level for stock in stocks.stocks}, {}
    for name, block in ((name, block) for name, block in model.variables.items() if block.periods is not None):
        vectors = (program.cost, program.quadratic, program.upper, *([] if name in levels else [program.lower]))
        found[f"the variables {name!r}"] = np.stack([block.spread(vector) for vector in vectors], axis=-1)
    as_written = np.array([program.activity(weights), program.row_lower, program.row_upper]) / model.row_factors()
    by_period = sp.diags_array(weights) @ membership(program.period, count)
    for name, rows in model.constraints.items():
        if name in (budget.constraints for budget in declared.budgets):
            found[f"the constraints {name!r}"] = (budget_terms(model, name) @ by_period).toarray().T
        elif name not in declared.constraints and len(rows.lower):
            found[f"the constraints {name!r}"] = np.stack([rows.spread(vector) for vector in as_written], axis=-1)
    for name, term in model.costs.items():
        if term.has_periods(count):
            found[f"the cost {name!r}"] = term.expression.evaluate(weights * (program.period < 0))
    return found


def _refuse_dependence(whole: dict[str, Array], part: dict[str, Array], periods: Sequence[int]) -> None:
    for name in sorted(whole.keys() | part.keys()):
        given = whole[name][list(periods)] if name in whole else np.zeros_like(part[name])
        again = part.get(name, np.zeros_like(given))
        # Labels may come and go with the periods, as long as no cell is used.
        if given.ndim == again.ndim == 3:
            width = max(given.shape[1], again.shape[1])
            given, again = (np.pad(cells, ((0, 0), (0, width - cells.shape[1]), (0, 0))) for cells in (given, again))
        same = np.allclose(given, again, 1e-9, 0) if given.shape == again.shape else not (given.any() or again.any())
        if not same:
            raise Indivisible(f"{name} of a period would change with the other periods of its chunk")


def _refuse_long_memory(model: Model, stocks: Stocks) -> None:
    period, levels = column_periods(model), stocks.columns_in(model)
    for name, block in stocks.blocks_in(model).items():
        if block.periods is None or block.squares is not None:
            raise Indivisible(f"the constraints {name!r} of a stock are not linear and by period")
        entries = sp.coo_array(widened(block.linear, model.columns))
        lag = np.nonzero(block.index >= 0)[0][entries.row] - period[entries.col]
        if not ((lag == 0) | (period[entries.col] < 0) | ((lag == 1) & np.isin(entries.col, levels))).all():
            raise Indivisible(f"the constraints {name!r} hold more of other periods than the last level")


def _sample(count: int) -> list[int]:
    firsts = [round(place * (count - 3)) for place in _PLACES]
    if min(np.diff(firsts)) < 3:
        firsts[1] = 3
    return [first + step for first in firsts for step in range(3)]


def _opened(run: Run, declared: Declared, periods: Sequence[int]) -> Case:
    return run.case.part(periods, together(declared.constant_columns, open_ends(declared.stocks, sees_end=False)))


def _built(run: Run, case: Case) -> Model:
    quiet = run.variant(case)
    quiet.notes, quiet.warnings, quiet.seconds = [], [], {}
    try:
        return quiet.build()
    except GridclearError as error:
        raise Indivisible(f"a part of the horizon cannot be built alone ({error})") from error


def _refuse_other_links(model: Model, survey: Survey) -> None:
    survey.declared.refuse_other_links(model)
    _refuse_long_memory(model, survey.stocks)
    survey.sizes.refuse_other_terms(model, survey.budgets)


def _compare(run: Run, survey: Survey, whole: Model, subsets: Sequence[Sequence[int]]) -> None:
    """Compares a model with the models of these subsets, which partition its periods."""
    _refuse_other_links(whole, survey)
    prints, allowances = _fingerprints(whole, survey.declared, survey.stocks), []
    for periods in subsets:
        part = _built(run, whole.case.part(periods))
        _refuse_other_links(part, survey)
        allowances.append(survey.budgets.allowance_in(part))
        _refuse_dependence(prints, _fingerprints(part, survey.declared, survey.stocks), periods)
    survey.budgets.refuse_other_limits(whole, allowances)


def _no_columns(solution: Solution, last: int) -> dict[str, dict[str, Array]]:
    """In place of a plugin's own function, which may hold the whole case."""
    return {}


def _survey_of(run: Run, whole: Model, declared: Declared, stocks: Stocks) -> Survey:
    declared.check_names(whole)
    sums = [name for name, rows in whole.constraints.items() if rows.periods is None and rows.squares is None]
    names = [n for n in sums if len(whole.constraints[n].lower) and n not in replace(declared, budgets=[]).constraints]
    memories = [Memory(memory.constraints, _no_columns) for memory in declared.memories]
    sizes = [block.name for block in whole.investments if len(block.lower)]
    declared = Declared(stocks.stocks, [Budget(name) for name in names], memories, declared.constants, sizes)
    program, (lower, upper) = whole.program(), stocks.bounds_in(whole)
    size = typical(np.append(program.upper, program.row_lower), 0.25)
    halves = [_built(run, whole.case.part(half)) for half in (range(4), range(4, len(whole.hours)))]
    budgets = Budgets.of(whole, halves, names, min(1e-6 * size, _LARGEST_SLIP))
    return Survey(
        declared,
        stocks,
        budgets,
        Sizes.of(whole, sizes, budgets),
        bool(program.open_integers[program.period >= 0].any()),
        bool(program.quadratic.any()),
        _PENALTY * (float(np.abs(program.cost).max(initial=0)) or 1.0),
        float(np.abs(program.cost[program.integer & (program.period >= 0)]).max(initial=typical_cost(whole))),
        typical_cost(whole),
        size,
        (lower.max(axis=0), upper.min(axis=0)),
    )


def _compare_at_length(run: Run, survey: Survey, layout: Layout, undeclared: list[str]) -> None:
    """Compares as many chunks as can be built together, since nine periods do not reveal a slice like `output[:24]`.

    The limits of the budgets are also tried on the whole horizon, with a period for each chunk.
    """
    case, chunks = run.case, layout.chunks
    tried = [chunk for chunk in chunks if chunk.stop * cells_per_period(case) <= _BUILT_WHOLE]
    tried = max(tried, chunks[:2], key=len)
    _compare(run, survey, _built(run, _opened(run, survey.declared, range(tried[-1].stop))), tried)
    if len(tried) == len(chunks):
        return
    if len(survey.budgets):
        groups = np.repeat(np.arange(len(chunks)), list(map(len, chunks)))
        coarse = _opened(run, survey.declared, range(len(groups))).merge_periods(groups)
        halves = (_built(run, coarse.part(half)) for half in np.array_split(np.arange(len(chunks)), 2))
        survey.budgets.refuse_other_limits(_built(run, coarse), list(map(survey.budgets.allowance_in, halves)))
    run.note(
        f"{listed(undeclared)} is taken to treat a period alike in any chunk, as it does in the first {tried[-1].stop} "
        "periods; --without chunks solves one model"
    )


def _reach(run: Run, declared: Declared) -> int:
    """One period more than any constraint spans in the shortest periods, found on ever longer models."""
    count, names = _PLACED, constraint_names(declared.memories)
    shortest = {"periods": {"duration": run.case.timeline.duration.min()}}
    while True:
        model, span = _built(run, _opened(run, declared, range(count)).part(range(count), shortest)), 0
        period = column_periods(model)
        for rows in (rows for name, rows in model.constraints.items() if name in names and rows.periods is not None):
            entries = sp.coo_array(rows.linear)
            lags = np.nonzero(rows.index >= 0)[0][entries.row] - period[entries.col]
            span = max(span, int(np.abs(lags[period[entries.col] >= 0]).max(initial=0)))
        if 2 * span < count or count == len(run.case.timeline):
            return span + 1
        count = min(3 * count, len(run.case.timeline))


def _remembering(run: Run) -> list[str]:
    """The plugins that declare a `Memory`. They treat a model's first periods specially, and say so."""
    names = []
    for name in run.hooks.implementers("gridclear_state"):
        answers = run.hooks.call("gridclear_state", run.plugins[name], run=run)
        memories = [state for answer in answers for state in np.ravel(answer) if isinstance(state, Memory)]
        if memories and not (run.plugins[name].takes_chunks and all(memory.before for memory in memories)):
            raise Indivisible(
                f"{name} looks back on earlier periods, and as it is set up it cannot start within the horizon"
            )
        names += [name] * bool(memories)
    return names


def surveyed(run: Run, declared: Declared, stocks: Stocks, layout: Layout) -> Survey:
    """Raises `Indivisible`."""
    if len(run.case.timeline) < _PLACED:
        raise Indivisible("it has too few periods")
    run, stages = run.variant(), list[str]()
    run.staging = lambda staged, name: stages.append(name) or staged  # type: ignore[func-returns-value]
    case = _opened(run, declared, _sample(len(run.case.timeline)))
    survey = _survey_of(run, nine := _built(run, case), declared, stocks)
    _refuse_other_links(nine, survey)
    if len(survey.sizes) and (stages or run.algorithms):
        raise Indivisible("each of its stages would choose sizes")
    if declared.memories and layout.seams:
        names, reach = constraint_names(declared.memories) & nine.constraints.keys(), _reach(run, declared)
        rows = sum(len(nine.constraints[name].lower) for name in names) / _PLACED
        is_curved = survey.is_curved or any(block.squares is not None for block in nine.constraints.values())
        survey = replace(survey, reach=reach, longest=length_with_memory(rows, reach, survey.is_discrete, is_curved))
        run = run.variant(without=_remembering(run))
        nine = _built(run, case)
    modelling = {
        name for hook in ("variables", "constraints") for name in run.hooks.implementers(f"gridclear_add_{hook}")
    }
    undeclared = sorted(name for name in modelling if not run.plugins[name].takes_chunks)
    # A model that rests on the solution of a stage differs with the periods, and that stage is decomposed too.
    if undeclared or not stages:
        _compare(run, survey, nine, _SUBSETS)
    if undeclared:
        _compare_at_length(run, survey, layout, undeclared)
    return survey


def openings(run: Run, survey: Survey, layout: Layout, seams: list[Seam]) -> dict[int, Opening]:
    """By the chunk after each seam. The pairs of periods are built together, as far as they differ and fit."""
    found, waiting = dict[int, Opening](), seams * bool(len(survey.stocks))
    while waiting:
        periods, batch, rest = dict[int, None](), list[Seam](), list[Seam]()
        for seam in waiting:
            pair = dict.fromkeys([layout.chunks[seam.left][-1], layout.chunks[seam.right][0]])
            fits = len(periods) < len(layout.chunks[0]) and periods.keys().isdisjoint(pair)
            (batch if fits else rest).append(seam)
            periods |= pair if fits else {}
        model, waiting = _built(run, _opened(run, survey.declared, list(periods))), rest
        lower, upper = survey.stocks.bounds_in(model)
        for at, seam in zip(range(0, len(periods), 2), batch, strict=True):
            link = survey.stocks.link_in(model, at + 1)
            found[seam.right] = Opening(layout.chunks[seam.left][-1], seam.joined, link, lower[at], upper[at])
    return found


def allowance_of(run: Run, survey: Survey, periods: Array) -> Array:
    """These periods' part of the budgets' limits."""
    if not (len(periods) and len(survey.budgets)):
        return np.zeros(len(survey.budgets))
    return survey.budgets.allowance_in(_built(run, _opened(run, survey.declared, periods.tolist())))
