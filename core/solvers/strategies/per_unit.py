"""Hands a program to an interior-point engine at a scale that suits it."""

import numpy as np

from gridclear.modelling.program import Answer, Program
from gridclear.solvers.interface import Engine, attempt
from gridclear.solvers.limits import Limits
from gridclear.solvers.strategies.scaling import reach, typical_sizes, without_placeholders


def _in_per_unit(engine: Engine, program: Program, limits: Limits) -> Answer:
    size, price = typical_sizes(program)
    scaled = program.replace(
        cost=program.cost / price,
        quadratic=program.quadratic * size / price,
        squares=None if program.squares is None else program.squares * size,
        **{name: getattr(program, name) / size for name in ("lower", "upper", "row_lower", "row_upper")},
    )
    answer = attempt(engine, scaled, lambda: engine.solve(scaled, limits))
    if answer.x is None or answer.duals is None:
        return answer
    x = np.clip(answer.x * size, program.lower, program.upper)
    objective = program.objective(x)
    bound = objective - max(answer.objective - answer.bound, 0.0) * size * price
    return answer.replace(x=x, duals=answer.duals * price, objective=objective, bound=bound)


def solve_in_per_unit(engine: Engine, program: Program, limits: Limits) -> Answer:
    """Limits such as 1e9 would set the scale, and pull the interior point far out. They come back only if needed."""
    beyond = reach(program)
    opened = without_placeholders(program, beyond)
    if opened is program:
        return _in_per_unit(engine, program, limits)
    rows = np.flatnonzero(opened.has_limit)
    answer = _in_per_unit(engine, opened.part(rows, np.arange(program.columns)).replace(offset=program.offset), limits)
    if answer.x is None or answer.duals is None:
        return answer if answer.status == "infeasible" else _in_per_unit(engine, program, limits)
    if np.abs(np.append(answer.x, program.activity(answer.x))).max() > beyond:
        return _in_per_unit(engine, program, limits)
    duals = np.zeros(program.rows)
    duals[rows] = answer.duals
    return answer.replace(duals=duals)
