"""Decides between chunks and one model."""

import numpy as np

from gridclear import GridclearError, Result, Run
from gridclear.plugins.chunks.benders import Benders
from gridclear.plugins.chunks.decomposition import TemporalDecomposition, fits_one_model
from gridclear.plugins.chunks.layout import ChunkOptions, layout_of
from gridclear.plugins.chunks.probing import surveyed
from gridclear.plugins.chunks.starting_point import first_conditions
from gridclear.plugins.chunks.stocks import Stocks
from gridclear.plugins.chunks.subproblem_pool import SubproblemPool
from gridclear.plugins.horizon import Declared, Indivisible
from gridclear.plugins.market import ModelTooLarge


def _decomposed(run: Run, options: ChunkOptions) -> Result | None:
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
    layout = layout_of(run.case, options, True, stocks.cyclic, survey.longest) if survey.longest else layout
    if len(survey.sizes) and fits_one_model(run.case) and not options.periods:
        raise Indivisible("that finds its sizes sooner at this length")
    for name in run.algorithms if survey.reach and survey.is_discrete else ():
        raise Indivisible(
            f"whole commitments link its periods in the stages of {name}; -p rolling takes them in windows"
        )
    for name in (name for name in run.algorithms if not run.plugins[name].takes_chunks):
        if layout.seams or len(survey.budgets):
            raise Indivisible(f"its periods are linked, and {name} is no single optimum that could be decomposed")
    guesses = first_conditions(run, declared, survey, layout, options.detail)
    pool = SubproblemPool(run, declared, survey, layout)
    if len(survey.sizes):
        return Benders(pool, guesses, options).solve()
    return TemporalDecomposition(pool, guesses, options, np.empty(0)).solve()


def solve_in_chunks(run: Run, options: ChunkOptions) -> Result:
    """`run` is the inner one. What cannot go in chunks is solved as one model, with a note."""
    try:
        with run.timing("solve"):
            if result := _decomposed(run, options):
                return result
    except Indivisible as reason:
        message = f"the horizon is solved as one model and not in chunks, because {reason}"
        run.control.say(message)
        run.note(message)
        try:
            return run.drive()
        except ModelTooLarge as error:
            raise ModelTooLarge(f"{message}; but {error}") from error
    return run.drive()
