"""The dissertation's rule (4.2.4), and a search by sensitivities that goes on from where it stops."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from gridclear import Result, Run
from gridclear.arrays import Array
from gridclear.plugins.extension import outcome
from gridclear.plugins.extension.checkpoint import Checkpoint
from gridclear.plugins.extension.corridors import Corridors
from gridclear.plugins.extension.driven import DrivenEvaluator
from gridclear.plugins.extension.evaluation import Evaluation, Evaluator

_TRIED_TOGETHER = 2  # Fixed, not the number of cores, so that the result is the same on every machine.
_LARGEST_BATCH = 16
_LONGEST_CHAIN = 30


class _Search:
    def __init__(self, run: Run, corridors: Corridors) -> None:
        self.run, self.corridors, self.options = run, corridors, run.options["extension"]
        self.checkpoint, self.evaluator = (
            Checkpoint(run),
            (DrivenEvaluator if run.algorithms else Evaluator)(run, corridors),
        )
        self.state = self.checkpoint.load()
        self.names, self.to_year = run.case.ids("lines")[corridors.line], self.options.to_year(run.case)
        self._watches_prices = not self.evaluator.reuses_model
        self.current = self.evaluator.evaluate_all([self.added])[0]

    @property
    def added(self) -> Array:
        added = np.zeros(len(self.corridors.line), dtype=int)
        added[list(self.state.added)] = list(self.state.added.values())
        return added

    def _ranked(self, merit: Array, allowed: Array) -> list[int]:
        """Best first. Rounded, so that an engine's last digits cannot reorder equals."""
        allowed = allowed & ~np.isin(np.arange(len(merit)), self.state.rejected)
        order = np.argsort(-merit.astype(np.float32), kind="stable")
        ranked: list[int] = order[allowed[order]].tolist()
        return ranked

    def _try(self, rule: str, moves: list[list[int]], change: int) -> list[float]:
        """Evaluate each move, a list of corridors to change by one circuit, and keep the best that pays."""
        plans = [self.added + change * np.isin(np.arange(len(self.names)), move) for move in moves]
        outcomes: list[Evaluation] = self.evaluator.evaluate_all(plans)
        gains = [self._gain(move, change, found) for move, found in zip(moves, outcomes, strict=True)]
        best = int(np.argmax(gains)) if max(gains) > 0 else -1
        for number, (move, found) in enumerate(zip(moves, outcomes, strict=True)):
            self._log(rule, move, change, found, kept=number == best)
        if best >= 0:
            self._adopt(plans[best], outcomes[best])
        return gains

    def _log(self, rule: str, move: list[int], change: int, found: Evaluation, kept: bool) -> None:
        gain = (found.welfare - self.current.welfare) * self.to_year
        self.state.steps.append(
            {
                "step": len(self.state.steps) + 1,
                "rule": rule,
                "lines": ", ".join(self.names[move]),
                "circuits": change * len(move),
                "welfare_change": gain if found.welfare > -np.inf else None,
                "annuity": float(change * self.corridors.annuity[move].sum() * self.to_year),
                "kept": kept,
                "seconds": found.seconds,
                "solve_seconds": found.solve_seconds,
            }
        )
        self.run.control.say(
            f"step {len(self.state.steps)} ({rule}): {self.added.sum()} circuits, {len(self.state.rejected)} rejections"
        )

    def _adopt(self, plan: Array, found: Evaluation) -> None:
        self.state.added = {int(corridor): int(plan[corridor]) for corridor in np.flatnonzero(plan)}
        self.current = found

    def _gain(self, move: list[int], change: int, found: Evaluation) -> float:
        noise = 1e-9 * abs(self.current.welfare)
        return float(found.welfare - self.current.welfare - change * self.corridors.annuity[move].sum() - noise)

    def by_price_difference(self) -> bool:
        ranked = self._ranked(
            self.current.price_difference, (self.added < self.corridors.room) & (self.current.price_difference > 1e-4)
        )
        if ranked and self._try("price difference", [ranked[:1]], 1)[0] <= 0:
            self.state.rejected.append(ranked[0])
        return bool(ranked)

    def _by_merit(self, rule: str, ranked: list[int], change: int) -> bool:
        """Tries the leading candidates side by side. While they pay, ever more go into one move."""
        size, moves = self.state.batch, list[list[int]]()
        while ranked and len(moves) < _TRIED_TOGETHER:
            moves.append(ranked[:size])
            ranked = ranked[size:]
        if moves:
            gains = self._try(rule, moves, change)
            self.state.rejected += [
                move[0] for move, gain in zip(moves, gains, strict=True) if gain <= 0 and len(move) == 1
            ]
            self.state.batch = min(2 * size, _LARGEST_BATCH) if min(gains) > 0 else max(size // 2, 1)
        return bool(moves)

    def by_sensitivity(self) -> bool:
        value, annuity = self.current.circuit_value, self.corridors.annuity
        return self._by_merit(
            "sensitivity",
            self._ranked(value / np.maximum(annuity, 1e-9), (self.added < self.corridors.room) & (value > annuity)),
            1,
        )

    def _promise(self, found: Evaluation) -> Array:
        """What a circuit may be worth. Limits of other plugins, such as N-1, show only in the prices."""
        promise: Array = np.maximum(found.circuit_value, found.congestion_value * self._watches_prices)
        return promise

    def _next_link(self, chain: list[int], plan: Array, before: Evaluation, after: Evaluation) -> int | None:
        """Where the bottleneck went: a corridor whose promise has leapt, or the last one again if its own has held."""
        earlier, promise = self._promise(before), self._promise(after)
        takes_over = promise > 2 * earlier
        takes_over[chain[-1]] = promise[chain[-1]] > 0.9 * earlier[chain[-1]]
        spent = self.corridors.annuity[chain].sum()
        merit = np.where(takes_over & (plan < self.corridors.room), promise - self.corridors.annuity - spent, 0.0)
        return int(np.argmax(merit.astype(np.float32))) if merit.max() > 0 else None

    def by_chains(self) -> bool:
        """Bottlenecks in series pay only together, so a circuit that does not pay is followed to the next one."""
        promise, annuity = self._promise(self.current), self.corridors.annuity
        ranked = self._ranked(
            promise / np.maximum(annuity, 1e-9), (self.added < self.corridors.room) & (promise > annuity)
        )
        chain, plan, before = list[int](), self.added, self.current
        link = ranked[0] if ranked else None
        while link is not None and len(chain) < _LONGEST_CHAIN:
            chain.append(link)
            plan[link] += 1
            (found,) = self.evaluator.evaluate_all([plan])
            pays = self._gain(chain, 1, found) > 0
            self._log("chain", chain, 1, found, kept=pays)
            if pays:
                self._adopt(plan, found)
                return True
            link, before = self._next_link(chain, plan, before, found), found
        self.state.rejected += chain[:1]
        return bool(ranked)

    def by_dropping(self) -> bool:
        value, annuity = self.current.circuit_value, self.corridors.annuity
        return self._by_merit("drop", self._ranked(annuity - value, (self.added > 0) & (value < annuity)), -1)

    def search(self) -> bool:
        """Returns whether it reached its stopping rule."""
        phases: list[Callable[[], bool]] = [self.by_price_difference]
        if self.options.method == "sensitivity":
            phases += [self.by_dropping, self.by_sensitivity, self.by_dropping, self.by_chains]
        state = self.state
        while state.phase < len(phases):
            if self.run.control.expired:
                return False
            if not phases[state.phase]() or len(state.rejected) >= self.options.rejections:
                state.phase, state.rejected, state.batch = state.phase + 1, [], 1
            self.checkpoint.save(state)
        return True


def solve(run: Run) -> Result:
    before = run.inner(control=run.control.unhurried()).drive()
    if not before.solved:
        run.note(
            "the search needs a solution on today's grid; set market.value_of_lost_load, or use extension.method=exact"
        )
        return before
    corridors = Corridors.of(run.case, run.options["extension"])
    search = _Search(run, corridors)
    if not search.search():
        run.note("the search stopped before its stopping rule")
    if not search.evaluator.reuses_model and not run.algorithms:
        run.note("another plugin depends on the lines' data, so each step built the model anew")
    result = outcome.result(run, before, corridors, search.added)
    if result.solved:
        result.summary.update(status="feasible", gap=None, bound=None)
    steps = pd.DataFrame(
        search.state.steps,
        columns=["step", "rule", "lines", "circuits", "welfare_change", "annuity", "kept", "seconds", "solve_seconds"],
    )
    steps["welfare_change"] = steps["welfare_change"].astype(float)
    result.tables["steps"] = steps.assign(
        net_gain=((steps["welfare_change"] - steps["annuity"]).where(steps["kept"].astype(bool), 0.0)).cumsum()
    )
    return result
