"""How the horizon is divided."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from gridclear import Case, Options
from gridclear.arrays import Array

_ROUNDING = 1e-9  # In hours: twelve periods of five minutes must make one hour.


class RollingOptions(Options):
    window: float = Field(24.0, gt=0, description="Hours kept from each solve")
    lookahead: float = Field(12.0, ge=0, description="Further hours that each solve sees")
    guide_periods: int | None = Field(
        None,
        ge=0,
        description="Periods of the coarse solve that plans stores and budgets; empty goes by size, 0 is none",
    )


@dataclass(frozen=True)
class Window:
    """A stretch of one scenario. `first`, `kept_until` and `seen_until` count within that scenario."""

    chain: Array
    """The positions of the scenario's periods in the horizon."""
    first: int
    kept_until: int
    seen_until: int

    @property
    def periods(self) -> Array:
        return self.chain[self.first : self.seen_until]

    @property
    def kept(self) -> Array:
        return self.chain[self.first : self.kept_until]

    @property
    def opens(self) -> bool:
        return self.first == 0

    @property
    def sees_the_end(self) -> bool:
        return self.seen_until == len(self.chain)

    def through(self, later: "Window") -> "Window":
        return Window(self.chain, self.first, later.kept_until, later.seen_until)


def windows_of(case: Case, options: RollingOptions) -> list[Window]:
    windows, starts = [], case.timeline.start[:, 0]
    for chain in case.timeline.chains:
        start, first = starts[chain], 0
        while first < len(chain):
            spans = np.array([options.window, options.window + options.lookahead])
            kept, seen = np.maximum(np.searchsorted(start, start[first] + spans - _ROUNDING), first + 1).tolist()
            windows.append(Window(chain, first, kept, seen))
            first = kept
    return windows
