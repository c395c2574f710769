"""A leader that bids prices: the conditions under which the market takes its outputs at some allowed mark-up.

Let g be what a column of the leader earns at the margin, over its true cost, and m̄ its highest mark-up. The market
runs it above its lower bound only if g ≥ 0, and leaves it below its upper bound only if g ≤ m̄. These are two more
pairs, of the bounds' slacks with -g and with g - m̄. Unlike the market's multipliers, those may be negative.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gridclear.algorithm import Program
from gridclear.arrays import Array, Sparse, membership
from gridclear.plugins.games.derivation import Levels, Pairs

FAR_MARKUP = 1e3  # In per unit. A cap beyond it would swamp every tolerance.


@dataclass(frozen=True)
class Bidding:
    """Places in a game's program."""

    columns: Array
    """The leader's that can move."""
    most: Array
    """Their highest mark-ups. FAR_MARKUP stands in where there is no limit."""
    duals: Array
    """Of the leader's own rows, which must be equations."""
    excess: Array
    """The columns of -g, and then those of g - m̄."""
    rows: Array
    """Each defines an `excess`."""
    is_paired: Array
    """Whether an `excess` belongs to a finite bound and cap. Without such a bound it cannot be positive."""

    def pairs(self, leader: Program) -> Pairs:
        bounds = np.concatenate([leader.lower[self.columns], leader.upper[self.columns]])
        signs, paired = np.repeat([1.0, -1.0], len(self.columns)), self.is_paired
        return Pairs(np.tile(self.columns, 2)[paired], signs[paired], bounds[paired])


def _earnings(program: Program, levels: Levels, prices: Array, duals: Array) -> Sparse:
    """Leader's column x game's column: g, but for the linear cost."""
    leader, width = levels.leader, program.columns
    paid = levels.coupling.T @ membership(prices, width) + leader.matrix.T @ membership(duals, width)
    return sp.csr_array(paid - sp.diags_array(2 * leader.quadratic) @ membership(np.arange(leader.columns), width))


def with_bids(program: Program, levels: Levels, prices: Array, markups: Array) -> tuple[Program, Bidding]:
    """`markups` has the highest of each of the leader's columns."""
    leader = levels.leader
    columns = np.flatnonzero(leader.lower < leader.upper)
    is_unlimited = np.concatenate([np.zeros(len(columns), dtype=bool), np.isinf(markups[columns])])
    markups = np.where(np.isinf(markups), FAR_MARKUP, markups)
    is_paired = np.isfinite(np.concatenate([leader.lower[columns], leader.upper[columns]])) & ~is_unlimited
    duals = program.columns + np.arange(leader.rows)
    excess = program.columns + leader.rows + np.arange(len(is_paired))
    program = program.with_columns(leader.rows, -np.inf).with_columns(
        len(excess), -np.inf, np.where(is_paired | is_unlimited, np.inf, 0)
    )

    earnings, cost = _earnings(program, levels, prices, duals)[columns], leader.cost[columns]
    definitions = membership(excess, program.columns) + sp.vstack([earnings, -earnings])
    right = np.concatenate([cost, -cost - markups[columns]])
    rows = program.rows + np.arange(len(excess))
    bidding = Bidding(columns, markups[columns], duals, excess, rows, is_paired)
    return program.with_rows(definitions, right, right), bidding
