"""Finds the sizes by multi-cut Benders decomposition over the chunks, stabilised by the level method (Lemaréchal,
Nemirovskii and Nesterov 1995, Mathematical Programming 69).

An iteration solves each chunk at trial sizes, with its other links only priced. That is a Lagrangian relaxation, so its
cuts are valid, and it needs no sweeps. Now and then the chunks are joined at the best sizes, which gives their true
cost and new prices.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridclear import Result
from gridclear.algorithm import SOLVER_PRECISION, search_progress, typical
from gridclear.arrays import Array
from gridclear.plugins.chunks.conditions import Conditions, Outcome
from gridclear.plugins.chunks.coupling import scale_of
from gridclear.plugins.chunks.cut_pool import CutPool, nearest
from gridclear.plugins.chunks.decomposition import TemporalDecomposition, fits_one_model
from gridclear.plugins.chunks.layout import ChunkOptions
from gridclear.plugins.chunks.stretch import Stretch
from gridclear.plugins.chunks.subproblem_pool import SubproblemPool
from gridclear.plugins.horizon import Indivisible

_LEVEL = 0.3  # Between the bound and the best cost.
_PROGRESS = 30  # The factor by which the gap is to shrink before the chunks are joined again.
_ROUGH_GAP = 1e-3  # Enough to start the search for whole units.
_INSIDE = 1e-6  # Of the total cost: what the least size in a trial costs.
_PENALTY = 5  # Times a size's cost, for a chunk that cannot do without more of it.
_SHARE_OF_TIME = 0.6
_NOT_EXACT = (
    "the sizes were held, so the prices, those of limits too, are those of the dispatch at these sizes and not the "
    "optimum's; `shadow_cost` in the table `investments` says how far they are from paying for each size"
)


class Benders:
    def __init__(self, pool: SubproblemPool, guesses: list[Conditions], options: ChunkOptions) -> None:
        self.pool, self.options, self._guesses, self._sizes = pool, options, guesses, pool.survey.sizes
        run, survey, is_whole = pool.run, pool.survey, self._sizes.program.integer
        self._ends_exactly = fits_one_model(run.case) and not is_whole.all()
        """Whether the continuous sizes become links in the end."""
        self._gap = max(run.control.gap, SOLVER_PRECISION)
        self._control = run.control.share(_SHARE_OF_TIME).inner().replace(engine="auto", requested_gap=self._gap / 10)
        costs = np.abs(self._sizes.hourly_costs[0]) * run.case.timeline.hours.sum()
        self._weights = np.where(costs > 0, costs, typical(costs))
        self._cuts: CutPool | None = None
        self._least_cost = np.inf
        self._scale = float(self._weights.mean() * survey.usual_size / _INSIDE / 100)  # Until a cost is known.
        self._prices = [replace(one, amounts=np.nan * one.amounts, purpose="cut") for one in guesses]
        self._bound, self._iterations, self._is_convex, self._is_whole = -np.inf, 0, True, not is_whole.any()

    def _allowed(self, sizes: Array, is_whole: bool) -> Array | None:
        """The nearest that keep their limits exactly, and are on a bound that they are very close to."""
        program, near = self._sizes.program, _INSIDE * self._scale / self._weights / 10
        for bound in (program.lower, program.upper):
            sizes = np.where(np.abs(sizes - bound) < near * ~program.integer, bound, sizes)
        return nearest(program if is_whole else program.relaxed(), sizes, self._weights, self._control.unhurried())

    def _inside(self, sizes: Array) -> Array:
        """Without a size of 0. A store that cannot hold anything has arbitrary duals, which give poor cuts."""
        program = self._sizes.program.relaxed()
        least = np.minimum(_INSIDE * self._gap / _ROUGH_GAP * self._scale / self._weights, 1e-2)
        raised = program.replace(lower=np.where(program.lower == 0, np.minimum(least, program.upper), program.lower))
        found = nearest(raised, sizes, self._weights, self._control.unhurried())
        return sizes if found is None else found

    def _take(self, outcomes: Sequence[Outcome], sizes: Array) -> CutPool:
        self._scale = self._scale if self._cuts else scale_of(outcomes, self.pool.survey)
        self._is_convex &= all(np.isfinite(one.bound) for one in outcomes)
        self._cuts = self._cuts or CutPool(self.pool.survey, outcomes, self._scale, self._weights)
        self._cuts.add(outcomes, sizes)
        return self._cuts

    def _joined_cost(self, sizes: Array) -> float:
        """Infinite unless the chunks meet their links."""
        sizes = self._inside(sizes)
        coupling = TemporalDecomposition(self.pool, self._guesses, self.options, sizes).relaxation()
        self.pool.forget()
        if coupling is None:
            return np.inf
        self._take(coupling.outcomes, sizes)
        if coupling.is_feasible and coupling.cost < self._least_cost:
            self._least_cost, self._scale = coupling.cost, scale_of(coupling.outcomes, self.pool.survey)
        self._prices = coupling.conditions(np.nan * coupling.amounts, coupling.prices, "cut")
        return coupling.cost if coupling.is_feasible else np.inf

    def _elastic(self, chunk: int, sizes: Array) -> Stretch:
        """It may take other sizes at a penalty."""
        conditions = self._prices[chunk].with_links(self._sizes.keys, sizes, -_PENALTY * self._weights)
        return Stretch(chunk, conditions, {}, np.nan * sizes)

    def _priced_cost(self, sizes: Array) -> tuple[Array, float]:
        """One iteration. Also returns the sizes, as changed by chunks without a solution. Their penalty covers that."""
        self._iterations += 1
        trial, title = self._inside(sizes), f"sizes, iteration {self._iterations}"
        parts = self.pool.solved([Stretch(chunk, one, {}, trial) for chunk, one in enumerate(self._prices)], title)
        short = [chunk for chunk, part in parts.items() if part.summary["status"] == "infeasible"]
        again = self.pool.solved([self._elastic(chunk, trial) for chunk in short], title)
        parts |= {short[at]: part for at, part in again.items()}
        if sum("" in part.facts["outcomes"] for part in parts.values()) < len(self._prices):
            if not self.pool.run.control.expired:
                raise Indivisible("a chunk has no solution by itself at any sizes")
            return sizes, np.inf
        outcomes = [Outcome.read(parts[chunk].facts["outcomes"][""]) for chunk in range(len(parts))]
        changes = np.zeros((1 + len(short), len(sizes)))
        for row, chunk in enumerate(short):
            changes[row] = outcomes[chunk].amounts[np.isin(outcomes[chunk].keys, self._sizes.keys)] - trial
        change = changes[np.abs(changes).argmax(axis=0), np.arange(len(sizes))]
        cuts = self._take(outcomes, trial)
        if short:
            needed = np.where(
                np.abs(change) > self.pool.survey.slip(np.full(len(trial), np.inf)), trial + change * 1.0001, sizes
            )
            whole = np.where(change > 0, np.ceil(needed - 1e-6), np.floor(needed + 1e-6))
            found = self._allowed(np.where(self._sizes.program.integer & self._is_whole, whole, needed), self._is_whole)
            sizes = sizes if found is None else found
        return sizes, cuts.cost_at(trial, self._control)

    def _trial(self, start: Array, centre: Array, cost: float, aim: float) -> Array | None:
        """None once the cuts expect no sizes to save more than `aim`."""
        least = self._cuts and self._cuts.least(start, self._is_whole, self._control)
        if not (self._cuts and least and least.solved):
            # Until an iteration has priced the links alike on both sides, they can leave the master problem unbounded.
            return None if self._iterations else centre
        self._bound, trial = max(self._bound, least.bound), least.point
        self.pool.run.control.say(f"sizes: {search_progress(cost, self._bound)}")
        if cost - (least.bound if np.isfinite(least.bound) else least.objective) <= aim * self._scale:
            return None
        if np.isfinite(cost) and not (self._is_whole and self._sizes.program.is_discrete):
            near = self._cuts.within(least.objective + _LEVEL * (cost - least.objective), centre, self._control)
            trial = (centre + trial) / 2 if near is None else near
        return self._allowed(trial, self._is_whole)

    @property
    def _may_go_on(self) -> bool:
        return self._iterations < self.options.iterations and not self._control.expired

    def _descend(self, start: Array, cost: float, aim: float) -> Array:
        """The best sizes under the links' present prices. That is `start` itself if none were better."""
        centre = start
        while self._may_go_on and (trial := self._trial(start, centre, cost, aim)) is not None:
            trial, value = self._priced_cost(trial)
            centre, cost = (trial, value) if value < cost else (centre, cost)
        return centre

    def _best_sizes(self) -> Array:
        program = self._sizes.program
        if (best := self._allowed(np.clip(0.0, program.lower, program.upper), is_whole=True)) is None:
            raise Indivisible("no sizes keep their own limits")
        cost = self._joined_cost(best)
        if not self._is_whole:
            self._descend(best, cost, max(self._gap, _ROUGH_GAP))
            self._is_whole = True
        while self._may_go_on and not (gap := (cost - self._bound) / self._scale) <= 0.9 * self._gap:
            found = self._descend(best, cost, max(min(gap, 0.3) / _PROGRESS, 0.7 * self._gap))
            if self._ends_exactly and not program.is_discrete:
                return found
            if found is best and (np.isinf(cost) or (np.isfinite(gap) and (cost - self._bound) / self._scale >= gap)):
                break
            value = np.inf if found is best else self._joined_cost(found)
            if self._cuts and (value < cost or (found is best and np.isinf(self._bound))):
                self._cuts.widen(None if found is best else found - best)
            best, cost = (found, value) if value <= cost else (best, cost)
            if np.isinf(cost) and not program.integer.all():
                self._ends_exactly = True  # Under prices alone, a chunk took stored energy that there was not.
                break
        run, is_settled = self.pool.run, cost - self._bound <= self._gap * self._scale
        is_stopped = run.control.expired or "iterations" in self.options.model_fields_set
        if fits_one_model(run.case) and program.is_discrete and not (is_settled or is_stopped):
            raise Indivisible("the search for its whole units did not close the gap")
        return best

    def solve(self) -> Result:
        sizes, is_whole, guesses = self._best_sizes(), self._sizes.program.integer, self._guesses
        if self._ends_exactly:
            guesses = [one.with_links(self._sizes.keys, sizes, -self._weights / len(guesses)) for one in guesses]
            sizes = np.where(is_whole, sizes, np.nan)
        decomposition = TemporalDecomposition(self.pool, guesses, self.options, sizes)
        if not np.isnan(sizes).all():
            decomposition.bounds[""] = self._bound if self._is_convex else -np.inf
        result = decomposition.solve()
        if result.solved and not (self._ends_exactly or is_whole.all()):
            result.notes.append(_NOT_EXACT)
            result.summary["status"] = "feasible"
        return result
