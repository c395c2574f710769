"""The bounds within which a window must end, so that each asset can keep its own limits in all later periods.

They are propagated backwards through the model's blocks, period by period. Only a stretch is built at a time.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.sparse as sp

from gridclear import Model, Run
from gridclear.algorithm import column_components, parallel_map
from gridclear.arrays import Array
from gridclear.plugins.horizon import Declared, column_periods, cyclic_rows, open_ends, together
from gridclear.plugins.rolling.budgets import with_shared_totals
from gridclear.plugins.rolling.propagation import tighten
from gridclear.plugins.rolling.stocks import StockPlan
from gridclear.plugins.rolling.windows import Window

_IN_WORKERS_FROM = 8  # Stretches.

Bounds = dict[str, tuple[Array, Array]]
"""By variable: lower and upper, as period x row for the last periods of a model. Infinite where nothing is implied."""


def _aligned(indexes: Mapping[str, Array], bounds: Bounds) -> Bounds:
    """In the shapes of these variables. A stage's model may lack some."""
    aligned = {}
    for name, (lower, upper) in bounds.items():
        if (index := indexes.get(name)) is not None and index.shape[1:] == lower.shape[1:]:
            least, most = np.full(index.shape, -np.inf), np.full(index.shape, np.inf)
            least[-len(lower) :], most[-len(upper) :] = lower[-len(least) :], upper[-len(most) :]
            aligned[name] = least, most
    return aligned


def _look_back(model: Model, names: Collection[str], columns: Array) -> dict[str, int]:
    """For each of these blocks of constraints, the most periods that it looks back on one of the masked columns."""
    period, spans = column_periods(model), {}
    for name in names:
        rows = model.constraints[name]
        entries = sp.coo_array(rows.linear)
        back = np.nonzero(rows.index >= 0)[0][entries.row] - period[entries.col]
        spans[name] = int(back[columns[entries.col]].max(initial=0))
    return spans


class _Stretch:
    """The constraints that a model's assets must keep whatever the market does, as inequalities by period.

    It keeps only their columns, so that it is quick to work on and to hand over.
    """

    def __init__(self, model: Model, declared: Declared) -> None:
        program, period = model.program(), np.full(model.rows, -1)
        own = sorted((model.private | declared.constraints) & model.constraints.keys())
        own = [name for name in own if model.constraints[name].periods is not None]
        for block in (model.constraints[name] for name in own):
            period[block.index[block.index >= 0]] = np.nonzero(block.index >= 0)[0]
        period[program.curved_rows] = -1
        self.lead = 1 + max(_look_back(model, own, np.ones(model.columns, dtype=bool)).values(), default=0)
        """The first periods, whose rows rest on the state before the stretch."""
        self.links = _look_back(model, own, ~program.integer)
        rows, position = np.flatnonzero(period >= 0), np.full(model.columns + 1, -1, dtype=np.int32)
        columns = np.unique(program.matrix[rows].indices)
        position[columns], self._program = np.arange(len(columns)), program.part(rows, columns)
        indexes = {name: position[block.index] for name, block in model.variables.items()}
        self._indexes = {name: index for name, index in indexes.items() if (index >= 0).any()}
        self._lower, self._upper = self._program.lower.copy(), self._program.upper.copy()
        self._group = column_components(self._program.pattern, np.arange(len(columns)))
        self._matrix = sp.vstack([self._program.matrix, -self._program.matrix], format="csr")
        self._limit = np.append(self._program.row_upper, -self._program.row_lower)
        self._period = np.where(np.isfinite(self._limit), np.tile(period[rows], 2), -1)

    def take(self, bounds: Bounds) -> None:
        for name, (least, most) in _aligned(self._indexes, bounds).items():
            index = self._indexes[name]
            np.maximum.at(self._lower, index[index >= 0], least[index >= 0])
            np.minimum.at(self._upper, index[index >= 0], most[index >= 0])

    def propagate(self, period: int) -> None:
        if len(rows := np.flatnonzero(self._period == period)):
            program, bounds = self._program, (self._lower, self._upper)
            tighten(
                self._matrix[rows], self._limit[rows], *bounds, program.integer, self._group, program.period == period
            )

    def before(self, period: int) -> Bounds:
        """What has been implied for the variables of the earlier periods."""
        lower = np.append(np.where(self._lower > self._program.lower, self._lower, -np.inf), -np.inf)
        upper = np.append(np.where(self._upper < self._program.upper, self._upper, np.inf), np.inf)
        implied, bounds = np.isfinite(lower) | np.isfinite(upper), {}
        for name, index in self._indexes.items():
            if len(periods := np.nonzero(implied[index[:period]])[0]):
                cells = index[periods[0] : period]
                bounds[name] = lower[cells], upper[cells]
        return bounds


@dataclass(frozen=True)
class Reach:
    bounds: dict[int, Bounds]
    """By the position of the last period that a window sees."""
    links: dict[str, int]
    """By block of constraints: the most periods that it looks back on a continuous variable."""

    def constrain(self, model: Model, window: Window) -> None:
        """Continuous variables get rows, so that their shadow costs explain the dispatch."""
        indexes = {name: block.index for name, block in model.variables.items()}
        for name, (least, most) in _aligned(indexes, self.bounds.get(window.periods[-1], {})).items():
            block = model.variables[name]
            if block.integer:
                lower, upper = block.bounds()
                model.set_bounds(name, np.maximum(lower, least), np.minimum(upper, most))
                continue
            over = block.table or block.ids
            model.add_constraints(f"{name}_reach", model[name].between(least, most), over, where=block.index >= 0)
            model.private.add(f"{name}_reach")


def _stretch(run: Run, declared: Declared, plans: list[StockPlan], chain: Array, span: range) -> _Stretch:
    first, sees_end = span.start, span.stop == len(chain)
    starts = [memory.before(chain[first]) for memory in declared.memories if memory.before and first]
    columns = together(declared.constant_columns, *starts, open_ends(declared.stocks, sees_end))
    case = with_shared_totals(run.case.part(chain[span], columns))
    stretch = _Stretch(run.variant(case).build(), declared)
    for plan in plans if sees_end else ():
        cyclic, start = cyclic_rows(run.case, plan.stock), plan.start[chain[:1]]
        stretch.take({plan.stock.level: (np.where(cyclic, start, -np.inf), np.where(cyclic, start, np.inf))})
    return stretch


def _stretches(
    run: Run, build: Callable[[range], _Stretch], end: int, size: int, longest: int
) -> Iterator[tuple[range, int, _Stretch]]:
    """From the `end` of a scenario backwards: each span, by how many periods the next overlaps it, and its stretch.

    Once the first has shown that overlap, the workers build the others ahead.
    """
    overlap = 0
    while end > 1 and size <= longest and not run.control.expired:
        ends = [end, *(range(end - size + overlap, overlap, overlap - size) if overlap else ())]
        spans = [range(max(last - size, 0), last) for last in ends]
        workers = run.control.workers if len(spans) >= _IN_WORKERS_FROM else 1
        for span, stretch in zip(spans, parallel_map(build, spans, workers), strict=True):
            planned, overlap = overlap, max(overlap, stretch.lead) if span.start else 1
            if span.start and 2 * overlap > size:
                size *= 2
                break
            yield span, overlap, stretch
            end = span.start + overlap
            if overlap != planned or run.control.expired:
                break


def make_reach(
    run: Run, declared: Declared, plans: list[StockPlan], windows: list[Window], length: int, longest: int
) -> Reach:
    """A stretch has `length` periods, and up to `longest` if its constraints look back over more than half of it."""
    reach, ends = Reach({}, {}), {window.periods[-1] for window in windows}
    run = run.variant()
    run.notes, run.warnings = [], []
    for chain in run.case.timeline.chains if declared.stocks or declared.memories else ():
        build, later = partial(_stretch, run, declared, plans, chain), Bounds()
        for span, overlap, stretch in _stretches(run, build, len(chain), length, longest):
            stretch.take(later)
            for period in range(len(span) - 1, overlap - 1, -1):
                stretch.propagate(period)
                if (last := chain[span[period - 1]]) in ends:
                    reach.bounds[last] = stretch.before(period)
            reach.links.update({name: max(back, reach.links.get(name, 0)) for name, back in stretch.links.items()})
            later = stretch.before(overlap)
    return reach
