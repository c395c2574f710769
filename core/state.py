"""What a plugin carries through time, so that an algorithm can solve the horizon in parts."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

import numpy as np

from gridclear.arrays import Array
from gridclear.modelling.solution import Solution

Columns = Mapping[str, Mapping[str, Array]]
"""Values for each row, by table and column."""


class State:
    """What `gridclear_state` returns: one of the four kinds below."""


@dataclass(frozen=True)
class Stock(State):
    """A level for each row of a table, such as stored energy. A window starts where the last one ended."""

    table: str
    level: str
    """The variables, period x row, for the level after each period."""
    initial: str
    """The column for the level before the first period."""
    constraints: Collection[str]
    """Those that link the periods through the level."""
    final: str | None = None
    """The column for the least level after the last period."""
    cyclic: str | None = None
    """The boolean column for rows that start at the level they end with."""
    most_gain: Array | float = np.inf
    most_loss: Array | float = np.inf
    retained: Array | float = 1.0
    """Period x row: a level is the share `retained` of the one before, and differs from that within the other two.

    They tell `chunks` which stores are seasonal, and `rolling` how far a window can move one.
    """


@dataclass(frozen=True)
class Budget(State):
    """Linear constraints on a sum over all periods, such as a cap on emissions. A window gets a share of the rest."""

    constraints: str


@dataclass(frozen=True)
class Memory(State):
    """Any other past that constraints look back on, such as how long a unit has been on."""

    constraints: Collection[str]
    after: Callable[[Solution, int], Columns]
    """From a window's solution and the position of its last kept period: the columns that start the next window."""
    before: Callable[[int], Columns] | None = None
    """From a period's position in the horizon: columns to start there that rule out nothing that one solve allows."""


@dataclass(frozen=True)
class Constant(State):
    """Columns that the plugin would derive from the periods that it sees, and that all windows must share."""

    columns: Columns
