"""Clears the market for a plan of added circuits, and estimates the value of one more in each corridor."""

import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridclear import Model, Run, Solution
from gridclear.algorithm import Control, Program, can_fork, parallel_map
from gridclear.arrays import Array
from gridclear.plugins.dcflow import Grid, add_loss_curve, lines
from gridclear.plugins.extension.corridors import Corridors


@dataclass(frozen=True)
class Evaluation:
    """Arrays are by corridor, and sums are over the case's weighted periods."""

    welfare: float
    """Before annuities; minus infinity without a solution."""
    price_difference: Array
    circuit_value: Array
    """To first order, what one more circuit adds to welfare through capacity, susceptance and losses."""
    congestion_value: Array
    """What a circuit's capacity would earn from the price differences between its ends."""
    seconds: float = 0.0
    solve_seconds: float = 0.0


def _same(first: Program, second: Program) -> bool:
    if first.matrix.shape != second.matrix.shape or (first.squares is None) != (second.squares is None):
        return False
    names = ("cost", "quadratic", "lower", "upper", "row_lower", "row_upper")
    vectors = all(np.allclose(getattr(first, name), getattr(second, name), rtol=1e-9, atol=0) for name in names)
    pairs = [(first.matrix, second.matrix), *([(first.squares, second.squares)] if first.squares is not None else [])]
    return vectors and all(abs(mine - theirs).sum() <= 1e-12 * abs(mine).sum() for mine, theirs in pairs)


class PlanEvaluator(ABC):
    reuses_model = False
    is_worth_forking = True

    def __init__(self, run: Run, corridors: Corridors) -> None:
        self.run, self.corridors, self.grid = run, corridors, Grid.of(run)

    @abstractmethod
    def _solve(self, added: Array, control: Control) -> Evaluation | None:
        """None without a solution."""

    def evaluate(self, added: Array, workers: int) -> Evaluation:
        started = time.perf_counter()
        found = self._solve(added, self.run.control.unhurried().replace(workers=workers))
        found, seconds = found or Evaluation(-np.inf, *np.zeros((3, len(added)))), time.perf_counter() - started
        return replace(found, seconds=seconds, solve_seconds=found.solve_seconds or seconds)

    def evaluate_all(self, plans: Sequence[Array]) -> list[Evaluation]:
        """One plan is split by periods among the cores; several take a core each, if each gets a copy of the model."""
        if len(plans) == 1 or not can_fork():
            return [self.evaluate(plan, self.run.control.workers) for plan in plans]
        workers = self.run.control.workers if self.is_worth_forking else 1
        return list(parallel_map(lambda plan: self.evaluate(plan, 1), plans, workers))


class Evaluator(PlanEvaluator):
    """Clears one model, and takes the sensitivities from its duals."""

    def __init__(self, run: Run, corridors: Corridors) -> None:
        super().__init__(run, corridors)
        self.model, everywhere = run.build(), np.ones(len(corridors.line), dtype=int)
        self.is_worth_forking = self.model.columns > 5_000
        # Updating the lines in place is sound only if no other plugin's rows depend on their data.
        self.reuses_model = (
            not run.hooks.implementers("gridclear_scip_model")
            and set(run.hooks.implementers("gridclear_add_violated")) <= {"losses", "market"}
            and _same(self._updated(everywhere).program(), self._rebuilt(everywhere).program())
        )

    def _updated(self, added: Array) -> Model:
        grid = self.grid.widened(self.corridors.factors(added))
        lines.update(self.model, grid)
        if "line_loss" in self.model.constraints:
            add_loss_curve(self.model, grid, replace=True)
        return self.model

    def _rebuilt(self, added: Array) -> Model:
        return self.run.variant(self.corridors.extended(self.run.case, added)).build()

    def _evaluation(self, solution: Solution, added: Array) -> Evaluation:
        model, corridors, grid = solution.model, self.corridors, solution.model.shared["dcflow"]
        duals, flow = solution.dual("balance"), solution.value("flow")
        mean_price = duals.sum(axis=0) / model.hours.sum()
        # An angle limit bounds the flow too, and that bound grows with the circuits just as capacity does.
        value = np.abs(solution.reduced_cost("flow") * flow)
        value -= solution.dual("kirchhoff") * np.where(grid.conducts, grid.reactance, 0.0) * flow
        if "line_loss" in model.constraints:
            value += solution.dual("line_loss") * solution.value("loss")
        rent = np.abs(duals[:, grid.start] - duals[:, grid.end]) * np.where(np.isinf(grid.capacity), 0.0, grid.capacity)
        difference = np.abs(mean_price[grid.start] - mean_price[grid.end])[corridors.line]
        return Evaluation(
            -solution.objective - sum(received.sum() for received in solution.transfers.values()),
            np.nan_to_num(difference),
            np.nan_to_num(value.sum(axis=0)[corridors.line] / (corridors.line_circuits + added)),
            np.nan_to_num(rent.sum(axis=0)[corridors.line] / (corridors.line_circuits + added)),
        )

    def _solve(self, added: Array, control: Control) -> Evaluation | None:
        model = self._updated(added) if self.reuses_model else self._rebuilt(added)
        model.wants_bound = False
        run, started = self.run.variant(model.case, control=control), time.perf_counter()
        solution = run.clear(model)
        seconds = time.perf_counter() - started
        return replace(self._evaluation(solution, added), solve_seconds=seconds) if solution.solved else None
