"""Solves one part of the horizon, such as a rolling window, and packs its result to be joined with the others."""

import time
from abc import ABC, abstractmethod
from collections.abc import Generator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gridclear import Case, Model, Plugin, Result, Run, Solution, hookimpl
from gridclear.algorithm import PackedResult
from gridclear.plugins.horizon.declared import Declared, Indivisible

INTERNAL = "horizon."
"""The prefix of the tables that a part passes to its algorithm, and that the joined result leaves out."""
EDITS = f"{INTERNAL}edits."
"""Before a table's name: the columns that an inner algorithm changed in a stage's case."""


def stage_path(parent: str, name: str) -> str:
    """The names of a stage and of those that it lies in, joined by `/`. The result itself has the empty path."""
    return f"{parent}/{name}".lstrip("/")


class Boundary(Plugin, ABC):
    """Adds a part's boundary conditions to the model of one stage, and keeps that stage's last solution."""

    name = "horizon.boundary"

    def __init__(self, declared: Declared, columns: Mapping[str, Mapping[str, Any]]) -> None:
        """`columns` give the stage its initial state, by table and column."""
        self.declared, self.columns = declared, columns
        self.solution: Solution | None = None
        self.solved_at = 0
        self._cleared: dict[Model, Solution] = {}

    @abstractmethod
    def constrain(self, model: Model) -> None:
        """Called once all other plugins have added their constraints."""

    @hookimpl(wrapper=True)
    def gridclear_add_constraints(self, model: Model) -> Generator[None, Any, Any]:
        others = yield
        self.declared.refuse_other_links(model)
        self.constrain(model)
        return others

    @hookimpl
    def gridclear_add_violated(self, solution: Solution) -> None:
        self._cleared[solution.model] = solution
        self.remember(solution)

    @hookimpl
    def gridclear_results(self, solution: Solution) -> None:
        self.remember(solution)

    def release(self) -> None:
        """A model may refer to its run, and so to this plugin. Such a cycle would keep it in memory."""
        self.solution = None
        self._cleared.clear()

    def remember(self, solution: Solution) -> None:
        """A stage may report the prices of another program, as one without its tie-breaks.

        The other parts solve the program that was cleared, so only its duals can tell them what to do.
        """
        cleared = self._cleared.get(solution.model, solution)
        if cleared.program is not solution.program:
            solution = Solution(cleared.model, cleared.program, solution.answer.priced_by(cleared.answer))
        self.solution, self.solved_at = solution, self.solved_at or time.perf_counter_ns()


def _same_series(case: Case, other: Case) -> bool:
    keys = [name.partition(".")[::2] for name in case.series]
    return case.series.keys() == other.series.keys() and all(
        np.array_equal(case.values(*key), other.values(*key), equal_nan=True) for key in keys
    )


def _refuse_unjoinable(result: Result, given: Case) -> None:
    for name in result.lump_sums:
        raise Indivisible(
            f"the transfer {name!r} is one amount for all periods, "
            "which each part would book anew; give it as period x row"
        )
    for name in result.cases:
        raise Indivisible(f"an algorithm makes the case {name!r} in each part")
    if result.case is not given and not _same_series(result.case, given):
        raise Indivisible("an algorithm changes the case's series in each part")


class Part(ABC):
    """Gives each stage of an inner algorithm, such as the market and redispatch, boundary conditions of its own."""

    def __init__(self) -> None:
        self.boundaries: dict[str, Any] = {}
        """The `Boundary` of each stage, by its path."""

    @abstractmethod
    def new_boundary(self, stage: str) -> Boundary: ...

    def boundary(self, stage: str) -> Any:
        if stage not in self.boundaries:
            self.boundaries[stage] = self.new_boundary(stage)
        return self.boundaries[stage]

    def bounded(self, run: Run, stage: str = "") -> Run:
        """The run with the stage's boundary conditions."""
        bounded = run.variant(without=[Boundary.name], adding=[self.boundary(stage)])
        bounded.staging = partial(self._staged, stage)
        return bounded

    def _staged(self, parent: str, run: Run, name: str) -> Run:
        stage = stage_path(parent, name)
        boundary, case = self.boundary(stage), run.case
        if boundary.columns:
            case = boundary.declared.checked(case.part(range(len(case.timeline)), boundary.columns))
        return self.bounded(run.variant(case), stage)

    def _add_edits(self, result: Result, given: Case) -> None:
        """An inner algorithm may change a stage's case, as redispatch does when it frees must-take units."""
        _refuse_unjoinable(result, given)
        for table, frame in result.case.tables.items() if result.case is not given else ():
            carried = {name for boundary in self.boundaries.values() for name in boundary.columns.get(table, ())}
            for name in frame.columns.difference(list(carried)) if table != "periods" else ():
                if name not in given.table(table) or not frame[name].equals(given.table(table)[name]):
                    result.tables.setdefault(EDITS + table, pd.DataFrame())[name] = frame[name]
        for stage in result.stages.values():
            self._add_edits(stage, given)

    def packed(self, result: Result, given: Case, facts: Any = None, kept: int | slice | None = None) -> PackedResult:
        """`given` is the case that the inner run got. The other arguments are those of `PackedResult.of`."""
        if result.solved:
            self._add_edits(result, given)
        return PackedResult.of(result, facts, kept)
