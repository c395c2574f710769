"""The matrix form of a model, which solvers and algorithms work on."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridclear.arrays import Array, Sparse, membership, widened
from gridclear.modelling.gap import gap_scale, relative_gap
from gridclear.schemas.results import Status

_TIED_FROM = 10_000  # Columns.
_FEW = 0.05
PRICE_RULES = ("unique", "next_mwh", "last_mwh")
"""A price is the only one that supports the dispatch, or the cost of one more MWh, or that of the last one."""


def _filled(value: Any, count: int, dtype: type = float) -> Array:
    return np.broadcast_to(np.asarray(value, dtype=dtype), (count,))


def _submatrix(matrix: Sparse, rows: Array, columns: Array) -> Sparse:
    chosen = matrix[rows]
    if not len(columns) or 10 * chosen.nnz > matrix.shape[1] or (np.diff(columns) <= 0).any():
        return chosen[:, columns]
    # Indexing by columns takes time in proportion to the whole width, which would make a year's periods quadratic.
    position = np.minimum(np.searchsorted(columns, chosen.indices), len(columns) - 1).astype(np.int32)
    kept = columns[position] == chosen.indices
    starts = np.concatenate([[0], np.cumsum(kept)]).astype(np.int32)[chosen.indptr]
    return sp.csr_array((chosen.data[kept], position[kept], starts), shape=(len(rows), len(columns)))


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise `offset + cost @ x + quadratic @ x**2` subject to bounds on x and on
    `matrix @ x + squares @ x**2`. Never changed in place: `replace` makes a variant."""

    cost: Array
    quadratic: Array
    lower: Array
    upper: Array
    integer: Array
    period: Array
    """Each column's period, or -1."""
    matrix: Sparse
    row_lower: Array
    row_upper: Array
    price_group: Array
    """Rows of one group are balances whose duals can rise together; -1 for other rows."""
    squares: Sparse | None = None
    offset: float = 0.0
    exclusive: Array = field(default_factory=lambda: np.empty((0, 2), dtype=int))
    """Pairs of columns of which at most one is nonzero (SOS1)."""
    dependent: Array | None = None
    defining: Array | None = None
    """Masks of as many columns as equality rows that determine them."""
    shedding: Array | None = None
    """A mask of the columns whose upper bound is the demand in their balance, and so rises with it."""

    @classmethod
    def empty(cls) -> Program:
        none, whole = np.empty(0), np.empty(0, dtype=np.int32)
        return cls(none, none, none, none, none.astype(bool), whole, sp.csr_array((0, 0)), none, none, whole)

    @property
    def columns(self) -> int:
        return len(self.cost)

    @property
    def rows(self) -> int:
        return len(self.row_lower)

    @property
    def open_integers(self) -> Array:
        """A mask of the integer columns that their bounds leave a choice."""
        mask: Array = self.integer & (self.lower < self.upper)
        return mask

    @property
    def is_discrete(self) -> bool:
        return bool(self.open_integers.any()) or len(self.exclusive) > 0

    @property
    def is_tied_by_sizes(self) -> bool:
        """Whether it is large, and a few columns without a period stand in many of its rows, as in investment.

        Each pivot of the simplex method then touches all periods, while an interior point's factor stays sparse.
        """
        timeless = (self.period < 0) & (self.lower < self.upper)
        if self.columns < _TIED_FROM or not 0 < timeless.sum() < _FEW * self.columns:
            return False
        entries = np.bincount(self.matrix.indices, minlength=self.columns)[timeless]
        return bool(entries[entries > 2].sum() > _FEW * self.rows)

    @property
    def has_limit(self) -> Array:
        """A mask of the rows with a finite bound."""
        limited: Array = np.isfinite(self.row_lower) | np.isfinite(self.row_upper)
        return limited

    @property
    def curved_rows(self) -> Array:
        """A mask of the rows that hold squares."""
        return np.zeros(self.rows, dtype=bool) if self.squares is None else np.diff(self.squares.indptr) > 0

    @property
    def hessian(self) -> Sparse:
        """Of the objective, by columns."""
        curved = np.flatnonzero(self.quadratic)
        starts = np.searchsorted(curved, np.arange(self.columns + 1))
        return sp.csc_matrix((2 * self.quadratic[curved], curved, starts), shape=(self.columns, self.columns))

    @property
    def pattern(self) -> Sparse:
        """Positive where a row holds a column."""
        return abs(self.matrix) if self.squares is None else abs(self.matrix) + abs(self.squares)

    def replace(self, **changes: Any) -> Program:
        return replace(self, **changes)

    def objective(self, x: Array) -> float:
        return float(self.offset + np.sum((self.cost + self.quadratic * x) * x))

    def cost_of(self, x: Array) -> float:
        """The objective's positive terms, which leaves out what buyers gain."""
        return max(self.offset, 0.0) + float(np.maximum((self.cost + self.quadratic * x) * x, 0.0).sum())

    @property
    def least_cost(self) -> float:
        """Of ten units of the cheapest column that costs anything: a yardstick for an objective of 0."""
        return 10 * float(np.abs(self.cost[self.cost != 0]).min()) if self.cost.any() else 0.0

    def gap_scale(self, x: Array, objective: float | None = None) -> float:
        return gap_scale(self.objective(x) if objective is None else objective, self.cost_of(x), self.least_cost)

    def activity(self, x: Array) -> Array:
        values: Array = self.matrix @ x if self.squares is None else self.matrix @ x + self.squares @ x**2
        return values

    def weighted_rows(self, x: Array, duals: Array) -> Array:
        """The gradient of `duals @ activity`."""
        gradient: Array = self.matrix.T @ duals
        return gradient if self.squares is None else gradient + 2 * x * (self.squares.T @ duals)

    def reduced_costs(self, x: Array, duals: Array) -> Array:
        slope = self.cost + 2 * self.quadratic * x if self.quadratic.any() else self.cost
        costs: Array = slope - self.weighted_rows(x, duals)
        return costs

    def bounded(self, columns: Array, lower: Any, upper: Any) -> Program:
        new_lower, new_upper = self.lower.copy(), self.upper.copy()
        new_lower[columns], new_upper[columns] = lower, upper
        return self.replace(lower=new_lower, upper=new_upper)

    def fixed(self, columns: Array, values: Any) -> Program:
        return self.bounded(columns, values, values)

    def relaxed(self) -> Program:
        return self.replace(integer=np.zeros(self.columns, dtype=bool), exclusive=self.exclusive[:0])

    def without_prices(self) -> Program:
        """For solves whose duals are only a means, so that no time goes into choosing among them."""
        return self.replace(price_group=np.full(self.rows, -1, dtype=np.int32))

    def least_violation(self, rows: Array) -> Program:
        """The program of the least sum by which these rows are missed.

        Its new columns are what is added to each row, then what is taken off. Each joins the period of its row,
        which keeps periods apart.
        """
        entries, nothing = sp.coo_array(self.matrix[rows]), np.zeros(self.columns)
        period = np.zeros(len(rows), dtype=np.int32)
        np.maximum.at(period, entries.row, self.period[entries.col])
        slack = membership(rows, self.rows).T
        free = self.replace(cost=nothing, quadratic=nothing, offset=0.0).without_prices()
        return free.with_columns(2 * len(rows), cost=1.0, entries=sp.hstack([slack, -slack]), period=np.tile(period, 2))

    def with_choices_of(self, x: Array) -> Program:
        """The continuous program left when every discrete choice is as in `x`."""
        first, second = self.exclusive.T
        off = np.where(np.abs(x[first]) <= np.abs(x[second]), first, second)
        return self.fixed(self.integer, np.round(x[self.integer])).fixed(off, 0.0).relaxed()

    def with_columns(
        self,
        count: int,
        lower: Any = 0.0,
        upper: Any = np.inf,
        cost: Any = 0.0,
        integer: Any = False,
        entries: Sparse | None = None,
        period: Any = -1,
    ) -> Program:
        """More columns at the end; `entries` are their coefficients in the existing rows."""
        width = self.columns + count
        added = {"cost": cost, "quadratic": 0.0, "lower": lower, "upper": upper, "integer": integer, "period": period}
        vectors = {
            k: np.concatenate([getattr(self, k), _filled(v, count, getattr(self, k).dtype)]) for k, v in added.items()
        }
        for name in ("dependent", "shedding"):
            if (mask := getattr(self, name)) is not None:
                vectors[name] = np.concatenate([mask, np.zeros(count, dtype=bool)])
        matrix = (
            widened(self.matrix, width)
            if entries is None
            else sp.hstack([self.matrix, sp.csr_array(entries)], format="csr")
        )
        return self.replace(
            matrix=matrix, squares=None if self.squares is None else widened(self.squares, width), **vectors
        )

    def with_rows(
        self, matrix: Any, lower: Any = -np.inf, upper: Any = np.inf, squares: Sparse | None = None
    ) -> Program:
        added = widened(sp.csr_array(matrix), self.columns)
        count = added.shape[0]
        if squares is not None or self.squares is not None:
            above = sp.csr_array(self.matrix.shape) if self.squares is None else self.squares
            below = sp.csr_array(added.shape) if squares is None else widened(sp.csr_array(squares), self.columns)
            squares = sp.vstack([above, below], format="csr")
        return self.replace(
            matrix=sp.vstack([self.matrix, added], format="csr"),
            squares=squares,
            defining=None if self.defining is None else np.concatenate([self.defining, np.zeros(count, dtype=bool)]),
            row_lower=np.concatenate([self.row_lower, _filled(lower, count)]),
            row_upper=np.concatenate([self.row_upper, _filled(upper, count)]),
            price_group=np.concatenate([self.price_group, _filled(-1, count, np.int32)]),
        )

    def part(self, rows: Array, columns: Array) -> Program:
        """These rows and columns alone (as positions), as if every other column were zero."""
        squares = None if self.squares is None else _submatrix(self.squares, rows, columns)
        exclusive = self.exclusive
        if len(exclusive):
            position = np.full(self.columns, -1)
            position[columns] = np.arange(len(columns))
            exclusive = position[exclusive][(position[exclusive] >= 0).all(axis=1)]
        return Program(
            **{
                name: getattr(self, name)[columns]
                for name in ("cost", "quadratic", "lower", "upper", "integer", "period")
            },
            matrix=_submatrix(self.matrix, rows, columns),
            **{name: getattr(self, name)[rows] for name in ("row_lower", "row_upper", "price_group")},
            squares=squares if squares is not None and squares.count_nonzero() else None,
            exclusive=exclusive,
            dependent=None if self.dependent is None else self.dependent[columns],
            defining=None if self.defining is None else self.defining[rows],
            shedding=None if self.shedding is None else self.shedding[columns],
        )


@dataclass(frozen=True, eq=False)
class Answer:
    """What a solve gave. A dual is the objective's slope in its row's bound."""

    status: Status
    x: Array | None = None
    duals: Array | None = None
    objective: float = np.nan
    bound: float = -np.inf
    engine: str = ""
    notes: tuple[str, ...] = ()
    unpriced: Array | None = None
    """A mask of the rows whose dual is arbitrary."""
    prices_support_dispatch: bool = True
    price_rule: Array | None = None
    """For each row, the position in `PRICE_RULES` of the rule that chose its price."""
    in_doubt: Array | None = None
    """A mask of the rows whose duals may not be unique, if the method has found that out on its way."""
    is_tie_broken: bool = False
    """Whether it was kept from an earlier solve, and the rules for equally good points have acted on it."""
    scale: float | None = None
    """What `gap` is a share of. An engine leaves it out, and means the objective's size."""

    @property
    def solved(self) -> bool:
        return self.x is not None

    @property
    def point(self) -> Array:
        """`x`, for callers that have checked `solved`."""
        if self.x is None:
            raise ValueError(f"there is no solution: the status is {self.status}")
        return self.x

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound, self.scale)

    def replace(self, **changes: Any) -> Answer:
        return replace(self, **changes)

    def at(self, program: Program, x: Array, gap_factor: float = 1.0) -> Answer:
        """As the point `x` of another form of the program. The gap to the bound is kept, times `gap_factor`."""
        objective, gap = program.objective(x), max(self.objective - self.bound, 0.0) * gap_factor if gap_factor else 0.0
        return self.replace(x=x, objective=objective, bound=objective - gap)

    def measured_in(self, program: Program) -> Answer:
        """With the program's `gap_scale`."""
        return self if self.x is None else self.replace(scale=program.gap_scale(self.x, self.objective))

    def priced_by(self, other: Answer) -> Answer:
        """With the duals of `other`, and what is known about them."""
        return self.replace(duals=other.duals, unpriced=other.unpriced, price_rule=other.price_rule)

    def in_rows(self, rows: Array, count: int) -> Answer:
        """For a program of `count` rows, in which this one's first rows stand at `rows`. The others get zeros."""
        vectors = {}
        for name, dtype in (("duals", float), ("unpriced", bool), ("price_rule", np.int8)):
            if (values := getattr(self, name)) is not None:
                vectors[name] = np.zeros(count, dtype=dtype)
                vectors[name][rows] = values[: len(rows)]
        return self.replace(**vectors)

    def noting(self, *notes: str) -> Answer:
        return self.replace(notes=tuple(dict.fromkeys((*self.notes, *notes))))


def joined_engines(*engines: str) -> str:
    return "+".join(dict.fromkeys(name for engine in engines for name in engine.split("+") if name))
