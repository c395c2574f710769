"""Decides between chunks and one model."""

from gridclear import GridclearError, Result, Run
from gridclear.plugins.chunks.decomposition import TemporalDecomposition
from gridclear.plugins.chunks.layout import ChunkOptions, layout_of
from gridclear.plugins.chunks.probing import surveyed
from gridclear.plugins.chunks.starting_point import first_conditions
from gridclear.plugins.chunks.stocks import Stocks
from gridclear.plugins.chunks.subproblem_pool import SubproblemPool
from gridclear.plugins.horizon import Declared, Indivisible
from gridclear.plugins.market import ModelTooLarge


def _prepared(run: Run, options: ChunkOptions) -> TemporalDecomposition | None:
    """None if the horizon is one chunk."""
    for name in run.hooks.implementers("gridclear_scip_model"):
        raise Indivisible(f"{name} writes to SCIP directly")
    try:
        declared = Declared.of(run)
    except GridclearError as error:
        raise Indivisible(f"its state cannot be handed on ({error})") from error
    stocks = Stocks.of(run.case, declared.stocks)
    layout = layout_of(run.case, options, bool(declared.stocks or declared.memories), stocks.cyclic)
    if len(layout.chunks) == 1:
        return None
    survey = surveyed(run, declared, stocks, layout)
    if survey.reach and survey.is_discrete:
        raise Indivisible(
            "whole commitments link its periods; -p rolling takes them in windows, and unitcommit.linear in chunks"
        )
    for name in (name for name in run.algorithms if not run.plugins[name].takes_chunks):
        if layout.seams or len(survey.budgets):
            raise Indivisible(f"its periods are linked, and {name} is no single optimum that could be decomposed")
    guesses = first_conditions(run, declared, survey, layout, options.detail)
    return TemporalDecomposition(SubproblemPool(run, declared, survey, layout), guesses, options)


def solve_in_chunks(run: Run, options: ChunkOptions) -> Result:
    """`run` is the inner one. What cannot go in chunks is solved as one model, with a note."""
    try:
        with run.timing("solve"):
            if decomposition := _prepared(run, options):
                return decomposition.solve()
    except Indivisible as reason:
        message = f"the horizon is solved as one model and not in chunks, because {reason}"
        run.control.say(message)
        run.note(message)
        try:
            return run.drive()
        except ModelTooLarge as error:
            raise ModelTooLarge(f"{message}; but {error}") from error
    return run.drive()
