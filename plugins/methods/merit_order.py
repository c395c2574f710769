"""A first guess at a program's solution, from the merit order behind each balance."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gridclear.algorithm import Program
from gridclear.arrays import Array

_HALVINGS = 14


@dataclass(frozen=True)
class Offers:
    """The columns that are in one row and in no other, sorted by row and then by price."""

    column: Array
    row: Array
    coefficient: Array

    @classmethod
    def of(cls, program: Program, rows: Array) -> "Offers":
        """`rows` is a mask."""
        entries = sp.coo_array(program.matrix)
        bounded = (program.quadratic > 0) | (np.isfinite(program.lower) & np.isfinite(program.upper))
        alone = bounded & (program.lower < program.upper) & (np.bincount(entries.col, minlength=program.columns) == 1)
        chosen = np.flatnonzero(alone[entries.col] & rows[entries.row] & (entries.data != 0))
        price = program.cost[entries.col[chosen]] / entries.data[chosen]
        chosen = chosen[np.lexsort((price, entries.row[chosen]))]
        return cls(entries.col[chosen], entries.row[chosen], entries.data[chosen])

    def where(self, mask: Array) -> "Offers":
        return Offers(self.column[mask], self.row[mask], self.coefficient[mask])

    def before(self, amounts: Array, rows: int) -> Array:
        """For each offer, the sum over the cheaper ones of its balance."""
        totals = np.bincount(self.row, amounts, rows)
        earlier: Array = np.cumsum(amounts) - amounts - (np.cumsum(totals) - totals)[self.row]
        return earlier

    def ends(self, program: Program) -> tuple[Array, Array]:
        """Each column's value when it feeds least, and most, into its balance."""
        lower, upper, rises = program.lower[self.column], program.upper[self.column], self.coefficient > 0
        return np.where(rises, lower, upper), np.where(rises, upper, lower)

    def amounts(self, program: Program) -> Array:
        """How much each feeds in between its `ends`."""
        amounts: Array = np.abs(self.coefficient) * (program.upper[self.column] - program.lower[self.column])
        return amounts


def _at_clearing_prices(program: Program, steps: Offers, curves: Offers, demand: Array) -> Array:
    """The curves' values at the prices, found by bisection, at which they and the steps meet each `demand`."""
    step_price, amount = program.cost[steps.column] / steps.coefficient, steps.amounts(program)
    cost, bend = program.cost[curves.column], 2 * program.quadratic[curves.column]
    span = float(np.abs(np.append(step_price, cost / curves.coefficient)).max())
    price = np.zeros(program.rows)
    for halving in range(1, _HALVINGS + 1):
        wanted = (price[curves.row] * curves.coefficient - cost) / bend
        values: Array = np.clip(wanted, program.lower[curves.column], program.upper[curves.column])
        fed = np.bincount(steps.row, amount * (step_price < price[steps.row]), program.rows)
        fed = fed + np.bincount(curves.row, curves.coefficient * values, program.rows)
        price += np.where(fed < demand, span, -span) / 2**halving
    return values


def first_guess(program: Program, near_margin: float) -> tuple[Array, Array]:
    """A point, and a mask of the columns that are not evidently at a bound there.

    Columns that are in other rows too, such as stores, are idle and stay free. So do the offers that they could
    displace, those within `near_margin` of a balance's demand, and those with a curved cost. The guess only saves
    time: whoever uses it must price the other columns afterwards.
    """
    is_balance = (program.price_group >= 0) & (program.row_lower == program.row_upper)
    offers, x = Offers.of(program, is_balance), np.clip(0.0, program.lower, program.upper)
    is_curved, free = program.quadratic[offers.column] > 0, np.ones(program.columns, dtype=bool)
    free[offers.column] = False
    # What has no limit of its own, as a zone's net position, would leave every offer free.
    swing = abs(program.matrix) @ np.where(
        free & (np.isfinite(program.lower) | np.isfinite(program.upper)),
        np.minimum(program.upper - program.lower, 1e12),
        0.0,
    )
    curves, offers = offers.where(is_curved), offers.where(~is_curved)
    unused, used = offers.ends(program)
    x[offers.column], x[curves.column], free[curves.column] = unused, 0.0, True
    demand = np.where(np.isfinite(program.row_lower), program.row_lower, 0.0) - program.matrix @ x
    if len(curves.column):
        x[curves.column] = _at_clearing_prices(program, offers, curves, demand)
        demand = demand - np.bincount(curves.row, curves.coefficient * x[curves.column], program.rows)
    # Capped, so that a placeholder does not drown the sums of the following balances.
    amount = np.minimum(offers.amounts(program), 2 * np.abs(demand)[offers.row] + 1)
    rest = demand[offers.row] - offers.before(amount, program.rows)
    x[offers.column] = np.where(rest >= amount, used, unused + np.maximum(rest, 0) / offers.coefficient)
    near = (swing / 2 + near_margin * np.abs(demand))[offers.row]
    free[offers.column] = (rest > -near) & (rest < amount + near)
    return np.clip(x, program.lower, program.upper), free
