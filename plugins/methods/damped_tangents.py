"""Sequential linear programming with damping, for a large grid with losses whose units have states.

The losses' curvature would tie all units and periods together, and an interior point then takes fifteen times as long.
Tangents alone keep the grid eliminated. They end at a feasible point near the optimum, whose prices are not exact.
"""

import numpy as np
import scipy.sparse as sp

from gridclear.algorithm import Answer, Control, Program
from gridclear.arrays import Array, membership
from gridclear.plugins.methods import working_set
from gridclear.plugins.methods.convex import solve_convex
from gridclear.plugins.methods.presolve import Presolved
from gridclear.plugins.methods.scaling import typical
from gridclear.plugins.methods.tangents import linearised, with_defined_as_dependent

_LARGE_FROM = 20_000  # Rows of load flow.
_FREE_STEPS, _DAMPED_STEPS = 2, 7
_FIRST_DAMPING, _GROWTH = 10.0, 4.0  # Times the curvature of a usual line; and from step to step.
_RESIDUAL, _MOVED = 5e-3, 1e-2  # MW.
_INEXACT = "losses were followed on their tangents only, since --gap allows it, so the prices are approximate"


def suits(program: Program, control: Control) -> bool:
    """Only a gap that is wider than the default allows it."""
    if control.gap <= Control().gap or program.defining is None or program.defining.sum() < _LARGE_FROM:
        return False
    return working_set.has_states(program.part(np.flatnonzero(~program.defining), np.arange(program.columns)))


def _solved(tangents: Program, control: Control, near: Array) -> Answer:
    return solve_convex(tangents, control.replace(breaks_ties=False), near=near)


def outer_bound(program: Program, x: Array, control: Control) -> Answer:
    """Solves the relaxation in which each curved row may leave its tangent at `x` as far as its curve can."""
    assert program.squares is not None
    rows, distance = np.flatnonzero(program.curved_rows), np.maximum(program.upper - x, x - program.lower)
    squares, tangents = program.squares[rows], with_defined_as_dependent(program, linearised(program, x))
    least, most = (sp.csr_array(squares.multiply(side * squares > 0)) for side in (-1, 1))
    least.eliminate_zeros()
    most.eliminate_zeros()
    period = program.period[squares.indices[squares.indptr[:-1]]]
    entries = membership(rows, program.rows).T
    relaxed = tangents.with_columns(len(rows), least @ distance**2, most @ distance**2, entries=entries, period=period)
    presolved = Presolved(relaxed, keep_shape=True)
    answer = presolved.restored(_solved(presolved.program, control, np.pad(x, (0, len(rows)))[presolved.columns]))
    return answer if answer.x is None else answer.replace(x=answer.x[: program.columns])


def solve(program: Program, control: Control, start: Array | None) -> Answer:
    """After some free steps, the units that swing between them are damped, and other offers are held."""
    assert program.squares is not None and program.defining is not None
    points = [np.zeros(program.columns) if start is None else start]
    for _ in range(_FREE_STEPS + (start is None)):
        tangents = with_defined_as_dependent(program, linearised(program, points[-1]))
        if not (answer := _solved(tangents, control, points[-1])).solved:
            return Answer("no_solution")
        points.append(answer.point)
    feeds = (program.pattern.T @ program.defining > 0) & ~np.asarray(tangents.dependent) & (program.quadratic == 0)
    x = (points[-2] + points[-1]) / 2
    # Held, a unit with a state would leave the rows of that state no interior.
    has_state = np.bincount(program.matrix.indices, minlength=program.columns) > 1
    swings = feeds & (has_state | (np.minimum(x - program.lower, program.upper - x) > _MOVED))
    held = program.fixed(feeds & ~swings, np.clip(x, program.lower, program.upper)[feeds & ~swings])
    damping = _FIRST_DAMPING * typical(program.squares.data) * typical(program.cost)
    for _ in range(_DAMPED_STEPS):
        tangents = with_defined_as_dependent(program, linearised(held, x))
        step = tangents.replace(
            cost=program.cost - 2 * damping * swings * x, quadratic=program.quadratic + damping * swings
        )
        if not (answer := _solved(step, control, x)).solved:
            break
        move, x, damping = answer.point - x, answer.point, _GROWTH * damping
        if (abs(program.squares) @ move**2).max() <= _RESIDUAL:
            found = answer.replace(status="feasible", objective=program.objective(x), bound=-np.inf, notes=(_INEXACT,))
            return found.replace(prices_support_dispatch=False, in_doubt=np.zeros(program.rows, dtype=bool))
    return Answer("no_solution")
