"""ELMOD's staged solve (appendix D.1): commit on a linear model, fix, then maximise welfare with losses.

The listing commits against 1.02 times the reference demand. Here demand and losses come from the
continuous relaxation, which also gives a bound, and so a gap. Where the outcome is worse than the linear model
promised, that model was misled, and is made again around the outcome.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gridclear.algorithm import (
    Answer,
    Control,
    Program,
    defined_columns,
    joined_engines,
    linearised,
    near_relaxation,
    search,
    solve_continuous,
)
from gridclear.arrays import Array

_COMMITMENT_SECONDS = 120  # For all rounds, unless the run has a time limit.
_COMMITMENT_GAP = 2e-3
_MISLED_BY = 5e-3  # Of the costs.
_MOST_ROUNDS = 5
_STEPS = np.array([0.03, 0.15, 1.0])  # Of a quadratic variable's size: where its segments end, each way.
_FEW_SQUARES = 2_000
_STAGED = "staged solve: commitment was chosen on a linear model, and the gap is to the relaxation"


def _with_frozen_losses(program: Program, x: Array) -> Program:
    """A variable that a curved equation defines stays at its value; other curved rows become tangents."""
    if program.squares is None:
        return program
    rows, frozen = defined_columns(program)
    linear = linearised(program, x).fixed(frozen, x[frozen])
    return linear.part(np.setdiff1d(np.arange(program.rows), rows), np.arange(program.columns)).replace(
        offset=program.offset
    )


def _with_linear_costs(program: Program, x: Array) -> Program:
    """Each quadratic variable stays at its value, and new columns move it up or down at the slope of a chord."""
    curved = np.flatnonzero((program.quadratic > 0) & (program.lower < program.upper))
    value, factor = x[curved], program.quadratic[curved]
    slope = program.cost[curved] + 2 * factor * value
    size = np.maximum(np.abs(value), np.abs(value).mean() if len(curved) else 0)
    linear = program.fixed(curved, value).replace(
        quadratic=np.zeros(program.columns), offset=program.offset + float(program.quadratic @ x**2)
    )
    ends = _STEPS if len(curved) < _FEW_SQUARES else _STEPS[1:2]
    for sign, room in ((1, program.upper[curved] - value), (-1, value - program.lower[curved])):
        for begin, end in zip([0, *ends], ends, strict=False):
            width = np.maximum(np.minimum(room, np.inf if end == ends[-1] else end * size) - begin * size, 0.0)
            cost = sign * slope + factor * (begin + end) * size
            linear = linear.with_columns(
                len(curved),
                upper=width,
                cost=cost,
                entries=sp.csr_array(sign * program.matrix[:, curved]),
                period=program.period[curved],
            )
    return linear


@dataclass(frozen=True)
class _Round:
    committed: Answer
    """Of the linear model."""
    final: Answer
    promised: float = np.inf


def _round(program: Program, linear: Program, relaxed: Answer, costs: float, control: Control) -> _Round:
    control.say("stage 2 of 3: commitment")
    # Welfare dwarfs the costs that commitment can change, so the search's gap is relative to the costs alone.
    shift = costs - relaxed.objective
    linear = linear.replace(offset=linear.offset + shift)
    small = program.integer.sum() < _FEW_SQUARES
    committed = Answer("no_solution") if small else search(near_relaxation(linear, relaxed.point), control)
    if not committed.solved:
        committed = search(linear, control)
    if not committed.solved:
        return _Round(committed, committed)
    control.say("stage 3 of 3: welfare with the commitment fixed")
    fixed = program.with_choices_of(committed.point[: program.columns])
    final = solve_continuous(fixed, control.replace(engine="auto").unhurried(), relaxed.x, relaxed.duals, bound=False)
    return _Round(committed, final, committed.objective - shift)


def _rounds(program: Program, relaxed: Answer, control: Control) -> list[_Round]:
    """The first freezes the losses, which keeps the grid's rows as they are. Later ones follow their tangents."""
    x = relaxed.point
    costs = float(np.abs(program.cost * x)[program.quadratic == 0].sum())
    rounds = [_round(program, _with_linear_costs(_with_frozen_losses(program, x), x), relaxed, costs, control)]
    while len(rounds) < _MOST_ROUNDS and not control.expired:
        last = rounds[-1]
        as_promised = last.final.solved and last.final.objective <= last.promised + _MISLED_BY * costs
        without_schedule = not last.committed.solved and (program.squares is None or len(rounds) > 1)
        if as_promised or without_schedule:
            break
        if last.committed.solved:
            x = last.final.point if last.final.solved else last.committed.point[: program.columns]
        tangents = (
            linearised(program, x).replace(dependent=None, defining=None) if program.squares is not None else program
        )
        rounds.append(_round(program, _with_linear_costs(tangents, x), relaxed, costs, control))
    return rounds


def solve_staged(program: Program, control: Control) -> Answer:
    control.say("stage 1 of 3: the continuous relaxation")
    relaxed = solve_continuous(program.without_prices(), control.replace(engine="auto"))
    if not relaxed.solved:
        return relaxed
    committing = control.share(0.7) if np.isfinite(control.deadline) else control.within(_COMMITMENT_SECONDS)
    committing = committing.replace(requested_gap=min(control.requested_gap or _COMMITMENT_GAP, _COMMITMENT_GAP))
    rounds = _rounds(program, relaxed, committing)
    if solved := [one for one in rounds if one.final.solved]:
        best = min(solved, key=lambda one: one.final.objective)
        engine = joined_engines(relaxed.engine, best.committed.engine, best.final.engine)
        bound = min(relaxed.bound, best.final.objective)
        return best.final.replace(status="feasible", bound=bound, engine=engine).noting(_STAGED)
    if rounds[0].committed.status == "infeasible" and program.squares is None:  # Only the costs were approximated.
        return rounds[0].committed
    return Answer("no_solution", notes=("the staged solve found no feasible commitment; try unitcommit.method=exact",))
