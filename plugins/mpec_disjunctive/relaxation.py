"""Solves one convex program many times under changing bounds, keeping the engines loaded."""

import numpy as np

from gridclear.arrays import Array
from gridclear.modelling.program import Answer, Program
from gridclear.solvers import highs
from gridclear.solvers.control import Control
from gridclear.solvers.interior import load_piqp, run_piqp
from gridclear.solvers.routing import solve_continuous
from gridclear.solvers.strategies.certificate import optimality_error

_PROBE_UP_TO = 4_000  # Rows. Beyond them a simplex solve without an objective can stall.


class LinearProbe:
    """Linear objectives over a program's rows, by the simplex method from the last basis."""

    def __init__(self, program: Program, control: Control) -> None:
        self._program = program.relaxed().replace(
            cost=np.zeros(program.columns), quadratic=np.zeros(program.columns), offset=0.0
        )
        self._highs = highs.load(
            self._program, control.unhurried(), presolve="off", simplex_iteration_limit=2000 + 3 * program.rows
        )
        self._columns = np.arange(program.columns, dtype=np.int32)
        self._lower = self._program.lower
        self._upper = self._program.upper
        self._cost = self._program.cost

    def solve(self, lower: Array | None = None, upper: Array | None = None, cost: Array | None = None) -> Answer:
        if lower is not None and upper is not None:
            changed = self._columns[(lower != self._lower) | (upper != self._upper)]
            self._highs.changeColsBounds(len(changed), changed, lower[changed], upper[changed])
            self._lower, self._upper = lower.copy(), upper.copy()
        if cost is not None:
            changed = self._columns[cost != self._cost]
            self._highs.changeColsCost(len(changed), changed, cost[changed])
            self._cost = cost
        answer = highs.run_continuous(self._highs)
        if answer.status == "no_solution":
            self._highs.clearSolver()
            answer = highs.run_continuous(self._highs)
        return answer

    def extreme(self, direction: Array) -> float:
        """The greatest value of `direction @ x`; infinite unless one is proven."""
        answer = self.solve(cost=-direction)
        return -answer.objective if answer.solved else np.inf


class Relaxation:
    def __init__(self, program: Program, control: Control) -> None:
        self.program, self.control = program.relaxed(), control.inner()
        self._piqp = load_piqp(self.program)
        self._piqp.settings.max_iter = 40
        self._piqp.settings.preconditioner_reuse_on_update = True
        self._probe = LinearProbe(self.program, control)

    def solve(self, lower: Array, upper: Array, feasible: bool = False) -> Answer:
        """The simplex method decides feasibility, which interior points do slowly, unless the caller knows."""
        probing = not feasible and self.program.rows <= _PROBE_UP_TO
        if (lower > upper).any() or (probing and self._probe.solve(lower, upper).status == "infeasible"):
            return Answer("infeasible")
        self._piqp.update(x_l=lower, x_u=upper)
        answer = run_piqp(self._piqp, self.program)
        bounded = self.program.replace(lower=lower, upper=upper)
        x, duals = answer.x, answer.duals
        if answer.status == "optimal" or (
            x is not None and duals is not None and optimality_error(bounded, x, duals) < 1e-7
        ):
            return answer.replace(status="optimal", bound=min(answer.bound, answer.objective))
        return solve_continuous(bounded, self.control.replace(engine="clarabel"))
