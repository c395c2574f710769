"""Chooses between the exact and the staged solve, and between the two kinds of price."""

from gridclear import GridclearError, Model, Run, Solution
from gridclear.modelling.program import Answer, Program
from gridclear.plugins.unitcommit.staged import solve_staged
from gridclear.solvers.control import Control
from gridclear.solvers.routing import solve_continuous, solve_program

_EXACT_QP_UP_TO = 300  # Quadratic terms. SCIP slows sharply beyond them.


def _with_relaxed_prices(program: Program, answer: Answer, control: Control) -> Answer:
    relaxed = solve_continuous(program, control.unhurried().replace(engine="auto"), answer.x, answer.duals, bound=False)
    answer = answer.replace(duals=relaxed.duals, unpriced=relaxed.unpriced, prices_support_dispatch=False)
    return answer if relaxed.solved else answer.noting("prices are null: the relaxation could not be solved")


def clear(run: Run, model: Model) -> Solution | None:
    options = run.options["unitcommit"]
    if model.extend_scip:
        if options.method == "staged" or options.prices == "relaxed":
            raise GridclearError(
                "a plugin writes to SCIP directly, so unitcommit can neither stage the solve nor relax it for prices"
            )
        return None
    program = model.program()
    hard = program.squares is not None or (program.quadratic != 0).sum() > _EXACT_QP_UP_TO
    automatic = options.method == "auto" and hard and run.control.engine != "scip" and not model.solve_globally
    if program.is_discrete and (options.method == "staged" or automatic):
        answer = solve_staged(program, run.control)
    else:
        answer = solve_program(program, run.control, globally=model.solve_globally, bound=model.wants_bound)
    if answer.solved and options.prices == "relaxed":
        answer = _with_relaxed_prices(program, answer, run.control)
    return Solution(model, program, answer)
