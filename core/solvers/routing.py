"""Sends a program to the engines that suit it, and prices the answer."""

import numpy as np

from gridclear.arrays import Array
from gridclear.errors import GridclearError
from gridclear.modelling.program import Answer, Program, joined_engines, relative_gap
from gridclear.solvers.control import Control
from gridclear.solvers.strategies import discrete
from gridclear.solvers.strategies.convex import suits_working_set
from gridclear.solvers.strategies.parts import Task, solve_parts
from gridclear.solvers.strategies.pieces import Piece, independent_pieces, joined
from gridclear.solvers.strategies.presolve import Presolved

_SMALLEST_PIECE = 1_500
_SCIP_RESCUE_UP_TO = 2_000


def solve_continuous(
    program: Program, control: Control, start: Array | None = None, start_duals: Array | None = None, bound: bool = True
) -> Answer:
    """Solve as if nothing were discrete. `start` and `bound` matter only where rows hold squares."""
    presolved = Presolved(program.relaxed(), keep_shape=suits_working_set(program))
    reduced = presolved.program
    if presolved.infeasible:
        return Answer("infeasible", engine="presolve")
    if not reduced.columns:
        return presolved.restored(
            Answer("optimal", np.empty(0), np.empty(0), reduced.offset, reduced.offset, "presolve")
        )
    pieces = independent_pieces(reduced, _SMALLEST_PIECE)

    def task(piece: Piece) -> Task:
        rows, columns = piece
        part = reduced.replace(offset=0.0) if len(pieces) == 1 else reduced.part(rows, columns)
        x = None if start is None else start[presolved.columns[columns]]
        return part, x, None if start_duals is None else start_duals[presolved.rows[rows]], bound

    answers = []
    for answer in solve_parts(reduced, pieces, task, control):
        answers.append(answer)
        if len(pieces) > 1:
            control.say(f"solved {len(answers)} of {len(pieces)} independent parts")
        if answer.status == "infeasible":
            return answer
    whole = presolved.restored(joined(reduced, pieces, answers))
    unused = control.scheduler and len(pieces) == 1
    return (
        whole.noting("the model is small, or its periods are linked, so it was solved here and not on the cluster")
        if unused
        else whole
    )


def search(program: Program, control: Control, start: Array | None = None, seeded: bool = True) -> Answer:
    """Branch and bound, without prices. `seeded` suits models whose relaxation is tight."""
    if control.expired:
        return Answer("no_solution")
    linear = program.squares is None and not program.quadratic.any() and not len(program.exclusive)
    if linear and control.engine != "scip":
        answer = discrete.solve(program, control, start, seeded)
        if answer.status != "no_solution" or control.expired:
            return answer
    from gridclear.solvers import scip

    answer = scip.solve(program, control, start)
    able = control.engine in ("auto", "scip")
    return answer if able else answer.noting(f"fell back to scip, because {control.engine} cannot solve this model")


def priced(program: Program, found: Answer, control: Control) -> Answer:
    """Fix the discrete choices of `found` and solve again, for duals and for clean continuous values."""
    if not found.solved:
        return found
    again = solve_continuous(
        program.with_choices_of(found.point), control.unhurried().replace(engine="auto"), found.x, bound=False
    )
    if not again.solved or relative_gap(again.objective, found.objective) > 1e-4:
        return found.noting("prices are null: with the discrete choices fixed, no engine reproduced the solution")
    bound = found.bound if program.is_discrete or again.status != "optimal" else max(found.bound, again.bound)
    answer = again.replace(
        status=found.status, bound=min(bound, again.objective), engine=joined_engines(found.engine, again.engine)
    )
    return answer.noting(*found.notes)


def solve_program(
    program: Program, control: Control, start: Array | None = None, globally: bool = False, bound: bool = True
) -> Answer:
    """Solve and price any program. `globally` sends nonconvex rows to SCIP instead of a local method."""
    if (program.quadratic < 0).any():
        raise GridclearError(
            "the objective has a concave square, so the model has no market prices; use the SCIP hook for it"
        )
    if program.is_discrete:
        if control.engine in ("clarabel", "piqp"):
            raise GridclearError(
                f"{control.engine} cannot solve a model with integer variables; use --solver auto, highs or scip"
            )
        return priced(program, search(program, control, start), control)
    if control.engine == "scip" or globally:
        local = (
            None
            if program.squares is None
            else solve_continuous(program, control.replace(engine="auto"), bound=False).x
        )
        return priced(program, search(program, control.replace(engine="scip"), local), control)
    answer = solve_continuous(program, control, start, bound=bound)
    if answer.status == "no_solution" and not control.expired and program.columns <= _SCIP_RESCUE_UP_TO:
        rescued = search(program, control.within(60).replace(engine="scip"))
        return priced(program, rescued, control).noting(*answer.notes, "fell back to scip")
    return answer
