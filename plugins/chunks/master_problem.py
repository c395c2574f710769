"""Joins some chunks to one optimum by sifting (Bixby et al., 1992, Operations Research 40).

The master problem holds their links, and of each chunk the few columns and rows near the margin. In each round the
chunks price the others at its duals, and add those that break the optimality conditions. Once none does, its solution
and its duals are those of one model of these chunks.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from gridclear import Case, Result
from gridclear.algorithm import Control, PackedResult, Program, in_workers, solve_continuous
from gridclear.arrays import Array, Sparse, membership
from gridclear.plugins.chunks.restriction import Eliminated, MasterPart, Restricted, Restriction
from gridclear.plugins.chunks.subproblem import Pieces, Subproblem

_VECTORS = ("cost", "quadratic", "lower", "upper", "integer", "period", "row_lower", "row_upper", "price_group")
_MOST_ROUNDS = 40
_RAISES = 2  # How often the penalty is multiplied by 100 before the links count as impossible to meet.
_IN_MEMORY = 4  # Chunks.
_STIFFNESS = 100  # Times the least difference of duals that counts, over a link's tolerance.
_RESIDUAL = 0.01  # Of that tolerance.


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
    is_steady: bool
    """Whether the duals have stopped moving, so that the rows hold."""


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


def _program(group: Group, parts: list[MasterPart], penalty: float) -> tuple[Program, Array, Array, Array]:
    """With a start, its duals and the rows of the links. The last columns are the amounts' changes, and excesses."""
    vectors: dict[str, Any] = {name: np.concatenate([getattr(p.program, name) for p in parts]) for name in _VECTORS}
    program = Program(matrix=sp.block_diag([part.program.matrix for part in parts], "csr"), **vectors)
    firsts = np.cumsum([0, *(part.program.rows for part in parts)])
    rows = np.concatenate([first + part.links for first, part in zip(firsts, parts, strict=False)])
    first = np.unique(group.variable, return_index=True)[1]
    at_links, holds = sp.csr_array(membership(rows, program.rows).T), membership(group.variable, len(first))
    (budget, least, most), own = group.budgets, program.columns
    given = at_links @ holds @ group.amounts[first]
    program = program.replace(row_lower=program.row_lower + given, row_upper=program.row_upper + given)
    program = _with_amounts(program, group, first, -at_links @ holds)
    program = program.with_columns(2 * len(rows), cost=penalty, entries=sp.hstack([at_links, -at_links]))
    uses, duals = membership(budget, len(least)).T, np.concatenate([part.restriction.duals for part in parts])
    used = uses @ group.amounts
    program = program.with_rows(sp.hstack([sp.csr_array((len(least), own)), uses @ holds]), least - used, most - used)
    start = np.concatenate([np.zeros(own), -program.row_lower[rows[first]], np.zeros(2 * len(rows))])
    duals = np.append(duals, uses @ duals[rows] / len(parts))
    return program.replace(period=np.zeros(program.columns, dtype=np.int32)).without_prices(), start, duals, rows


def _near_duals(program: Program, duals: Array, stiffness: float) -> Program:
    """A step of the method of multipliers: a last column for each row lets it be missed at its dual, plus a square.

    Many rows of a restriction leave no interior, and an interior point would give them enormous duals.
    """
    missed = program.with_columns(program.rows, -np.inf, cost=duals, entries=sp.eye_array(program.rows), period=0)
    return missed.replace(quadratic=np.append(program.quadratic, np.full(program.rows, stiffness)))


def _eliminated(member: Member) -> Eliminated:
    return Eliminated(Subproblem.read(member.pieces, member.links))


@dataclass(frozen=True)
class _Pricing:
    member: Member
    restriction: Restriction
    case: Case
    read: Callable[[Member], Eliminated]


def _priced(task: _Pricing) -> tuple[MasterPart, PackedResult | None]:
    restricted = Restricted(task.read(task.member), task.restriction)
    if (part := restricted.part()).errors or task.restriction is task.member.restriction:
        return part, None
    result = Result(task.case, {"status": "optimal"})
    result.tables.update(x=pd.DataFrame({"x": restricted.x}), duals=pd.DataFrame({"dual": restricted.duals}))
    return part, PackedResult.of(result)


class MasterProblem:
    def __init__(self, group: Group, control: Control) -> None:
        self.group, self.control = group, control
        self._restrictions = [member.restriction for member in group.members]
        self._priced: dict[int, tuple[MasterPart, PackedResult | None]] = {}
        self._read = lru_cache(_eliminated) if len(group.members) <= _IN_MEMORY else _eliminated

    def _price(self) -> list[MasterPart] | None:
        """Renews the parts of the chunks whose values or duals have changed. None if time ran out."""
        members = self.group.members
        stale = [at for at in range(len(members)) if at not in self._priced]

        def task(number: int) -> _Pricing:
            return _Pricing(members[stale[number]], self._restrictions[stale[number]], self.group.case, self._read)

        control = self.control if len(members) > _IN_MEMORY else self.control.inner()
        self._priced |= {stale[number]: found for number, found in in_workers(_priced, task, len(stale), control)}
        return [self._priced[at][0] for at in range(len(members))] if len(self._priced) == len(members) else None

    def _take(self, parts: list[MasterPart], x: Array, duals: Array) -> None:
        column = row = 0
        for at, part in enumerate(parts):
            own = x[column : (column := column + part.program.columns)], duals[row : (row := row + part.program.rows)]
            self._restrictions[at] = part.after(*own)
            if self._priced[at][1] is None or not part.is_unmoved(*own):
                del self._priced[at]

    def _round(self, parts: list[MasterPart], penalty: float) -> LinkValues | None:
        program, start, duals, rows = _program(self.group, parts, penalty)
        control, width, tolerance = self.control.inner().replace(engine="auto"), program.columns, self.group.tolerance
        if program.quadratic.any() and self.group.same_value:
            stiffness = _STIFFNESS * self.group.same_value / tolerance.max()
            answer = solve_continuous(_near_duals(program, duals, stiffness), control)
        else:
            answer = solve_continuous(program, control, start, duals)
        if answer.x is None or answer.duals is None:
            return None
        self._take(parts, answer.x, answer.duals)
        variable, own = self.group.variable, sum(part.program.columns for part in parts)
        amounts = (
            self.group.amounts[np.unique(variable, return_index=True)[1]] + answer.x[own:][: variable.max() + 1]
        )[variable]
        above, below = answer.x[width - 2 * len(rows) : width].reshape(2, -1)
        is_steady = bool(np.abs(answer.x[width:]).max(initial=0) < _RESIDUAL * tolerance.max())
        is_met = bool((above + below < tolerance).all())
        return LinkValues(amounts - above + below, answer.duals[rows], answer.engine, is_met, is_steady)

    def solve(self) -> GroupSolution | None:
        """The optimum, or else the last round's solution. None if there was none."""
        # Links that only some chunks miss may be met in a larger group.
        found, penalty, raises = None, self.group.penalty, _RAISES if np.isnan(self.group.slip).all() else 0
        for number in count(1):
            if (parts := self._price()) is None:
                return None
            errors = sum(part.errors for part in parts)
            if found and found.is_steady and not errors:
                if found.is_met or not raises:
                    break
                penalty, raises = 100 * penalty, raises - 1
            self.control.say(f"joining {len(parts)} chunks, round {number}: {errors:,} variables and limits to correct")
            if number > _MOST_ROUNDS or self.control.expired or not (latest := self._round(parts, penalty)):
                break
            found = latest
        points = [self._priced[at][1] for at in range(len(self.group.members))]
        return GroupSolution(self._restrictions, points, found) if found else None


def solve_group(task: tuple[Group, Control]) -> GroupSolution | None:
    return MasterProblem(*task).solve()
