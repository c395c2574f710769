"""Solves the leader's problem on a market program, part by independent part, and certifies the outcome."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import scipy.sparse as sp

from gridclear import Model, PluginError
from gridclear.algorithm import Answer, Control, Program, independent_pieces, joined, optimality_error, solve_continuous
from gridclear.arrays import Array, membership
from gridclear.plugins.games.game import Game
from gridclear.plugins.games.local_search import LocalSearch
from gridclear.plugins.games.options import PriceRules
from gridclear.plugins.games.response import at_extreme_prices, clear_market, evaluate

_TANGENT_POINTS = 17
_TURNS = 3


@dataclass(frozen=True)
class Played:
    """A game's answer, in per unit, and tables on how it was found."""

    answer: Answer
    tables: dict[str, pd.DataFrame]


Method = Callable[[LocalSearch, Control], Played]
"""Its first argument holds the game and the best outcome known."""


@dataclass
class Outcome:
    """`answer` has the market's values and duals; its objective is minus the leader's profit."""

    answer: Answer
    pessimistic_profit: float = np.nan
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)


def balance_hours(model: Model, program: Program) -> Array:
    """For each balance row, the hours of its period."""
    hours, index = np.ones(program.rows), model.constraints["balance"].index
    hours[index] = model.hours
    return hours


def market_rows(program: Program, owned: Array) -> Array:
    """The rows that the leader shares with others, and so is paid or charged through."""
    shared: Array = (program.pattern @ (~owned & (program.lower < program.upper)) > 0) | (program.price_group >= 0)
    return shared


def profit(program: Program, owned: Array, answer: Answer) -> float:
    """At the answer's duals, before constant costs."""
    assert answer.duals is not None
    x = np.where(owned, answer.point, 0.0)
    return float(
        program.weighted_rows(answer.point, answer.duals * market_rows(program, owned)) @ x
        - program.objective(x)
        + program.offset
    )


def _certified(game: Game, answer: Answer, control: Control) -> Outcome:
    """Clear the market again at the leader's outputs: it must cost the same, and the prices must be its duals."""
    point = answer.point
    x, optimistic = point[game.x], at_extreme_prices(game, point, 1, control)
    if optimistic.status == "unbounded":
        return Outcome(optimistic)
    point = optimistic.point if optimistic.solved else point
    right = game.follower.row_lower - game.coupling @ x
    again = clear_market(game, x, control)
    claimed = game.follower.objective(point[game.y])
    error = optimality_error(game.follower.replace(row_lower=right, row_upper=right), point[game.y], point[game.prices])
    if not again.solved or abs(again.objective - claimed) > 1e-6 * (1 + abs(claimed)) or error > 1e-6:
        repaired = evaluate(game, x, control)
        if not repaired.solved:
            return Outcome(
                Answer("no_solution", notes=("the market does not clear at the outputs that the search found",))
            )
        point = repaired.point
        answer = answer.replace(status="feasible").noting(
            "the search's prices failed their certificate; these are from a fresh clearing"
        )
    pessimistic = at_extreme_prices(game, point, -1, control)
    worst = pessimistic.objective if pessimistic.solved else np.inf if pessimistic.status == "unbounded" else np.nan
    (values, duals), loss = game.in_market_terms(point), game.loss(point)
    return Outcome(
        answer.replace(
            x=values,
            duals=duals,
            unpriced=None,
            objective=loss * game.money,
            bound=min(answer.bound, loss) * game.money,
        ),
        -worst * game.money,
    )


@dataclass(frozen=True)
class Contest:
    """A market program with a leader in it."""

    program: Program
    owned: Array
    """A mask of the leader's columns."""
    hours: Array
    start: Array
    """A market outcome to improve on."""
    rules: PriceRules
    split: bool = True
    """Whether independent periods may be played one by one."""


def _solve_linear(contest: Contest, method: Method, control: Control) -> Outcome:
    program, owned, hours = contest.program, contest.owned, contest.hours
    pieces = (
        independent_pieces(program, 1) if contest.split else [(np.arange(program.rows), np.arange(program.columns))]
    )
    outcomes, tables = [], []
    for number, (rows, columns) in enumerate(pieces):
        game = Game.of(
            program.part(rows, columns), owned[columns], hours[rows], contest.rules, start=contest.start[columns]
        )
        share = control.share(1 / (len(pieces) - number))
        known = LocalSearch(game, share.share(0.6))
        known.start(game.leader_values(contest.start[columns]))
        known.control = share.inner()
        played = method(known, share)
        outcomes.append(
            _certified(game, played.answer, control.inner().unhurried())
            if played.answer.solved
            else Outcome(played.answer)
        )
        tables.append(
            {name: table.assign(part=number) if len(pieces) > 1 else table for name, table in played.tables.items()}
        )
        if not outcomes[-1].answer.solved:
            return Outcome(outcomes[-1].answer, tables=tables[-1])
    answers = [outcome.answer for outcome in outcomes]
    whole = joined(program.replace(offset=0.0), pieces, answers).replace(
        objective=sum(answer.objective for answer in answers)
    )
    merged = {name: pd.concat([part[name] for part in tables], ignore_index=True) for name in tables[0]}
    return Outcome(whole, sum(outcome.pessimistic_profit for outcome in outcomes), merged)


def _with_tangents(program: Program, curved: Array, points: Array) -> Program:
    """Each square in a row becomes a column above its tangents at `points`."""
    assert program.squares is not None
    linear = program.replace(squares=None).with_columns(
        len(curved), entries=program.squares[:, curved], period=program.period[curved]
    )
    squares, values = (
        membership(columns, linear.columns) for columns in (program.columns + np.arange(len(curved)), curved)
    )
    for at in points:
        linear = linear.with_rows(squares - sp.diags_array(2 * at) @ values, -(at**2))
    return linear


def _on_tangents(contest: Contest, curved: Array, points: Array) -> Contest:
    linear = _with_tangents(contest.program, curved, points)
    return replace(
        contest,
        program=linear,
        owned=np.concatenate([contest.owned, contest.owned[curved]]),
        hours=np.pad(contest.hours, (0, linear.rows - len(contest.hours)), constant_values=1),
        start=np.concatenate([contest.start, contest.start[curved] ** 2]),
    )


def _true_outcome(contest: Contest, x: Array, control: Control) -> Answer | None:
    """The curved market cleared at the leader's values in `x`; None if it does not clear within the price rules."""
    program, owned, rules = contest.program, contest.owned, contest.rules
    cleared = solve_continuous(program.fixed(owned, x[owned]), control.inner().unhurried())
    if cleared.duals is None:
        return None
    prices = (cleared.duals / contest.hours)[program.price_group >= 0]
    if prices.max() > (rules.price_cap or np.inf) + 1e-6 or (rules.nonnegative_prices and prices.min() < -1e-6):
        return None
    duals = cleared.duals * market_rows(program, owned)
    return cleared.replace(status="feasible", objective=-profit(program, owned, cleared), bound=-np.inf, duals=duals)


def _solve_curved(contest: Contest, method: Method, control: Control) -> Outcome:
    """Convex rows with squares would make stationarity bilinear. The game is played on tangents, ever denser around
    the last outcome, and the true market has the last word.
    """
    program, centre = contest.program, contest.start
    assert program.squares is not None
    curved, reach = np.unique(program.squares.indices), 2 * np.abs(contest.start).max()
    lower, upper = np.maximum(program.lower[curved], -reach), np.minimum(program.upper[curved], reach)
    best = Answer("no_solution", objective=np.inf)
    for turn in range(_TURNS):
        near = centre[curved] + (upper - lower) * np.linspace(-1, 1, 5)[:, None] / (_TANGENT_POINTS * 8**turn)
        points = np.vstack([np.linspace(lower, upper, _TANGENT_POINTS), near])
        answer = _solve_linear(_on_tangents(contest, curved, points), method, control.share(1 / (_TURNS - turn))).answer
        if not answer.solved:
            return Outcome(answer if answer.status == "unbounded" and not best.solved else best)
        centre = answer.point[: program.columns]
        if (outcome := _true_outcome(contest, centre, control)) is not None and outcome.objective < best.objective:
            best = outcome
    return Outcome(
        best.noting(
            "a constraint holds squares, so the game was played on its tangents: "
            "the outcome is exact, its optimality unproven"
        )
    )


def solve(contest: Contest, method: Method, control: Control) -> Outcome:
    if not contest.owned.any():
        raise PluginError("the leader has no variables in this model")
    return (_solve_linear if contest.program.squares is None else _solve_curved)(contest, method, control)
