"""A game's market seen from its injections: what they must add up to, and how they load each limit."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gridclear.arrays import Array
from gridclear.plugins.games.game import Game
from gridclear.plugins.games.shortcuts.elimination import Elimination

_NEGLIGIBLE = 1e-10


@dataclass(frozen=True)
class Sensitivities:
    """Each array's last axis is the `inputs`: the columns of x and y that do not follow from others."""

    inputs: Array
    sums: Array
    totals: Array
    """The market's remaining equations, such as one balance for each island: `sums @ inputs = totals`."""
    limits: Array
    """The pairs of the dependent columns, such as the two directions of each line."""
    loading: Array
    """How much of each limit's slack an input takes."""
    cost: Array
    """With what the dependent columns cost."""

    @classmethod
    def of(cls, game: Game) -> "Sensitivities":
        market = game.program.part(game.leader.rows + np.arange(game.follower.rows), np.append(game.x, game.y))
        flows = Elimination(market, game.defining, game.y[game.dependent])
        inputs, others = np.flatnonzero(~flows.is_basic), np.setdiff1d(np.arange(market.rows), game.defining)
        moves = flows.directions(inputs)
        moves[np.abs(moves) < _NEGLIGIBLE] = 0.0
        equations = sp.csr_array(market.matrix[others])
        sums = equations @ moves
        limits = np.flatnonzero(flows.is_basic[game.pair_column])
        return cls(
            inputs,
            np.where(np.abs(sums) < _NEGLIGIBLE, 0.0, sums),
            market.row_lower[others] - equations @ flows.completed(np.zeros(market.columns)),
            limits,
            -game.pair_sign[limits, None] * moves[game.pair_column[limits]],
            market.cost @ moves,
        )
