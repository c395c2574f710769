"""Solves the independent parts of a continuous program: here, in worker processes, or on a cluster."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from gridclear.arrays import Array
from gridclear.errors import GridclearError
from gridclear.modelling.program import Answer, Program
from gridclear.solvers.control import Control
from gridclear.solvers.interface import Engine, Kind, continuous_kind
from gridclear.solvers.parallel.cluster import cluster_map
from gridclear.solvers.parallel.forked import must_spawn, parallel_map
from gridclear.solvers.parallel.spawned import spawned_map
from gridclear.solvers.strategies.convex import solve_convex
from gridclear.solvers.strategies.pieces import Piece
from gridclear.solvers.strategies.price_level import settled
from gridclear.solvers.strategies.scaling import Levelled
from gridclear.solvers.strategies.successive import solve_curved

_FORKED_FROM = 10_000  # Columns. Below them, starting workers costs more than it saves.
_SPAWNED_FROM = 100_000
_BATCHES = 128

Task = tuple[Program, Array | None, Array | None, bool]
"""A part, its starting values and duals, and whether it needs a bound."""


@dataclass(frozen=True)
class _Batch:
    """Tasks for another process, with as much of the control as can travel."""

    tasks: list[Task]
    engines: tuple[Engine, ...]
    engine: str
    cautious: bool
    seconds: float


def _solve_part(task: Task, control: Control) -> Answer:
    part, start, start_duals, bound = task
    levelled = Levelled.of(part)
    if part.squares is None:
        answer = solve_convex(levelled.program, control)
    else:
        answer = solve_curved(levelled.program, control, start, levelled.duals_for(start_duals), bound)
    return levelled.restored(settled(levelled.program, answer, control))


def _solve_batch(batch: _Batch) -> list[Answer]:
    control = Control(engines=batch.engines, engine=batch.engine, cautious=batch.cautious).within(batch.seconds)
    return [_solve_part(task, control) for task in batch.tasks]


def _batches(tasks: list[Task], control: Control) -> list[_Batch]:
    size = -(-len(tasks) // _BATCHES)
    engines = tuple(engine for engine in control.engines if engine.automatic or engine is control.asked)
    settings = engines, control.engine, control.cautious, control.remaining
    return [_Batch(tasks[first : first + size], *settings) for first in range(0, len(tasks), size)]


def _on_cluster(tasks: list[Task], control: Control) -> list[Answer]:
    batches, answers = _batches(tasks, control), {}
    outcomes = cluster_map(_solve_batch, batches, control.scheduler or "", lambda _: control.expired, control.progress)
    for position, outcome in outcomes:
        if isinstance(outcome, Exception):
            raise GridclearError(f"the cluster could not solve a batch of periods: {outcome}")
        answers[position] = outcome
        control.say(f"solved {len(answers)} of {len(batches)} batches on the cluster")
    if len(answers) < len(batches):
        done = f"the cluster had solved {len(answers)} of {len(batches)} batches; check that it has workers"
        return [Answer("no_solution", notes=(done,))] * len(tasks)
    return [answer for position in sorted(answers) for answer in answers[position]]


def _spawned(tasks: list[Task], control: Control) -> Iterator[Answer]:
    done = 0
    for answers in spawned_map(_solve_batch, _batches(tasks, control), control.workers, lambda: control.expired):
        yield from answers
        done += len(answers)
    yield from [Answer("no_solution")] * (len(tasks) - done)


def solve_parts(
    program: Program, pieces: list[Piece], task: Callable[[Piece], Task], control: Control
) -> Iterable[Answer]:
    """An answer for each piece, in order. `task` cuts a piece out only when its turn comes, where that is possible."""
    if len(pieces) == 1:
        return [_solve_part(task(pieces[0]), control)]
    if control.scheduler:
        return _on_cluster(list(map(task, pieces)), control)
    kind: Kind = "quadratic" if program.squares is not None else continuous_kind(program)
    needs_processes = not control.engines_for(kind)[0].releases_lock
    if needs_processes and must_spawn() and control.workers > 1 and program.columns >= _SPAWNED_FROM:
        return _spawned(list(map(task, pieces)), control)
    each = control.replace(workers=1, progress=None)
    workers = control.workers if program.columns >= _FORKED_FROM else 1
    return parallel_map(lambda piece: _solve_part(task(piece), each), pieces, workers)
