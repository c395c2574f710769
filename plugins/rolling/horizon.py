"""Solves the windows in turn. An infeasible one is solved again together with earlier ones."""

from contextlib import closing
from typing import Any

import numpy as np

from gridclear import Model, Result, Run
from gridclear.algorithm import KeptResult, Workspace
from gridclear.arrays import Array
from gridclear.plugins.horizon import Declared, Indivisible, Relaxation, budget_terms, stage_path
from gridclear.plugins.rolling.budgets import with_shared_totals
from gridclear.plugins.rolling.checkpoints import Checkpoint, Checkpoints, Start
from gridclear.plugins.rolling.guide import make_guides
from gridclear.plugins.rolling.joining import WindowJoiner
from gridclear.plugins.rolling.reach import Reach, make_reach
from gridclear.plugins.rolling.window_solve import InitialState, WindowSolve, window_case
from gridclear.plugins.rolling.windows import RollingOptions, Window
from gridclear.schemas import SOLVED

_PROBED = 3  # Periods.
_COLUMNS = 60_000  # Of a model that is built beside the windows, unless one window has more.
_LONGEST = 8  # Times a window's length: so much may always be solved as one.
_LEAST_SHARE = 0.2  # Of a window's time. No step of its solve is stopped sooner.


def _probe(run: Run, declared: Declared) -> Model:
    """The model of a few periods of two scenarios. It shows links that a short window would not hold."""
    periods = np.sort(np.concatenate([chain[:_PROBED] for chain in run.case.timeline.chains[:2]]))
    case = window_case(run.case, periods, declared, InitialState(), sees_end=False, keeps_cycles=False)
    run = run.variant(case, adding=[Relaxation(declared, without_budgets=True)])
    model, shared = run.build(), with_shared_totals(case)
    declared.refuse_other_links(model)
    other = model if shared is case else run.variant(shared).build()
    for name in (budget.constraints for budget in declared.in_use(model).budgets):
        if abs(budget_terms(model, name)).sum() != abs(budget_terms(other, name)).sum():
            raise Indivisible(f"the coefficients of the budget {name!r} depend on a total; make that its limit")
    return model


class RollingHorizon:
    def __init__(self, run: Run, windows: list[Window], options: RollingOptions, workspace: Workspace) -> None:
        """`run` is the inner one, on the whole case."""
        self.run, self.windows = run, windows
        declared = Declared.of(run)
        self.probe = _probe(run, declared)
        self.declared = declared.in_use(self.probe)
        seen, by_size = (
            max(len(window.periods) for window in windows),
            _COLUMNS * len(self.probe.hours) // self.probe.columns,
        )
        length, self.longest = max(by_size, seen), max(by_size, _LONGEST * seen)
        count = length if options.guide_periods is None else options.guide_periods
        self.guides = make_guides(run, self.declared, windows, count)
        self.reaches, by_start = dict[str, Reach](), dict[bytes, Reach]()
        for stage, guide in self.guides.items():  # They differ only in the levels to which cyclic stocks return.
            start = b"".join(plan.start[run.case.timeline.is_first[:, 0]].round(9).tobytes() for plan in guide.stocks)
            if start not in by_start:
                by_start[start] = make_reach(run, self.declared, guide.stocks, windows, length, self.longest)
            self.reaches[stage] = by_start[start]
        self._checkpoints = Checkpoints(run, workspace, self.guides.values())
        self._recent: list[Start] = []
        """The last windows of the present scenario, as far back as a step may go."""

    def _later(self, window: Window) -> Array:
        """A mask of the periods that no window has kept, and that this one does not see."""
        chains, later = self.run.case.timeline.chains, np.zeros(len(self.run.case.timeline), dtype=bool)
        following = chains[[chain[0] for chain in chains].index(window.chain[0]) + 1 :]
        later[np.concatenate([window.chain[window.seen_until :], *following])] = True
        return later

    def _attempt(self, start: Start, windows_left: int) -> Checkpoint | Result:
        """A result is a failure."""
        if (found := self._checkpoints.find(start)) is not None:
            return found
        control = self.run.control.share(min(1.0, 2 / (windows_left + 1))).replace(progress=None, workspace=None)
        window, early = start.window, control.share(_LEAST_SHARE)
        later = self._later(window)
        with closing(
            WindowSolve(self.run, self.declared, self.guides, self.reaches, window, later, start.states)
        ) as one:
            if (result := one.solve(control)).solved:
                is_cut_short = control.expired or (early.expired and result.status != "optimal")
                facts = self._checkpoints.facts(one.states_after(), one.continued, is_cut_short)
                return self._checkpoints.keep(start, one.packed(result, one.case, facts, len(window.kept)))
        if result.status == "no_solution" and control.expired and not self.run.control.expired and windows_left > 1:
            return self._attempt(start, windows_left // 4)  # Its share of the time was too short for any solution.
        return result

    def _solve_with_backtracking(self, start: Start, windows_left: int) -> tuple[Start, Checkpoint | Result]:
        """An infeasible window is tried again in one solve with the last 1, 2, 4 and at last all recent ones."""
        window, ids, outcome = start.window, self.run.case.timeline.ids, self._attempt(start, windows_left)
        can_step_back = self.declared.carries_anything and not window.opens
        recent = [one for one in self._recent if can_step_back and one.window.first >= window.seen_until - self.longest]
        steps, back = [2**power for power in range(len(recent).bit_length())], 0
        for step in dict.fromkeys([*steps, len(recent)] if recent else []):
            if not isinstance(outcome, Result) or outcome.status != "infeasible":
                break
            start, back = Start(recent[-step].window.through(window), recent[-step].encoded_states), step
            outcome = self._attempt(start, windows_left)
        if back and isinstance(outcome, Checkpoint):
            self.run.note(
                f"the window from period {ids[window.periods[0]]} had no solution by itself, "
                f"so all from period {ids[start.window.periods[0]]} was solved as one"
            )
        self._recent = [*recent[: len(recent) - back], start]
        return start, outcome

    def _failure(self, window: Window, result: Result) -> Result:
        """A window's status holds for the horizon only if neither earlier windows nor the guide constrained it."""
        declared, first = self.declared, self.run.case.timeline.ids[window.periods[0]]
        is_guided = declared.budgets or (declared.has_cycles(self.run.case) and not window.sees_the_end)
        is_proof = not declared.carries_anything or (window.opens and not is_guided)
        verdict = "has no solution" if result.status == "no_solution" else f"is {result.status}"
        advice = "; a longer lookahead may help" * (result.status == "infeasible" and not is_proof)
        self.run.note(f"the window from period {first} {verdict}{advice}")
        result.summary["status"] = result.status if is_proof else "no_solution"
        result.stages = {}
        return result

    def _refuse_shared_states(self, result: Result | KeptResult, parent: str, continued: set[str]) -> None:
        """A stage that started from another's state would be joined into a schedule that was never run."""
        for name, stage in result.stages.items():
            if stage.summary["status"] in SOLVED and stage_path(parent, name) not in continued:
                raise Indivisible(
                    f"the stage {name!r} has no state; its algorithm must solve it on run.stage({name!r})"
                )
            self._refuse_shared_states(stage, stage_path(parent, name), continued)

    def solve(self) -> Result:
        parts, states, is_linked = dict[int, KeptResult](), dict[str, Any](), self.declared.carries_anything
        continued = list[set[str]]()
        for number, window in enumerate(self.windows):
            if self.run.control.expired:
                return self._failure(window, Result(self.run.case, {"status": "no_solution"}))
            self.run.control.say(f"window {number + 1} of {len(self.windows)}")
            start, outcome = self._solve_with_backtracking(Start(window, states), len(self.windows) - number)
            if isinstance(outcome, Result):
                return self._failure(start.window, outcome)
            if is_linked and number == 0:  # Most such faults show at once.
                self._refuse_shared_states(outcome.part, "", outcome.continued)
            for period in start.window.kept:  # After a step back, it replaces those that it was solved with.
                parts.pop(period, None)
            parts[start.window.kept[0]], states = outcome.part, outcome.encoded_states
            continued.append(outcome.continued)
        if resumed := self._checkpoints.resumed:
            self.run.note(f"resumed from {resumed} window{'s' * (resumed > 1)} that an earlier run had solved")
        transfers = [name for name, term in self.probe.costs.items() if term.is_transfer]
        result = WindowJoiner(self.run, is_linked, transfers).joined(list(parts.values()))
        if is_linked:
            self._refuse_shared_states(result, "", set.intersection(*continued))
        return result
