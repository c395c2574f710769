"""Hands an algorithm's independent tasks to whatever workers the run has."""

from collections.abc import Callable, Iterator
from typing import Any

from gridclear.errors import GridclearError
from gridclear.solvers.control import Control
from gridclear.solvers.parallel.cluster import cluster_map
from gridclear.solvers.parallel.forked import must_spawn, parallel_map
from gridclear.solvers.parallel.spawned import spawned_map


def in_workers(
    function: Callable[[Any], Any], task_at: Callable[[int], Any], count: int, control: Control
) -> Iterator[tuple[int, Any]]:
    """Each task's number with its outcome, in any order. Once time is up, some may never come.

    A forked worker makes its own task. For any other the tasks are made here and pickled, as a `Run` can be.
    """
    numbers = range(count)
    if count and control.scheduler:
        tasks, address = list(map(task_at, numbers)), control.scheduler
        for number, outcome in cluster_map(function, tasks, address, lambda _: control.expired, control.progress):
            if isinstance(outcome, GridclearError):
                raise outcome
            if isinstance(outcome, Exception):
                raise GridclearError(f"the cluster could not finish a task: {outcome}")
            yield number, outcome
    elif must_spawn() and min(control.workers, count) > 1:
        tasks = list(map(task_at, numbers))
        yield from enumerate(spawned_map(function, tasks, control.workers, lambda: control.expired))
    else:
        yield from enumerate(parallel_map(lambda number: function(task_at(number)), numbers, control.workers))
