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
from gridclear.algorithm import SOLVER_PRECISION, Control, search_progress, typical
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
    "the sizes are within the gap of the optimum, and the prices are those of the dispatch at these sizes; "
    "`shadow_cost` in the table `investments` says how far they are from paying for them"
)


def wants_exact_sizes(control: Control) -> bool:
    """A user who asks for a wider gap than the default accepts other sizes than the optimum's, with their prices."""
    return control.gap <= Control().gap


class Benders:
    def __init__(self, pool: SubproblemPool, guesses: list[Conditions], options: ChunkOptions) -> None:
        self.pool, self.options, self._guesses, self._sizes = pool, options, guesses, pool.survey.sizes
        run, survey, is_whole = pool.run, pool.survey, self._sizes.program.integer
        self._ends_exactly = (
            wants_exact_sizes(run.control) and fits_one_model(run.case) and not (survey.is_discrete or is_whole.all())
        )
        """Whether the continuous sizes become links in the end."""
        self._gap = max(run.control.gap, SOLVER_PRECISION)
        self._control = run.control.share(_SHARE_OF_TIME).inner().replace(engine="auto", requested_gap=self._gap / 10)
        costs = np.abs(self._sizes.hourly_costs[0]) * run.case.timeline.hours.sum()
        self._weights = np.where(costs > 0, costs, typical(costs))
        self._cuts: CutPool | None = None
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
        self._scale = scale_of(outcomes, self.pool.survey)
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
        self._prices = coupling.conditions(np.nan * coupling.amounts, coupling.prices, "cut")
        return coupling.cost if coupling.is_feasible else np.inf

    def _elastic(self, chunk: int, sizes: Array) -> Stretch:
        """It may take other sizes at a penalty."""
        prices, keys = self._prices[chunk], self._sizes.keys
        amounts, duals = np.append(prices.amounts, sizes), np.append(prices.duals, -_PENALTY * self._weights)
        return Stretch(chunk, Conditions(prices.keys + keys, amounts, duals, "cut"), {}, np.nan * sizes)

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

    def _descend(self, centre: Array, cost: float, aim: float) -> Array | None:
        """Sizes whose cost under the present prices is within `aim` of the bound. None if there are no new ones."""
        found = None
        while self._iterations < self.options.iterations and not self._control.expired:
            trial: Array | None = centre
            if self._cuts is not None:
                least = self._cuts.least(centre, self._is_whole, self._control)
                if least.x is None:
                    break
                self._bound, trial = max(self._bound, least.bound), least.x
                self.pool.run.control.say(f"sizes: {search_progress(cost, self._bound)}")
                if cost - self._bound <= aim * self._scale:
                    break
                if np.isfinite(cost) and not (self._is_whole and self._sizes.program.is_discrete):
                    near = self._cuts.within(least.objective + _LEVEL * (cost - least.objective), centre, self._control)
                    trial = (centre + least.x) / 2 if near is None else near
                trial = self._allowed(trial, self._is_whole)
            trial, value = self._priced_cost(centre if trial is None else trial)
            if value < cost:
                found, centre, cost = trial, trial, value
        return found

    def _best_sizes(self) -> Array:
        program = self._sizes.program
        if (sizes := self._allowed(np.clip(0.0, program.lower, program.upper), is_whole=True)) is None:
            raise Indivisible("no sizes keep their own limits")
        best, least_cost = sizes, self._joined_cost(sizes)
        if not self._is_whole:
            relaxed = self._descend(best, least_cost, max(self._gap, _ROUGH_GAP))
            sizes, self._is_whole = best if relaxed is None else relaxed, True
        cost = least_cost
        while (gap := (least_cost - self._bound) / self._scale) > 0.9 * self._gap:
            aim = max(min(gap, 0.3) / _PROGRESS, 0.7 * self._gap)
            if (found := self._descend(sizes, cost, aim)) is None:
                break
            if self._ends_exactly and not program.is_discrete:
                return found
            cost = self._joined_cost(found)
            best, least_cost = (found, cost) if cost <= least_cost else (best, least_cost)
            if np.isinf(least_cost) and not program.integer.all():
                self._ends_exactly = True  # Under prices alone, a chunk took stored energy that there was not.
                break
            sizes, cost = best, least_cost
        return best

    def solve(self) -> Result:
        sizes, is_whole, guesses = self._best_sizes(), self._sizes.program.integer, self._guesses
        if self._ends_exactly:
            keys, duals = self._sizes.keys, -self._weights / len(guesses)
            guesses = [
                Conditions(g.keys + keys, np.append(g.amounts, sizes), np.append(g.duals, duals)) for g in guesses
            ]
            sizes = np.where(is_whole, sizes, np.nan)
        decomposition = TemporalDecomposition(self.pool, guesses, self.options, sizes)
        if not np.isnan(sizes).all():
            decomposition.bounds[""] = self._bound if self._is_convex else -np.inf
        result = decomposition.solve()
        if result.solved and not (self._ends_exactly or is_whole.all()):
            result.notes.append(_NOT_EXACT)
            if wants_exact_sizes(self.pool.run.control):
                result.summary["status"] = "feasible"
        return result
