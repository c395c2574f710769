"""Runs the inner algorithm on one chunk, in a worker."""

import traceback
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

from gridclear import Model, Result, Run, Solution, hookimpl
from gridclear.algorithm import PackedResult
from gridclear.arrays import Array
from gridclear.plugins.chunks.conditions import Conditions
from gridclear.plugins.chunks.linking_constraints import Known, LinkingConstraints, Place
from gridclear.plugins.chunks.probing import Survey
from gridclear.plugins.chunks.settled_answers import as_tables
from gridclear.plugins.chunks.subproblem import Subproblem
from gridclear.plugins.horizon import INTERNAL, Part


def tables_of(stage: str, kind: Literal["subproblem", "answer"]) -> str:
    """The prefix of their names."""
    return f"{INTERNAL}{kind}.{stage}."


@dataclass(frozen=True)
class Stretch:
    """A chunk with its conditions. A stage is named by its path."""

    chunk: int
    guess: Conditions
    conditions: Mapping[str, Conditions]
    """Those of the stages that are past their first round."""
    sizes: Array
    """NaN for one that is a link."""


@dataclass(frozen=True)
class Task:
    run: Run
    """On the periods of the chunk's span."""
    survey: Survey
    place: Place
    stretch: Stretch
    known: Mapping[str, Known]
    """By stage."""
    seconds: float


class _Guessed(BaseException):
    """A stage has been solved as a step only, so nothing that rests on it is of use yet. No plugin must catch this."""


class _StageLinks(LinkingConstraints):
    def __init__(self, task: Task, stage: str, guessed: list[LinkingConstraints]) -> None:
        conditions = task.stretch.conditions.get(stage, task.stretch.guess)
        super().__init__(task.survey, task.place, conditions, task.stretch.sizes, task.known.get(stage, Known()))
        self._guessed, self._is_guess = guessed, conditions.purpose != "result"

    def constrain(self, model: Model) -> None:
        if any(other is not self for other in self._guessed):
            raise _Guessed
        super().constrain(model)

    def remember(self, solution: Solution) -> None:
        super().remember(solution)
        self._guessed += [self] * (self._is_guess and self.has_links)

    @hookimpl(wrapper=True, tryfirst=True, specname="gridclear_results")
    def gridclear_results_unless_guessed(self, solution: Solution) -> Any:
        if self._guessed:
            self.remember(solution)
            raise _Guessed
        return (yield)


class _Stages(Part):
    def __init__(self, task: Task) -> None:
        super().__init__()
        self.task, self._guessed = task, list[LinkingConstraints]()

    def new_boundary(self, stage: str) -> LinkingConstraints:
        return _StageLinks(self.task, stage, self._guessed)

    def outcomes(self, result: Result) -> dict[str, Any]:
        """In the order of their first solves, as a stage may rest on earlier ones. Subproblems go into the result."""
        found = {}
        for stage, links in sorted(self.boundaries.items(), key=lambda item: item[1].solved_at):
            if links.has_links and (outcome := links.outcome(links.solution)).is_exported:
                subproblem, pieces, count = (
                    links.subproblem(links.solution),
                    links.known.subproblem,
                    links.known.lazy_rows,
                )
                # Without the rows that earlier rounds needed, the master problem could return to where it was.
                if count and len((earlier := Subproblem.read(pieces, subproblem.links)).x) == len(subproblem.x):
                    subproblem = subproblem.with_rows_of(earlier, count)
                    outcome = replace(outcome, lazy_rows=outcome.lazy_rows + count)
                result.tables.update(subproblem.tables(tables_of(stage, "subproblem")))
            if self._guessed and links.has_links and links.conditions.purpose == "result" and not links.known.answer:
                result.tables.update(as_tables(links.solution.answer, tables_of(stage, "answer")))
            if links.has_links:
                found[stage] = asdict(outcome)
        self._guessed.clear()
        return found


def solve_stretch(task: Task) -> PackedResult:
    stages, control, span = _Stages(task), task.run.control.within(task.seconds), task.place.span
    case = task.run.case.part(range(len(span.periods)), stages.boundary("").columns)
    run, is_whole = stages.bounded(task.run.variant(case, control=control)), True
    run.notes, run.warnings, run.seconds, run.provisional = [], [], {}, run.provisional or task.survey.reach > 0
    try:
        result = Result(case, {"status": "no_solution"}) if control.expired else run.drive()
    except _Guessed as stop:
        traceback.clear_frames(stop.__traceback__)  # They refer to it in turn, and would keep the models alive.
        result, is_whole = Result(case, {"status": "feasible"}), False
    told = {"notes": run.notes, "warnings": run.warnings, "cut_short": control.expired, "is_whole": is_whole}
    outcomes = stages.outcomes(result) if result.solved else {}
    for links in stages.boundaries.values():
        links.release()
    if len(task.survey.sizes):  # The plugin that chooses them makes the horizon's case when the chunks are joined.
        result.case = case
    return stages.packed(result, case, told | {"outcomes": outcomes}, span.kept)
