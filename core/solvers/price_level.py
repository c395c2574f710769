"""Picks one price where no participant is marginal, so that every engine reports the same."""

import numpy as np

from gridclear.arrays import membership
from gridclear.modelling.program import Answer, Program

NOT_UNIQUE = (
    "in some periods nothing is marginal and the price is not unique: "
    "it is the cost of one more MWh, or else of the last one"
)


def settled(program: Program, answer: Answer) -> Answer:
    """Move each price group's duals together to the top of their range, or failing that to its bottom.

    A group whose range is open at both ends has no price, and is marked as unpriced.
    """
    if answer.x is None or answer.duals is None or program.price_group.max(initial=-1) < 0:
        return answer
    x, groups = answer.x, program.price_group
    count = int(groups.max()) + 1
    effect = (membership(groups, count).T @ program.matrix).tocoo()
    kept = np.abs(effect.data) > 1e-12
    group, column, slope = effect.row[kept], effect.col[kept], effect.data[kept]
    near = 1e-7 * (10 + np.abs(x))
    can_rise = (x < program.upper - near)[column]
    can_fall = (x > program.lower + near)[column]
    shared = (np.bincount(column, minlength=program.columns) > 1)[column] & (can_rise | can_fall)
    pinned = np.bincount(group[(can_rise & can_fall) | shared], minlength=count) > 0
    if pinned[groups[groups >= 0]].all():
        return answer
    step = program.reduced_costs(x, answer.duals)[column] / slope
    caps = np.where(slope > 0, can_rise, can_fall)
    floors = np.where(slope > 0, can_fall, can_rise)
    top, bottom = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(top, group[caps], step[caps])
    np.maximum.at(bottom, group[floors], step[floors])
    shift = np.where(pinned, 0.0, np.where(np.isfinite(top), top, bottom))
    unpriced = np.isinf(shift)
    shift[unpriced] = 0.0
    answer = answer.replace(
        duals=answer.duals + np.where(groups >= 0, shift[groups], 0.0), unpriced=(groups >= 0) & unpriced[groups]
    )
    return answer.noting(NOT_UNIQUE) if (~pinned & ~unpriced & (top > bottom + 1e-6)).any() else answer
