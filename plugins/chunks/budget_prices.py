"""The search for the prices at which the chunks, together, keep the budgets."""

from dataclasses import dataclass

import numpy as np

from gridclear.algorithm import Control, Program, solve_continuous
from gridclear.arrays import Array
from gridclear.plugins.chunks.budgets import Budgets

_FIRST_STEP = 0.15  # Of a price, or of a quarter of the usual one if that is more.
_GROWTH = 2.5


@dataclass(frozen=True)
class Trial:
    """A round whose chunks agreed on the levels."""

    cost: float
    uses: Array
    """Chunk x row."""
    prices: Array
    levels: Array
    values: Array


@dataclass(frozen=True)
class Mix:
    """The cheapest mean of the trials that keeps the budgets. By convexity the chunks can do at least as well."""

    trial: Trial
    duals: Array
    beyond: Array
    """Where no mean keeps them: by how much the nearest misses."""


class PriceSearch:
    def __init__(self, budgets: Budgets, usual: float, control: Control) -> None:
        self._budgets, self._usual = budgets, usual
        self._control = control.inner().unhurried().replace(engine="auto")
        self.trials: list[Trial] = []
        self._stride, self._last_gap = np.full(len(budgets), _FIRST_STEP), np.inf

    def mix(self, inside: Array | float = 0.0) -> Mix:
        """`inside` narrows the limits."""
        budgets, trials, count = self._budgets, self.trials, len(self._budgets)
        costs, uses = np.array([t.cost for t in trials]), np.array([t.uses.sum(axis=0) for t in trials])
        inside = np.minimum(inside, (budgets.upper - budgets.lower) / 2)
        dear = 1e3 * (self._usual + np.abs([trial.prices for trial in trials]).max(axis=0))
        program = (
            Program.empty()
            .with_columns(len(trials), cost=costs - costs[-1])
            .with_columns(2 * count, cost=np.tile(dear, 2))
        )
        rows = np.hstack([(uses - uses[-1]).T, -np.eye(count), np.eye(count)])
        program = program.with_rows(rows, budgets.lower + inside - uses[-1], budgets.upper - inside - uses[-1])
        answer = solve_continuous(program.with_rows(np.ones((1, len(trials))), 1.0, 1.0), self._control)
        weights, (above, below) = answer.point[: len(trials)], answer.point[len(trials) :].reshape(2, count)
        means = (
            np.tensordot(weights, [getattr(t, name) for t in trials], 1)
            for name in ("uses", "prices", "levels", "values")
        )
        duals = np.zeros(count) if answer.duals is None else -answer.duals[:count]
        return Mix(Trial(float(weights @ costs), *means), duals, above - below)

    def next_prices(self, gap: float, allowed_gap: float) -> Array:
        """Strides until the trials lie on both sides of a limit, and then interpolates between them.

        Use falls in steps as its price rises. Where those are large the interpolation stalls, and the price at which
        the two sides cost the same finds the step. `gap` is what a better price might still gain.
        """
        latest, usual = self.trials[-1].prices, self._usual
        # Aimed a little inside, a trial is likely to keep the limits, and still within the gap.
        mix = self.mix(allowed_gap / (4 * len(latest) * np.maximum(np.abs(latest), 1e-3 * usual)))
        prices = mix.trial.prices
        misses, is_idle = np.abs(mix.beyond) > 1e-9, (mix.duals == 0) & (prices != 0)
        if not (misses | is_idle).any():
            has_stalled, self._last_gap = gap > self._last_gap / 2, gap
            return self.mix().duals if has_stalled else prices
        stride = self._stride * np.maximum(np.abs(prices), usual / 4)
        self._stride = np.where(misses | is_idle, np.minimum(self._stride * _GROWTH, 10.0), self._stride)
        cheaper = np.sign(prices) * np.maximum(np.abs(prices) - stride, 0.0)
        return np.where(misses, prices + np.sign(mix.beyond) * stride, np.where(is_idle, cheaper, prices))
