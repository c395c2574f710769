"""Improves a mixed-integer solution by freeing a window of time or some units, and solving that part exactly."""

import threading
from collections.abc import Callable

import numpy as np

from gridclear.arrays import Array
from gridclear.modelling.program import Answer, Program, relative_gap
from gridclear.solvers.control import Control
from gridclear.solvers.interface import Engine, Steering, searched
from gridclear.solvers.limits import search_progress
from gridclear.solvers.strategies.pieces import column_components

_SECONDS_PER_TRY = 6.0
_FIRST_SHARE = 0.25


def near_relaxation(program: Program, relaxed: Array) -> Program:
    """With each integer column that the relaxation leaves whole fixed there (RENS, Berthold 2014)."""
    columns = np.flatnonzero(program.integer)
    whole = columns[np.abs(relaxed[columns] - np.round(relaxed[columns])) < 1e-4]
    return program.fixed(whole, np.round(relaxed[whole]))


class Incumbent:
    """The best solution and bound so far. Threads share it, while the engine releases the interpreter lock."""

    def __init__(self, engine: Engine, program: Program, relaxed: Answer, control: Control) -> None:
        self.engine, self.program, self.control, self.relaxed = engine, program, control, relaxed.point
        self.best = self._previous = Answer("no_solution")
        self.bound = relaxed.objective
        self.failures, self.closed = 0, False
        self._lock = threading.Lock()
        pattern, self._integers = program.pattern, np.flatnonzero(program.integer)
        # Rows of integer columns alone, such as minimum up times, tie together what belongs to one unit.
        logic = pattern[pattern @ ~program.integer == 0]
        self._unit = np.unique(
            column_components(logic, np.arange(program.columns))[self._integers], return_inverse=True
        )[1]
        self._period = np.maximum(program.period[self._integers], 0)
        self._sweep = [None, 0.75, 0.25, 0.5, 0.0, 0.625, 0.125, 0.375]
        """The first neighbourhoods: the units that differ from the relaxation, then windows that start at these
        shares of the horizon.
        """

    @property
    def gap(self) -> float:
        return relative_gap(self.best.objective, self.bound)

    @property
    def proven(self) -> bool:
        return self.gap <= self.control.gap

    @property
    def finished(self) -> bool:
        return self.closed or self.proven or self.control.expired

    def offer(self, answer: Answer) -> None:
        with self._lock:
            self.failures += 1
            if answer.solved and not answer.objective >= self.best.objective - 1e-9 * abs(answer.objective):
                if (
                    not relative_gap(self.best.objective, answer.objective) < self.control.gap / 50
                    or not self.best.solved
                ):
                    self.failures = 0
                self._previous, self.best = self.best, answer
            self.control.say(search_progress(self.best.objective if self.best.solved else np.inf, self.bound))

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    def _search(self, part: Program, seconds: float, gap: float) -> Answer:
        control = self.control.within(seconds).replace(requested_gap=gap, progress=None)
        answer = searched(self.engine, part, control, Steering(self.best.x, lambda: self.finished, brief=True))
        self.offer(answer)
        return answer

    def start(self) -> None:
        self._search(
            near_relaxation(self.program, self.relaxed), min(self.control.remaining / 3, 60), self.control.gap / 4
        )

    def _free(self, random: np.random.Generator, share: float, units_first: bool) -> Array:
        """About `share` of the integer columns, drawn to where the solution and the relaxation differ."""
        differs = np.abs(self.best.point - self.relaxed)[self._integers]
        periods, units = int(self._period.max()) + 1, int(self._unit.max()) + 1
        length = int(np.ceil(periods * (min(3 * share, 1.0) if units_first else share)))
        centre = random.choice(self._period, p=(differs + 0.01) / (differs + 0.01).sum())
        first = np.clip(centre - random.integers(length), 0, periods - length)
        window = (self._period >= first) & (self._period < first + length)
        urge = random.random(units) + 0.5 * (np.bincount(self._unit, differs * window, units) > 1e-4)
        free: Array = window & (urge >= np.quantile(urge, max(1 - share * periods / length, 0.0)))[self._unit]
        return free

    def _next_in_sweep(self) -> Array | None:
        with self._lock:
            if not self._sweep:
                return None
            start = self._sweep.pop(0)
        if start is None:
            return np.isin(self._unit, self._unit[np.abs(self.best.point - self.relaxed)[self._integers] > 1e-4])
        position = self._period / (self._period.max() + 1)
        window: Array = (position >= start) & (position < start + _FIRST_SHARE)
        return window

    def improve(self, seed: int, until: Callable[[], bool]) -> None:
        """After the sweep come random neighbourhoods, which grow while they are solved in time and shrink when not."""
        random = np.random.default_rng(seed)
        shares = [_FIRST_SHARE] * 2
        integers = self._integers
        seconds = _SECONDS_PER_TRY * max(1, self.program.columns / 50_000)
        gap = self.control.gap / 10
        while self.best.solved and not self.finished and not until():
            kind, base, swept = int(random.integers(2)), self.best, self._next_in_sweep()
            fixed = integers[~(self._free(random, shares[kind], bool(kind)) if swept is None else swept)]
            answer = self._search(self.program.fixed(fixed, np.round(base.point[fixed])), seconds, gap)
            if swept is None:
                shares[kind] = min(shares[kind] * (1.1 if answer.status == "optimal" else 0.8), 0.9)
            # The other thread may have improved on the same solution meanwhile; both changes can often be had.
            points = [found.point[integers] for found in (base, self._previous, self.best, answer) if found.solved]
            if answer.objective < base.objective - 1e-9 * abs(base.objective) and self._previous is not base:
                agreed = integers[np.ptp(points, axis=0) < 0.5]
                self._search(self.program.fixed(agreed, np.round(base.point[agreed])), seconds, gap)
