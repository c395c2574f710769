"""PIQP: the fastest engine for the quadratic programs of grids."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import scipy.sparse as sp

from gridclear.arrays import Array
from gridclear.engine import Answer, Engine, Limits, Program


def load(program: Program, patient: bool = False) -> Any:
    import piqp

    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.eps_abs = settings.eps_duality_gap_abs = 1e-8
    settings.eps_rel = settings.eps_duality_gap_rel = 1e-9
    settings.max_iter = 150 if patient else 80
    if program.is_tied_by_sizes:
        # A size's value is a sum over all periods, so their errors add up.
        settings.max_iter, settings.eps_abs, settings.eps_rel = 200, 1e-9, 1e-10
        settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = 1e-12
    elif not patient:
        # PIQP's own floor on regularisation doubles the iterations on grids, and stalls on nearly linear ones.
        settings.reg_lower_limit = settings.reg_finetune_lower_limit = 1e-13
    equal = program.row_lower == program.row_upper
    equalities = (sp.csc_matrix(program.matrix if equal.all() else program.matrix[equal]), program.row_lower[equal])
    ranges: tuple[Any, ...] = (None, None, None)
    if not equal.all():
        ranges = (sp.csc_matrix(program.matrix[~equal]), program.row_lower[~equal], program.row_upper[~equal])
    solver.setup(program.hessian, program.cost, *equalities, *ranges, program.lower, program.upper)
    return solver


def run(solver: Any, program: Program) -> Answer:
    """At the iteration limit the status is `feasible`, and only a check can tell what the answer is worth."""
    status = solver.solve().name.removeprefix("PIQP_").lower()
    if status not in ("solved", "max_iter_reached"):
        # Its verdicts of infeasibility rest on a heuristic, so another engine gets the last word.
        return Answer("no_solution", engine="piqp", notes=(f"piqp: {status}",))
    result = solver.result
    equal = program.row_lower == program.row_upper
    duals = np.empty(program.rows)
    duals[equal], duals[~equal] = -result.y, result.z_l - result.z_u
    values = (result.info.primal_obj + program.offset, result.info.dual_obj + program.offset)
    return Answer("optimal" if status == "solved" else "feasible", np.array(result.x), duals, *values, "piqp")


class Piqp(Engine):
    name = "piqp"
    # Near a kink of a linear program interior points can miss a price by some cents, and PIQP by more than Clarabel.
    solves = {"quadratic": 10, "linear": 30, "warm_quadratic": 10}
    interior = ("linear", "quadratic")
    automatic, proves_infeasibility = True, False
    patient: ClassVar[bool] = False

    def solve(self, program: Program, limits: Limits) -> Answer:
        return run(load(program, self.patient), program)

    def under_bounds(self, program: Program) -> Callable[[Array, Array], Answer]:
        solver = load(program)
        solver.settings.max_iter = 40
        solver.settings.preconditioner_reuse_on_update = True

        def solve(lower: Array, upper: Array) -> Answer:
            solver.update(x_l=lower, x_u=upper)
            return run(solver, program)

        return solve


class PatientPiqp(Piqp):
    """With more regularisation and iterations, for what both PIQP and Clarabel fail on."""

    name = "piqp-patient"
    solves = {"quadratic": 30}
    patient = True
