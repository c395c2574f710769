"""A unit's own problem: its most profitable schedule at given prices."""

import numpy as np

from gridclear.algorithm import Answer, Control, Program, search, solve_continuous
from gridclear.arrays import Array
from gridclear.engine import Hints

_WHOLE = 1e-6
_MOST_NODES = 60  # Beyond them an engine's own search is quicker.
_SECONDS = 10


class SelfSchedule:
    """It is solved for many prices, so a linear one stays loaded. Its relaxation is tight, and mostly whole."""

    def __init__(self, program: Program, control: Control) -> None:
        self.program, self.control = program.replace(dependent=None, defining=None), control
        self._choices = np.flatnonzero(program.integer & (program.lower < program.upper))
        self._simplex = None
        if not program.quadratic.any() and program.squares is None:
            engine, hints = control.engines_for("warm_linear")[0], Hints(presolve=False, brief=True)
            self._simplex = engine.simplex(self.program.relaxed(), control, hints)

    def _most_fractional(self, x: Array) -> int | None:
        distance = np.abs(x[self._choices] - np.round(x[self._choices]))
        return int(np.argmax(distance)) if distance.max(initial=0.0) > _WHOLE else None

    def _by_branching(self, cost: Array) -> Answer | None:
        """Depth first. None if that takes too long, or a solve fails."""
        assert self._simplex is not None
        self._simplex.change_costs(np.arange(len(cost)), cost)
        best = Answer("infeasible", objective=np.inf)
        open_nodes = [(self.program.lower[self._choices], self.program.upper[self._choices], -np.inf)]
        for _ in range(_MOST_NODES):
            lower, upper, bound = open_nodes.pop()
            to_beat = best.objective - 1e-9 * max(abs(bound), 1.0) if best.solved else np.inf
            if bound < to_beat:
                self._simplex.change_bounds(self._choices, lower, upper)
                node = self._simplex.solve()
                if node.status not in ("optimal", "infeasible"):
                    return None
                if node.solved and node.objective < to_beat:
                    if (at := self._most_fractional(node.point)) is None:
                        best = node
                    else:
                        value, down, up = node.point[self._choices[at]], upper.copy(), lower.copy()
                        down[at], up[at] = np.floor(value), np.ceil(value)
                        children = [(lower, down, node.objective), (up, upper, node.objective)]
                        open_nodes += children if value % 1 >= 0.5 else children[::-1]
            if not open_nodes:
                return best
        return None

    def best_at(self, cost: Array) -> Answer:
        """`cost` is that of each column less what the prices pay for it."""
        if self._simplex is not None and (found := self._by_branching(cost)) is not None:
            return found
        program, limit = self.program.replace(cost=cost), self.control.within(_SECONDS).replace(requested_gap=1e-8)
        relaxed = solve_continuous(program, limit)
        if not relaxed.solved or self._most_fractional(relaxed.point) is None:
            return relaxed
        found = search(program, limit, seeded=False)
        if found.status != "optimal" or not program.quadratic.any():
            return found
        # A search keeps quadratic costs only to its tolerance.
        return solve_continuous(program.with_choices_of(found.point), limit)
