"""What every engine is told: when to stop, and where to report."""

from __future__ import annotations

import mmap
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Self

from gridclear.modelling.gap import relative_gap

DEFAULT_GAP = 1e-4


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The gap, time and cores of one solve."""

    requested_gap: float | None = None
    deadline: float = float("inf")
    """On the clock of `time.monotonic`."""
    workers: int = 1
    progress: Callable[[str], None] | None = None
    breaks_ties: bool = True
    """False if any optimum with any of its duals will do, so that no time goes into choosing among them."""
    cautious: bool = False
    """For a second opinion: no presolve, and another continuous engine first."""
    # Shared memory, so that forked workers see Ctrl-C too.
    _interrupt: mmap.mmap = field(default_factory=lambda: mmap.mmap(-1, 1))

    def __getstate__(self) -> dict[str, Any]:
        """For another process, which has its own clock, and neither hears Ctrl-C nor reports progress."""
        return self.__dict__ | {"deadline": self.remaining, "progress": None, "_interrupt": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, deadline=time.monotonic() + state["deadline"], _interrupt=mmap.mmap(-1, 1))

    @property
    def gap(self) -> float:
        return DEFAULT_GAP if self.requested_gap is None else self.requested_gap

    @property
    def interrupted(self) -> bool:
        return self._interrupt[0] == 1

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(self.deadline - time.monotonic(), 0.0)

    @property
    def expired(self) -> bool:
        return self.remaining <= 0

    @property
    def why_stopped(self) -> str:
        return "interrupted" if self.interrupted else "stopped by the time limit"

    def interrupt(self) -> None:
        self._interrupt[0] = 1

    def say(self, message: str) -> None:
        if self.progress:
            self.progress(message)

    def replace(self, **changes: Any) -> Self:
        return replace(self, **changes)

    def within(self, seconds: float) -> Self:
        return self.replace(deadline=min(self.deadline, time.monotonic() + seconds))

    def share(self, fraction: float) -> Self:
        """A control that leaves the rest of the remaining time to later steps."""
        return self.within(self.remaining * fraction)

    def unhurried(self) -> Self:
        """For the short solves that finish an answer: they run even after the time limit or Ctrl-C."""
        return self.replace(deadline=float("inf"), _interrupt=mmap.mmap(-1, 1), progress=None)

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Ctrl-C ends the search and keeps the best solution; a second one aborts."""
        if (
            threading.current_thread() is not threading.main_thread()
            or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
        ):
            yield
            return

        def on_interrupt(*_: object) -> None:
            self.interrupt()
            signal.signal(signal.SIGINT, signal.default_int_handler)

        signal.signal(signal.SIGINT, on_interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def search_progress(best: float, bound: float) -> str:
    if abs(best) >= 1e20:
        return f"no solution yet, bound {bound:,.2f}"
    return f"best {best:,.2f}, bound {bound:,.2f}, gap {relative_gap(best, bound):.3%}"
