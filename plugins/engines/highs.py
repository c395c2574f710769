"""HiGHS: linear and mixed-integer linear programs, and small quadratic ones."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from gridclear import GridclearError
from gridclear.arrays import Array, Sparse
from gridclear.engine import Answer, Engine, Hints, Limits, Partner, Program, Steering, search_progress
from gridclear.plugins.engines.shared import unsolved

_INTERRUPTIBLE_FROM = 20_000  # Columns. Smaller programs end sooner than a person can press Ctrl-C.
_FAILED = unsolved("highs", "the solve ended with an error")
_DEVEX = 1
_AT_BOUND = 1e-9
_BRIEF_SEARCH = {
    "mip_allow_restart": False,
    "mip_max_nodes": 200,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_pscost_minreliable": 2,
}


class Refused(GridclearError):
    """HiGHS answered a call with an error. It raises nothing itself, and would go on with what it had."""


class _Checked:
    """A `highspy.Highs` whose calls raise `Refused` on an error."""

    def __init__(self) -> None:
        import highspy

        self.library, self._highs = highspy, highspy.Highs()

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._highs, name)
        if not callable(member):
            return member

        def checked(*arguments: Any) -> Any:
            outcome = member(*arguments)
            if isinstance(outcome, self.library.HighsStatus) and outcome == self.library.HighsStatus.kError:
                which = f" for {arguments[0]}" if name == "setOptionValue" else ""
                raise Refused(f"{name}{which} failed")
            return outcome

        return checked

    def run(self) -> bool:
        """Whether it ended without an error.

        HiGHS keeps one pool of threads, and fails any solve that asks for another size. Dropping the pool before and
        after lets other libraries in this process use their own.
        """
        self.library.Highs.resetGlobalScheduler(False)
        try:
            return bool(self._highs.run() != self.library.HighsStatus.kError)
        finally:
            self.library.Highs.resetGlobalScheduler(False)

    @property
    def ending(self) -> str:
        return str(self._highs.getModelStatus().name)


def _positions(positions: Array) -> Array:
    return positions.astype(np.int32, copy=False)


def _entries(matrix: Sparse) -> tuple[Array, Array, Array]:
    return _positions(matrix.indptr), _positions(matrix.indices), matrix.data


def _pass_hessian(highs: _Checked, program: Program) -> None:
    hessian, triangular = program.hessian, int(highs.library.HessianFormat.kTriangular)
    highs.passHessian(program.columns, hessian.nnz, triangular, *_entries(hessian))
    highs.setOptionValue("qp_regularization_value", 0.0)
    highs.setOptionValue("qp_iteration_limit", 1000 + 20 * program.columns)


def load(program: Program, limits: Limits, **options: Any) -> _Checked:
    highs = _Checked()
    options = options | {"presolve": "off"} if limits.cautious else options
    for name, value in {"output_flag": False, "threads": 1, "time_limit": limits.remaining, **options}.items():
        highs.setOptionValue(name, value)
    by_rows = int(highs.library.MatrixFormat.kRowwise)
    sizes = (program.columns, program.rows, program.matrix.nnz, by_rows, 1, program.offset)
    vectors = (program.cost, program.lower, program.upper, program.row_lower, program.row_upper)
    highs.passModel(*sizes, *vectors, *_entries(program.matrix), program.integer.astype(np.int32))
    if program.quadratic.any():
        _pass_hessian(highs, program)
    return highs


def _without_solution(highs: _Checked) -> Answer:
    return unsolved("highs", highs.modelStatusToString(highs.getModelStatus()).lower())


def _options_for(hints: Hints) -> dict[str, Any]:
    options = {
        "presolve": None if hints.presolve is None else "on" if hints.presolve else "off",
        "simplex_dual_edge_weight_strategy": _DEVEX if hints.brief else None,
        "simplex_scale_strategy": None if hints.scaling else 0,
        # Without a last factorisation, a long solve of scaled rows can miss a balance by more than is accepted.
        "no_unnecessary_rebuild_refactor": False if hints.long and hints.scaling else None,
        "simplex_iteration_limit": hints.most_iterations,
        "primal_feasibility_tolerance": hints.primal_tolerance,
        "dual_feasibility_tolerance": hints.dual_tolerance,
    }
    return {name: value for name, value in options.items() if value is not None}


class _Loaded:
    """A continuous program in HiGHS, as a `Simplex`."""

    def __init__(self, program: Program, limits: Limits, hints: Hints) -> None:
        self._highs = load(program, limits, **_options_for(hints))
        if hints.long:
            self._highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(limits.interrupted))
        if hints.start is not None:
            self._start_at(program, hints.start)

    def _start_at(self, program: Program, x: Array) -> None:
        """HiGHS makes a basis of an `alien` one, which may be singular or have too few members."""
        basis, status = self._highs.library.HighsBasis(), self._highs.library.HighsBasisStatus

        def statuses(values: Array, lower: Array, upper: Array) -> list[Any]:
            near = _AT_BOUND * (1 + np.abs(values))
            codes = np.select([values - lower <= near, upper - values <= near], [0, 1], 2)
            return list(np.array([status.kLower, status.kUpper, status.kBasic])[codes])

        basis.col_status = statuses(x, program.lower, program.upper)
        basis.row_status = statuses(program.activity(x), program.row_lower, program.row_upper)
        basis.alien = True
        self._highs.setBasis(basis)

    def change_bounds(self, columns: Array, lower: Array, upper: Array) -> None:
        self._highs.changeColsBounds(len(columns), _positions(columns), lower, upper)

    def change_costs(self, columns: Array, cost: Array) -> None:
        self._highs.changeColsCost(len(columns), _positions(columns), cost)

    def change_row_bounds(self, rows: Array, lower: Array, upper: Array) -> None:
        self._highs.changeRowsBounds(len(rows), _positions(rows), lower, upper)

    def add_rows(self, matrix: Sparse, lower: Array, upper: Array) -> None:
        self._highs.addRows(len(lower), lower, upper, matrix.nnz, *_entries(matrix))

    def add_columns(self, entries: Sparse, cost: Array, lower: Array, upper: Array) -> None:
        self._highs.addCols(len(cost), cost, lower, upper, entries.nnz, *_entries(sp.csc_array(entries)))

    def forget_basis(self) -> None:
        self._highs.clearSolver()

    def solve(self) -> Answer:
        highs = self._highs
        if not highs.run():
            return _FAILED
        if highs.ending != "kOptimal":
            return _without_solution(highs)
        solution, objective = highs.getSolution(), highs.getObjectiveValue()
        x, duals = np.array(solution.col_value), np.array(solution.row_dual)
        return Answer("optimal", x, duals, objective, objective, "highs")


def _trade_with(highs: _Checked, program: Program, partner: Partner) -> None:
    def take_solution(event: Any) -> None:
        best = partner.best
        if best.objective < event.data_out.mip_primal_bound - 1e-7 * abs(best.objective):
            event.data_in.setSolution(best.point)

    def give_solution(event: Any) -> None:
        x = np.array(event.data_out.mip_solution)
        partner.offer(Answer("feasible", x, objective=program.objective(x), engine="highs"))

    highs.cbMipInterrupt.subscribe(lambda event: partner.raise_bound(event.data_out.mip_dual_bound))
    highs.cbMipUserSolution.subscribe(take_solution)
    highs.cbMipImprovingSolution.subscribe(give_solution)


def _steer(highs: _Checked, program: Program, limits: Limits, steering: Steering) -> None:
    def watch(event: Any) -> None:
        if limits.interrupted or steering.enough():
            event.interrupt()
        elif limits.progress:
            limits.say(search_progress(event.data_out.mip_primal_bound, event.data_out.mip_dual_bound))

    if steering.start is not None:
        # HiGHS refuses a start that lies outside the bounds by a rounding error.
        within = np.clip(steering.start, program.lower, program.upper)
        highs.setSolution(program.columns, np.arange(program.columns, dtype=np.int32), within)
    if steering.partner is not None:
        _trade_with(highs, program, steering.partner)
    highs.cbMipInterrupt.subscribe(watch)


class Highs(Engine):
    name = "highs"
    solves = {"linear": 10, "quadratic": 40, "integer": 10, "warm_linear": 10}
    automatic = steerable = releases_lock = True

    def solve(self, program: Program, limits: Limits) -> Answer:
        return _Loaded(program, limits, Hints(long=program.columns > _INTERRUPTIBLE_FROM)).solve()

    def simplex(self, program: Program, limits: Limits, hints: Hints) -> _Loaded:
        return _Loaded(program, limits, hints)

    def search(self, program: Program, limits: Limits, steering: Steering) -> Answer:
        # The search for the analytic centre can take minutes, and heeds no time limit.
        options = {"mip_rel_gap": limits.gap, "mip_abs_gap": 0.0, "mip_find_analytic_centre": False}
        highs = load(program, limits, **options, **(_BRIEF_SEARCH if steering.brief else {}))
        _steer(highs, program, limits, steering)
        if not highs.run():
            return _FAILED
        info = highs.getInfo()
        if info.primal_solution_status != highs.library.kSolutionStatusFeasible or highs.ending == "kUnbounded":
            return _without_solution(highs).replace(bound=info.mip_dual_bound)
        x, proven = np.array(highs.getSolution().col_value), highs.ending == "kOptimal"
        return Answer("optimal" if proven else "feasible", x, None, program.objective(x), info.mip_dual_bound, "highs")
