"""Where the horizon is cut."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from pydantic import Field

from gridclear import Case, Options
from gridclear.arrays import Array
from gridclear.plugins.horizon import Indivisible

_CELLS = 580_000  # Periods times rows in a chunk: a week of Germany, which a worker solves in 0.4 GB.
_SHORTEST_LINKED, _LONGEST_LINKED = 96, 336  # Periods. The simplex method slows with the square of linked ones.
_ROWS_WITH_MEMORY, _SEARCHED = 60_000, 48  # In a chunk; and the periods of one with whole commitments.
ROOM = 3
"""Times the reach of its constraints: a shorter chunk may be unable to get from one state of the units to another."""


class ChunkOptions(Options):
    periods: int | None = Field(
        None,
        ge=2,
        description="The most periods in a chunk (the first may have one more); empty goes by the case's size",
    )
    detail: float = Field(
        0.6, gt=0, le=2, description="Sets the periods of the coarse solve that plans budgets and seasonal stores"
    )
    rounds: int = Field(30, ge=1, description="The most sweeps in which the chunks of a stage are joined")
    iterations: int = Field(100, ge=1, description="The most Benders iterations in which sizes are sought")


def cells_per_period(case: Case) -> int:
    in_every_period = case.tables.keys() & case.schemas.keys() - {"periods", *case.timed_tables}
    return sum(map(case.count, in_every_period))


@dataclass(frozen=True)
class Seam:
    """The boundary between two chunks. Where a scenario's end meets its start, only the cyclic rows are joined."""

    left: int
    right: int
    joined: Array
    wraps: bool


@dataclass(frozen=True)
class Span:
    """The periods of a chunk's model, as positions in the horizon."""

    periods: Array
    is_own: Array
    is_cut: Array
    """At an end of the span where its scenario goes on."""

    @property
    def kept(self) -> slice:
        own = np.flatnonzero(self.is_own)
        return slice(int(own[0]), int(own[-1]) + 1)


@dataclass(frozen=True)
class Layout:
    chunks: list[range]
    seams: list[Seam]

    @cached_property
    def _by_side(self) -> tuple[dict[int, Seam], dict[int, Seam]]:
        return {seam.right: seam for seam in self.seams}, {seam.left: seam for seam in self.seams}

    def opening(self, chunk: int) -> Seam | None:
        return self._by_side[0].get(chunk)

    def closing(self, chunk: int) -> Seam | None:
        return self._by_side[1].get(chunk)

    def span(self, chunk: int, reach: int) -> Span:
        """With so many periods on each side, as far as the scenario goes."""
        own, first, last = self.chunks[chunk], chunk, chunk
        while (seam := self.opening(first)) and not seam.wraps:
            first = seam.left
        while (seam := self.closing(last)) and not seam.wraps:
            last = seam.right
        start, stop = self.chunks[first].start, self.chunks[last].stop
        periods = np.arange(max(own.start - reach, start), min(own.stop + reach, stop))
        is_cut = np.isin(periods, [periods[0], periods[-1]]) & ~np.isin(periods, [start, stop - 1])
        return Span(periods, (own.start <= periods) & (periods < own.stop), is_cut)


def _even_parts(periods: range, size: int) -> list[range]:
    """The first two differ in length. A plugin's total then differs too, and is not mistaken for a constant."""
    count = -(-len(periods) // size)
    lengths = np.full(count, len(periods) // count) + (np.arange(count) < len(periods) % count)
    if count > 1 and lengths[0] == lengths[1] and lengths[1] > 2:
        lengths[:2] += (1, -1)
    return [periods[first:stop] for first, stop in pairwise([0, *np.cumsum(lengths).tolist()])]


def _linked_layout(case: Case, size: int, cyclic: Array) -> Layout:
    """A long scenario is cut, and short ones are put together whole."""
    chunks, seams, can_grow = list[range](), list[Seam](), False
    for chain in case.timeline.chains:
        if chain[-1] - chain[0] >= len(chain):
            raise Indivisible("the periods of its scenarios are interleaved")
        parts, first = _even_parts(range(int(chain[0]), int(chain[-1]) + 1), size), len(chunks)
        if can_grow and len(chunks[-1]) + len(chain) <= size:
            chunks[-1] = range(chunks[-1].start, parts[0].stop)
            continue
        chunks, can_grow = chunks + parts, len(parts) == 1
        seams += [Seam(left, left + 1, np.ones_like(cyclic), False) for left in range(first, len(chunks) - 1)]
        if len(parts) > 1 and cyclic.any():
            seams.append(Seam(len(chunks) - 1, first, cyclic, True))
    return Layout(chunks, seams)


def length_with_memory(rows: float, reach: int, is_discrete: bool, is_curved: bool) -> int:
    """The most periods for a chunk that has so many rows in each period that look back."""
    fitting = int(_ROWS_WITH_MEMORY / (1 + is_curved) / max(rows, 1))
    return max(_SEARCHED if is_discrete else max(fitting, _SEARCHED // 2), ROOM * reach + 2)


def layout_of(case: Case, options: ChunkOptions, is_linked: bool, cyclic: Array, most: int = _LONGEST_LINKED) -> Layout:
    """`cyclic` has an entry for each row of each stock."""
    fitting, most = _CELLS // cells_per_period(case), min(most, _LONGEST_LINKED)
    size = options.periods or (min(max(fitting, _SHORTEST_LINKED), most) if is_linked else max(fitting, 2))
    return _linked_layout(case, size, cyclic) if is_linked else Layout(_even_parts(range(len(case.timeline)), size), [])
