"""Solves a convex program from a point and duals that are almost optimal.

The costs are replaced by the reduced costs, so the given duals become zero. Any basis of the columns that are off their
bounds then has those duals, however degenerate the point is, and the simplex method pivots only where it is wrong.
"""

import numpy as np

from gridclear.algorithm import Answer, Control, Program, certified
from gridclear.arrays import Array, membership
from gridclear.engine import Hints, attempt
from gridclear.plugins.methods.condensed import Condensed
from gridclear.plugins.methods.open_duals import rows_in_doubt_on_grid

_LONG_FROM = 5_000  # Rows from which a solve is long enough to need Ctrl-C.


def _in_reduced_costs(program: Program, x: Array, duals: Array) -> tuple[Program, Array]:
    """Also the point in it. An inequality with a dual gets a column for its activity, which costs that dual."""
    priced = np.flatnonzero((duals != 0) & (program.row_lower < program.row_upper))
    lower, upper = program.row_lower.copy(), program.row_upper.copy()
    lower[priced] = upper[priced] = 0.0
    shifted = program.replace(cost=program.reduced_costs(x, duals), row_lower=lower, row_upper=upper).with_columns(
        len(priced),
        program.row_lower[priced],
        program.row_upper[priced],
        duals[priced],
        entries=-membership(priced, program.rows).T,
    )
    return shifted, np.clip(np.append(x, program.activity(x)[priced]), shifted.lower, shifted.upper)


def solve(program: Program, control: Control, x: Array, duals: Array) -> Answer:
    """No solution unless it finds the optimum. The caller then solves from scratch."""
    given = certified(program, Answer("optimal", x, duals))
    has_prices = control.breaks_ties and (program.price_group >= 0).any()
    if given.solved and has_prices and (grid := Condensed.of(program)):
        reduced, near = program.reduced_costs(x, duals)[grid.columns], 1e-4 if program.quadratic.any() else 1e-6
        return given.replace(in_doubt=rows_in_doubt_on_grid(grid, x, duals[grid.rows], reduced, near))
    engine = control.engines_for("warm_linear")[0]
    if given.solved or program.quadratic.any() or control.asked not in (None, engine):
        return given
    shifted, start = _in_reduced_costs(program, x, duals)
    hints = Hints(brief=True, long=program.rows > _LONG_FROM, start=start)
    found = attempt(engine, shifted, lambda: engine.simplex(shifted, control, hints).solve())
    if found.x is None or found.duals is None:
        return given
    return certified(program, Answer("optimal", found.x[: program.columns], duals + found.duals, engine=found.engine))
