"""Selections that keep the rule, found by rejecting blocks until the divisible market divides none. No bound."""

import numpy as np

from gridclear.algorithm import Answer, Control
from gridclear.arrays import Array
from gridclear.plugins.auction.divisible import Divisible, Selection

_COMPANIONS = (0, 3, 8)

Found = tuple[Selection, Answer]
"""With the divisible market's answer, which has its prices."""


def _next_to_reject(market: Divisible, answer: Answer, spared: int | None) -> int | None:
    """None if the answer keeps the rule, and -1 if rejecting does not help."""
    shortfall, at_limits = market.shortfall(answer), market.rows_at_limits(answer)
    if not shortfall.any() and not len(at_limits):
        return None
    candidates = market.taken(answer)
    if spared is not None:
        candidates[spared] = shortfall[spared] = 0
    if shortfall.any():
        return int(np.argmax(shortfall))
    # What stands in the way is a block in the same place: that of the spared one, or of the price beyond its limit.
    closeness = market.overlap(spared) if spared is not None else market.places[at_limits].sum(axis=0)
    nearby = candidates & (closeness > 0)
    candidates = nearby if nearby.any() else candidates
    return int(np.argmin(np.where(candidates, market.surplus(answer), np.inf))) if candidates.any() else -1


def repaired(
    market: Divisible, allowed: Array, control: Control, to_beat: float = np.inf, spared: int | None = None
) -> Found | None:
    """Each rejection makes the objective worse, so this ends once `to_beat` is out of reach."""
    allowed = allowed.copy()
    while True:
        answer = market.solve(allowed)
        if not answer.solved or answer.objective >= to_beat:
            return None
        block = _next_to_reject(market, answer, spared)
        if block is None:
            return market.selection(answer, allowed), answer
        if block < 0 or (control.expired and np.isfinite(to_beat)):
            return None
        allowed[block] = False
        if control.expired:  # A first selection is needed at once.
            allowed &= market.taken(answer) & (market.shortfall(answer) == 0)


def _retried(market: Divisible, best: Found, control: Control, enough: float, companions: int) -> Found:
    """Gives each paradoxically rejected block another chance, the most promising first.

    The `companions` that share most of its balances return with it, since it may only fit in beside or instead of them.
    """
    tried = np.zeros(len(best[0].allowed), dtype=bool)
    while best[0].objective > enough and not control.expired:
        (selection, answer), allowed = best, best[0].allowed.copy()
        promise = np.where(allowed | tried, 0.0, market.surplus(answer))
        block = int(np.argmax(promise))
        if promise[block] <= 0:
            break
        overlap = market.overlap(block) * ~allowed
        nearest = np.argsort(-overlap, kind="stable")[: companions + 1]
        allowed[nearest[overlap[nearest] > 0]] = allowed[block] = tried[block] = True
        to_beat = selection.objective - 1e-12 * abs(selection.objective)
        best = repaired(market, allowed, control, to_beat, spared=block) or best
        control.say(f"trying rejected blocks again: best {best[0].objective:,.2f}")
    return best


def improved(market: Divisible, best: Found, control: Control, enough: float, is_urgent: bool) -> Selection:
    """Until the objective is `enough`. While the gap `is_urgent`, wider changes are tried for as long as they gain."""
    while True:
        before = best[0].objective
        for companions in _COMPANIONS if is_urgent else _COMPANIONS[:1]:
            best = _retried(market, best, control, enough, companions)
        if best[0].objective >= before or not is_urgent:
            return best[0]
