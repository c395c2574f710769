"""SCIP through PySCIPOpt: any program, including SOS1, mixed-integer quadratic and nonconvex ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt.scip import Expr, ExprCons, Term

from gridclear.arrays import Array
from gridclear.modelling.program import Answer, Program
from gridclear.solvers.control import Control, search_progress
from gridclear.solvers.strategies.scaling import shrinking_factor


@dataclass
class ScipProblem:
    scip: Any
    variables: Array
    """A SCIP variable for each column."""
    epigraphs: dict[int, Any]
    """For each column with a quadratic cost, the variable that stands for that cost."""
    own_constraints: int


def _finite(bound: float) -> float | None:
    return bound if abs(bound) < np.inf else None


def load(
    program: Program, column_names: Sequence[str] | None = None, row_names: Sequence[str] | None = None
) -> ScipProblem:
    scip = pyscipopt.Model("gridclear")
    scip.hideOutput()
    names = column_names or [f"x{column}" for column in range(program.columns)]
    variables = np.empty(program.columns, dtype=object)
    described = zip(
        names,
        program.integer.tolist(),
        program.lower.tolist(),
        program.upper.tolist(),
        program.cost.tolist(),
        strict=True,
    )
    for column, (name, integer, lower, upper, cost) in enumerate(described):
        kind = "C" if not integer else "B" if lower >= 0 and upper <= 1 else "I"
        variables[column] = scip.addVar(name, kind, _finite(lower), _finite(upper), cost)
    terms = [Term(variable) for variable in variables]
    starts, columns, coefficients = (
        array.tolist() for array in (program.matrix.indptr, program.matrix.indices, program.matrix.data)
    )
    for row, (lower, upper) in enumerate(zip(program.row_lower.tolist(), program.row_upper.tolist(), strict=True)):
        entries = {terms[columns[at]]: coefficients[at] for at in range(starts[row], starts[row + 1])}
        if (squares := program.squares) is not None:
            for at in range(squares.indptr[row], squares.indptr[row + 1]):
                entries[Term(*[variables[squares.indices[at]]] * 2)] = float(squares.data[at])
        if np.isfinite(lower) or np.isfinite(upper):
            scip.addCons(
                ExprCons(Expr(entries), _finite(lower), _finite(upper)), row_names[row] if row_names else f"r{row}"
            )
    epigraphs = {}
    for column in np.flatnonzero(program.quadratic).tolist():
        # SCIP's objective is linear. One small row for each term separates far better than one large row.
        factor, variable = float(program.quadratic[column]), variables[column]
        epigraphs[column] = scip.addVar(f"square_of_{names[column]}", lb=0.0 if factor > 0 else None, obj=1.0)
        scip.addCons(factor * variable * variable <= epigraphs[column], f"squaring_{names[column]}")
    for pair in program.exclusive:
        scip.addConsSOS1(list(variables[pair]))
    scip.addObjoffset(program.offset)
    return ScipProblem(scip, variables, epigraphs, scip.getNConss())


class _Watcher(pyscipopt.Eventhdlr):
    """Reports the bounds, and gives Python the chance to see Ctrl-C."""

    def __init__(self, control: Control, factor: float) -> None:
        self.control, self.factor = control, factor

    def eventinit(self) -> None:
        events = pyscipopt.SCIP_EVENTTYPE
        self.model.catchEvent(events.LPEVENT | events.NODESOLVED | events.PRESOLVEROUND, self)

    def eventexec(self, event: Any) -> None:
        if self.control.interrupted:
            self.model.interruptSolve()
        elif self.control.progress and self.model.getStage() == pyscipopt.SCIP_STAGE.SOLVING:
            bounds = self.model.getPrimalbound(), self.model.getDualbound()
            self.control.say(search_progress(*(bound / self.factor for bound in bounds)))


def run(
    problem: ScipProblem, program: Program, control: Control, start: Array | None = None, factor: float = 1.0
) -> Answer:
    """The answer has no duals: SCIP's are unreliable after presolve. `factor` is what the costs were scaled by."""
    scip = problem.scip
    continuous = not program.is_discrete and program.squares is None and control.requested_gap is None
    scip.setParams(
        {
            "limits/gap": 1e-7 if continuous else control.gap,
            "limits/time": min(control.remaining, 1e20),
            "misc/catchctrlc": False,
        }
    )
    if control.cautious:
        scip.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
    scip.includeEventhdlr(_Watcher(control, factor), "gridclear", "progress and interrupts")
    if start is not None:
        solution = scip.createSol()
        for variable, value in zip(problem.variables, start.tolist(), strict=True):
            scip.setSolVal(solution, variable, value)
        for column, epigraph in problem.epigraphs.items():
            scip.setSolVal(solution, epigraph, program.quadratic[column] * start[column] ** 2)
        scip.addSol(solution)
    try:
        scip.optimize()
    except Exception as error:  # PySCIPOpt raises plain Exception for numerical trouble.
        return Answer("no_solution", engine="scip", notes=(f"scip: {error}",))
    status, bound = scip.getStatus(), scip.getDualbound()
    bound = bound / factor if abs(bound) < 1e19 else -np.inf
    if status in ("infeasible", "unbounded"):
        return Answer(status, engine="scip")
    if not scip.getNSols() or abs(scip.getPrimalbound()) >= 1e19:
        return Answer("no_solution", bound=bound, engine="scip", notes=(f"scip: {status}",))
    best = scip.getBestSol()
    x = np.array([scip.getSolVal(best, variable) for variable in problem.variables])
    return Answer(
        "optimal" if status in ("optimal", "gaplimit") else "feasible",
        x,
        None,
        scip.getSolObjVal(best) / factor,
        bound,
        "scip",
    )


def solve(program: Program, control: Control, start: Array | None = None) -> Answer:
    # A quadratic cost is a row here, and rows hold to an absolute tolerance that large sums of money cannot meet.
    factor = shrinking_factor(program) if program.quadratic.any() else 1.0
    shrunk = program.replace(
        cost=program.cost * factor, quadratic=program.quadratic * factor, offset=program.offset * factor
    )
    return run(load(shrunk), shrunk, control, start, factor)
