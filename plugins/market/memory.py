"""Estimates the memory of one model from a few of its periods, and stops a run that cannot fit.

The factors are just below the least that each kind of program was measured to take, from building to verifying it.
`benchmarks/memory.py` measures them.
"""

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from gridclear import GridclearError, Model, Run

_PROBED = 4  # Periods.
_CHECKED_FROM = 100_000  # Periods times rows of the tables.
_MOST_BY_CELL = 5_000  # Bytes for each of those, which no estimate comes near.
_AT_START, _MAPPED_AT_START = 0.15e9, 0.5e9  # Bytes that the libraries take, and their address space.
# Bytes for each column, row and entry. Periods that nothing links reach an engine a few at a time.
_APART, _LINEAR, _CURVED, _TIED_BY_SIZES, _INTEGER = 80, 150, 190, 230, 300
_LINK = 500  # Further bytes for a row that links periods.
_GROUPS, _MOUNT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


class ModelTooLarge(GridclearError):
    """One model of the run's periods needs more memory than there is."""


def _container_limits() -> Iterator[float]:
    """Those of Linux's control groups, in either version, from the process's own group upwards."""
    with suppress(OSError):
        for _, controllers, group in (line.split(":", 2) for line in _GROUPS.read_text().splitlines()):
            own = Path(group.lstrip("/"))
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            for folder in (own, *own.parents):
                with suppress(OSError, ValueError):  # No such controller, or no limit.
                    yield int((_MOUNT / controllers / folder / name).read_text())


def capacity() -> float:
    """The bytes that a model could have if nothing else ran."""
    import psutil

    most: float = min([psutil.virtual_memory().total, *_container_limits()]) + psutil.swap_memory().total - _AT_START
    if sys.platform == "linux" and (mapped := psutil.Process().rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
        return float(min(most, mapped - _MAPPED_AT_START))
    return most


def _probe(run: Run) -> Model | None:
    """The model of a few periods from across a scenario. None if a plugin needs them all."""
    chain = max(run.case.timeline.chains, key=len)
    few = run.variant(run.case.part(chain[np.unique(np.linspace(0, len(chain) - 1, _PROBED).astype(int))]))
    few.notes, few.warnings, few.seconds, few.solves_whole = [], [], {}, False
    with suppress(GridclearError):
        return few.build()
    return None


def _has_sizes(model: Model) -> bool:
    return any(len(block.lower) for block in model.investments)


def least_bytes(run: Run, model: Model) -> float:
    """For all of the run's periods, from the model of a few."""
    timeline, probe, has_sizes = run.case.timeline, model.program(), _has_sizes(model)
    entries = sp.coo_array(probe.pattern)
    period, longest = probe.period[entries.col], max(map(len, timeline.chains))
    is_timed, probed = period >= 0, min(longest, _PROBED)
    size = ((probe.period >= 0).sum() + len(np.unique(entries.row[is_timed])) + is_timed.sum()) / probed
    rows, period = entries.row[is_timed], period[is_timed]
    links = len(np.unique(rows[1:][(np.diff(rows) == 0) & (np.diff(period) != 0)])) / max(probed - 1, 1)
    if any(plugin.bypasses_clearing for plugin in run.plugins.values()) or not (links or has_sizes):
        return float(_APART * size * len(timeline))
    is_curved = probe.quadratic.any() or probe.squares is not None
    factor = max(_LINEAR, _CURVED * is_curved, _TIED_BY_SIZES * has_sizes, _INTEGER * probe.is_discrete)
    in_engine = ((factor - _APART) * size + _LINK * links) * (len(timeline) if has_sizes else longest)
    return float(_APART * size * len(timeline) + in_engine)


def refuse_too_large(run: Run) -> None:
    case, given = run.case, run.options["market"].memory
    periods = len(case.timeline)
    cells = periods * sum(map(case.count, case.tables.keys() - {"periods", *case.timed_tables}))
    if not run.solves_whole or run.staging is not None or periods <= 2 * _PROBED or cells < _CHECKED_FROM:
        return
    most = capacity() if given is None else given * 1e9
    if cells * _MOST_BY_CELL < most or (probe := _probe(run)) is None:
        return
    needed = least_bytes(run, probe)
    message = f"one model of these {periods:,} periods needs at least {needed / 1e9:,.1f} GB of memory"
    if needed <= most:
        run.control.say(message)
        return
    advice = "take fewer periods with --periods or --resample"
    if not _has_sizes(probe):
        advice = f"solve them in windows with -p rolling, or {advice}"
    raise ModelTooLarge(
        f"{message}, and there is room for {max(most, 0) / 1e9:,.1f} GB; {advice}. "
        "If there is more, state it in market.memory"
    )
