"""Solves a continuous program: presolve, then each independent part by itself, then the price rule."""

from collections.abc import Callable, Iterator

import numpy as np

from gridclear.algorithm import Answer, Control, Program, in_workers
from gridclear.arrays import Array
from gridclear.engine import Kind, continuous_kind
from gridclear.plugins.methods import narrowing, warm_start, working_set
from gridclear.plugins.methods.convex import solve_convex
from gridclear.plugins.methods.pieces import SMALLEST_PIECE, Piece, independent_pieces, joined
from gridclear.plugins.methods.presolve import Presolved
from gridclear.plugins.methods.price_level import settled
from gridclear.plugins.methods.scaling import ScaledCosts
from gridclear.plugins.methods.successive import solve_curved

_SHORTEST_RUN, _LONGEST_RUN = 40_000, 300_000  # Columns, like the next two.
_FORKED_FROM, _SPAWNED_FROM = 10_000, 100_000  # Below them, starting workers costs more than it saves.
_BATCHES = 128
_NOT_ON_CLUSTER = "the model is small, or its periods are linked, so it was solved here and not on the cluster"

Task = tuple[Program, Array | None, Array | None, bool]
"""A part, its starting values and duals, and whether it needs a bound."""


def _solve_part(task: Task, control: Control) -> Answer:
    part, start, start_duals, bound = task
    scaled = ScaledCosts.of(part)
    if part.squares is None:
        duals = scaled.duals_for(start_duals)
        answer = None if start is None or duals is None else warm_start.solve(scaled.program, control, start, duals)
        answer = answer if answer and answer.solved else solve_convex(scaled.program, control, near=start)
    else:
        answer = solve_curved(scaled.program, control, start, scaled.duals_for(start_duals), bound)
    return scaled.restored(settled(scaled.program, answer, control) if control.breaks_ties else answer)


def _solve_batch(batch: tuple[list[Task], Control]) -> list[Answer]:
    tasks, control = batch
    return [_solve_part(task, control) for task in tasks]


def _solve_parts(
    program: Program, pieces: list[Piece], task: Callable[[Piece], Task], control: Control
) -> Iterator[tuple[int, Answer]]:
    """Each piece's number with its answer. Once time is up, some may be missing."""
    if len(pieces) == 1:
        yield 0, _solve_part(task(pieces[0]), control)
        return
    kind: Kind = "quadratic" if program.squares is not None else continuous_kind(program)
    spawn = program.columns >= _SPAWNED_FROM and not control.engines_for(kind)[0].releases_lock
    # A cluster need not have the engines that this run cannot use.
    engines = tuple(engine for engine in control.engines if engine.automatic or engine is control.asked)
    each = control.replace(workers=1, progress=None, scheduler=None, engines=engines)
    control = control if program.columns >= _FORKED_FROM else control.replace(workers=1)
    size = -(-len(pieces) // _BATCHES)
    batches = [pieces[first : first + size] for first in range(0, len(pieces), size)]
    solved = in_workers(_solve_batch, lambda at: (list(map(task, batches[at])), each), len(batches), control, spawn)
    for at, answers in solved:
        yield from enumerate(answers, start=at * size)


def _piece_size(program: Program, control: Control) -> int:
    """Periods of a large linear grid share a factorisation and a working set, so there the pieces are long."""
    engine = control.engines_for("linear")[0]
    if control.scheduler or not working_set.suits(program) or "warm_linear" not in engine.solves:
        return SMALLEST_PIECE
    return int(np.clip(program.columns // control.workers, _SHORTEST_RUN, _LONGEST_RUN))


def solve(program: Program, control: Control, start: Array | None, start_duals: Array | None, bound: bool) -> Answer:
    is_condensed = working_set.suits(program) or working_set.suits_curved(program) or narrowing.suits(program)
    presolved = Presolved(program, keep_shape=is_condensed)
    reduced = presolved.program
    if presolved.infeasible:
        return Answer("infeasible", engine="presolve")
    if not reduced.columns:
        nothing = np.empty(0)
        return presolved.restored(Answer("optimal", nothing, nothing, reduced.offset, reduced.offset, "presolve"))
    pieces = independent_pieces(reduced, _piece_size(reduced, control))

    def task(piece: Piece) -> Task:
        rows, columns = piece
        part = reduced.replace(offset=0.0) if len(pieces) == 1 else reduced.part(rows, columns)
        x = None if start is None else start[presolved.columns[columns]]
        return part, x, None if start_duals is None else start_duals[presolved.rows[rows]], bound

    answers = {}
    for number, answer in _solve_parts(reduced, pieces, task, control):
        if answer.status == "infeasible":
            return answer
        answers[number] = answer
        if len(pieces) > 1:
            control.say(f"solved {len(answers)} of {len(pieces)} independent parts")
    if len(answers) < len(pieces):
        done = f"the cluster had solved {len(answers)} of {len(pieces)} parts; check that it has workers"
        return Answer("no_solution", notes=(done,) if control.scheduler else ())
    whole = presolved.restored(joined(reduced, pieces, [answers[number] for number in sorted(answers)]))
    return whole.noting(_NOT_ON_CLUSTER) if control.scheduler and len(pieces) == 1 else whole
