"""Speeds up mixed-integer linear programs by primal heuristics, lazy line limits, and a tree for each unlinked part.

None changes what is proven. The relaxation of the whole program is a valid bound, and so is a bound found without
some line limits. A solution is accepted only if it keeps all limits.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from gridclear.algorithm import Answer, Control, Program
from gridclear.arrays import Array
from gridclear.engine import Engine, Steering, search_kind, searched
from gridclear.plugins.methods.condensed import Condensed
from gridclear.plugins.methods.convex import solve_convex, solve_presolved
from gridclear.plugins.methods.neighbourhoods import Incumbent
from gridclear.plugins.methods.pieces import Piece, independent_pieces, joined
from gridclear.plugins.methods.rounding_cuts import with_rounding_cuts

_SEEDED_FROM = 500  # Free integer columns. An engine does smaller searches at once.
_SMALLEST_TREE = 200  # Columns.
_LAZY_FROM = 1_000  # Dependent columns.
_NEARLY_BINDING = 0.1
_LIMITS_PER_PERIOD = 200
_ROUGH_GAP, _ROUNDING = 0.1, 1e-9
_PATIENCE = 6  # Fruitless neighbourhoods before the full search starts.


def _relaxation(program: Program, control: Control) -> Answer:
    # Presolve would make a grid's periods differ, and the working set needs them alike.
    solve = solve_presolved if program.defining is None else solve_convex
    return solve(program.relaxed(), control.replace(engine="auto"))


def _full_search(incumbent: Incumbent) -> Answer:
    steering = Steering(incumbent.best.x, lambda: incumbent.finished, partner=incumbent)
    try:
        answer = searched(incumbent.engine, incumbent.program, incumbent.control.replace(progress=None), steering)
    finally:
        incumbent.closed = True
    incumbent.offer(answer)
    incumbent.raise_bound(answer.bound)
    return answer


def _needs_full_search(incumbent: Incumbent) -> bool:
    """Whether the neighbourhoods have stalled, or only the bound is still missing."""
    return incumbent.failures >= _PATIENCE or incumbent.gap < 1.3 * incumbent.control.gap


def _is_large(program: Program) -> bool:
    return bool(program.open_integers.sum() >= _SEEDED_FROM)


def _seeded_search(engine: Engine, program: Program, control: Control, start: Array | None, relaxed: Answer) -> Answer:
    """The relaxation of a tight model is nearly the bound, so the effort goes first into good solutions."""
    if not (relaxed.solved and _is_large(program)):
        return searched(engine, program, control, Steering(start))
    incumbent, last = Incumbent(engine, program, relaxed, control), None
    if start is not None:
        incumbent.offer(Answer("feasible", start, objective=program.objective(start), engine=engine.name))
    if not incumbent.finished:
        incumbent.start()
    with ThreadPoolExecutor(1) as helper:
        helping = helper.submit(incumbent.improve, 1, lambda: control.workers == 1)
        try:
            incumbent.improve(0, lambda: _needs_full_search(incumbent))
            last = None if incumbent.finished else _full_search(incumbent)
        finally:
            incumbent.closed = True
        helping.result()
    if not incumbent.best.solved:
        return last or incumbent.best
    proven = incumbent.proven or (last is not None and last.status == "optimal")
    return incumbent.best.replace(status="optimal" if proven else "feasible", bound=incumbent.bound)


def _limit_nearly_binding(condensed: Condensed, x: Array) -> None:
    condensed.limit(condensed.beyond_limits(x, _NEARLY_BINDING, _LIMITS_PER_PERIOD))


def _within_limits(
    engine: Engine, condensed: Condensed, control: Control, start: Array | None, relaxed: Answer
) -> Answer:
    """Search, and add the limits that the solution breaks, until it breaks none."""
    mended = Answer("no_solution")
    while True:
        answer = _seeded_search(
            engine, condensed.program, control, None if start is None else start[condensed.columns], relaxed
        )
        if answer.x is None:
            return mended.replace(status="feasible") if mended.solved else answer
        x = condensed.expanded(answer.x)
        if not len(condensed.beyond_limits(x)):
            return answer.replace(x=x)
        _limit_nearly_binding(condensed, x)
        # The same commitment can often meet the overloaded lines by dispatch alone.
        again = solve_convex(condensed.full.with_choices_of(x), control.unhurried().replace(engine="auto"))
        if again.solved:
            mended, start = again.replace(bound=answer.bound, duals=None), again.x
            if mended.gap <= control.gap or control.expired:
                return mended.replace(status="optimal" if mended.gap <= control.gap else "feasible")
        control.say("adding line limits that the solution breaks")


def _search_together(engine: Engine, program: Program, control: Control, start: Array | None) -> Answer:
    if not engine.steerable or search_kind(program) != "integer":
        return searched(engine, program, control, Steering(start))
    program = with_rounding_cuts(program)
    large_grid = program.dependent is not None and program.dependent.sum() > _LAZY_FROM
    condensed = Condensed.of(program) if large_grid else None
    if condensed is None:
        relaxed = _relaxation(program, control) if _is_large(program) else Answer("no_solution")
        return _seeded_search(engine, program, control, start, relaxed)
    guess = _relaxation(program, control)
    if guess.status == "infeasible":
        return guess
    if guess.x is not None:
        _limit_nearly_binding(condensed, guess.x)
        guess = guess.replace(x=guess.x[condensed.columns], duals=None)
    # Rough searches find most of the limits that matter, and leave a solution in hand should time run out.
    rough = _within_limits(engine, condensed, control.replace(requested_gap=max(control.gap, _ROUGH_GAP)), start, guess)
    if not rough.solved or rough.gap <= control.gap:
        return rough
    answer = _within_limits(engine, condensed, control, rough.x, guess)
    best = answer if answer.objective <= rough.objective else rough
    best = best.replace(bound=max(answer.bound, rough.bound))
    return best.replace(status="optimal" if answer.status == "optimal" or best.gap <= control.gap else "feasible")


def _search_apart(
    engine: Engine, program: Program, pieces: list[Piece], control: Control, start: Array | None
) -> Answer:
    """The pieces with the fewest integers come first, and leave what they do not need of the gap to the others."""
    is_open, answers, total, missing = program.open_integers, [], 0.0, 0.0
    pieces = sorted(pieces, key=lambda piece: is_open[piece[1]].sum())
    for done, (rows, columns) in enumerate(pieces):
        # The gap is a share of the objective, so an offset widens it.
        spare = float(np.copysign(max(abs(total) - missing / control.gap, 0.0), total)) if control.gap else 0.0
        part, limits = program.part(rows, columns).replace(offset=spare), control.share(1 / (len(pieces) - done))
        if part.is_discrete or part.squares is not None:
            found = _search_together(engine, part, limits, None if start is None else start[columns])
        else:
            found = solve_convex(part.relaxed(), control.replace(engine="auto"))
        answers.append(found.replace(bound=found.bound - spare, duals=None))
        if not found.solved:
            break
        total, missing = total + found.objective - spare, missing + found.objective - found.bound
        control.say(f"searched {done + 1} of {len(pieces)} independent parts")
    return joined(program, pieces, answers)


def search(engine: Engine, program: Program, control: Control, start: Array | None) -> Answer:
    """One tree would try the combinations of all unlinked parts. It is the last resort, if their sum misses the gap."""
    if not program.is_discrete or len(pieces := independent_pieces(program, _SMALLEST_TREE)) == 1:
        return _search_together(engine, program, control, start)
    best = _search_apart(engine, program, pieces, control, start)
    if best.status == "infeasible":
        return best
    is_proven = best.solved and best.gap <= max(control.gap, _ROUNDING)
    if not is_proven and not control.expired:
        again = _search_together(engine, program, control, best.x if best.solved else start)
        if not best.solved:
            return again
        if again.solved:
            better = again if again.objective < best.objective else best
            best = better.replace(bound=max(again.bound, best.bound))
            is_proven = again.status == "optimal" or best.gap <= control.gap
    return best.replace(status="optimal" if is_proven else "feasible") if best.solved else best
