"""ELMOD's staged solve (appendix D.1): commit on a linear model, fix, then maximise welfare with losses.

The listing commits against 1.02 times the reference demand. Here demand and losses come from the
continuous relaxation, which also gives a bound, and so a gap.
"""

import numpy as np
import scipy.sparse as sp

from gridclear.arrays import Array
from gridclear.modelling.program import Answer, Program, joined_engines
from gridclear.solvers.control import Control
from gridclear.solvers.neighbourhoods import near_relaxation
from gridclear.solvers.routing import search, solve_continuous
from gridclear.solvers.successive import defined_columns, linearised

_COMMITMENT_SECONDS = 120  # Unless the run has a time limit.
_COMMITMENT_GAP = 2e-3
_STEPS = np.array([0.03, 0.15, 1.0])  # Of a quadratic variable's size: where its segments end, each way.
_FEW_SQUARES = 2_000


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


def solve_staged(program: Program, control: Control) -> Answer:
    control.say("stage 1 of 3: the continuous relaxation")
    smooth = control.replace(engine="auto")
    relaxed = solve_continuous(program, smooth)
    if not relaxed.solved:
        return relaxed
    control.say("stage 2 of 3: commitment")
    linear = _with_linear_costs(_with_frozen_losses(program, relaxed.point), relaxed.point)
    committing = control.share(0.7) if np.isfinite(control.deadline) else control.within(_COMMITMENT_SECONDS)
    # Welfare dwarfs the costs that commitment can change, so this gap is relative to the costs alone.
    costs = float(np.abs(program.cost * relaxed.point)[program.quadratic == 0].sum())
    linear = linear.replace(offset=linear.offset - relaxed.objective + costs)
    committing = committing.replace(requested_gap=min(control.requested_gap or _COMMITMENT_GAP, _COMMITMENT_GAP))
    small = program.integer.sum() < _FEW_SQUARES
    committed = Answer("no_solution") if small else search(near_relaxation(linear, relaxed.point), committing)
    if not committed.solved:
        committed = search(linear, committing)
    if committed.solved:
        control.say("stage 3 of 3: welfare with the commitment fixed")
        fixed = program.with_choices_of(committed.point[: program.columns])
        final = solve_continuous(fixed, smooth.unhurried(), relaxed.x, relaxed.duals, bound=False)
        if final.solved:
            engine = joined_engines(relaxed.engine, committed.engine, final.engine)
            answer = final.replace(status="feasible", bound=min(relaxed.bound, final.objective), engine=engine)
            return answer.noting(
                "staged solve: commitment was chosen on a linear model, and the gap is to the relaxation"
            )
    if committed.status == "infeasible" and program.squares is None:  # Only the costs were approximated.
        return committed
    return Answer("no_solution", notes=("the staged solve found no feasible commitment; try unitcommit.method=exact",))
