"""Solves a linear program with a long merit order on bundles of neighbouring offers (Zipkin 1980).

A simplex engine's presolve and ratio test take time in the square of a row's length. So n offers become about sqrt(n)
bundles, each at its mean price. A bundle is opened if one of its offers is on the wrong side of the row's dual. Once
none is, the answer meets the optimality conditions of the whole program.
"""

from collections.abc import Callable

import numpy as np

from gridclear.algorithm import Answer, Program
from gridclear.arrays import Array, membership, rank_within
from gridclear.plugins.methods.merit_order import Offers
from gridclear.plugins.methods.scaling import typical

_LONG_FROM = 256  # Offers in a row.
_PLACEHOLDER = 1e5  # Times the typical offer. In a sum it would drown the others.
_SAME_PRICE = 1e-9


def _long_merit_orders(program: Program) -> Offers:
    offers = Offers.of(program, np.diff(program.matrix.indptr) >= _LONG_FROM)
    amount = offers.amounts(program)
    offers = offers.where(amount < _PLACEHOLDER * typical(amount))
    return offers.where(np.bincount(offers.row)[offers.row] >= _LONG_FROM)


class _Bundled:
    """The other columns come first. Each bundle's column is what it feeds into its row beyond the least."""

    def __init__(self, program: Program, offers: Offers) -> None:
        self._full, self._offers, self._amount = program, offers, offers.amounts(program)
        self._price = program.cost[offers.column] / offers.coefficient
        self._unused, self._used = offers.ends(program)
        self._others = np.delete(np.arange(program.columns), offers.column)
        least = np.bincount(offers.row, offers.coefficient * self._unused, program.rows)
        shifted = program.replace(row_lower=program.row_lower - least, row_upper=program.row_upper - least)
        self._rest = shifted.part(np.arange(program.rows), self._others)
        self._starts = rank_within(offers.row) % np.sqrt(np.bincount(offers.row)).astype(int)[offers.row] == 0
        """A mask of the offers that are the cheapest of their bundle."""

    @property
    def _bundle(self) -> Array:
        return np.cumsum(self._starts) - 1

    def program(self) -> Program:
        size, cost = (np.bincount(self._bundle, values) for values in (self._amount, self._amount * self._price))
        firsts = self._offers.where(self._starts)
        entries, period = membership(firsts.row, self._rest.rows).T, self._full.period[firsts.column]
        return self._rest.with_columns(len(size), 0.0, size, cost / size, entries=entries, period=period)

    def expanded(self, x: Array) -> Array:
        """The whole program's point, with each bundle filled from its cheapest offer."""
        bundle, fed = self._bundle, x[len(self._others) :]
        before = np.cumsum(self._amount) - self._amount
        own = np.maximum(fed[bundle] - (before - before[self._starts][bundle]), 0.0)
        is_full = (fed >= np.bincount(bundle, self._amount))[bundle] | (own >= self._amount)
        whole = np.empty(self._full.columns)
        whole[self._others] = x[: len(self._others)]
        whole[self._offers.column] = np.where(is_full, self._used, self._unused + own / self._offers.coefficient)
        return whole

    def open_mispriced(self, whole: Array, duals: Array) -> bool:
        """Whether any bundle was. Its neighbours are opened too, since the dual mostly moves to them next."""
        values, bundle = whole[self._offers.column], self._bundle
        gain = (duals[self._offers.row] - self._price) / (1 + np.abs(self._price))
        is_wrong = ((gain > _SAME_PRICE) & (values != self._used)) | ((gain < -_SAME_PRICE) & (values != self._unused))
        wrong = np.unique(bundle[is_wrong & (np.bincount(bundle)[bundle] > 1)])
        self._starts |= np.isin(bundle, [wrong - 1, wrong, wrong + 1])
        return len(wrong) > 0


def solve_in_bundles(program: Program, solve: Callable[[Program], Answer]) -> Answer:
    """Bundles can feed all that their offers can, so a verdict of infeasibility holds too."""
    has_long_row = np.diff(program.matrix.indptr).max(initial=0) >= _LONG_FROM
    if program.quadratic.any() or not has_long_row or not len((offers := _long_merit_orders(program)).row):
        return solve(program)
    bundled = _Bundled(program, offers)
    while True:
        answer = solve(bundled.program())
        if answer.x is None:
            return answer
        whole = bundled.expanded(answer.x)
        if answer.duals is None or not bundled.open_mispriced(whole, answer.duals):
            return answer.at(program, whole, gap_factor=0)
