"""The game as a mixed-integer program: disjunctive constraints (5.7) or SOS1, with revenue exact or by levels (5.9)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridclear import GridclearError
from gridclear.arrays import Array, Sparse, membership
from gridclear.modelling.program import Answer, Program
from gridclear.plugins.mpec_disjunctive.game import AT_BOUND, UNPRICED, Game
from gridclear.plugins.mpec_disjunctive.local_search import LocalSearch
from gridclear.plugins.mpec_disjunctive.options import MpecOptions
from gridclear.plugins.mpec_disjunctive.relaxation import LinearProbe
from gridclear.plugins.mpec_disjunctive.tree import EXACT_GAP
from gridclear.solvers.control import Control
from gridclear.solvers.routing import search, solve_continuous

_TANGENTS = 12
_MOST_LEVELS = 20_000
_GUESS = (
    20.0  # Where no constant can be proven: this many times the highest price or total capacity in the data (5.4.3).
)


def _picking(columns: Array, program: Program, factors: Array | float = 1.0) -> Sparse:
    return sp.diags_array(np.broadcast_to(factors, len(columns)).astype(float)) @ membership(columns, program.columns)


def _added(program: Program, count: int, **properties: Any) -> tuple[Program, Array]:
    return program.with_columns(count, **properties), program.columns + np.arange(count)


def _under_tangents(game: Game, probe: LinearProbe) -> tuple[Program, Array]:
    """The game's rows with each square replaced by a column above its tangents, and the linear objective this gives."""
    curved = np.flatnonzero(game.program.quadratic)
    unit = sp.eye_array(game.program.columns, format="csr")
    ends = np.array(
        [[-probe.extreme(-unit[[j]].toarray()[0]), probe.extreme(unit[[j]].toarray()[0])] for j in curved]
    ).reshape(-1, 2)
    program, squares = _added(game.program, len(curved), cost=1.0)
    least, most = np.clip(ends, -1e3, 1e3).T
    for at in np.linspace(least, most, _TANGENTS):
        factor = game.program.quadratic[curved]
        program = program.with_rows(
            _picking(squares, program) - _picking(curved, program, 2 * factor * at), -factor * at**2
        )
    return program.replace(quadratic=np.zeros(program.columns)), program.cost


@dataclass
class Constants:
    """Bounds that hold at every point at least as good as a known one, each from a linear program."""

    game: Game
    probe: LinearProbe
    width: int
    proven: bool = True

    @classmethod
    def of(cls, game: Game, known: Answer, control: Control) -> "Constants":
        program, cost = _under_tangents(game, LinearProbe(game.program, control))
        if known.solved:
            program = program.with_rows(cost[None, :], upper=known.objective - program.offset + 1e-7)
        return cls(game, LinearProbe(program, control), program.columns)

    def most(self, rows: Sparse, guess: float, control: Control) -> Array:
        values = np.full(rows.shape[0], np.inf)
        for row in range(rows.shape[0]):
            if not control.expired:
                values[row] = self.probe.extreme(np.pad(rows[[row]].toarray()[0], (0, self.width - rows.shape[1])))
        self.proven &= bool(np.isfinite(values).all())
        return np.where(np.isfinite(values), values + 1e-7 * (1 + np.abs(values)), guess)

    def dual(self, rows: Sparse, control: Control) -> Array:
        return self.most(
            rows, _GUESS * np.abs(self.game.program.cost[: len(self.game.scale)]).max(initial=1.0), control
        )


def _with_big_m(program: Program, game: Game, slack_most: Array, multiplier_most: Array) -> tuple[Program, Array]:
    """slack ≤ K·r and multiplier ≤ K·(1 - r)."""
    program, switches = _added(program, len(slack_most), upper=1.0, integer=True)
    slack = _picking(game.pair_column, program, game.pair_sign) - _picking(switches, program, slack_most)
    program = program.with_rows(slack, upper=game.pair_sign * game.pair_bound)
    return program.with_rows(
        _picking(game.multipliers, program) + _picking(switches, program, multiplier_most), upper=multiplier_most
    ), switches


def _with_sos1(program: Program, game: Game) -> Program:
    program, slacks = _added(program, len(game.multipliers))
    right = game.pair_sign * game.pair_bound
    program = program.with_rows(
        _picking(game.pair_column, program, game.pair_sign) - _picking(slacks, program), right, right
    )
    return program.replace(exclusive=np.column_stack([slacks, game.multipliers]))


def _with_discrete_revenue(game: Game, constants: Constants, binary: bool, control: Control) -> Program:
    """Output is a sum of weights times binaries, and each binary times the unit's price is exact between the
    price's bounds.

    The strong-duality revenue stays in as a valid inequality, through its tangents. It is what makes (5.9) quick.
    """
    if not set(game.linked) <= {*game.stepped, *np.flatnonzero(game.leader.lower == game.leader.upper)}:
        raise GridclearError("an integer variable of the leader reaches the market directly; use revenue=exact")
    program, duality = _under_tangents(game, LinearProbe(game.program, control))
    first, last = game.program.lower[game.steps], game.program.upper[game.steps]
    if not np.isfinite(last - first).all() or (not binary and (last - first).sum() > _MOST_LEVELS):
        raise GridclearError(f"step gives more than {_MOST_LEVELS} levels; take a larger one, or revenue=binary")
    counts = (np.ceil(np.log2(last - first + 1)) if binary else last - first + 1).astype(int)
    unit = np.repeat(np.arange(len(counts)), counts)
    position = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    weights = 2.0**position if binary else position
    price = game.coupling[:, game.stepped].T @ membership(game.prices, game.program.columns)
    least, most = -constants.dual(-price, control)[unit], constants.dual(price, control)[unit]

    program, chosen = _added(program, len(unit), upper=1.0, integer=True)
    program, earned = _added(program, len(unit), lower=-np.inf)
    by_unit, price = (
        membership(unit, len(counts)).T,
        game.coupling[:, game.stepped].T @ membership(game.prices, program.columns),
    )
    program = program.with_rows(
        _picking(game.steps, program) - by_unit @ _picking(chosen, program, weights), first, first
    )
    program = program.with_rows(_picking(earned, program) - _picking(chosen, program, most), upper=0.0)
    program = program.with_rows(_picking(earned, program) - _picking(chosen, program, least), lower=0.0)
    if binary:
        program = program.with_rows(
            _picking(earned, program) - price[unit] - _picking(chosen, program, least), upper=-least
        )
        program = program.with_rows(
            _picking(earned, program) - price[unit] - _picking(chosen, program, most), lower=-most
        )
    else:
        program = program.with_rows(by_unit @ _picking(chosen, program), 1.0, 1.0).with_rows(
            by_unit @ _picking(earned, program) - price, 0.0, 0.0
        )
    base = np.where(game.leader.lower == game.leader.upper, game.leader.lower, 0.0)
    base[game.stepped] = first * game.step
    cost, quadratic = np.zeros(program.columns), np.zeros(program.columns)
    cost[game.x], quadratic[game.x], cost[game.prices], cost[earned] = (
        game.leader.cost,
        game.leader.quadratic,
        -(game.coupling @ base),
        -game.step * weights,
    )
    excess = np.pad(duality, (0, program.columns - len(duality))) - cost
    excess[game.program.columns + np.arange((game.leader.quadratic > 0).sum())] = 0.0
    return program.with_rows(excess[None, :], upper=0.0).replace(cost=cost, quadratic=quadratic)


def solve(game: Game, control: Control, known: LocalSearch, options: MpecOptions, complementarity: str) -> Answer:
    notes, switches = [], None
    constants = (
        Constants.of(game, known.best, control) if complementarity == "big_m" or options.revenue != "exact" else None
    )
    program = (
        game.program
        if options.revenue == "exact" or not constants
        else _with_discrete_revenue(game, constants, options.revenue == "binary", control)
    )
    if complementarity == "big_m" and constants:
        capacity = np.abs(game.program.upper[: len(game.scale)])
        slack = constants.most(
            _picking(game.pair_column, game.program, game.pair_sign),
            _GUESS * capacity[np.isfinite(capacity)].sum(),
            control,
        )
        limits = (
            np.maximum(slack - game.pair_sign * game.pair_bound, 0.0),
            constants.dual(_picking(game.multipliers, game.program), control),
        )
        if options.big_m is not None:
            given = np.full(len(slack), options.big_m / game.size), np.full(len(slack), options.big_m / game.price)
            constants.proven &= all((mine >= needed).all() for mine, needed in zip(given, limits, strict=True))
            limits = given
        program, switches = _with_big_m(program, game, *limits)
    else:
        program = _with_sos1(program, game)
    gap = EXACT_GAP if control.requested_gap is None else control.requested_gap
    # In currency, so that the solver's absolute tolerances and its progress lines mean something.
    in_money = program.replace(
        cost=program.cost * game.money, quadratic=program.quadratic * game.money, offset=program.offset * game.money
    )
    found = search(
        in_money if program.squares is None and not program.quadratic.any() else program,
        control.replace(requested_gap=gap / 2),
        seeded=False,
    )
    scale = game.money if not program.quadratic.any() else 1.0
    bound = found.bound / scale
    if found.solved:
        point = found.point[: game.program.columns]
        sides = game.sides(point) if switches is None else np.where(found.point[switches] > 0.5, UNPRICED, AT_BOUND)
        rechecked = solve_continuous(game.restricted(sides).with_choices_of(point), control.inner().unhurried())
        known.offer(rechecked)
        known.from_values(point[game.x], 0)
        if not rechecked.solved or rechecked.objective > found.objective / scale + 1e-4 * max(
            abs(rechecked.objective), 1e-3
        ):
            notes.append(
                "with its choices rounded the solver's point is worse or no outcome at all: "
                "a constant is too large for the solver's tolerance"
            )
        elif rechecked.objective < bound - 1e-4 * max(abs(bound), 1e-3) or known.best.objective < bound - 1e-4 * max(
            abs(bound), 1e-3
        ):
            notes.append("a better outcome lies beyond the solver's bound: a constant is too small, and binds")
            bound = -np.inf
    if constants and not constants.proven:
        notes.append("not every constant is proven valid, so there is no bound and no claim of optimality")
        bound = -np.inf
    best = known.best
    if not best.solved:
        return Answer(
            found.status if found.status != "optimal" and not notes else "no_solution", engine=found.engine
        ).noting(*notes)
    # The solver meets its rows only to 1e-6 in per unit, and so may promise that much too much.
    proven = best.objective - bound <= max(
        gap * abs(best.objective), 2e-5 * (found.status == "optimal") * max(abs(best.objective), 0.1)
    )
    return best.replace(
        status="optimal" if proven else "feasible", bound=min(bound, best.objective), engine=found.engine
    ).noting(*notes)
