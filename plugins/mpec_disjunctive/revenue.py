"""The leader's revenue by discrete levels, (5.9), or by binary expansion."""

import numpy as np

from gridclear import GridclearError
from gridclear.algorithm import Control, Program
from gridclear.arrays import membership
from gridclear.plugins.games import Game, LinearProbe
from gridclear.plugins.mpec_disjunctive.constants import Constants, appended, picking, under_tangents

_MOST_LEVELS = 20_000


def with_discrete_revenue(game: Game, constants: Constants, binary: bool, control: Control) -> Program:
    """Output is a sum of weights times binaries, and each binary times the unit's price is exact between the
    price's bounds.

    The strong-duality revenue stays in as a valid inequality, through its tangents. It is what makes (5.9) quick.
    """
    if not game.is_stepped_throughout:
        raise GridclearError("an integer variable of the leader reaches the market directly; use revenue=exact")
    program, duality = under_tangents(game, LinearProbe(game.program, control))
    first, last = game.program.lower[game.steps], game.program.upper[game.steps]
    if not np.isfinite(last - first).all() or (not binary and (last - first).sum() > _MOST_LEVELS):
        raise GridclearError(f"step gives more than {_MOST_LEVELS} levels; take a larger one, or revenue=binary")
    counts = (np.ceil(np.log2(last - first + 1)) if binary else last - first + 1).astype(int)
    unit = np.repeat(np.arange(len(counts)), counts)
    position = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    weights = 2.0**position if binary else position
    price = game.coupling[:, game.stepped].T @ membership(game.prices, game.program.columns)
    least = -constants.dual(-price, control)[unit]
    most = constants.dual(price, control)[unit]

    program, chosen = appended(program, len(unit), upper=1.0, integer=True)
    program, earned = appended(program, len(unit), lower=-np.inf)
    by_unit = membership(unit, len(counts)).T
    price = game.coupling[:, game.stepped].T @ membership(game.prices, program.columns)
    program = program.with_rows(
        picking(game.steps, program) - by_unit @ picking(chosen, program, weights), first, first
    )
    program = program.with_rows(picking(earned, program) - picking(chosen, program, most), upper=0.0)
    program = program.with_rows(picking(earned, program) - picking(chosen, program, least), lower=0.0)
    if binary:
        program = program.with_rows(
            picking(earned, program) - price[unit] - picking(chosen, program, least), upper=-least
        )
        program = program.with_rows(
            picking(earned, program) - price[unit] - picking(chosen, program, most), lower=-most
        )
    else:
        program = program.with_rows(by_unit @ picking(chosen, program), 1.0, 1.0).with_rows(
            by_unit @ picking(earned, program) - price, 0.0, 0.0
        )
    base = np.where(game.leader.lower == game.leader.upper, game.leader.lower, 0.0)
    base[game.stepped] = first * game.step
    cost, quadratic = np.zeros(program.columns), np.zeros(program.columns)
    cost[game.x] = game.leader.cost
    quadratic[game.x] = game.leader.quadratic
    cost[game.prices] = -(game.coupling @ base)
    cost[earned] = -game.step * weights
    excess = np.pad(duality, (0, program.columns - len(duality))) - cost
    excess[game.program.columns + np.arange((game.leader.quadratic > 0).sum())] = 0.0
    return program.with_rows(excess[None, :], upper=0.0).replace(cost=cost, quadratic=quadratic)
