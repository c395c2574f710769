"""HiGHS: linear and mixed-integer linear programs, and small quadratic ones."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import highspy
import numpy as np

from gridclear.arrays import Array
from gridclear.errors import GridclearError
from gridclear.modelling.program import Answer, Program
from gridclear.solvers.control import Control, search_progress

if TYPE_CHECKING:
    from gridclear.solvers.strategies.neighbourhoods import Incumbent

_Status = highspy.HighsModelStatus
_INTERRUPTIBLE_FROM = 20_000  # Columns. Smaller programs end sooner than a person can press Ctrl-C.
_FAILED = Answer("no_solution", engine="highs", notes=("highs: the solve ended with an error",))


class Refused(GridclearError):
    """HiGHS answered a call with an error. It raises nothing itself, and would go on with what it had."""


class _Checked:
    """A `Highs` whose calls raise `Refused` on an error."""

    def __init__(self) -> None:
        self._highs = highspy.Highs()

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._highs, name)
        if not callable(member):
            return member

        def checked(*arguments: Any) -> Any:
            outcome = member(*arguments)
            if isinstance(outcome, highspy.HighsStatus) and outcome == highspy.HighsStatus.kError:
                which = f" for {arguments[0]}" if name == "setOptionValue" else ""
                raise Refused(f"highs: {name}{which} failed")
            return outcome

        return checked

    def run(self) -> bool:
        """Whether it ended without an error.

        HiGHS keeps one pool of threads, and fails any solve that asks for another size. Dropping the pool before and
        after lets other libraries in this process use their own.
        """
        highspy.Highs.resetGlobalScheduler(False)
        try:
            return bool(self._highs.run() != highspy.HighsStatus.kError)
        finally:
            highspy.Highs.resetGlobalScheduler(False)


def load(program: Program, control: Control, **options: Any) -> Any:
    highs = _Checked()
    options = options | {"presolve": "off"} if control.cautious else options
    for name, value in {"output_flag": False, "threads": 1, "time_limit": control.remaining, **options}.items():
        highs.setOptionValue(name, value)
    matrix = program.matrix
    sizes = (program.columns, program.rows, matrix.nnz, int(highspy.MatrixFormat.kRowwise), 1, program.offset)
    vectors = (program.cost, program.lower, program.upper, program.row_lower, program.row_upper)
    entries = (matrix.indptr.astype(np.int32, copy=False), matrix.indices.astype(np.int32, copy=False), matrix.data)
    highs.passModel(*sizes, *vectors, *entries, program.integer.astype(np.int32))
    if program.quadratic.any():
        curved = np.flatnonzero(program.quadratic).astype(np.int32)
        starts = np.searchsorted(curved, np.arange(program.columns + 1)).astype(np.int32)
        highs.passHessian(
            program.columns,
            len(curved),
            int(highspy.HessianFormat.kTriangular),
            starts,
            curved,
            2 * program.quadratic[curved],
        )
        highs.setOptionValue("qp_regularization_value", 0.0)
        highs.setOptionValue("qp_iteration_limit", 1000 + 20 * program.columns)
    return highs


def stop_on_request(callback: Any, control: Control) -> None:
    def check(event: Any) -> None:
        if control.interrupted:
            event.interrupt()

    callback.subscribe(check)


def _without_solution(highs: Any) -> Answer:
    status = highs.getModelStatus()
    if status in (_Status.kInfeasible, _Status.kUnbounded):
        return Answer("infeasible" if status == _Status.kInfeasible else "unbounded", engine="highs")
    return Answer("no_solution", engine="highs", notes=(f"highs: {highs.modelStatusToString(status).lower()}",))


def change_vectors(highs: Any, program: Program) -> None:
    """Load another program's costs and bounds, and keep the matrix and the basis."""
    columns = np.arange(program.columns, dtype=np.int32)
    rows = np.arange(program.rows, dtype=np.int32)
    highs.changeColsCost(program.columns, columns, program.cost)
    highs.changeColsBounds(program.columns, columns, program.lower, program.upper)
    highs.changeRowsBounds(program.rows, rows, program.row_lower, program.row_upper)


def run_continuous(highs: Any) -> Answer:
    """Solve what `highs` holds, from its basis if it has one."""
    if not highs.run():
        return _FAILED
    if highs.getModelStatus() != _Status.kOptimal:
        return _without_solution(highs)
    solution, objective = highs.getSolution(), highs.getObjectiveValue()
    return Answer("optimal", np.array(solution.col_value), np.array(solution.row_dual), objective, objective, "highs")


def solve_continuous(program: Program, control: Control) -> Answer:
    try:
        highs = load(program, control)
    except Refused as error:
        return Answer("no_solution", engine="highs", notes=(str(error),))
    if program.columns > _INTERRUPTIBLE_FROM:
        stop_on_request(highs.cbSimplexInterrupt, control)
    return run_continuous(highs)


def _exchange_with(highs: Any, incumbent: "Incumbent") -> None:
    """Trade solutions and the bound with a search that runs beside this one."""

    def report_bound(event: Any) -> None:
        incumbent.bound = max(incumbent.bound, event.data_out.mip_dual_bound)

    def take_solution(event: Any) -> None:
        best = incumbent.best
        if best.objective < event.data_out.mip_primal_bound - 1e-7 * abs(best.objective):
            event.data_in.setSolution(best.point)

    def give_solution(event: Any) -> None:
        x = np.array(event.data_out.mip_solution)
        incumbent.offer(Answer("feasible", x, objective=incumbent.program.objective(x), engine="highs"))

    highs.cbMipInterrupt.subscribe(report_bound)
    highs.cbMipUserSolution.subscribe(take_solution)
    highs.cbMipImprovingSolution.subscribe(give_solution)


def solve_discrete(
    program: Program,
    control: Control,
    start: Array | None = None,
    enough: Callable[[], bool] = bool,
    incumbent: "Incumbent | None" = None,
    **options: Any,
) -> Answer:
    # The search for the analytic centre can take minutes, and heeds no time limit.
    try:
        highs = load(program, control, mip_rel_gap=control.gap, mip_find_analytic_centre=False, **options)
    except Refused as error:
        return Answer("no_solution", engine="highs", notes=(str(error),))
    if start is not None:
        # HiGHS refuses a start that lies outside the bounds by a rounding error.
        within = np.clip(start, program.lower, program.upper)
        highs.setSolution(program.columns, np.arange(program.columns, dtype=np.int32), within)
    if incumbent is not None:
        _exchange_with(highs, incumbent)

    def watch(event: Any) -> None:
        if control.interrupted or enough():
            event.interrupt()
        elif control.progress:
            control.say(search_progress(event.data_out.mip_primal_bound, event.data_out.mip_dual_bound))

    highs.cbMipInterrupt.subscribe(watch)
    if not highs.run():
        return _FAILED
    info = highs.getInfo()
    if info.primal_solution_status != highspy.kSolutionStatusFeasible or highs.getModelStatus() == _Status.kUnbounded:
        return _without_solution(highs).replace(bound=info.mip_dual_bound)
    x = np.array(highs.getSolution().col_value)
    proven = highs.getModelStatus() == _Status.kOptimal
    return Answer("optimal" if proven else "feasible", x, None, program.objective(x), info.mip_dual_bound, "highs")
