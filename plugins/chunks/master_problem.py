"""Joins some chunks to one optimum by sifting (Bixby et al., 1992, Operations Research 40).

The master problem holds their links, and of each chunk the few columns and rows near the margin. In each round the
chunks price the others at its duals, and add those that break the optimality conditions. Once none does, its solution
and its duals are those of one model of these chunks.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import count

import numpy as np
import scipy.sparse as sp

from gridclear import Case
from gridclear.algorithm import Control, PackedResult, Program, in_workers, solve_continuous
from gridclear.arrays import Array
from gridclear.plugins.chunks.group import Group, GroupSolution, JointProgram, LinkValues, Member, packed_point
from gridclear.plugins.chunks.restriction import Eliminated, MasterPart, Restricted, Restriction
from gridclear.plugins.chunks.subproblem import Subproblem

_MOST_ROUNDS = 40
_RAISES = 2  # How often the penalty is multiplied by 100 before the links count as impossible to meet.
_IN_MEMORY = 2  # Chunks.
_STIFFNESS = 100  # Times the least difference of duals that counts, over a link's tolerance.
_RESIDUAL = 0.01  # Of that tolerance.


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
    return part, packed_point(task.case, restricted.x, restricted.duals)


class MasterProblem:
    def __init__(self, group: Group, control: Control) -> None:
        self.group, self.control = group, control
        self._restrictions = [member.restriction for member in group.members]
        self._priced: dict[int, tuple[MasterPart, PackedResult | None]] = {}
        self._rows_hold = False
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

    def _take(self, parts: list[MasterPart], solutions: list[tuple[Array, Array]]) -> None:
        for at, (part, own) in enumerate(zip(parts, solutions, strict=True)):
            self._restrictions[at] = part.after(*own)
            if self._priced[at][1] is None or not part.is_unmoved(*own):
                del self._priced[at]

    def _round(self, parts: list[MasterPart], penalty: float) -> LinkValues | None:
        group, control = self.group, self.control.inner().replace(engine="auto")
        joint = JointProgram(group, [part.program for part in parts], [part.links for part in parts], penalty)
        program = joint.program.replace(period=np.zeros(joint.program.columns, dtype=np.int32)).without_prices()
        start, duals = joint.start([part.restriction.duals for part in parts])
        if program.quadratic.any() and group.same_value:
            stiffness = _STIFFNESS * group.same_value / group.tolerance.max()
            answer = solve_continuous(_near_duals(program, duals, stiffness), control)
        else:
            answer = solve_continuous(program, control, start, duals)
        if answer.x is None or answer.duals is None:
            return None
        self._take(parts, joint.by_part(answer.x, answer.duals))
        self._rows_hold = np.abs(answer.x[program.columns :]).max(initial=0) < _RESIDUAL * group.tolerance.max()
        return joint.link_values(answer)

    def solve(self) -> GroupSolution | None:
        """The optimum, or else the last round's solution. None if there was none."""
        # Links that only some chunks miss may be met in a larger group.
        found, penalty, raises = None, self.group.penalty, _RAISES if np.isnan(self.group.slip).all() else 0
        for number in count(1):
            if (parts := self._price()) is None:
                return None
            errors = sum(part.errors for part in parts)
            if found and self._rows_hold and not errors:
                if found.is_met or not raises:
                    break
                penalty, raises = 100 * penalty, raises - 1
            self.control.say(f"joining {len(parts)} chunks, round {number}: {errors:,} variables and limits to correct")
            if number > _MOST_ROUNDS or self.control.expired or not (latest := self._round(parts, penalty)):
                break
            found = latest
        points = [self._priced[at][1] for at in range(len(self.group.members))]
        return GroupSolution(self._restrictions, points, found) if found else None
