"""Solves one convex program: picks an engine, checks its answer, and falls back."""

import numpy as np

from gridclear.algorithm import KKT_TOLERANCE, Answer, Control, Program, certified
from gridclear.arrays import Array
from gridclear.engine import Engine, Kind, attempt, continuous_kind
from gridclear.plugins.methods import working_set
from gridclear.plugins.methods.bundles import solve_in_bundles
from gridclear.plugins.methods.per_unit import solve_in_per_unit
from gridclear.plugins.methods.pieces import solve_apart
from gridclear.plugins.methods.polish import polished
from gridclear.plugins.methods.presolve import Presolved

_POLISH_UP_TO = 4_000
_COARSE = 5e-5  # Of a price.
_ACTIVE_SET_UP_TO = 10_000  # Columns. Beyond them such a method takes too long to be a fallback.


def _in_order(control: Control, kind: Kind, program: Program) -> list[Engine]:
    engines = control.engines_for(kind)
    if kind == "linear" and control.asked not in engines and program.is_tied_by_sizes:
        engines.sort(key=lambda engine: (kind not in engine.interior, engine.solves.get("quadratic", np.inf)))
    if kind == "quadratic" and program.columns > _ACTIVE_SET_UP_TO:
        engines = [engine for engine in engines if engine is engines[0] or kind in engine.interior]
    if not control.cautious:
        return engines
    # The first verdict of infeasibility came from the first engine that can give one.
    second = [engine for engine in engines if engine.proves_infeasibility][1:2]
    return [*second, *(engine for engine in engines if engine not in second)]


def _by_interior_point(engine: Engine, program: Program, control: Control) -> Answer:
    answer = solve_in_per_unit(engine, program, control)
    return polished(program, answer) if program.squares is None and program.columns <= _POLISH_UP_TO else answer


def _by_simplex(engine: Engine, program: Program, control: Control) -> Answer:
    def solve_period(period: Program) -> Answer:
        return solve_convex(period, working_set.for_feasibility(period, control))

    if "warm_linear" in engine.solves and working_set.suits(program):
        answer = attempt(engine, program, lambda: working_set.solve(engine, program, control, solve_period))
        # The plain simplex method is slow on such a grid, so it runs only if the engine was asked for.
        if answer.status != "no_solution" or engine is not control.asked:
            return answer
    return solve_apart(program, lambda part: attempt(engine, part, lambda: engine.solve(part, control)))


def unchecked_answer(engine: Engine, program: Program, control: Control) -> Answer:
    """The engine's own answer, by the route that suits it. Only a working set takes independent periods together."""
    if continuous_kind(program) in engine.interior:
        return solve_apart(program, lambda part: _by_interior_point(engine, part, control))
    return solve_in_bundles(program, lambda bundled: _by_simplex(engine, bundled, control))


def _as_met(program: Program, x: Array, slack: float) -> Program:
    """With the equations that `x` misses by less than `slack` moved to it. The load flow stays as it is."""
    if not slack or program.defining is None:
        return program
    activity = program.activity(x)
    moved = (
        (program.row_lower == program.row_upper) & ~program.defining & (np.abs(activity - program.row_lower) < slack)
    )
    lower, upper = (np.where(moved, activity, bound) for bound in (program.row_lower, program.row_upper))
    return program.replace(row_lower=lower, row_upper=upper)


def _price_error(program: Program, answer: Answer) -> float:
    """The most that one period's column would gain by moving up to 1, relative to the median price.

    An interior point's errors can be small in sum, and still show in a single price.
    """
    x, duals = answer.x, answer.duals
    if x is None or duals is None:
        return 0.0
    reduced, prices = program.reduced_costs(x, duals), np.abs(duals[program.price_group >= 0])
    room = np.clip(np.where(reduced > 0, x - program.lower, program.upper - x), 0, 1)
    usual = max(float(np.median(prices)), 0.1 * float(prices.mean())) if prices.any() else np.inf
    return float((np.abs(reduced) * room)[program.period >= 0].max(initial=0.0) / usual)


def _checked(program: Program, answer: Answer, slack: float = 0.0) -> Answer:
    """As `certified`. A linear program of investment must also have exact prices in every period."""
    answer = certified(program if answer.x is None else _as_met(program, answer.x, slack), answer)
    could_be_sharper = program.is_tied_by_sizes and not program.quadratic.any()
    if could_be_sharper and _price_error(program, answer) > KKT_TOLERANCE:
        return Answer("no_solution", notes=(f"{answer.engine}: its prices are not exact enough",))
    return answer


def _has_coarse_prices(engine: Engine, program: Program, answer: Answer, control: Control) -> bool:
    """Whether a small program's prices are too coarse for `verify`, so that the next engine is worth a try."""
    if engine is control.asked or program.columns > _POLISH_UP_TO:
        return False
    return continuous_kind(program) in engine.interior and _price_error(program, answer) > _COARSE


def solve_convex(program: Program, control: Control, slack: float = 0.0, near: Array | None = None) -> Answer:
    """For linear rows. Equations may be missed by `slack`. A point `near` the optimum may save time."""
    if working_set.suits_curved(program) and not control.cautious:
        answer = working_set.solve_curved(program, control, lambda small: solve_convex(small, control), near)
        if (answer := _checked(program, answer)).status != "no_solution":
            return answer
    kind, asked = continuous_kind(program), control.asked
    unable = asked is not None and asked.prices and kind not in asked.solves
    failures = [f"{control.engine}: it does not solve {kind} programs"] * unable
    coarse = None
    for engine in _in_order(control, kind, program):
        if control.expired:
            break
        answer = _checked(program, unchecked_answer(engine, program, control), slack)
        if answer.status == "no_solution":
            failures += answer.notes
        elif _has_coarse_prices(engine, program, answer, control):
            coarse = coarse or answer
        elif coarse and not answer.solved:
            continue
        elif failures and answer.solved and not coarse:
            return answer.noting(f"fell back to {engine.name} after {'; '.join(failures)}")
        else:
            return answer
    return coarse or Answer(
        "no_solution", notes=() if control.expired else (f"every engine failed: {'; '.join(failures)}",)
    )


def solve_presolved(program: Program, control: Control, slack: float = 0.0) -> Answer:
    """For a step of another method. It gives no solution if presolve alone decides the program."""
    presolved = Presolved(program)
    if presolved.infeasible or not presolved.program.columns:
        return Answer("no_solution")
    return presolved.restored(solve_convex(presolved.program, control, slack)).replace(unpriced=None)
