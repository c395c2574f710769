"""Some chunks that are solved together, and the program that joins their parts by the links."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from gridclear import Case, Result
from gridclear.algorithm import Answer, PackedResult, Program
from gridclear.arrays import Array, Sparse, membership
from gridclear.plugins.chunks.restriction import Restriction
from gridclear.plugins.chunks.subproblem import Pieces

_VECTORS = ("cost", "quadratic", "lower", "upper", "integer", "period", "row_lower", "row_upper", "price_group")
_MASKS = ("dependent", "defining")


@dataclass(frozen=True, eq=False)
class Member:
    pieces: Pieces
    links: int
    restriction: Restriction


@dataclass(frozen=True)
class Group:
    """Chunks that are solved together. The arrays have an entry for each of their links."""

    members: list[Member]
    variable: Array
    """The number of the amount that it equals. A variable and its copies share one."""
    amounts: Array
    slip: Array
    """For a link to another chunk: how far its amount may move at the price `duals`. NaN within the group."""
    duals: Array
    tolerance: Array
    budgets: tuple[Array, Array, Array]
    """Each link's budget or -1, and the budgets' limits. There are none unless the group is the whole horizon."""
    penalty: float
    same_value: float
    """A difference between duals that does not count; 0 if the amounts must be kept whatever the duals."""
    case: Case
    """Any, to pack tables with."""


@dataclass(frozen=True)
class LinkValues:
    amounts: Array
    duals: Array
    engine: str
    is_met: bool


@dataclass(frozen=True)
class GroupSolution:
    restrictions: list[Restriction]
    points: list[PackedResult | None]
    """Each chunk's values and duals, if they are optimal."""
    links: LinkValues


def _with_amounts(program: Program, group: Group, links: Array, entries: Sparse) -> Program:
    """A column for the change of each of these links' amounts.

    An interior point cannot resolve a slip, and would blur the duals. There a square holds the amount instead.
    """
    slip, is_inner = group.slip[links], np.isnan(group.slip[links])
    is_square = np.isfinite(slip) & program.quadratic.any() & (group.same_value > 0)
    room, cost = np.where(is_inner | is_square, np.inf, slip), np.where(is_inner, 0.0, -group.duals[links])
    quadratic = np.append(program.quadratic, np.where(is_square, group.same_value / (2 * slip), 0.0))
    return program.with_columns(len(links), -room, room, cost, entries=entries).replace(quadratic=quadratic)


def packed_point(case: Case, x: Array, duals: Array) -> PackedResult:
    result = Result(case, {"status": "optimal"})
    result.tables.update(columns=pd.DataFrame({"x": x}), rows=pd.DataFrame({"dual": duals}))
    return PackedResult.of(result)


def _side_by_side(parts: list[Program]) -> Program:
    names = [*_VECTORS, *(name for name in _MASKS if all(getattr(part, name) is not None for part in parts))]
    vectors: dict[str, Any] = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    return Program(matrix=sp.block_diag([part.matrix for part in parts], "csr"), **vectors)


class JointProgram:
    """After the parts' columns come the changes of the links' amounts, and the excesses over those."""

    def __init__(self, group: Group, parts: list[Program], links: list[Array], penalty: float) -> None:
        """`links` are the positions of each part's links among its rows."""
        program, (budget, least, most) = _side_by_side(parts), group.budgets
        self._columns, self._rows = (
            np.cumsum([0, *(p.columns for p in parts)]),
            np.cumsum([0, *(p.rows for p in parts)]),
        )
        rows = np.concatenate([first + own for first, own in zip(self._rows, links, strict=False)])
        first = np.unique(group.variable, return_index=True)[1]
        at_links, holds = sp.csr_array(membership(rows, program.rows).T), membership(group.variable, len(first))
        given, uses = at_links @ holds @ group.amounts[first], membership(budget, len(least)).T
        program = program.replace(row_lower=program.row_lower + given, row_upper=program.row_upper + given)
        program = _with_amounts(program, group, first, -at_links @ holds)
        program = program.with_columns(2 * len(rows), cost=penalty, entries=sp.hstack([at_links, -at_links]))
        in_budgets, used = (
            sp.hstack([sp.csr_array((len(least), self._columns[-1])), uses @ holds]),
            uses @ group.amounts,
        )
        self.program = program.with_rows(in_budgets, least - used, most - used)
        self._group, self._links, self._first, self._uses = group, rows, first, uses

    def start(self, duals: list[Array]) -> tuple[Array, Array]:
        """The point in which the parts' columns are 0, and their duals with those of the budgets."""
        changes, known = -self.program.row_lower[self._links[self._first]], np.concatenate(duals)
        x = np.concatenate([np.zeros(self._columns[-1]), changes, np.zeros(2 * len(self._links))])
        return x, np.append(known, self._uses @ known[self._links] / len(duals))

    def by_part(self, x: Array, duals: Array) -> list[tuple[Array, Array]]:
        return list(zip(np.split(x, self._columns[1:])[:-1], np.split(duals, self._rows[1:])[:-1], strict=True))

    def link_values(self, answer: Answer) -> LinkValues:
        assert answer.duals is not None
        group, rest = self._group, answer.point[self._columns[-1] : self.program.columns]
        amounts = (group.amounts[self._first] + rest[: len(self._first)])[group.variable]
        above, below = rest[len(self._first) :].reshape(2, -1)
        is_met = bool((above + below < group.tolerance).all())
        return LinkValues(amounts - above + below, answer.duals[self._links], answer.engine, is_met)
