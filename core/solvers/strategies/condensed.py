"""Eliminates a program's dependent columns, whose bounds then become rows that can be added lazily.

For a grid this is the PTDF form: flows and angles follow from the injections, and few line limits bind.
"""

import numpy as np
import scipy.sparse as sp

from gridclear.arrays import Array, Sparse, membership
from gridclear.modelling.program import Program

_NEGLIGIBLE = 1e-10
_SOLVES_AT_ONCE = 16


def rank_within(groups: Array) -> Array:
    """For each entry, how many earlier ones have the same group."""
    order = np.argsort(groups, kind="stable")
    rank = np.empty(len(groups), dtype=int)
    rank[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return rank


class Condensed:
    """`program` has the other columns and rows, and after them the rows of `limited`."""

    def __init__(self, full: Program, dependent: Array, defining: Array) -> None:
        from scipy.sparse.linalg import splu

        self.full, self.dependent, self.defining = full, dependent, defining
        self.columns = np.setdiff1d(np.arange(full.columns), dependent, assume_unique=True)
        self.rows = np.setdiff1d(np.arange(full.rows), defining, assume_unique=True)
        equations = full.matrix[defining]
        self._factors = splu(sp.csc_array(equations[:, dependent]))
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
        if (
            program.dependent is None
            or program.defining is None
            or program.squares is not None
            or len(program.exclusive)
        ):
            return None
        dependent = np.flatnonzero(program.dependent)
        defining = np.flatnonzero(program.defining)
        special = (
            program.cost[dependent].any() or program.quadratic[dependent].any() or program.integer[dependent].any()
        )
        if special or not 0 < len(dependent) == len(defining):
            return None
        entries = sp.coo_array(program.matrix[defining])
        periods = program.period[entries.col]
        if ((np.diff(entries.row) == 0) & (np.diff(periods) != 0)).any() or (periods < 0).any():
            return None
        try:
            return cls(program, dependent, defining)
        except RuntimeError:  # Singular, as with a loop of zero reactances.
            return None

    def _substituted(self, weights: Sparse) -> Sparse:
        """Rows over the dependent columns as rows over the others. Periods share each triangular solve."""
        entries, span = sp.coo_array(weights), int(self.full.period.max()) + 1
        keys, which = np.unique(
            entries.row.astype(np.int64) * span + self.full.period[self.dependent[entries.col]], return_inverse=True
        )
        slot, column_period = rank_within(keys % span), self.full.period[self.columns]
        result = sp.csr_array((weights.shape[0], len(self.columns)))
        for first in range(0, int(slot.max(initial=-1)) + 1, _SOLVES_AT_ONCE):
            count = min(_SOLVES_AT_ONCE, int(slot.max()) + 1 - first)
            now = (slot >= first) & (slot < first + count)
            sides = np.zeros((len(self.dependent), count), order="F")
            row_of = np.zeros((span, count), dtype=int)
            sides[entries.col[now[which]], slot[which][now[which]] - first] = entries.data[now[which]]
            row_of[keys[now] % span, slot[now] - first] = keys[now] // span
            effects = self._inputs.T @ self._factors.solve(sides, "T")
            columns, slots = np.nonzero(np.abs(effects) > _NEGLIGIBLE)
            result += sp.csr_array(
                (-effects[columns, slots], (row_of[column_period[columns], slots], columns)), shape=result.shape
            )
        return result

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
        whole, pressure = np.empty(self.full.rows), self._uses.T @ duals[: len(self.rows)]
        pressure[self.limited] += duals[len(self.rows) :]
        whole[self.rows] = duals[: len(self.rows)]
        whole[self.defining] = -self._factors.solve(pressure, "T")
        return whole

    def beyond_limits(self, whole: Array, margin: float = 0.0, most_per_period: int = 50) -> Array:
        """The worst dependent columns, not yet limited, that break a bound or come within `margin` of it."""
        values, lower, upper = (array[self.dependent] for array in (whole, self.full.lower, self.full.upper))
        excess = np.maximum(lower - values, values - upper) / (1 + np.abs(values))
        excess[self.limited] = -np.inf
        found = np.flatnonzero(excess > 1e-9 - margin)
        found = found[np.argsort(-excess[found], kind="stable")]
        return found[rank_within(self.full.period[self.dependent[found]]) < most_per_period]
