"""Evaluates a plan of added circuits by a whole inner run, such as a zonal market with its redispatch."""

import time
from collections.abc import Sequence

import numpy as np

from gridclear import Result, Run
from gridclear.algorithm import can_fork, parallel_map
from gridclear.arrays import Array
from gridclear.plugins.dcflow import Grid
from gridclear.plugins.extension.corridors import Corridors
from gridclear.plugins.extension.evaluation import Evaluation


class DrivenEvaluator:
    """It has only the result's tables to go by. They guide the search; what is kept is decided by welfare alone."""

    reuses_model = False

    def __init__(self, run: Run, corridors: Corridors) -> None:
        self.run, self.corridors, self.grid = run, corridors, Grid.of(run)

    def _spreads(self, result: Result) -> tuple[Array, Array, Array]:
        """Period x line: how the value of power rises along it, how the market's price does, and the mean value."""
        paid = np.nan_to_num(result.array("nodes", "price"))
        worth = np.nan_to_num(result.array("nodes", "nodal_price")) if "nodal_price" in result.nodes else paid
        start, end = self.grid.start, self.grid.end
        return worth[:, end] - worth[:, start], paid[:, end] - paid[:, start], (worth[:, end] + worth[:, start]) / 2

    def _guidance(self, result: Result, added: Array) -> tuple[Array, Array, Array]:
        """A further circuit carries its share of the flow, so to first order it earns that share of the line's rent."""
        hours, corridors = result.case.timeline.hours, self.corridors
        spread, market_spread, mean_value = self._spreads(result)
        rent = hours * (spread * result.array("lines", "flow") - mean_value * result.array("lines", "loss"))
        capacity = np.where(np.isinf(self.grid.capacity), 0.0, self.grid.capacity)
        room = hours * np.maximum(np.abs(spread), np.abs(market_spread)) * capacity
        return (
            np.abs((hours * spread).sum(axis=0) / hours.sum())[corridors.line],
            rent.sum(axis=0)[corridors.line] / (corridors.line_circuits + added),
            room.sum(axis=0)[corridors.line] / corridors.line_circuits,
        )

    def evaluate(self, added: Array, workers: int) -> Evaluation:
        started, control = time.perf_counter(), self.run.control.unhurried().replace(workers=workers)
        trial = self.run.inner(self.corridors.extended(self.run.case, added), control=control)
        # What is said of a plan that may be rejected is not said of the result.
        trial.provisional, trial.notes = True, []
        result = trial.drive()
        seconds, nothing = time.perf_counter() - started, np.zeros(len(added))
        if not result.solved:
            return Evaluation(-np.inf, nothing, nothing, nothing, seconds, seconds)
        return Evaluation(result.welfare, *self._guidance(result, added), seconds, seconds)

    def evaluate_all(self, plans: Sequence[Array]) -> list[Evaluation]:
        workers = self.run.control.workers
        if len(plans) == 1 or not can_fork():
            return [self.evaluate(plan, workers) for plan in plans]
        return list(parallel_map(lambda plan: self.evaluate(plan, 1), plans, workers))
