"""What a chunk is told of its links, and what it reports of them.

A link is a quantity that the chunk shares with others: a variable that another chunk's constraints hold too, such as a
store's level at a seam or a plant's size, or the chunk's use of a budget.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from gridclear.arrays import Array

Purpose = Literal["cut", "relaxation", "search", "result"]
"""Why a chunk is solved. Integers are relaxed for a Benders cut and for the horizon's relaxation, chosen in a search,
and kept for the result.
"""


def variable_key(variable: str, period: int, label: str | None) -> str:
    """`period` is a position in the whole horizon, or -1 for a size."""
    return json.dumps([variable, int(period), label])


def budget_key(row: int) -> str:
    return str(row)


@dataclass(frozen=True)
class Conditions:
    """For one stage of one chunk. A link that is not listed is free, and costs nothing."""

    keys: list[str]
    amounts: Array
    """NaN where the link is only priced."""
    duals: Array
    """What one more unit of the amount would cost the chunk."""
    purpose: Purpose = "relaxation"
    start: str | None = None
    """The part of the workspace with the master problem's solution for this chunk."""
    engine: str | None = None
    """What solved the master problem. None for a guess."""
    firm: Sequence[str] = ()
    """The integer links that a neighbour has chosen. Other links may be missed at a penalty, and mended later."""

    def with_links(self, keys: list[str], amounts: Array, duals: Array) -> "Conditions":
        amounts, duals = np.append(self.amounts, amounts), np.append(self.duals, duals)
        return replace(self, keys=self.keys + keys, amounts=amounts, duals=duals)

    def at(self, keys: Sequence[str]) -> tuple[Array, Array]:
        found = pd.Index(self.keys, dtype=object).get_indexer(pd.Index(keys, dtype=object))
        return np.append(self.amounts, np.nan)[found], np.append(self.duals, 0.0)[found]


@dataclass(frozen=True)
class Outcome:
    """A chunk's solution for one stage. The arrays have an entry for each link."""

    cost: float
    outlay: float
    """The positive terms of `cost`, which leaves out what buyers gain."""
    bound: float
    """The proven lower bound on the cost at these amounts and choices. With the duals it is a Benders cut."""
    engine: str
    keys: list[str]
    is_own: Array
    """False for a copy of another chunk's variable."""
    is_integer: Array
    """Even if it is relaxed."""
    amounts: Array
    duals: Array
    lower: Array
    upper: Array
    size_duals: Array
    """For each size that was fixed: what one more unit would cost the chunk."""
    is_exported: bool
    """Whether the chunk's subproblem comes with it. It does not if it took the master problem's solution."""
    lazy_rows: int
    """How many of the subproblem's rows were held back until a solution broke them."""
    is_discrete: bool
    is_rough: bool
    """Whether the subproblem lacks the curvature of its rows, so that its optimum is only near the chunk's."""

    @classmethod
    def read(cls, facts: dict[str, Any]) -> "Outcome":
        arrays: dict[str, Any] = {
            name: np.array(facts[name], dtype=float) for name in ("amounts", "duals", "lower", "upper", "size_duals")
        }
        arrays |= {name: np.array(facts[name], dtype=bool) for name in ("is_own", "is_integer")}
        return cls(**facts | arrays)
