"""The leader's problem as one program, with the market's KKT conditions derived from its matrix.

With x the leader's columns, y the market's, and a slack in y for each inequality, the market solves

    min c·y + q·y²   subject to   A x + B y = b  (λ),   l ≤ y ≤ u  (z_l, z_u).

Its stationarity, (5.6), is c + 2 q y - Bᵀλ - z_l + z_u = 0. Where each z is complementary to its
bound's slack, strong duality turns the leader's revenue λ·A x into the concave

    b·λ + l·z_l - u·z_u - c·y - 2 q·y².

Without complementarity this is less than λ·A x by the sum of z times slack, so dropping pairs leaves a convex
relaxation.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from gridclear.algorithm import Program, reach, typical, typical_sizes, without_placeholders
from gridclear.arrays import Array, membership
from gridclear.plugins.games.options import PriceRules

OPEN, AT_BOUND, UNPRICED = 0, 1, 2
"""The sides of a pair: undecided, the slack is zero, the multiplier is zero."""


def _within_reach(market: Program, owned: Array, start: Array | None) -> Program:
    """Without limits such as 1e9, which no outcome comes near. As pairs they would swamp every tolerance.

    The leader's own are cut back instead, since some methods need them finite.
    """
    beyond = reach(market, start)
    opened = without_placeholders(market, beyond)
    cut = owned & ~market.integer & (opened.upper != market.upper) & (market.lower < beyond)
    return opened.bounded(cut, opened.lower[cut], beyond)


def _real_sizes(market: Program, start: Array | None) -> tuple[float, float]:
    """A typical quantity and price. A dear unit that never runs has no say in the price."""
    size, price = typical_sizes(market)
    if start is None or not (used := (np.abs(start) > 1e-6 * size) & (market.cost != 0)).any():
        return size, price
    return min(size, 8 * typical(start[used], 1.0)), min(price, 4 * typical(market.cost[used], 1.0))


def _in_per_unit(market: Program, scale: Array, size: float, price: float) -> Program:
    return market.replace(
        cost=market.cost * scale / (size * price),
        quadratic=market.quadratic * scale**2 / (size * price),
        matrix=sp.csr_array(market.matrix @ sp.diags_array(scale / size)),
        lower=market.lower / scale,
        upper=market.upper / scale,
        row_lower=market.row_lower / size,
        row_upper=market.row_upper / size,
    )


@dataclass(frozen=True, eq=False)
class Game:
    """Everything is in per unit. The columns of `program` are x, y, λ, z and the step counts; it minimises minus
    the profit.
    """

    program: Program
    leader: Program
    """x alone, with the rows that only it appears in."""
    follower: Program
    """The market's y, for x = 0."""
    coupling: sp.csr_array
    """A."""
    x: Array
    y: Array
    prices: Array
    multipliers: Array
    steps: Array
    stepped: Array
    """The columns of x that `steps` count."""
    step: float
    pair_column: Array
    pair_bound: Array
    pair_sign: Array
    """1 for a lower bound, -1 for an upper."""
    size: float
    price: float
    market: Program
    """The program that the game was derived from, unscaled."""
    market_columns: Array
    market_rows: Array
    scale: Array

    @classmethod
    def of(
        cls,
        market: Program,
        owned: Array,
        hours: Array,
        rules: PriceRules,
        fixed_cost: float = 0.0,
        start: Array | None = None,
    ) -> "Game":
        """`hours` turns a price into the dual of each balance row. `start` is an outcome that shows the real sizes."""
        market = _within_reach(market, owned, start)
        size, price = _real_sizes(market, start)
        scale = np.where(market.integer, 1.0, size)
        unit = _in_per_unit(market, scale, size, price).replace(dependent=None, defining=None)
        own = np.flatnonzero(owned)
        others = np.flatnonzero(~owned & (unit.lower < unit.upper))
        known = unit.matrix @ np.where(~owned & (unit.lower >= unit.upper), unit.lower, 0.0)
        unit = unit.replace(row_lower=unit.row_lower - known, row_upper=unit.row_upper - known)
        holds_own, holds_others = (
            (unit.pattern[:, columns].sum(axis=1) > 0) & unit.has_limit for columns in (own, others)
        )
        shared = holds_others | (holds_own & (unit.price_group >= 0))
        rows = np.flatnonzero(shared)
        leader = unit.part(np.flatnonzero(holds_own & ~shared), own)

        follower = unit.part(rows, others).relaxed()
        ranged = np.flatnonzero(follower.row_lower < follower.row_upper)
        follower = follower.with_columns(
            len(ranged),
            follower.row_lower[ranged],
            follower.row_upper[ranged],
            entries=-membership(ranged, len(rows)).T,
        )
        right = np.where(follower.row_lower < follower.row_upper, 0.0, follower.row_lower)
        follower = follower.replace(row_lower=right, row_upper=right)
        coupling = unit.matrix[rows][:, own]

        floored = np.flatnonzero(np.isfinite(follower.lower))
        capped = np.flatnonzero(np.isfinite(follower.upper))
        paired = np.concatenate([floored, capped])
        sign = np.repeat([1.0, -1.0], [len(floored), len(capped)])
        bound = np.concatenate([follower.lower[floored], follower.upper[capped]])
        balance = follower.price_group >= 0
        least = np.where(balance & rules.nonnegative_prices, 0.0, -np.inf)
        most = np.where(balance, (rules.price_cap or np.inf) * hours[rows] / price, np.inf)
        linked = np.diff(sp.csc_array(coupling).indptr) > 0
        stepped = np.flatnonzero(linked & (leader.lower < leader.upper) & ~leader.integer & (rules.step is not None))
        step = (rules.step or 1.0) / size

        program = leader.replace(offset=fixed_cost / (size * price))
        program = program.with_columns(follower.columns, follower.lower, follower.upper, follower.cost)
        program = program.with_columns(len(rows), least, most, -right).with_columns(len(paired), cost=-sign * bound)
        program = program.with_columns(
            len(stepped),
            np.ceil(leader.lower[stepped] / step - 1e-9),
            np.floor(leader.upper[stepped] / step + 1e-9),
            integer=True,
        )
        x, y, prices, multipliers, steps = np.split(
            np.arange(program.columns), np.cumsum([len(own), follower.columns, len(rows), len(paired)])
        )
        quadratic = program.quadratic.copy()
        quadratic[y] = 2 * follower.quadratic
        pressing = membership(paired, follower.columns).T @ sp.diags_array(sign)
        stationarity = sp.hstack(
            [sp.csr_array((len(y), len(x))), sp.diags_array(2 * follower.quadratic), -follower.matrix.T, -pressing],
            format="csr",
        )
        stationarity.eliminate_zeros()
        program = program.replace(quadratic=quadratic).with_rows(sp.hstack([coupling, follower.matrix]), right, right)
        program = program.with_rows(stationarity, -follower.cost, -follower.cost)
        program = program.with_rows(
            membership(stepped, program.columns) - step * membership(steps, program.columns), 0.0, 0.0
        )
        columns = np.concatenate([own, others])
        return cls(
            program,
            leader,
            follower,
            coupling,
            x,
            y,
            prices,
            multipliers,
            steps,
            stepped,
            step,
            y[paired],
            bound,
            sign,
            size,
            price,
            market,
            columns,
            rows,
            scale[columns],
        )

    @property
    def money(self) -> float:
        """Currency for each unit of the objective."""
        return self.size * self.price

    @cached_property
    def linked(self) -> Array:
        """The columns of x that reach the market."""
        return np.flatnonzero(np.diff(sp.csc_array(self.coupling).indptr) > 0)

    @property
    def is_stepped_throughout(self) -> bool:
        """Whether every column that reaches the market moves in steps, or is fixed."""
        return set(self.linked) <= {*self.stepped, *np.flatnonzero(self.leader.lower == self.leader.upper)}

    def slacks(self, point: Array) -> Array:
        slacks: Array = np.maximum(self.pair_sign * (point[self.pair_column] - self.pair_bound), 0.0)
        return slacks

    def violations(self, point: Array) -> Array:
        products: Array = self.slacks(point) * np.maximum(point[self.multipliers], 0.0)
        return products

    def sides(self, point: Array) -> Array:
        """The nearer side of each pair."""
        return np.where(self.slacks(point) < point[self.multipliers], AT_BOUND, UNPRICED).astype(np.int8)

    def bounds(self, sides: Array) -> tuple[Array, Array]:
        """The columns' bounds with the pairs on these sides."""
        lower = self.program.lower.copy()
        upper = self.program.upper.copy()
        held = sides == AT_BOUND
        upper[self.pair_column[held & (self.pair_sign > 0)]] = self.pair_bound[held & (self.pair_sign > 0)]
        lower[self.pair_column[held & (self.pair_sign < 0)]] = self.pair_bound[held & (self.pair_sign < 0)]
        # A column that rests on one bound is off the other.
        resting = np.zeros(self.program.columns, dtype=bool)
        resting[self.pair_column[held]] = True
        upper[self.multipliers[(sides == UNPRICED) | (resting[self.pair_column] & ~held)]] = 0.0
        return lower, upper

    def restricted(self, sides: Array) -> Program:
        lower, upper = self.bounds(sides)
        return self.program.replace(lower=lower, upper=upper)

    def revenue(self, point: Array) -> float:
        return float(point[self.prices] @ (self.coupling @ point[self.x]))

    def loss(self, point: Array) -> float:
        """Minus the profit, from prices times outputs, without strong duality."""
        return self.leader.objective(point[self.x]) + self.program.offset - self.revenue(point)

    def leader_values(self, market_x: Array) -> Array:
        values: Array = market_x[self.market_columns[self.x]] / self.scale[self.x]
        return values

    def in_market_terms(self, point: Array) -> tuple[Array, Array]:
        """The market program's values and duals."""
        x = np.where(self.market.lower == self.market.upper, self.market.lower, 0.0)
        duals = np.zeros(self.market.rows)
        x[self.market_columns] = point[: len(self.scale)] * self.scale
        duals[self.market_rows] = point[self.prices] * self.price
        return np.clip(x, self.market.lower, self.market.upper), duals
