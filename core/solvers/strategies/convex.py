"""Solves one convex program with linear rows: picks an engine, checks its answer, and falls back."""

from collections.abc import Callable
from functools import partial

from gridclear.modelling.program import Answer, Program
from gridclear.solvers import interior
from gridclear.solvers.control import Control
from gridclear.solvers.strategies.certificate import TOLERANCE, optimality_error
from gridclear.solvers.strategies.polish import polished

_SIMPLEX_UP_TO = 5_000  # Rows of load flow. Beyond them the plain simplex method is too slow.
_POLISH_UP_TO = 4_000


def suits_working_set(program: Program) -> bool:
    linear = program.squares is None and not program.quadratic.any()
    return linear and program.defining is not None and int(program.defining.sum()) > _SIMPLEX_UP_TO


def _highs(program: Program, control: Control) -> Answer:
    from gridclear.solvers import highs
    from gridclear.solvers.strategies import working_set

    if suits_working_set(program):
        try:
            answer = working_set.solve(program, control)
        except highs.Refused as error:
            return Answer("no_solution", engine="highs", notes=(str(error),))
        if answer is not None or control.engine != "highs":
            return answer or Answer("no_solution")
    return highs.solve_continuous(program, control)


_ENGINES: dict[str, Callable[[Program, Control], Answer]] = {
    "highs": _highs,
    "piqp": interior.solve_piqp,
    "piqp, cautious": partial(interior.solve_piqp, cautious=True),
    "clarabel": interior.solve_clarabel,
}


def _engine_order(program: Program, control: Control) -> list[str]:
    # Near a kink of a linear program interior points can miss a price by some cents, and PIQP by more than Clarabel.
    order = (
        ["piqp", "clarabel", "piqp, cautious", "highs"] if program.quadratic.any() else ["highs", "clarabel", "piqp"]
    )
    if control.cautious:  # The first verdict of infeasibility was Clarabel's for a quadratic program, else HiGHS's.
        return sorted(order, key=lambda name: name != ("highs" if program.quadratic.any() else "clarabel"))
    return sorted(order, key=lambda name: name != control.engine)


def solve_convex(program: Program, control: Control, polish: bool = True) -> Answer:
    failures: list[str] = []
    for name in _engine_order(program, control):
        if control.expired:
            break
        answer = _ENGINES[name](program, control)
        if polish and name != "highs" and program.columns <= _POLISH_UP_TO:
            answer = polished(program, answer)
        if answer.x is not None and answer.duals is not None:
            error = optimality_error(program, answer.x, answer.duals)
            if error > TOLERANCE:
                failures.append(f"{name}: its answer misses the optimality conditions")
                continue
            answer = answer.replace(status="optimal")
        elif answer.status == "no_solution":
            failures += answer.notes
            continue
        return (
            answer.noting(f"fell back to {name} after {'; '.join(failures)}") if failures and answer.solved else answer
        )
    return Answer("no_solution", notes=() if control.expired else (f"every engine failed: {'; '.join(failures)}",))
