"""One window: the boundary conditions of each stage, and the state that each leaves for the next window."""

from collections.abc import Generator
from dataclasses import dataclass, field

import numpy as np

from gridclear import Case, Model, Result, Run, Solution, hookimpl
from gridclear.algorithm import Control, solve_model
from gridclear.arrays import Array
from gridclear.plugins.horizon import Boundary, Declared, Part, cyclic_rows, open_ends, together
from gridclear.plugins.rolling.budgets import with_shared_totals
from gridclear.plugins.rolling.guide import Guide
from gridclear.plugins.rolling.pricing import has_open_prices, with_nearest_duals
from gridclear.plugins.rolling.reach import Reach
from gridclear.plugins.rolling.windows import Window

Columns = dict[str, dict[str, Array]]


@dataclass(frozen=True)
class InitialState:
    """What a stage carries from one window to the next."""

    columns: Columns = field(default_factory=dict)
    closing: dict[str, Array] = field(default_factory=dict)
    """By level: what each cyclic row must end with, and NaN for the others."""
    used: dict[str, Array] = field(default_factory=dict)
    """By budget."""
    duals: dict[str, Array] = field(default_factory=dict)
    """Of the budgets, and of the constraints that link periods as far as the last window looked ahead."""


def window_case(
    case: Case, periods: Array, declared: Declared, state: InitialState, sees_end: bool, keeps_cycles: bool
) -> Case:
    """The periods alone, with the constant and the carried columns, and without what holds only at the end."""
    columns = together(declared.constant_columns, state.columns, open_ends(declared.stocks, sees_end, keeps_cycles))
    return declared.checked(case.part(periods, columns))


class WindowBoundary(Boundary):
    """Starts one stage's model from its initial state, and ties its end to the guide's plan."""

    def __init__(self, window_solve: "WindowSolve", state: InitialState, guide: Guide, reach: Reach) -> None:
        super().__init__(window_solve.declared, state.columns)
        self.window_solve, self.state, self.guide, self.reach = window_solve, state, guide, reach

    def constrain(self, model: Model) -> None:
        window_solve, window = self.window_solve, self.window_solve.window
        self.reach.constrain(model, window)
        for stock in self.guide.stocks:
            stock.constrain(model, window, self.state.closing[stock.stock.level])
        for budget in self.guide.budgets:
            budget.constrain(model, window.periods, window_solve.later, self.state.used[budget.name])

    def _dual_elsewhere(self, name: str, shape: tuple[int, ...], is_timed: bool) -> Array:
        """That of the last window, or else of the guide; NaN if neither has one."""
        guide, dual = self.guide, np.full(shape or 1, np.nan)
        planned = guide.duals.get(name)
        if planned is not None and is_timed:
            planned = planned[guide.groups[self.window_solve.window.periods]]
        for known in (np.atleast_1d(found) for found in (planned, self.state.duals.get(name)) if found is not None):
            if known.shape[1:] == shape[1:]:
                dual[: len(known)] = np.where(np.isnan(known), dual[: len(known)], known)
        return dual.reshape(shape)

    def _duals_at_cuts(self, model: Model) -> dict[str, Array]:
        """What one solve would charge in the rows that have lost their terms of other periods."""
        window_solve, window, duals = self.window_solve, self.window_solve.window, {}
        has_cycles = any(np.isfinite(closing).any() for closing in self.state.closing.values())
        for name, span in self.reach.links.items():
            if span and name in model.constraints:
                duals[name] = self._dual_elsewhere(name, model.constraints[name].index.shape, is_timed=True)
                end = len(window.periods) - (has_cycles and window.sees_the_end)
                duals[name][span if has_cycles or not window.opens else 0 : end] = np.nan
        is_whole = len(window.periods) == len(window_solve.later)
        for name in () if is_whole else self.state.used:
            duals[name] = self._dual_elsewhere(name, model.constraints[name].index.shape, is_timed=False)
        return duals

    @hookimpl(wrapper=True)
    def gridclear_clear(self, run: Run, model: Model) -> Generator[None, Solution | None, Solution]:
        if (solution := (yield)) is None:
            program = model.program()
            solution = Solution(model, program, solve_model(model, program, run.control))
        # That takes another solve, so it is spared where the prices are unique and no stock or budget is used up.
        if has_open_prices(solution.answer) or self.state.used or self.window_solve.window.sees_the_end:
            return with_nearest_duals(solution, self._duals_at_cuts(model), run.variant(without=[self.name]))
        return solution

    def state_after(self, solution: Solution) -> InitialState:
        window_solve, kept = self.window_solve, len(self.window_solve.window.kept)
        columns = together(*(memory.after(solution, kept - 1) for memory in window_solve.declared.memories))
        closing = dict(self.state.closing)
        for stock in window_solve.declared.stocks:
            levels = np.clip(solution.value(stock.level), *solution.model.variables[stock.level].bounds())
            columns = together(columns, {stock.table: {stock.initial: levels[kept - 1]}})
            if window_solve.keeps_cycles:
                closing[stock.level] = np.where(cyclic_rows(solution.model.case, stock), levels[-1], np.nan)
        used = {plan.name: self.state.used[plan.name] + plan.used_in(solution, kept) for plan in self.guide.budgets}
        links = [name for name, span in self.reach.links.items() if span and name in solution.model.constraints]
        duals = {name: solution.dual(name)[kept:] for name in links} | {name: solution.dual(name) for name in used}
        return InitialState(columns, closing, used, duals)


class WindowSolve(Part):
    def __init__(
        self,
        run: Run,
        declared: Declared,
        guides: dict[str, Guide],
        reaches: dict[str, Reach],
        window: Window,
        later: Array,
        states: dict[str, InitialState],
    ) -> None:
        """`later` is a mask of the periods that are left for later windows."""
        super().__init__()
        self.run, self.declared, self.guides, self.reaches = run, declared, guides, reaches
        self.window, self.later = window, later
        self.keeps_cycles = window.opens and window.sees_the_end
        self._states = states
        state = self.boundary("").state
        case = window_case(run.case, window.periods, declared, state, window.sees_the_end, self.keeps_cycles)
        self.case = with_shared_totals(case)

    def _opening(self, earlier: InitialState, guide: Guide) -> InitialState:
        columns, closing = list[Columns](), {}
        for plan in guide.stocks:
            stock, start = plan.stock, plan.start[self.window.chain[0]]
            opened = cyclic_rows(self.run.case, stock) & (not self.keeps_cycles)
            closing[stock.level] = np.where(opened, start, np.nan)
            if opened.any():
                columns.append({stock.table: {stock.initial: start}})
        unused = {plan.name: np.zeros(len(plan.present)) for plan in guide.budgets}
        prices = {name: dual for name, dual in earlier.duals.items() if name in unused}
        return InitialState(together(*columns), closing, unused | earlier.used, prices)

    def new_boundary(self, stage: str) -> WindowBoundary:
        state = self._states.get(stage) or next(iter(self._states.values()), InitialState())
        while stage not in self.guides:  # As a game's benchmark, which is the run itself.
            stage = stage.partition("/")[2]
        guide, reach = self.guides[stage], self.reaches[stage]
        return WindowBoundary(self, self._opening(state, guide) if self.window.opens else state, guide, reach)

    def solve(self, control: Control) -> Result:
        run = self.bounded(self.run.variant(self.case, control=control))
        run.provisional = True
        return run.drive()

    @property
    def continued(self) -> set[str]:
        """The stages that started from a state of their own."""
        return {stage for stage in self.boundaries if stage in self._states or not self._states}

    def states_after(self) -> dict[str, InitialState]:
        solved = {stage: boundary for stage, boundary in self.boundaries.items() if boundary.solution is not None}
        return {stage: boundary.state_after(boundary.solution) for stage, boundary in solved.items()}

    def close(self) -> None:
        """The boundaries refer back to this, so their models would stay in memory until a full collection."""
        self.boundaries.clear()
