"""The interior-point engines, PIQP and Clarabel, on a program scaled to per unit."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridclear.arrays import Array
from gridclear.modelling.program import Answer, Program
from gridclear.solvers.control import Control
from gridclear.solvers.strategies.scaling import reach, typical_sizes, without_placeholders


def _without_placeholders(engine: Callable[[Program, Control], Answer], program: Program, control: Control) -> Answer:
    """Limits such as 1e9 would set the scale, and pull the interior point far out. They come back only if needed."""
    beyond = reach(program)
    opened = without_placeholders(program, beyond)
    if opened is program:
        return _in_per_unit(engine, program, control)
    rows = np.flatnonzero(opened.has_limit)
    answer = _in_per_unit(engine, opened.part(rows, np.arange(program.columns)).replace(offset=program.offset), control)
    if answer.x is None or answer.duals is None:
        return answer if answer.status == "infeasible" else _in_per_unit(engine, program, control)
    if np.abs(np.append(answer.x, program.activity(answer.x))).max() > beyond:
        return _in_per_unit(engine, program, control)
    duals = np.zeros(program.rows)
    duals[rows] = answer.duals
    return answer.replace(duals=duals)


def _in_per_unit(engine: Callable[[Program, Control], Answer], program: Program, control: Control) -> Answer:
    size, price = typical_sizes(program)
    scaled = program.replace(
        cost=program.cost / price,
        quadratic=program.quadratic * size / price,
        squares=None if program.squares is None else program.squares * size,
        **{name: getattr(program, name) / size for name in ("lower", "upper", "row_lower", "row_upper")},
    )
    answer = engine(scaled, control)
    if answer.x is None or answer.duals is None:
        return answer
    x = np.clip(answer.x * size, program.lower, program.upper)
    objective = program.objective(x)
    bound = objective - max(answer.objective - answer.bound, 0.0) * size * price
    return answer.replace(x=x, duals=answer.duals * price, objective=objective, bound=bound)


def _hessian(program: Program) -> sp.csc_matrix:
    curved = np.flatnonzero(program.quadratic)
    starts = np.searchsorted(curved, np.arange(program.columns + 1))
    return sp.csc_matrix((2 * program.quadratic[curved], curved, starts), shape=(program.columns, program.columns))


def load_piqp(program: Program, cautious: bool = False) -> Any:
    import piqp

    equal = program.row_lower == program.row_upper
    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.eps_abs = 1e-8
    settings.eps_rel = 1e-9
    settings.eps_duality_gap_abs = 1e-8
    settings.eps_duality_gap_rel = 1e-9
    settings.max_iter = 150 if cautious else 60
    if not cautious:
        # PIQP's own floor on regularisation doubles the iterations on grids, and stalls on nearly linear ones.
        settings.reg_lower_limit = settings.reg_finetune_lower_limit = 1e-13
    equalities = (sp.csc_matrix(program.matrix if equal.all() else program.matrix[equal]), program.row_lower[equal])
    ranges = (
        (None,) * 3
        if equal.all()
        else (sp.csc_matrix(program.matrix[~equal]), program.row_lower[~equal], program.row_upper[~equal])
    )
    solver.setup(_hessian(program), program.cost, *equalities, *ranges, program.lower, program.upper)
    return solver


def run_piqp(solver: Any, program: Program) -> Answer:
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


def _cones(program: Program, curved: Array) -> tuple[list[sp.csr_array], list[Array], list[int]]:
    """Convex rows `a @ x + s @ x**2 <= b` as second-order cones: with t = b - a @ x, |(t - k, 2 sqrt(k s) x)| <= t
    + k.
    """
    assert program.squares is not None
    upper_side = np.isfinite(program.row_upper[curved])
    sign = sp.diags_array(np.where(upper_side, 1.0, -1.0))
    linear = sign @ program.matrix[curved]
    squares = sp.coo_array(sign @ program.squares[curved])
    limit = np.where(upper_side, program.row_upper[curved], -program.row_lower[curved])
    count = len(curved)
    # k near the size of t keeps the cone well scaled.
    balance = np.maximum(np.bincount(squares.row, squares.data, count), np.abs(limit))
    roots = sp.csr_array(
        (-2 * np.sqrt(balance[squares.row] * squares.data), (np.arange(squares.nnz), squares.col)),
        (squares.nnz, program.columns),
    )
    order = np.argsort(np.concatenate([np.arange(count), np.arange(count), squares.row]), kind="stable")
    matrix = sp.vstack([linear, linear, roots], format="csr")[order]
    sizes = 2 + np.bincount(squares.row, minlength=count)
    return [matrix], [np.concatenate([limit + balance, limit - balance, np.zeros(squares.nnz)])[order]], sizes.tolist()


def _clarabel(program: Program, control: Control) -> Answer:
    import clarabel

    straight = np.ones(program.rows, dtype=bool) if program.squares is None else np.diff(program.squares.indptr) == 0
    equal = straight & (program.row_lower == program.row_upper)
    below, above = (straight & ~equal & np.isfinite(bound) for bound in (program.row_upper, program.row_lower))
    capped, floored = np.isfinite(program.upper), np.isfinite(program.lower)
    identity = sp.eye_array(program.columns, format="csr")
    matrices = [
        program.matrix[equal],
        program.matrix[below],
        -program.matrix[above],
        identity[capped],
        -identity[floored],
    ]
    limits = [
        program.row_upper[equal],
        program.row_upper[below],
        -program.row_lower[above],
        program.upper[capped],
        -program.lower[floored],
    ]
    ends = np.cumsum([len(limit) for limit in limits])
    cones = [clarabel.ZeroConeT(int(ends[0])), clarabel.NonnegativeConeT(int(ends[-1] - ends[0]))]
    curved, sizes = np.flatnonzero(~straight), list[int]()
    if len(curved):
        cone_matrices, cone_limits, sizes = _cones(program, curved)
        matrices, limits = matrices + cone_matrices, limits + cone_limits
        cones += [clarabel.SecondOrderConeT(size) for size in sizes]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.direct_solve_method = "qdldl"
    settings.time_limit = control.remaining
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-8 if len(curved) else 1e-9
    matrix = sp.csc_matrix(sp.vstack(matrices))
    solver = clarabel.DefaultSolver(_hessian(program), program.cost, matrix, np.concatenate(limits), cones, settings)
    solver.set_termination_callback(lambda _: control.interrupted)
    solution = solver.solve()
    status = str(solution.status)
    if status in ("PrimalInfeasible", "DualInfeasible"):
        return Answer("infeasible" if status == "PrimalInfeasible" else "unbounded", engine="clarabel")
    if status not in ("Solved", "AlmostSolved"):
        return Answer("no_solution", engine="clarabel", notes=(f"clarabel: {status}",))
    z, duals = np.array(solution.z), np.zeros(program.rows)
    duals[equal] -= z[: ends[0]]
    duals[below] -= z[ends[0] : ends[1]]
    duals[above] += z[ends[1] : ends[2]]
    heads = ends[-1] + np.cumsum([0, *sizes])[:-1]
    duals[curved] = np.where(np.isfinite(program.row_upper[curved]), -1.0, 1.0) * (z[heads] + z[heads + 1])
    return Answer("optimal", np.array(solution.x), duals, solution.obj_val, solution.obj_val_dual, "clarabel")


def solve_piqp(program: Program, control: Control, cautious: bool = False) -> Answer:
    return _without_placeholders(lambda scaled, _: run_piqp(load_piqp(scaled, cautious), scaled), program, control)


def solve_clarabel(program: Program, control: Control) -> Answer:
    """Also takes convex rows with squares, each bounded on one side."""
    return _without_placeholders(_clarabel, program, control)
