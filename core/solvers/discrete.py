"""Mixed-integer linear programs on HiGHS: a first solution from the relaxation, and lazy line limits."""

import numpy as np

from gridclear.arrays import Array
from gridclear.modelling.program import Answer, Program
from gridclear.solvers.condensed import Condensed
from gridclear.solvers.control import Control
from gridclear.solvers.convex import solve_convex
from gridclear.solvers.presolve import Presolved

_SEEDED_FROM = 500  # Free integer columns. HiGHS does smaller searches at once.
_LAZY_FROM = 1_000  # Dependent columns.
_NEARLY_BINDING = 0.1


def near_relaxation(program: Program, relaxed: Array) -> Program:
    """With each integer column that the relaxation leaves whole fixed there (RENS, Berthold 2014)."""
    columns = np.flatnonzero(program.integer)
    whole = columns[np.abs(relaxed[columns] - np.round(relaxed[columns])) < 1e-4]
    return program.fixed(whole, np.round(relaxed[whole]))


def _relaxation(program: Program, control: Control) -> Answer:
    from gridclear.solvers import highs

    presolved = Presolved(program.relaxed())
    if presolved.infeasible or not presolved.program.columns:
        return Answer("no_solution")
    if program.defining is not None:
        return solve_convex(program.relaxed(), control.replace(engine="auto"))
    return presolved.restored(highs.solve_continuous(presolved.program, control))


def _seeded_search(program: Program, control: Control, start: Array | None) -> Answer:
    from gridclear.solvers import highs

    if start is not None or (program.integer & (program.lower < program.upper)).sum() < _SEEDED_FROM:
        return highs.solve_discrete(program, control, start)
    relaxed, first = _relaxation(program, control), Answer("no_solution")
    if relaxed.solved:
        control.say(f"relaxation {relaxed.objective:,.2f}; searching near it")
        nearby = control.share(0.3).replace(requested_gap=control.gap / 2, progress=None)
        first = highs.solve_discrete(near_relaxation(program, relaxed.point), nearby, mip_max_nodes=50).replace(bound=relaxed.objective)
        if first.solved and first.gap <= control.gap:
            return first.replace(status="optimal")
    answer = highs.solve_discrete(program, control, first.x)
    if first.solved and not answer.solved:
        return first.replace(status="feasible")
    return answer.replace(bound=max(answer.bound, first.bound))


def solve(program: Program, control: Control, start: Array | None = None) -> Answer:
    condensed = Condensed.of(program) if program.dependent is not None and program.dependent.sum() > _LAZY_FROM else None
    if condensed is None:
        return _seeded_search(program, control, start)
    guess = _relaxation(program, control)
    if guess.status == "infeasible":
        return guess
    x, seed = guess.x, None if start is None else start[condensed.columns]
    while True:
        if x is not None:
            condensed.limit(condensed.beyond_limits(x, _NEARLY_BINDING, most_per_period=200))
        answer = _seeded_search(condensed.program, control, seed)
        if answer.x is None:
            return answer
        x = condensed.expanded(answer.x)
        if not len(condensed.beyond_limits(x)):
            return answer.replace(x=x)
        # The same commitment can often meet the overloaded lines by dispatch alone.
        mended = solve_convex(program.with_choices_of(x), control.unhurried().replace(engine="auto")).replace(bound=answer.bound)
        if mended.solved and (mended.gap <= control.gap or control.expired):
            return mended.replace(status="optimal" if mended.gap <= control.gap else "feasible", duals=None)
        seed = mended.point[condensed.columns] if mended.solved else None
        control.say("adding line limits that the solution breaks")
