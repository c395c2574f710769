"""Solves and prices a chunk's program so that its links have the master problem's duals wherever they can."""

from dataclasses import dataclass, field

import numpy as np

from gridclear.algorithm import Answer, Control, Method, Program, certified, joined_engines, typical
from gridclear.arrays import Array

_NEAR, _NO_GAIN = 1e-4, 2e-6  # In a column's unit; and as a share of the prices that act on it.


def _support(program: Program, x: Array, duals: Array) -> bool:
    """Complementary slackness for each column and row. An error that is small in the objective may be one of prices."""
    usual, prices = typical(program.cost), abs(program.matrix).T @ np.abs(duals)
    sides = (
        (program.reduced_costs(x, duals) / (usual + prices), x, program.lower, program.upper),
        (duals / usual, program.activity(x), program.row_lower, program.row_upper),
    )
    return all(
        (np.abs(slope) * np.clip(np.where(slope > 0, values - lower, upper - values) - _NEAR, 0, 1) <= _NO_GAIN).all()
        for slope, values, lower, upper in sides
    )


@dataclass
class KnownDuals(Method):
    """Stands in for the run's method while the chunk's model is cleared.

    The Lagrangian relaxation frees the slips, so that the links are only priced. All of its duals fit the neighbours'.
    """

    method: Method
    program: Program
    slips: Array
    """Their columns."""
    start: tuple[Array, Array] | None
    """The master problem's point and duals."""
    kept: Answer | None
    """The chunk's answer under the same conditions in an earlier round."""
    engine: str
    took_start: bool = field(default=False, init=False)
    cheaper: Answer | None = field(default=None, init=False)
    """The relaxation's solution, if the links' duals do not fit."""

    def __post_init__(self) -> None:
        for name in ("search", "solve_extended", "diagnose"):
            setattr(self, name, getattr(self.method, name))

    def _relaxed(self, program: Program, control: Control, x: Array, duals: Array) -> Answer:
        return self.method.solve_continuous(program.bounded(self.slips, -np.inf, np.inf), control, x, duals, False)

    def taken(self, program: Program, control: Control) -> Answer | None:
        """The master problem's solution under the price rule, if it is optimal here."""
        kept = self.kept
        if kept and (len(kept.point), len(np.asarray(kept.duals))) == (program.columns, program.rows):
            self.took_start = (answer := certified(program, kept)).solved
            if self.took_start:
                return answer.replace(engine=self.engine)
        if not (self.start and program.squares is None and certified(program, Answer("optimal", *self.start)).solved):
            return None
        answer = self._relaxed(program, control, *self.start)
        self.took_start = answer.solved and np.allclose(answer.point, self.start[0], atol=1e-6)
        return answer.replace(engine=joined_engines(self.engine, answer.engine)) if self.took_start else None

    def _repriced(self, program: Program, control: Control, answer: Answer) -> Answer:
        """With the relaxation's duals if they support the same point."""
        if answer.x is None or answer.duals is None or answer.status != "optimal":
            return answer
        apart = np.abs(program.reduced_costs(answer.x, answer.duals)[self.slips])
        if not (apart > 1e-7 * (1 + np.abs(program.cost[self.slips]))).any():
            return answer
        relaxed = self._relaxed(program, control, answer.x, answer.duals)
        if relaxed.status == "optimal" and relaxed.duals is not None and _support(program, answer.x, relaxed.duals):
            return answer.priced_by(relaxed)
        self.cheaper = relaxed if relaxed.solved else None
        return answer

    def solve_continuous(
        self, program: Program, control: Control, start: Array | None, start_duals: Array | None, bound: bool
    ) -> Answer:
        own, control = self.program, control.replace(method=self.method)
        vectors = ("cost", "lower", "upper", "row_lower", "row_upper")
        if not all(np.array_equal(getattr(program, name), getattr(own, name)) for name in vectors):
            return self.method.solve_continuous(program, control, start, start_duals, bound)
        if answer := self.taken(program, control):
            return answer
        near = self.start if self.start and program.squares is not None else (start, start_duals)
        return self._repriced(program, control, self.method.solve_continuous(program, control, *near, bound))
