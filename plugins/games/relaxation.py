"""Solves one convex program many times under changing bounds, keeping the engines loaded."""

import numpy as np

from gridclear.algorithm import Answer, Control, Program, joined_engines, optimality_error, solve_continuous
from gridclear.arrays import Array
from gridclear.engine import Hints

NOISE = 2e-8
"""How far a relaxation's bound may be off, in per unit."""
_PROBE_UP_TO = 4_000  # Rows. Beyond them a simplex solve without an objective can stall.


class LinearProbe:
    """Linear objectives over a program's rows, by the simplex method from the last basis."""

    def __init__(self, program: Program, control: Control) -> None:
        self._program = program.relaxed().replace(
            cost=np.zeros(program.columns), quadratic=np.zeros(program.columns), offset=0.0
        )
        self.engine = control.engines_for("warm_linear")[0]
        hints = Hints(presolve=False, most_iterations=2000 + 3 * program.rows)
        self._simplex = self.engine.simplex(self._program, control.unhurried(), hints)
        self._lower = self._program.lower
        self._upper = self._program.upper
        self._cost = self._program.cost

    def solve(self, lower: Array | None = None, upper: Array | None = None, cost: Array | None = None) -> Answer:
        if lower is not None and upper is not None:
            changed = np.flatnonzero((lower != self._lower) | (upper != self._upper))
            self._simplex.change_bounds(changed, lower[changed], upper[changed])
            self._lower, self._upper = lower.copy(), upper.copy()
        if cost is not None:
            changed = np.flatnonzero(cost != self._cost)
            self._simplex.change_costs(changed, cost[changed])
            self._cost = cost
        answer = self._simplex.solve()
        if answer.status == "no_solution":
            self._simplex.forget_basis()
            answer = self._simplex.solve()
        return answer

    def extreme(self, direction: Array) -> float:
        """The greatest value of `direction @ x`; infinite unless one is proven."""
        answer = self.solve(cost=-direction)
        return -answer.objective if answer.solved else np.inf


class Relaxation:
    def __init__(self, program: Program, control: Control) -> None:
        self.program, self.control = program.relaxed(), control.inner()
        warm = control.engines_for("warm_quadratic")[0]
        self._under_bounds = warm.under_bounds(self.program)
        self._probe = LinearProbe(self.program, control)
        other = next(engine for engine in self.control.engines_for("quadratic") if engine is not warm)
        self._second_opinion = self.control.replace(engine=other.name)
        self.engines = joined_engines(warm.name, self._probe.engine.name)

    def solve(self, lower: Array, upper: Array, feasible: bool = False) -> Answer:
        """The simplex method decides feasibility, which interior points do slowly, unless the caller knows."""
        probing = not feasible and self.program.rows <= _PROBE_UP_TO
        if (lower > upper).any() or (probing and self._probe.solve(lower, upper).status == "infeasible"):
            return Answer("infeasible")
        answer = self._under_bounds(lower, upper)
        bounded = self.program.replace(lower=lower, upper=upper)
        x, duals = answer.x, answer.duals
        if answer.status == "optimal" or (
            x is not None and duals is not None and optimality_error(bounded, x, duals) < 1e-7
        ):
            return answer.replace(status="optimal", bound=min(answer.bound, answer.objective))
        return solve_continuous(bounded, self._second_opinion)
