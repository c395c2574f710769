"""Clears the market for a plan of added circuits, and reads off what guides the search."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridclear import Model, Run, Solution
from gridclear.algorithm import Program, can_fork, parallel_map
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
    vectors = all(
        np.allclose(getattr(first, n), getattr(second, n), rtol=1e-9, atol=0)
        for n in ("cost", "quadratic", "lower", "upper", "row_lower", "row_upper")
    )
    pairs = [(first.matrix, second.matrix), *([(first.squares, second.squares)] if first.squares is not None else [])]
    return vectors and all(abs(mine - theirs).sum() <= 1e-12 * abs(mine).sum() for mine, theirs in pairs)


class Evaluator:
    def __init__(self, run: Run, corridors: Corridors) -> None:
        self.run, self.corridors, self.grid = run, corridors, Grid.of(run)
        self.model = run.build()
        # Updating the lines in place is sound only if no other plugin's rows depend on their data.
        everywhere = np.ones(len(corridors.line), dtype=int)
        self.reuses_model = not run.hooks.implementers("gridclear_scip_model") and set(
            run.hooks.implementers("gridclear_add_violated")
        ) <= {"losses"}
        self.reuses_model = self.reuses_model and _same(
            self._updated(everywhere).program(), self._rebuilt(everywhere).program()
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
        model = solution.model
        corridors = self.corridors
        grid = solution.model.shared["dcflow"]
        mean_price = solution.dual("balance").sum(axis=0) / model.hours.sum()
        flow = solution.value("flow")
        # An angle limit bounds the flow too, and that bound grows with the circuits just as capacity does.
        value = np.abs(solution.reduced_cost("flow") * flow)
        value -= solution.dual("kirchhoff") * np.where(grid.conducts, grid.reactance, 0.0) * flow
        if "line_loss" in model.constraints:
            value += solution.dual("line_loss") * solution.value("loss")
        duals = solution.dual("balance")
        rent = np.abs(duals[:, grid.start] - duals[:, grid.end]) * np.where(np.isinf(grid.capacity), 0.0, grid.capacity)
        difference = np.abs(mean_price[grid.start] - mean_price[grid.end])[corridors.line]
        return Evaluation(
            -solution.objective - sum(received.sum() for received in solution.transfers.values()),
            np.nan_to_num(difference),
            np.nan_to_num(value.sum(axis=0)[corridors.line] / (corridors.line_circuits + added)),
            np.nan_to_num(rent.sum(axis=0)[corridors.line] / (corridors.line_circuits + added)),
        )

    def evaluate(self, added: Array, workers: int) -> Evaluation:
        started = time.perf_counter()
        model = self._updated(added) if self.reuses_model else self._rebuilt(added)
        model.wants_bound = False
        run = self.run.variant(model.case, control=self.run.control.unhurried().replace(workers=workers))
        solving = time.perf_counter()
        solution = run.clear(model)
        solving = time.perf_counter() - solving
        nothing = np.zeros(len(added))
        found = self._evaluation(solution, added) if solution.solved else Evaluation(-np.inf, nothing, nothing, nothing)
        return replace(found, seconds=time.perf_counter() - started, solve_seconds=solving)

    def evaluate_all(self, plans: Sequence[Array]) -> list[Evaluation]:
        """One plan is split by periods among the cores; several take a core each, if each gets a copy of the model."""
        if len(plans) == 1 or not can_fork():
            return [self.evaluate(plan, self.run.control.workers) for plan in plans]
        workers = self.run.control.workers if self.model.columns > 5_000 else 1
        return list(parallel_map(lambda plan: self.evaluate(plan, 1), plans, workers))
