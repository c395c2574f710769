"""Sequential quadratic programming for rows with squares, such as losses (Nocedal and Wright 2006, chapter 18).

It finds a local optimum. The convex relaxation gives the bound.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gridclear.algorithm import KKT_TOLERANCE, Answer, Control, Program, joined_engines, optimality_error, parallel_map
from gridclear.arrays import Array
from gridclear.plugins.methods import damped_tangents, narrowing
from gridclear.plugins.methods.convex import unchecked_answer
from gridclear.plugins.methods.narrowing import Narrowing
from gridclear.plugins.methods.tangents import convex_sides, defined_columns, linearised, solve_without

_MOST_STEPS = 60
_RESIDUAL = 5e-3  # MW in a large program; a small one is cheap enough to go on to rounding error.
_SMALL = 2_000


def convex_relaxation(program: Program) -> Program:
    """Without the nonconvex side of any row: `loss == r * f**2` becomes `loss >= r * f**2`."""
    lower_convex, upper_convex = convex_sides(program)
    lower = np.where(lower_convex, program.row_lower, -np.inf)
    upper = np.where(upper_convex, program.row_upper, np.inf)
    kept = sp.diags_array((np.isfinite(lower) | np.isfinite(upper)).astype(float))
    squares = None if program.squares is None else sp.csr_array(kept @ program.squares)
    return program.replace(row_lower=lower, row_upper=upper, squares=squares)


@dataclass(frozen=True)
class _Step:
    """How far a step's point is from the KKT conditions of the curved program."""

    objective: float = np.inf
    residual: float = np.inf
    price_error: float = np.inf

    @classmethod
    def of(cls, program: Program, x: Array, duals: Array, move: Array, curvature: Array, price: float) -> "_Step":
        """A tangent misses its curve by the square of the move, and the added curvature shifts prices by its slope."""
        assert program.squares is not None
        activity = program.activity(x)
        missed = np.maximum(program.row_lower - activity, activity - program.row_upper)
        missed = np.where(duals != 0, np.minimum(abs(program.squares) @ move**2, np.abs(missed)), missed)
        price_error = float(np.abs(2 * move * (curvature + program.squares.T @ duals)).max()) / price
        return cls(program.objective(x), float(missed[program.curved_rows].max(initial=0.0)), price_error)

    def is_steady_after(self, last: "_Step") -> bool:
        return abs(self.objective - last.objective) <= 1e-5 * max(abs(self.objective), 1.0) or self.residual < 1e-9

    def is_within(self, tight: bool) -> bool:
        return self.residual <= (1e-8 if tight else _RESIDUAL) and self.price_error <= (1e-7 if tight else 3e-4)


def _on_tangents(program: Program, x: Array, steps: int, control: Control) -> Answer:
    """Steps of sequential linear programming. They are quick and give good prices, but the point does not converge."""
    defined = defined_columns(program)
    for _ in range(steps):
        answer = solve_without(linearised(program, x), *defined, control)
        if not answer.solved:
            break
        x = answer.point
    return answer


def _solve_narrowed(
    model: Program, tangents: Program, defined: tuple[Array, Array], narrow: Narrowing, control: Control
) -> Answer:
    """New tangents can make the restricted program infeasible. The linear program then shows which columns to free."""
    answer = solve_without(narrow.applied(model), *defined, control, presolve=True)
    if answer.solved or control.expired:
        return answer
    vertex = solve_without(tangents, *defined, control)
    if vertex.status == "infeasible":
        return vertex
    if vertex.solved:
        narrow.make_room_for(vertex.point)
        if (answer := solve_without(narrow.applied(model), *defined, control, presolve=True)).solved:
            return answer
    narrow.give_up()
    return solve_without(model, *defined, control, presolve=True)


def _successive_qps(program: Program, control: Control, start: Array | None, start_duals: Array | None) -> Answer:
    """Each step solves a QP on the tangents at the last point. A fixed point meets the KKT conditions."""
    assert program.squares is not None
    price = float(np.abs(program.cost[program.cost != 0]).mean()) if program.cost.any() else 1.0
    x = np.zeros(program.columns) if start is None else start
    duals = np.full(program.rows, price / 2) if start_duals is None else start_duals
    small, defined = program.columns <= _SMALL, defined_columns(program)
    last, damping, narrow = _Step(), 0.01 * price, None
    if narrowing.suits(program):
        guess = _on_tangents(program, x, 2 if start is None else 1, control)
        if guess.x is not None and guess.duals is not None:
            x, duals, narrow = guess.x, guess.duals, Narrowing(program, guess.x, guess.duals)
    for number in range(1, _MOST_STEPS + 1):
        # The Lagrangian's curvature, made positive; the floor stops flows from drifting where prices are zero.
        curvature = abs(program.squares).T @ np.maximum(np.abs(duals), damping)
        tangents = linearised(program, x)
        model = tangents.replace(cost=tangents.cost - 2 * curvature * x, quadratic=tangents.quadratic + curvature)
        if narrow is None:
            answer = solve_without(model, *defined, control)
        else:
            answer = _solve_narrowed(model, tangents, defined, narrow, control)
        if answer.x is None or answer.duals is None:
            return Answer("no_solution", engine=answer.engine, notes=answer.notes)
        step = _Step.of(program, answer.x, answer.duals, answer.x - x, curvature, price)
        control.say(f"successive QP {number}: objective {step.objective:,.2f}, largest residual {step.residual:.2g}")
        was_too_narrow = narrow is not None and narrow.take_in(answer.x, answer.duals)
        steady = step.is_steady_after(last) and not was_too_narrow
        if steady and step.is_within(tight=small and number < _MOST_STEPS // 2):
            return answer.replace(status="locally_optimal", objective=step.objective, bound=-np.inf)
        stalls = (steady and not small) or (number > 3 and step.residual > 0.9 * last.residual)
        if stalls and step.residual > _RESIDUAL:
            damping = min(10 * damping, max(price, 2 * damping))
        x, duals, last = answer.x, answer.duals, step
    return Answer("no_solution", engine=answer.engine, notes=(f"successive QPs did not settle in {_MOST_STEPS} steps",))


def _local_optimum(program: Program, control: Control, start: Array | None, start_duals: Array | None) -> Answer:
    """Columns with a tiny range are fixed first. They can still decide the duals, so a linear program finds those."""
    plain = narrowing.without_tiny_ranges(program) if narrowing.suits(program) else program
    answer = _successive_qps(plain, control, start, start_duals)
    if plain is program:
        return answer
    if not answer.solved:
        return answer if control.expired else _successive_qps(program, control, start, start_duals)
    duals = _on_tangents(program, answer.point, 1, control.unhurried()).duals
    if duals is None or answer.duals is None:
        return answer
    own_error, error = (optimality_error(program, answer.point, found) for found in (answer.duals, duals))
    return answer.replace(duals=duals) if error <= max(own_error, KKT_TOLERANCE) else answer


def _is_global(program: Program, answer: Answer) -> bool:
    """A KKT point is a global optimum if no nonconvex side has a dual. It then also solves the convex relaxation."""
    assert answer.duals is not None
    lower_convex, upper_convex = convex_sides(program)
    noise = 1e-7 * max(float(np.abs(answer.duals).max()), 1e-9)
    return not ((answer.duals > noise) & ~lower_convex).any() and not ((answer.duals < -noise) & ~upper_convex).any()


def solve_relaxation(program: Program, control: Control) -> Answer:
    relaxation = convex_relaxation(program)
    answer = unchecked_answer(control.engines_for("conic")[0], relaxation, control)
    error = 0.0 if answer.x is None or answer.duals is None else optimality_error(relaxation, answer.x, answer.duals)
    return answer.replace(status="feasible", bound=-np.inf) if error > 100 * KKT_TOLERANCE else answer


def solve_curved(
    program: Program, control: Control, start: Array | None, start_duals: Array | None, bound: bool
) -> Answer:
    if damped_tangents.suits(program, control) and (near := damped_tangents.solve(program, control, start)).solved:
        return near.replace(bound=damped_tangents.outer_bound(program, near.point, control).bound) if bound else near
    relaxation = None
    if bound and control.workers > 1 and program.columns > _SMALL:
        jobs = [
            lambda: _local_optimum(program, control, start, start_duals),
            lambda: solve_relaxation(program, control),
        ]
        answer, relaxation = parallel_map(lambda job: job(), jobs, 2)
    else:
        answer = _local_optimum(program, control, start, start_duals)
    if not answer.solved and not control.expired:
        # A tangent can be infeasible where the curve is not, so only the relaxation proves infeasibility.
        relaxation = relaxation or solve_relaxation(program, control)
        if not relaxation.solved:
            return relaxation if relaxation.status == "infeasible" else answer
        answer = _local_optimum(program, control, relaxation.x, relaxation.duals)
    if not answer.solved:
        return answer
    if _is_global(program, answer):
        return answer.replace(status="optimal", bound=answer.objective)
    if not bound:
        return answer
    relaxation = relaxation or solve_relaxation(program, control)
    proven = min(relaxation.bound, answer.objective) if relaxation.solved else -np.inf
    return answer.replace(bound=proven, engine=joined_engines(answer.engine, relaxation.engine))
