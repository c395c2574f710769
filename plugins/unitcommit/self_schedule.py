"""A unit's own problem: its most profitable schedule at given prices."""

from typing import NamedTuple

import numpy as np

from gridclear.algorithm import Answer, Control, Program, search, solve_continuous
from gridclear.arrays import Array
from gridclear.engine import Hints

_WHOLE = 1e-6
_MOST_NODES = 60  # Beyond them an engine's own search is quicker.
_SECONDS = 10


class _Node(NamedTuple):
    lower: Array
    upper: Array
    bound: float


class SelfSchedule:
    """It is solved for many prices, so a linear one stays loaded. Its relaxation is tight, and mostly whole."""

    def __init__(self, program: Program, control: Control) -> None:
        self.program, self.control = program.replace(dependent=None, defining=None), control
        self._choices = np.flatnonzero(program.open_integers)
        self._simplex = None
        if not program.quadratic.any() and program.squares is None:
            engine, hints = control.engines_for("warm_linear")[0], Hints(presolve=False, brief=True)
            self._simplex = engine.simplex(self.program.relaxed(), control, hints)

    def _most_fractional(self, x: Array) -> int | None:
        distance = np.abs(x[self._choices] - np.round(x[self._choices]))
        return int(np.argmax(distance)) if distance.max(initial=0.0) > _WHOLE else None

    def _relaxed(self, program: Program, lower: Array, upper: Array) -> Answer:
        """With the choices within these bounds."""
        if self._simplex is None:
            return solve_continuous(program.bounded(self._choices, lower, upper), self.control)
        self._simplex.change_bounds(self._choices, lower, upper)
        return self._simplex.solve()

    def _children(self, node: _Node, relaxed: Answer, at: int) -> list[_Node]:
        """The nearer one last, so that it is taken first."""
        value, down, up = relaxed.point[self._choices[at]], node.upper.copy(), node.lower.copy()
        down[at], up[at] = np.floor(value), np.ceil(value)
        children = [_Node(node.lower, down, relaxed.objective), _Node(up, node.upper, relaxed.objective)]
        return children if value % 1 >= 0.5 else children[::-1]

    def _by_branching(self, program: Program) -> Answer | None:
        """Depth first. None if that takes too long, or a solve fails."""
        best, to_beat = Answer("infeasible"), np.inf
        open_nodes = [_Node(program.lower[self._choices], program.upper[self._choices], -np.inf)]
        for _ in range(_MOST_NODES):
            node = open_nodes.pop()
            relaxed = self._relaxed(program, node.lower, node.upper) if node.bound < to_beat else Answer("infeasible")
            if relaxed.status not in ("optimal", "infeasible"):
                return None
            if relaxed.solved and relaxed.objective < to_beat:
                if (at := self._most_fractional(relaxed.point)) is None:
                    best, to_beat = relaxed, relaxed.objective - 1e-9 * max(abs(relaxed.objective), 1.0)
                else:
                    open_nodes += self._children(node, relaxed, at)
            if not open_nodes:
                return best
        return None

    def best_at(self, cost: Array) -> Answer:
        """`cost` is that of each column less what the prices pay for it."""
        program = self.program.replace(cost=cost)
        if self._simplex is not None:
            self._simplex.change_costs(np.arange(len(cost)), cost)
        if (found := self._by_branching(program)) is not None:
            return found
        found = search(program, self.control.within(_SECONDS).replace(requested_gap=1e-8), seeded=False)
        if found.status != "optimal" or not program.quadratic.any():
            return found
        # A search keeps quadratic costs only to its tolerance.
        return solve_continuous(program.with_choices_of(found.point), self.control)
