"""Divides a long horizon for work on whole arrays, of which those of a year would take gigabytes."""

from collections.abc import Iterator

import numpy as np

from gridclear import Case, Run
from gridclear.arrays import Array
from gridclear.plugins.unitcommit.fleet import Fleet

_CELLS = 200_000  # Periods times rows.


def stretches(case: Case, table: str, chain: Array) -> list[Array]:
    """The positions of a scenario's periods, in consecutive parts."""
    length = max(_CELLS // max(case.count(table), 1), 1)
    return [chain[first : first + length] for first in range(0, len(chain), length)]


def is_long(case: Case, table: str) -> bool:
    return len(case.timeline) * case.count(table) > _CELLS


def fleets_in_stretches(run: Run, table: str) -> Iterator[Fleet]:
    """For what holds of each period by itself."""
    for periods in stretches(run.case, table, np.arange(len(run.case.timeline))):
        yield Fleet.of(run.variant(run.case.part(periods)) if is_long(run.case, table) else run, table)
