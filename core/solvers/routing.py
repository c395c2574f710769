"""Sends a program to the engines that suit it, and prices the answer."""

from collections.abc import Iterable

import numpy as np

from gridclear.arrays import Array
from gridclear.errors import GridclearError
from gridclear.modelling.program import Answer, Program, joined_engines, relative_gap
from gridclear.solvers import discrete
from gridclear.solvers.cluster import cluster_map
from gridclear.solvers.control import Control
from gridclear.solvers.convex import solve_convex, suits_working_set
from gridclear.solvers.parallel import parallel_map
from gridclear.solvers.pieces import Piece, independent_pieces, joined
from gridclear.solvers.presolve import Presolved
from gridclear.solvers.price_level import settled
from gridclear.solvers.successive import solve_curved

_SMALLEST_PIECE = 1_500
_PARALLEL_FROM = 10_000  # Columns. Below them, starting workers costs more than it saves.
_SCIP_RESCUE_UP_TO = 2_000
_CLUSTER_BATCHES = 128


_Task = tuple[Program, Array | None, Array | None, bool]
"""A part, its starting values and duals, and whether it needs a bound."""


def _solve_part(task: _Task, control: Control) -> Answer:
    return solve_convex(task[0], control) if task[0].squares is None else solve_curved(task[0], control, *task[1:])


def _solve_batch(batch: tuple[list[_Task], str, float]) -> list[Answer]:
    tasks, engine, seconds = batch
    control = Control(engine).within(seconds)
    return [_solve_part(task, control) for task in tasks]


def _on_cluster(tasks: list[_Task], control: Control) -> list[Answer]:
    size, answers = -(-len(tasks) // _CLUSTER_BATCHES), {}
    batches = [(tasks[first : first + size], control.engine, control.remaining) for first in range(0, len(tasks), size)]
    for position, outcome in cluster_map(_solve_batch, batches, control.scheduler or ""):
        if isinstance(outcome, Exception):
            raise GridclearError(f"the cluster could not solve a batch of periods: {outcome}")
        answers[position] = outcome
        control.say(f"solved {len(answers)} of {len(batches)} batches on the cluster")
        if control.expired and len(answers) < len(batches):
            return [Answer("no_solution")] * len(tasks)
    return [answer for position in sorted(answers) for answer in answers[position]]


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
    each = control if len(pieces) == 1 else control.replace(workers=1, progress=None)

    def task(piece: Piece) -> _Task:
        rows, columns = piece
        part = reduced.replace(offset=0.0) if len(pieces) == 1 else reduced.part(rows, columns)
        x = None if start is None else start[presolved.columns[columns]]
        return part, x, None if start_duals is None else start_duals[presolved.rows[rows]], bound

    if control.scheduler and len(pieces) > 1:
        outcomes: Iterable[Answer] = _on_cluster([task(piece) for piece in pieces], control)
    else:
        outcomes = parallel_map(
            lambda piece: _solve_part(task(piece), each),
            pieces,
            control.workers if reduced.columns >= _PARALLEL_FROM else 1,
        )
    answers = []
    for answer in outcomes:
        answers.append(answer)
        if len(pieces) > 1:
            control.say(f"solved {len(answers)} of {len(pieces)} independent parts")
        if answer.status == "infeasible":
            return answer
    whole = presolved.restored(settled(reduced, joined(reduced, pieces, answers)))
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
