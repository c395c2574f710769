"""Solves a model that a plugin has extended through the SCIP hook, and prices it where that is sound."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from gridclear.arrays import membership
from gridclear.modelling.export import scip_model
from gridclear.modelling.model import Model
from gridclear.modelling.program import Answer, Program, joined_engines
from gridclear.solvers import scip as engine
from gridclear.solvers.control import Control
from gridclear.solvers.routing import solve_continuous

UNPRICED = (
    "prices are null: a nonlinear or custom constraint added through the SCIP hook binds, "
    "and SCIP gives no reliable duals for it"
)


def _linear_view(problem: engine.ScipProblem, program: Program) -> tuple[Program, list[Any], list[int]]:
    """The program with the plugin's variables, bounds, costs and linear rows, its variables, and its indicators'
    slacks.
    """
    scip = problem.scip
    stand_ins = {variable.ptr() for variable in problem.epigraphs.values()}
    known = stand_ins | {variable.ptr() for variable in problem.variables}
    variables = [*problem.variables, *(variable for variable in scip.getVars() if variable.ptr() not in known)]
    column = {variable.ptr(): at for at, variable in enumerate(variables)}

    def unclipped(values: list[float]) -> Any:
        return np.where(np.abs(values) >= 1e20, np.copysign(np.inf, values), values)

    lower = unclipped([v.getLbOriginal() for v in variables])
    upper = unclipped([v.getUbOriginal() for v in variables])
    view = program.with_columns(len(variables) - program.columns, lower[program.columns :], upper[program.columns :])
    # A changed bound becomes a row, so that its dual is not taken for that of the case's own limit.
    changed = np.flatnonzero((lower != view.lower) | (upper != view.upper))
    view = view.with_rows(membership(changed, view.columns), lower[changed], upper[changed]).replace(
        lower=np.minimum(lower, view.lower),
        upper=np.maximum(upper, view.upper),
        cost=np.array([variable.getObj() for variable in variables]),
        integer=np.array([variable.vtype() in ("BINARY", "INTEGER") for variable in variables]),
        offset=scip.getObjoffset(),
    )
    added = scip.getConss()[problem.own_constraints :]
    rows = [
        row
        for row in added
        if row.getConshdlrName() == "linear" and all(v.ptr() in column for v in scip.getConsVars(row))
    ]
    matrix = sp.lil_array((len(rows), len(variables)))
    for at, row in enumerate(rows):
        for variable, coefficient in zip(scip.getConsVars(row), scip.getConsVals(row), strict=True):
            matrix[at, column[variable.ptr()]] += coefficient
    view = view.with_rows(
        matrix, unclipped([scip.getLhs(row) for row in rows]), unclipped([scip.getRhs(row) for row in rows])
    )
    slacks = [column[scip.getSlackVarIndicator(row).ptr()] for row in added if row.getConshdlrName() == "indicator"]
    return view, variables, slacks


def solve_extended(model: Model, control: Control) -> tuple[Program, Answer]:
    """The program includes what the plugin added in linear form, after the model's own rows and columns."""
    program, problem = model.program(), scip_model(model)
    view, variables, slacks = _linear_view(problem, program)
    answer = engine.run(problem, program, control.replace(requested_gap=control.requested_gap or 1e-7))
    if not answer.solved:
        return program, answer
    x = np.array([problem.scip.getVal(variable) for variable in variables])
    enforced = np.array([slack for slack in slacks if abs(x[slack]) < 1e-6], dtype=int)
    priced = solve_continuous(view.with_choices_of(x).fixed(enforced, 0.0), control.unhurried().inner(), start=x)
    # The view lacks any other constraint. Its duals hold for SCIP's point only if that is optimal without them.
    if priced.solved and priced.objective >= answer.objective - 1e-6 * max(abs(answer.objective), 1.0):
        solution = problem.scip.createOrigSol()
        for variable, value in zip(variables, priced.point.tolist(), strict=True):
            problem.scip.setSolVal(solution, variable, value)
        for column, epigraph in problem.epigraphs.items():
            problem.scip.setSolVal(solution, epigraph, program.quadratic[column] * priced.point[column] ** 2)
        if not problem.scip.checkSol(solution, printreason=False, original=True):
            priced = priced.replace(x=x, objective=answer.objective)
        return view, priced.replace(
            status=answer.status,
            bound=min(answer.bound, priced.objective),
            engine=joined_engines("scip", priced.engine),
        )
    return view, answer.replace(x=x).noting(UNPRICED)
