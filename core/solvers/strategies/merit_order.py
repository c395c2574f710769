"""A first guess at a linear program's solution, from the merit order behind each balance."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gridclear.arrays import Array
from gridclear.modelling.program import Program

_NEAR_MARGIN = 0.02  # Of a balance's demand.


@dataclass(frozen=True)
class _Offers:
    """The columns that are in one balance and in no other row, sorted by balance and then by price."""

    column: Array
    row: Array
    coefficient: Array

    @classmethod
    def of(cls, program: Program) -> "_Offers":
        entries = sp.coo_array(program.matrix)
        is_balance = (program.price_group >= 0) & (program.row_lower == program.row_upper)
        bounded = (program.lower < program.upper) & np.isfinite(program.lower) & np.isfinite(program.upper)
        alone = bounded & (np.bincount(entries.col, minlength=program.columns) == 1)
        chosen = np.flatnonzero(alone[entries.col] & is_balance[entries.row] & (entries.data != 0))
        price = program.cost[entries.col[chosen]] / entries.data[chosen]
        chosen = chosen[np.lexsort((price, entries.row[chosen]))]
        return cls(entries.col[chosen], entries.row[chosen], entries.data[chosen])

    def before(self, amounts: Array, rows: int) -> Array:
        """For each offer, the sum over the cheaper ones of its balance."""
        totals = np.bincount(self.row, amounts, rows)
        earlier: Array = np.cumsum(amounts) - amounts - (np.cumsum(totals) - totals)[self.row]
        return earlier


def first_guess(program: Program) -> tuple[Array, Array]:
    """A point, and a mask of the columns that are not evidently at a bound there.

    Columns that are in other rows too, such as stores, are idle and stay free. So do the offers that they could
    displace. The guess only saves time: whoever uses it must price the other columns afterwards.
    """
    offers, x = _Offers.of(program), np.clip(0.0, program.lower, program.upper)
    lower, upper, rises = program.lower[offers.column], program.upper[offers.column], offers.coefficient > 0
    unused, used = np.where(rises, lower, upper), np.where(rises, upper, lower)
    x[offers.column] = unused
    demand = np.where(np.isfinite(program.row_lower), program.row_lower, 0.0) - program.matrix @ x
    # Capped, so that a placeholder does not drown the sums of the following balances.
    amount = np.minimum(offers.coefficient * (used - unused), 2 * np.abs(demand)[offers.row] + 1)
    rest = demand[offers.row] - offers.before(amount, program.rows)
    x[offers.column] = np.where(rest >= amount, used, unused + np.maximum(rest, 0) / offers.coefficient)

    free = np.ones(program.columns, dtype=bool)
    free[offers.column] = False
    swing = abs(program.matrix) @ np.where(free, np.minimum(program.upper - program.lower, 1e12), 0.0)
    near = (swing / 2 + _NEAR_MARGIN * np.abs(demand))[offers.row]
    free[offers.column] = (rest > -near) & (rest < amount + near)
    return np.clip(x, program.lower, program.upper), free
