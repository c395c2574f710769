"""Row and column generation for large grid models, also called sifting (Bixby et al. 1992).

The restricted program starts without line limits, and with only the units near the margin of the merit order. Each
round adds violated limits, and columns with a negative reduced cost. Once there are none, its answer meets the
optimality conditions of the whole program. A poor first guess therefore costs time but cannot change the optimum.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gridclear.algorithm import Answer, Control, Program
from gridclear.arrays import Array, membership, rank_within
from gridclear.engine import Engine, Hints, Limits
from gridclear.plugins.methods.condensed import Condensed
from gridclear.plugins.methods.lazy_rows import LazyRows, ramp_rows
from gridclear.plugins.methods.merit_order import first_guess
from gridclear.plugins.methods.open_duals import rows_in_doubt_on_grid
from gridclear.plugins.methods.pieces import column_components
from gridclear.plugins.methods.resolving import Resolving
from gridclear.plugins.methods.scaling import typical

_SIMPLEX_UP_TO = 5_000  # Rows of load flow. Beyond them the plain simplex method is too slow.
_OFFERS_UP_TO = 2_500  # In a period, likewise.
_MOST_ENTRIES = 20_000_000
_DENSEST_HOUR = 10  # Times the whole grid's entries. Beyond that an interior point solves unlinked periods sooner.
_LONG_FROM = 5_000  # Rows from which a solve is long enough to need Ctrl-C.
_PENALTY = 10.0  # Times the highest cost.
_PERIODS_OF_A_SHORT_GRID = 48
_CURVED_FROM = 4  # Periods. Fewer are solved as quickly by an interior point on the whole grid.


@dataclass(frozen=True)
class _Rules:
    """How many limits and columns a round may add for each period. The round's number multiplies both."""

    limits: int
    columns: int
    noticeable: float
    """The smallest violation that is not the engine's rounding error."""
    limit_margin: float
    """A limit is added early if the flow is within this share of it."""
    price_margin: float
    """A column is added early if its reduced cost is within this share of the usual price."""
    is_vertex: bool = True
    near_margin: float = 0.05
    """The share of demand around the margin whose units are free from the start."""


_WARM = _Rules(8, 50, 1e-9, 0.03, 0.03)
_LIMITS_A_ROUND = 200  # Over all periods, at least. One hour of a continent can need thousands.
_FORESEEN = 4  # Limits for each period that are taken in because the first guess breaks them.
_IDLE_ROUNDS, _SETTLED = 5, 0.15  # Stores are idle until a round adds at most this share of limits.
_ANEW = _Rules(12, 400, 1e-6, 0.05, 0.05, is_vertex=False, near_margin=0.02)


def _has_long_merit_order(program: Program) -> bool:
    """A grid pools the offers of all its nodes: the columns that are in a single row."""
    is_offer = np.bincount(program.matrix.indices, minlength=program.columns) == 1
    return bool(np.bincount(program.period[is_offer] + 1).max(initial=0) > _OFFERS_UP_TO)


def _is_large(program: Program) -> bool:
    if program.defining is None or not program.defining.any() or program.squares is not None:
        return False
    return (program.defining.sum() > _SIMPLEX_UP_TO or _has_long_merit_order(program)) and not program.is_tied_by_sizes


def suits(program: Program) -> bool:
    """Whether it is a large linear grid model, which the simplex method solves on a working set."""
    return _is_large(program) and not program.quadratic.any()


def suits_curved(program: Program) -> bool:
    """The same with quadratic costs. On the whole grid, each period that storage links slows an interior point."""
    is_curved = _is_large(program) and program.quadratic.any() and not program.quadratic[program.dependent].any()
    return bool(is_curved and np.ptp(program.period) >= _CURVED_FROM)


class _WorkingSet:
    """The restricted program. An excluded column is fixed at its guess, and enters as a change from that value.

    A balance or a new limit may be violated at a penalty. Its dual then shows which excluded units can relieve it.
    """

    def __init__(
        self, condensed: Condensed, load: Callable[[Program, Array], LazyRows | Resolving], rules: _Rules
    ) -> None:
        self.condensed, program = condensed, condensed.program
        self.rules, self.rounds, self.periods = rules, 0, np.unique(program.period)
        self._ramps = ramp_rows(program) if rules.is_vertex else np.empty(0, dtype=int)
        """Those that are held back."""
        is_limit = program.row_lower < program.row_upper
        guess, free = first_guess(
            program.part(np.flatnonzero(~is_limit), np.arange(program.columns)), rules.near_margin
        )
        is_limit[self._ramps] = False
        free[program.matrix[is_limit].indices] = True
        self._movable = program.lower < program.upper
        self._free = free & self._movable
        self._guess, self._base = guess, np.where(self._free, 0.0, guess)
        self._dependent_at_base = condensed.dependent_values(self._base)
        self._last = self._base, self._dependent_at_base
        self._can_rise, self._can_fall = self._base < program.upper, self._base > program.lower
        self.limited = self.held = np.empty(0, dtype=int)
        self._responses = condensed.sensitivities.of_columns(self.limited)
        self._columns = np.flatnonzero(self._free)
        """For each of the engine's columns, its position in the program; -1 for an excess over a limit."""
        self._penalty = _PENALTY * float(np.abs(program.cost).max(initial=1.0))
        fixed = program.matrix @ self._base
        shifted = program.replace(row_lower=program.row_lower - fixed, row_upper=program.row_upper - fixed)
        first = shifted.part(np.arange(program.rows), self._columns)
        self.entries = first.matrix.nnz
        self.simplex, self._excess_period = load(first, self._ramps), np.empty(0, dtype=int)
        balances = np.flatnonzero((program.price_group >= 0) & (np.diff(program.matrix.indptr) > 0))
        self._allow_excess(balances, program.period[program.matrix.indices[program.matrix.indptr[balances]]])

    def _allow_excess(self, rows: Array, periods: Array) -> None:
        count, excess = 2 * len(rows), membership(rows, self.condensed.program.rows + len(self.limited)).T
        bounds = np.zeros(count), np.full(count, np.inf)
        self.simplex.add_columns(sp.hstack([excess, -excess]), np.full(count, self._penalty), *bounds)
        self._columns = np.append(self._columns, np.full(count, -1))
        self._excess_period = np.append(self._excess_period, np.tile(periods, 2))

    def point(self, moves: Array) -> Array:
        x, own = self._base.copy(), self._columns >= 0
        x[self._columns[own]] += moves[own]
        return x

    def dependent_values(self, x: Array) -> Array:
        """Only the periods that have changed since the last round are solved for."""
        last_x, last = self._last
        self._last = x, last + self.condensed.dependent_change(x - last_x)
        return self._last[1]

    @property
    def excluded(self) -> Array:
        return np.flatnonzero(self._movable & ~self._free)

    def reduced_costs(self, x: Array, duals: Array) -> Array:
        program = self.condensed.program
        by_limits = self.condensed.sensitivities.weighted(self._responses, duals[program.rows :])
        reduced: Array = program.reduced_costs(x, duals[: program.rows]) - by_limits
        return reduced

    def entering(self, reduced: Array, most_per_period: int, margin: float = 0.0) -> Array:
        """The excluded columns with the most negative reduced costs, counting any below `margin`."""
        least = 1e-7 - margin
        rises, falls = self._can_rise & (reduced < -least), self._can_fall & (reduced > least)
        found = np.flatnonzero((rises | falls) & self._movable & ~self._free)
        gain = np.maximum(
            np.where(rises[found], -reduced[found], -np.inf), np.where(falls[found], reduced[found], -np.inf)
        )
        found = found[np.argsort(-gain, kind="stable")]
        return found[rank_within(self.condensed.program.period[found]) < most_per_period]

    def add_columns(self, columns: Array) -> None:
        if not len(columns):
            return
        program, base = self.condensed.program, self._base[columns]
        entries = sp.vstack([program.matrix[:, columns], self.condensed.sensitivities.matrix(self._responses, columns)])
        self.simplex.add_columns(
            entries, program.cost[columns], program.lower[columns] - base, program.upper[columns] - base
        )
        self._free[columns], self._columns = True, np.concatenate([self._columns, columns])
        self.entries += entries.nnz

    def add_limits(self, violated: Array) -> None:
        if not len(violated):
            return
        sensitivities, count = self.condensed.sensitivities, len(violated)
        first, own = self.condensed.program.rows + len(self.limited), np.flatnonzero(self._columns >= 0)
        responses = sensitivities.of_columns(violated)
        chosen = sensitivities.matrix(responses, self._columns[own])
        entries = sp.csr_array((chosen.data, own[chosen.indices], chosen.indptr), shape=(count, len(self._columns)))
        self.simplex.add_rows(entries, *self.condensed.room(violated, self._dependent_at_base))
        self.limited, self._responses = np.append(self.limited, violated), self._responses + responses
        self._allow_excess(first + np.arange(count), self.condensed.full.period[self.condensed.dependent[violated]])
        self.entries += entries.nnz

    def add_violated_rows(self, moves: Array, x: Array) -> bool:
        """Whether any was. A ramp brings its columns along, and their other ramps, which would be the next."""
        if not isinstance(self.simplex, LazyRows):
            return False
        has_cliques, program, ramps = self.simplex.add_violated(moves), self.condensed.program, self._ramps
        rise = (matrix := program.matrix[ramps]) @ x
        added = np.maximum(program.row_lower[ramps] - rise, rise - program.row_upper[ramps]) > 1e-9 * (1 + np.abs(rise))
        if added.any():
            added = abs(matrix) @ (abs(matrix).T @ added) > 0
            self.add_columns(np.intersect1d(matrix[added].indices, self.excluded))
            self.simplex.add_ramps(ramps[added])
            self._ramps = ramps[~added]
        return has_cliques or bool(added.any())

    def candidates(self, dependent: Array, reduced: Array, price: float | None = None) -> tuple[Array, Array]:
        """The limits and columns that this round calls for. Given the usual `price`, also those that it nearly does."""
        rules, early = self.rules, price is not None
        limits = max(rules.limits, _LIMITS_A_ROUND // len(self.periods) * rules.is_vertex) * self.rounds
        violated = self.condensed.beyond(dependent, self.limited, rules.limit_margin * early, limits)
        return violated, self.entering(reduced, rules.columns * self.rounds, rules.price_margin * (price or 0.0))

    def grow(self, dependent: Array, reduced: Array, duals: Array) -> None:
        program = self.condensed.program
        violated, entering = self.candidates(
            dependent, reduced, typical(duals[: program.rows][program.price_group >= 0])
        )
        self.add_columns(entering)
        self.add_limits(violated)

    def solve(self) -> Answer:
        self.rounds += 1
        return self.simplex.solve()

    def hold_stores(self) -> None:
        """Fixes what feeds a balance and stands in another equation too, as a store's power does, at its guess."""
        program = self.condensed.program
        is_balance, is_equation, holds = (
            program.price_group >= 0,
            program.row_lower == program.row_upper,
            program.pattern.T,
        )
        is_store = (holds @ is_balance > 0) & (holds @ (is_equation & ~is_balance) > 0)
        self.held = np.flatnonzero(is_store[self._columns] & (self._columns >= 0))
        idle = self._guess[self._columns[self.held]]
        self.simplex.change_bounds(self.held, idle, idle)

    def release_stores(self) -> None:
        program, columns = self.condensed.program, self._columns[self.held]
        self.simplex.change_bounds(self.held, program.lower[columns], program.upper[columns])
        self.held = self.held[:0]

    def add_first_limits(self) -> None:
        """Adds the limits that the first guess violates, which saves a round."""
        self.add_limits(self.condensed.beyond(self.dependent_values(self._guess), self.limited, 0.0, _FORESEEN))

    def worst_excess(self, moves: Array, noticeable: float) -> int | None:
        """The period in which a row is missed by most, if any is."""
        excess = moves[self._columns < 0]
        return int(self._excess_period[np.argmax(excess)]) if excess.max(initial=0) > noticeable else None

    def forbid_excess(self) -> None:
        excess = np.flatnonzero(self._columns < 0)
        self.simplex.change_bounds(excess, np.zeros(len(excess)), np.zeros(len(excess)))


def period_alone(program: Program, period: int) -> Program:
    """The rows that hold nothing but this period's columns, without any cost. It is a relaxation."""
    inside = program.period == period
    rows = np.flatnonzero((program.pattern @ ~inside == 0) & (np.diff(program.matrix.indptr) > 0))
    alone = program.part(rows, np.flatnonzero(inside))
    return alone.replace(cost=0 * alone.cost, quadratic=0 * alone.cost, dependent=None, defining=None)


def for_feasibility(period: Program, control: Control) -> Control:
    """Without costs, the simplex method stalls on the period of a very large grid."""
    interior = [engine.name for engine in control.engines_for("linear") if "linear" in engine.interior]
    return control.replace(engine=interior[0]) if interior and period.rows > _SIMPLEX_UP_TO else control


def _finished(working: _WorkingSet, answer: Answer, dependent: Array, reduced: Array, limits: Limits) -> Answer:
    assert answer.duals is not None
    condensed, x, is_vertex = working.condensed, working.point(answer.point), working.rules.is_vertex
    whole, duals = condensed.expanded(x, dependent), condensed.expanded_duals(answer.duals, working.limited)
    has_prices, near = limits.breaks_ties and (condensed.full.price_group >= 0).any(), 1e-6 if is_vertex else 1e-4
    in_doubt = rows_in_doubt_on_grid(condensed, whole, answer.duals, reduced, near) if has_prices else None
    return answer.at(condensed.full, whole, gap_factor=0 if is_vertex else 1).replace(duals=duals, in_doubt=in_doubt)


def _solve(
    working: _WorkingSet, most_entries: float, limits: Limits, solve_small: Callable[[Program], Answer]
) -> Answer:
    condensed, rules, periods = working.condensed, working.rules, working.periods
    tried_alone = set(periods.tolist()) if len(periods) == 1 else set()
    while working.entries < most_entries and not limits.expired:
        answer = working.solve()
        if answer.x is None or answer.duals is None:
            if answer.status == "no_solution" or not len(working.excluded):
                return answer if answer.status == "infeasible" else Answer("no_solution")
            working.add_columns(working.excluded)
            continue
        x = working.point(answer.x)
        dependent, reduced = working.dependent_values(x), working.reduced_costs(x, answer.duals)
        violated, entering = working.candidates(dependent, reduced)
        missing = working.worst_excess(answer.x, rules.noticeable)
        has_new_rows = working.add_violated_rows(answer.x, x)
        is_done = not (len(entering) or len(violated) or has_new_rows)
        if is_done and missing is None:
            return _finished(working, answer, dependent, reduced, limits)
        # Proving infeasibility on all periods and units takes long. One that no excluded unit helps mostly suffices.
        if missing is not None and missing not in tried_alone and missing not in condensed.program.period[entering]:
            tried_alone.add(missing)
            verdict = solve_small(period_alone(condensed.full, missing))
            if verdict.status == "infeasible":
                return verdict
        if is_done:
            working.forbid_excess()
        else:
            working.grow(dependent, reduced, answer.duals)
        limits.say(f"{len(working.limited)} line limits in the working set")
    return Answer("no_solution")


def has_states(program: Program) -> bool:
    """Whether many limits other than ramps link its periods, as the minimum times of committed units do."""
    rows = program.matrix[(program.row_lower < program.row_upper) & (np.diff(program.matrix.indptr) > 2)]
    first, last = (end.reduceat(program.period[rows.indices], rows.indptr[:-1]) for end in (np.minimum, np.maximum))
    return bool((first != last).sum() > np.ptp(program.period) + 1)


def _grow_with_idle_stores(working: _WorkingSet) -> None:
    """Finds most limits and units while the periods are unlinked. A pivot then costs a fifth as much."""
    working.hold_stores()
    while len(working.held) and working.rounds < _IDLE_ROUNDS and (answer := working.solve()).duals is not None:
        x, known = working.point(answer.point), len(working.limited)
        working.grow(working.dependent_values(x), working.reduced_costs(x, answer.duals), answer.duals)
        if len(working.limited) <= (1 + _SETTLED) * known:
            break
    working.release_stores()


def solve(engine: Engine, program: Program, limits: Limits, solve_small: Callable[[Program], Answer]) -> Answer:
    """By the warm-started simplex method. It gives up without a note if there is no grid, or the set grows dense."""
    if (condensed := Condensed.of(program)) is None:
        return Answer("no_solution")

    is_chained = has_states(condensed.program)

    def load(first: Program, ramps: Array) -> LazyRows:
        hints = Hints(presolve=False, scaling=is_chained, long=first.rows > _LONG_FROM)
        return LazyRows(first, lambda loaded: engine.simplex(loaded, limits, hints), ramps)

    working = _WorkingSet(condensed, load, _WARM)
    working.add_first_limits()
    if not is_chained:
        _grow_with_idle_stores(working)
    small = condensed.program
    is_linked = column_components(small.pattern, small.period).max() + 1 < len(np.unique(small.period))
    most_entries = _MOST_ENTRIES if is_linked else min(_DENSEST_HOUR * program.matrix.nnz, _MOST_ENTRIES)
    return _solve(working, most_entries, limits, solve_small)


def solve_curved(
    program: Program, limits: Limits, solve_small: Callable[[Program], Answer], near: Array | None = None
) -> Answer:
    """Likewise with quadratic costs. Each round is solved anew, and so takes in more than is yet needed.

    The limits that a `near` point meets are in the set from the start.
    """
    if (condensed := Condensed.of(program)) is None:
        return Answer("no_solution")
    # Under heavy congestion the working set is denser than the whole grid. That pays only on a long horizon.
    most_entries = min(program.matrix.nnz * max(np.ptp(program.period) / _PERIODS_OF_A_SHORT_GRID, 1.0), _MOST_ENTRIES)
    working = _WorkingSet(condensed, lambda first, _: Resolving(first, solve_small), _ANEW)
    if near is not None:
        working.add_limits(condensed.beyond_limits(near, _ANEW.limit_margin))
    return _solve(working, _MOST_ENTRIES if has_states(condensed.program) else most_entries, limits, solve_small)
