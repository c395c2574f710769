"""Several leaders by diagonalisation: each in turn solves its MPEC against the others' outputs."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd
from pydantic import Field

from gridclear import Audit, Plugin, Problem, Result, Run, Solution, hookimpl
from gridclear.algorithm import Answer, Control, Program
from gridclear.arrays import Array
from gridclear.errors import listed
from gridclear.plugins.games import (
    EXACT_GAP,
    Firms,
    PriceRules,
    constant_cost,
    firm_problems,
    leadership,
    owned_columns,
    stackelberg,
    strategic_firms,
)
from gridclear.plugins.mpec_disjunctive.methods import solve_game
from gridclear.plugins.mpec_disjunctive.options import MpecOptions

_MONEY_NOISE = 1e-4  # What a bound may be off by for a firm that earns nothing.


class EpecOptions(PriceRules):
    firms: Firms = Field(
        None, description="The leaders, apart by commas, in the order they move; the default is all but `fringe`"
    )
    rounds: int = Field(30, ge=1, description="Most rounds of best responses")
    tolerance: float = Field(1e-5, gt=0, description="Relative gain below which a firm does not deviate")


class _Players:
    """The firms' best responses to a market outcome."""

    def __init__(self, benchmark: Solution, firms: list[str], strategic: Array, options: EpecOptions) -> None:
        self.firms, self.strategic, self.options, self.program = firms, strategic, options, benchmark.program
        self.owned = {firm: owned_columns(benchmark.model, self.program, [firm]) for firm in firms}
        self.fixed_cost = {firm: constant_cost(benchmark.model, [firm]) for firm in firms}
        self._hours = stackelberg.balance_hours(benchmark.model, self.program)

    def _against_rivals(self, own: Array, x: Array) -> Program:
        return self.program.fixed(self.strategic & ~own, x[self.strategic & ~own])

    def respond(self, own: Array, x: Array, control: Control) -> Answer:
        """Its objective is minus the profit before fixed costs."""
        contest = stackelberg.Contest(self._against_rivals(own, x), own, self._hours, x, self.options)
        method = partial(solve_game, options=MpecOptions())
        return stackelberg.solve(contest, method, control.replace(progress=None)).answer

    def earned(self, firm: str, state: Answer) -> float:
        """Before fixed costs."""
        return stackelberg.profit(self._against_rivals(self.owned[firm], state.point), self.owned[firm], state)

    def repeats(self, state: Answer, earlier: Answer) -> bool:
        """Prices count too: a firm can move them without moving its output."""
        assert state.duals is not None and earlier.duals is not None
        balances = self.program.price_group >= 0
        pairs = (
            (state.point[self.strategic], earlier.point[self.strategic]),
            (state.duals[balances], earlier.duals[balances]),
        )
        return all(np.allclose(now, then, rtol=1e-7, atol=1e-6) for now, then in pairs)


@dataclass
class _Rounds:
    state: Answer
    """Without a solution, the response that failed."""
    verdict: str = ""
    log: list[dict[str, object]] = field(default_factory=list)
    last_mover: str = ""


def _play(players: _Players, start: Answer, control: Control) -> _Rounds:
    options, rounds, seen = players.options, _Rounds(start), list[Answer]()
    for turn in range(1, options.rounds + 1):
        moved = False
        for firm in players.firms:
            response = players.respond(players.owned[firm], rounds.state.point, control.share(0.2))
            if not response.solved:
                return _Rounds(response, last_mover=firm)
            gain = -response.objective - players.earned(firm, rounds.state)
            if turn == 1 or gain > options.tolerance * max(abs(response.objective), 1.0):
                rounds.state, moved = response, True
            profit = players.earned(firm, rounds.state) - players.fixed_cost[firm]
            rounds.log.append({"round": turn, "firm": firm, "gain": gain, "profit": profit})
            control.say(f"round {turn}: {firm} gains {gain:,.2f}")
        if not moved:
            return rounds
        if repeats := [
            number for number, earlier in enumerate(seen, start=1) if players.repeats(rounds.state, earlier)
        ]:
            return replace(rounds, verdict=f"the best responses cycle: round {turn} repeats round {repeats[-1]}")
        if control.expired:
            return replace(rounds, verdict="no equilibrium in the time given")
        seen.append(rounds.state)
    return replace(rounds, verdict=f"no equilibrium within {options.rounds} rounds")


def _play_from_allowed_outputs(players: _Players, competitive: Answer, control: Control) -> _Rounds:
    """The competitive outputs may be off the steps or outside the price rules, and leave a firm without a response.

    The firms acting as one find outputs within all rules if there are any, so only their failure is the game's.
    """
    rounds = _play(players, competitive, control)
    if rounds.state.status != "infeasible":
        return rounds
    together = players.respond(players.strategic, competitive.point, control.share(0.3))
    if not together.solved:
        return replace(rounds, state=together)
    rounds = _play(players, together, control)
    if rounds.state.status == "infeasible":
        failure = Answer("no_solution", notes=(f"no best response of {rounds.last_mover} was found",))
        return replace(rounds, state=failure)
    return rounds


def _deviations(players: _Players, state: Answer, control: Control) -> pd.DataFrame:
    """Searched to the tolerance, whatever gap sufficed for the rounds."""
    tolerance, rows = players.options.tolerance, []
    exact = control.replace(requested_gap=min(control.requested_gap or EXACT_GAP, tolerance / 2))
    for number, firm in enumerate(players.firms):
        best = players.respond(players.owned[firm], state.point, exact.share(1 / (len(players.firms) - number)))
        earned, fixed = players.earned(firm, state), players.fixed_cost[firm]
        allowed = 2 * tolerance * max(abs(earned), 1.0) + _MONEY_NOISE
        rows.append(
            {
                "firm": firm,
                "profit": earned - fixed,
                "best_deviation": -best.objective - fixed,
                "proven": bool(best.objective - best.bound <= allowed),
                "gain": np.maximum(-best.objective - earned, 0.0),
                "gain_bound": max(-best.bound - earned, 0.0),
                "stays": bool(-best.bound - earned <= allowed),
            }
        )
    return pd.DataFrame(rows)


class Epec(Plugin):
    """Several Stackelberg leaders: best responses in turn, with each firm's best deviation at the end."""

    name = "epec"
    Options = EpecOptions
    requires = ("market",)
    conflicts = leadership.CONFLICTS

    @hookimpl
    def gridclear_validate(self, run: Run) -> list[Problem]:
        return firm_problems(run.case, strategic_firms(run.case, run.options["epec"].firms), "epec.firms")

    @hookimpl
    def gridclear_algorithm(self, run: Run) -> Result:
        firms = strategic_firms(run.case, run.options["epec"].firms)
        benchmark, before, strategic = leadership.competitive(run, "epec", firms)
        if not benchmark.solved:
            return before
        players = _Players(benchmark, firms, strategic, run.options["epec"])
        with run.timing("solve"):
            rounds = _play_from_allowed_outputs(players, benchmark.answer, run.control)
            if not rounds.state.solved:
                return leadership.without_outcome(
                    run, "epec", benchmark, players.owned[rounds.last_mover], rounds.state
                )
            deviations = _deviations(players, rounds.state, run.control)
        tempted = deviations["firm"][~deviations.pop("stays")]
        objective = benchmark.program.objective(rounds.state.point)
        answer = rounds.state.replace(status="feasible", objective=objective, bound=-np.inf)
        if len(tempted):
            answer = answer.noting(
                rounds.verdict or f"no equilibrium is proven: {listed(tempted)} may gain by deviating"
            )
        result = leadership.strategic_result(run, benchmark, before, firms, answer, strategic)
        result.tables.update(deviations=deviations, rounds=pd.DataFrame(rounds.log))
        result.summary.update(equilibrium=not len(tempted), largest_gain=float(deviations["gain"].max()) + 0.0)
        return result

    @hookimpl
    def gridclear_join(self, result: Result, windows: pd.DataFrame) -> None:
        leadership.compare_totals(result)
        result.summary.update(
            equilibrium=bool(windows["equilibrium"].all()), largest_gain=windows["largest_gain"].max()
        )

    @hookimpl
    def gridclear_verify(self, run: Run, result: Result, audit: Audit) -> None:
        leadership.verify_rules(
            result, audit, strategic_firms(run.case, run.options["epec"].firms), run.options["epec"]
        )
