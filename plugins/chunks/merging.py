"""Solves a few chunks as one program, where sifting would be slow or has failed."""

import numpy as np

from gridclear.algorithm import Control, Program, solve_continuous
from gridclear.plugins.chunks.group import Group, GroupSolution, JointProgram, packed_point
from gridclear.plugins.chunks.master_problem import MasterProblem
from gridclear.plugins.chunks.subproblem import Subproblem, local_rows

_MOST_COLUMNS = 2_500_000
_MANY_ROWS, _LARGE_FROM = 0.25, 50_000  # For each column that can move; and columns.


def _is_entangled(program: Program) -> bool:
    """Whether few columns can move alone, as with shares of committed units. Sifting then finds them one by one."""
    can_move = (program.lower < program.upper) & (True if program.dependent is None else ~program.dependent)
    ties = local_rows(program) & (program.pattern.sign() @ (1.0 * can_move) > 1)
    return program.columns >= _LARGE_FROM and bool(ties.sum() > _MANY_ROWS * can_move.sum())


def _merged(group: Group, control: Control) -> GroupSolution | None:
    subproblems = [Subproblem.read(member.pieces, member.links) for member in group.members]
    parts, first, x = list[Program](), 0, np.concatenate([one.x for one in subproblems])
    for program in (one.program for one in subproblems):
        parts.append(program.replace(period=np.where(program.period < 0, -1, first + program.period)))
        first += program.period.max() + 1
    links = [np.arange(part.rows - member.links, part.rows) for part, member in zip(parts, group.members, strict=True)]
    joint = JointProgram(group, parts, links, group.penalty)
    control = control.inner().replace(engine="auto", breaks_ties=False)
    answer = solve_continuous(joint.program, control, np.pad(x, (0, joint.program.columns - len(x))))
    if answer.x is None or answer.duals is None:
        return None
    points = [packed_point(group.case, *own) for own in joint.by_part(answer.x, answer.duals)]
    return GroupSolution([member.restriction for member in group.members], list(points), joint.link_values(answer))


def solve_group(task: tuple[Group, Control]) -> GroupSolution | None:
    group, control = task
    fits, first = sum(member.pieces["columns"].rows for member in group.members) <= _MOST_COLUMNS, group.members[0]
    merged = None
    if is_first_choice := fits and _is_entangled(Subproblem.read(first.pieces, first.links).program):
        merged = _merged(group, control)
    if merged and (merged.links.is_met or not np.isnan(group.slip).all()):
        return merged
    sifted = MasterProblem(group, control).solve()
    if (sifted and all(sifted.points)) or is_first_choice or not fits or control.expired:
        return sifted
    return _merged(group, control) or sifted
