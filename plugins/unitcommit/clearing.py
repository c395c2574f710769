"""Chooses between the exact and the staged solve, and between the kinds of price."""

from gridclear import GridclearError, Model, Run, Solution
from gridclear.algorithm import Answer, Control, Program, solve_model, solve_program
from gridclear.plugins.unitcommit import pricing
from gridclear.plugins.unitcommit.staged import solve_staged

_EXACT_QP_UP_TO = 300  # Quadratic terms. SCIP slows sharply beyond them.
_EXACT_LOSSES_UP_TO = 50  # Lines with losses, times periods.
_EXACT_LOSSES_SECONDS = 30


def _staged_then_exact(program: Program, control: Control) -> Answer:
    """A small model is searched exactly too, from the staged answer, which stays if that search gets no further."""
    curved_terms = 0 if program.squares is None else program.squares.nnz
    small = curved_terms <= _EXACT_LOSSES_UP_TO and (program.quadratic != 0).sum() <= _EXACT_QP_UP_TO
    staged = solve_staged(program, control.share(0.5) if small else control)
    can_search = control.asked is None or control.asked.searches
    if not (small and can_search) or staged.status in ("infeasible", "unbounded"):
        return staged
    exact = solve_program(program, control.within(_EXACT_LOSSES_SECONDS), staged.x)
    priced = exact.solved and exact.duals is not None
    if not staged.solved or (priced and (exact.status == "optimal" or exact.objective < staged.objective)):
        return exact
    return staged


def _is_for_stages(program: Program, control: Control) -> bool:
    """Losses and large quadratic programs are, unless the engine that was asked for is meant to search them whole."""
    asked = control.asked
    if program.squares is not None:
        return asked is None or asked.prices
    searches_it = asked is not None and "integer_quadratic" in asked.solves
    return bool((program.quadratic != 0).sum() > _EXACT_QP_UP_TO) and not searches_it


def _schedule(run: Run, model: Model, program: Program) -> Answer:
    method, control = run.options["unitcommit"].method, run.control
    if program.is_discrete and method == "staged":
        return solve_staged(program, control)
    if program.is_discrete and method == "auto" and _is_for_stages(program, control) and not model.solve_globally:
        return _staged_then_exact(program, control)
    return solve_model(model, program, control)


def clear(run: Run, model: Model) -> Solution | None:
    options = run.options["unitcommit"]
    if options.linear:
        return None
    if model.extend_scip:
        if options.method == "staged" or options.prices != "fixed":
            raise GridclearError(
                "a plugin writes to SCIP directly, so unitcommit can neither stage the solve nor relax it for prices"
            )
        return None
    if options.prices == "fixed":
        program = model.program()
        return Solution(model, program, _schedule(run, model, program))
    by_hull = options.prices == "convex_hull"
    if by_hull:
        pricing.refuse_without_hull(model)
    relaxed, program = pricing.relaxation(run, model, for_prices=not by_hull), model.program()
    answer = _schedule(run.variant(control=run.control.share(0.8)) if by_hull else run, model, program)
    if answer.solved and by_hull:
        with run.timing("hull"):
            answer = pricing.with_hull_prices(run, model, program, answer, relaxed)
    elif answer.solved:
        answer = pricing.with_relaxed_prices(model, answer, relaxed)
    return Solution(model, program, answer)
