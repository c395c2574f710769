"""How the market answers given outputs of the leader, and the range of prices it may do so at."""

import numpy as np
import scipy.sparse as sp

from gridclear.algorithm import Answer, Control, solve_continuous
from gridclear.arrays import Array
from gridclear.plugins.games.game import Game

_AT_BOUND = 1e-7


def clear_market(game: Game, x: Array, control: Control) -> Answer:
    right = game.follower.row_lower - game.coupling @ x
    return solve_continuous(game.follower.replace(row_lower=right, row_upper=right).without_prices(), control)


def cleared_point(game: Game, x: Array, control: Control) -> Array | None:
    """The game's point for these leader values, at whatever prices the engine gives; None if the market cannot
    clear.
    """
    answer = clear_market(game, x, control)
    if answer.x is None or answer.duals is None:
        return None
    pressure = game.follower.reduced_costs(answer.x, answer.duals)[game.pair_column - len(game.x)]
    return np.concatenate(
        [x, answer.x, answer.duals, np.maximum(game.pair_sign * pressure, 0.0), x[game.stepped] / game.step]
    )


def at_extreme_prices(game: Game, point: Array, sense: int, control: Control) -> Answer:
    """The point with the prices best (`sense` 1) or worst (-1) for the leader, among those that support its dispatch.

    Solved as a change from the given prices, so that rounding errors in the dispatch cannot make it infeasible.
    """
    program, slacks = game.program, game.slacks(point)
    columns = np.concatenate(
        [game.prices, game.multipliers[slacks <= np.maximum(_AT_BOUND, 1e-3 * point[game.multipliers])]]
    )
    stationarity = game.leader.rows + game.follower.rows + np.arange(len(game.y))
    change = program.part(stationarity, columns)
    cost = np.zeros(len(columns))
    cost[: len(game.prices)] = -sense * (game.coupling @ point[game.x])
    lower, upper = change.lower - point[columns], change.upper - point[columns]
    lower = np.where(lower < 1e-7, np.minimum(lower, 0), lower)
    upper = np.where(upper > -1e-7, np.maximum(upper, 0), upper)
    zero = np.zeros(len(stationarity))
    change = change.replace(
        cost=np.where(np.abs(cost) > 1e-9, cost, 0.0),
        lower=lower,
        upper=upper,
        row_lower=zero,
        row_upper=zero,
        matrix=sp.csr_array(change.matrix),
    )
    answer = solve_continuous(change, control.replace(engine="auto"))
    if not answer.solved:
        return answer
    moved = point.copy()
    if answer.objective < -1e-9 or (lower > 0).any() or (upper < 0).any():
        moved[columns] += answer.point
    return Answer("optimal", moved, objective=game.loss(moved), engine=answer.engine)


def evaluate(game: Game, x: Array, control: Control) -> Answer:
    """The optimistic outcome of these leader values. Infeasible if the market cannot clear at allowed prices."""
    point = cleared_point(game, x, control)
    return Answer("infeasible") if point is None else at_extreme_prices(game, point, 1, control)
