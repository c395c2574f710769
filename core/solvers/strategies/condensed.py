"""Eliminates a program's dependent columns, whose bounds then become rows that can be added lazily.

For a grid this is the PTDF form: flows and angles follow from the injections, and few line limits bind.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridclear.arrays import Array, Sparse, membership, rank_within
from gridclear.modelling.program import Program
from gridclear.solvers.strategies.factors import Factors

_NEGLIGIBLE = 1e-10
_SOLVES_AT_ONCE = 16


def _can_eliminate(program: Program) -> bool:
    """The dependent columns must be plain, as many as their rows, and each of those rows within one period."""
    dependent, defining = program.dependent, program.defining
    assert dependent is not None and defining is not None
    if program.squares is not None or len(program.exclusive) or not 0 < dependent.sum() == defining.sum():
        return False
    if program.cost[dependent].any() or program.quadratic[dependent].any() or program.integer[dependent].any():
        return False
    entries = sp.coo_array(program.matrix[defining])
    periods = program.period[entries.col]
    spans_periods = (np.diff(entries.row) == 0) & (np.diff(periods) != 0)
    return not spans_periods.any() and not (periods < 0).any()


@dataclass(frozen=True)
class _Packing:
    """Puts rows of different periods into one right-hand side, a slot.

    The defining rows join no two periods, so such rows do not disturb each other, and share one triangular solve.
    Arrays are by entry of the rows.
    """

    entries: Any
    period: Array
    slot: Array

    @classmethod
    def of(cls, weights: Sparse, column_period: Array) -> "_Packing":
        entries = sp.coo_array(weights)
        period, span = column_period[entries.col], int(column_period.max()) + 1
        pairs, pair_of_entry = np.unique(entries.row.astype(np.int64) * span + period, return_inverse=True)
        return cls(entries, period, rank_within(pairs % span)[pair_of_entry])

    @property
    def slots(self) -> int:
        return int(self.slot.max(initial=-1)) + 1

    def sides(self, first: int, periods: int) -> tuple[Array, Array]:
        """For some slots from `first` on: column x slot weights, and period x slot the row that they came from."""
        count = min(_SOLVES_AT_ONCE, self.slots - first)
        now = (self.slot >= first) & (self.slot < first + count)
        sides, row_of = np.zeros((self.entries.shape[1], count), order="F"), np.zeros((periods, count), dtype=int)
        sides[self.entries.col[now], self.slot[now] - first] = self.entries.data[now]
        row_of[self.period[now], self.slot[now] - first] = self.entries.row[now]
        return sides, row_of


class Condensed:
    """`program` has the other columns and rows, and after them the rows of `limited`."""

    def __init__(self, full: Program, dependent: Array, defining: Array) -> None:
        self.full, self.dependent, self.defining = full, dependent, defining
        self.columns = np.delete(np.arange(full.columns), dependent)
        self.rows = np.delete(np.arange(full.rows), defining)
        equations = full.matrix[defining]
        self._factors = Factors(equations[:, dependent], full.period[dependent])
        self._inputs = equations[:, self.columns]
        self._at_zero = self._factors.solve(full.row_lower[defining])
        self._uses = full.matrix[self.rows][:, dependent]
        self.limited = np.empty(0, dtype=int)
        """Positions in `dependent` whose bounds are rows by now."""
        rest, shift = full.part(self.rows, self.columns), self._uses @ self._at_zero
        matrix = sp.csr_array(rest.matrix + self._substituted(self._uses))
        self.program = rest.replace(
            matrix=matrix, row_lower=rest.row_lower - shift, row_upper=rest.row_upper - shift, offset=full.offset
        )

    @classmethod
    def of(cls, program: Program) -> "Condensed | None":
        """None unless the marked columns are free of costs and determined by the marked rows."""
        if program.dependent is None or program.defining is None or not _can_eliminate(program):
            return None
        try:
            return cls(program, np.flatnonzero(program.dependent), np.flatnonzero(program.defining))
        except RuntimeError:  # Singular, as with a loop of zero reactances.
            return None

    def _substituted(self, weights: Sparse) -> Sparse:
        """Rows over the dependent columns as rows over the others.

        With the defining rows as D y + B x = b, the row w y is a constant less (B' D^-T w) x.
        """
        packing = _Packing.of(weights, self.full.period[self.dependent])
        result = sp.csr_array((weights.shape[0], len(self.columns)))
        for first in range(0, packing.slots, _SOLVES_AT_ONCE):
            sides, row_of = packing.sides(first, int(self.full.period.max()) + 1)
            result += self._unpacked(
                self._inputs.T @ self._factors.solve(sides, transposed=True), row_of, weights.shape[0]
            )
        return result

    def _unpacked(self, effects: Array, row_of: Array, rows: int) -> Sparse:
        """`effects` is column x slot. Each belongs to the row that had that slot in the column's period."""
        columns, slots = np.nonzero(np.abs(effects) > _NEGLIGIBLE)
        owners = row_of[self.full.period[self.columns[columns]], slots]
        return sp.csr_array((-effects[columns, slots], (owners, columns)), shape=(rows, len(self.columns)))

    def limit(self, positions: Array) -> None:
        """Add the bounds of these dependent columns as rows."""
        columns, at_zero = self.dependent[positions], self._at_zero[positions]
        rows = self._substituted(membership(positions, len(self.dependent)))
        self.program = self.program.with_rows(
            rows, self.full.lower[columns] - at_zero, self.full.upper[columns] - at_zero
        )
        self.limited = np.concatenate([self.limited, positions])

    def expanded(self, x: Array) -> Array:
        whole = np.empty(self.full.columns)
        whole[self.columns] = x
        whole[self.dependent] = self._factors.solve(self.full.row_lower[self.defining] - self._inputs @ x)
        return whole

    def expanded_duals(self, duals: Array) -> Array:
        """The defining rows' duals are those that leave the costless dependent columns indifferent."""
        whole, pressure = np.empty(self.full.rows), self._uses.T @ duals[: len(self.rows)]
        pressure[self.limited] += duals[len(self.rows) :]
        whole[self.rows] = duals[: len(self.rows)]
        whole[self.defining] = -self._factors.solve(pressure, transposed=True)
        return whole

    def beyond_limits(self, whole: Array, margin: float = 0.0, most_per_period: int = 50) -> Array:
        """The worst dependent columns, not yet limited, that break a bound or come within `margin` of it."""
        values, lower, upper = (array[self.dependent] for array in (whole, self.full.lower, self.full.upper))
        excess = np.maximum(lower - values, values - upper) / (1 + np.abs(values))
        excess[self.limited] = -np.inf
        found = np.flatnonzero(excess > 1e-9 - margin)
        found = found[np.argsort(-excess[found], kind="stable")]
        return found[rank_within(self.full.period[self.dependent[found]]) < most_per_period]
