"""Several leaders by diagonalisation: each in turn solves its MPEC against the others' outputs."""

from functools import partial

import numpy as np
import pandas as pd
from pydantic import Field

from gridclear import Audit, Plugin, Problem, Result, Run, hookimpl
from gridclear.arrays import Array
from gridclear.plugins.mpec_disjunctive import leadership, stackelberg
from gridclear.plugins.mpec_disjunctive.cournot import strategic_firms
from gridclear.plugins.mpec_disjunctive.methods import solve_game
from gridclear.plugins.mpec_disjunctive.options import Firms, MpecOptions, PriceRules, firm_problems
from gridclear.plugins.mpec_disjunctive.ownership import constant_cost, owned_columns
from gridclear.solvers.control import Control


class EpecOptions(PriceRules):
    firms: Firms = Field(
        None, description="The leaders, apart by commas, in the order they move; the default is all but `fringe`"
    )
    rounds: int = Field(30, ge=1, description="Most rounds of best responses")
    tolerance: float = Field(1e-5, gt=0, description="Relative gain below which a firm does not deviate")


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
        options = run.options["epec"]
        firms = strategic_firms(run.case, run.options["epec"].firms)
        benchmark, before, strategic = leadership.competitive(run, "epec", firms)
        if not benchmark.solved:
            return before
        model, program = benchmark.model, benchmark.program
        owned = {firm: owned_columns(model, program, [firm]) for firm in firms}
        hours = stackelberg.balance_hours(model, program)
        fixed = {firm: constant_cost(model, [firm]) for firm in firms}
        state = benchmark.answer

        def respond(firm: str, x: Array, control: Control) -> stackelberg.Outcome:
            rivals = strategic & ~owned[firm]
            quiet = control.replace(progress=None)
            contest = stackelberg.Contest(program.fixed(rivals, x[rivals]), owned[firm], hours, x, options)
            return stackelberg.solve(contest, partial(solve_game, options=MpecOptions()), quiet)

        def earned(firm: str) -> float:
            return stackelberg.profit(
                program.fixed(strategic & ~owned[firm], state.point[strategic & ~owned[firm]]), owned[firm], state
            )

        log = []
        seen = list[Array]()
        verdict = f"no equilibrium within {options.rounds} rounds"
        with run.timing("solve"):
            for turn in range(1, options.rounds + 1):
                moved = False
                for firm in firms:
                    response = respond(firm, state.point, run.control.share(0.2)).answer
                    if not response.solved:
                        return leadership.without_outcome(run, "epec", benchmark, owned[firm], response)
                    gain = -response.objective - earned(firm)
                    if turn == 1 or gain > options.tolerance * max(abs(response.objective), 1.0):
                        state, moved = response, True
                    log.append({"round": turn, "firm": firm, "gain": gain, "profit": earned(firm) - fixed[firm]})
                    run.control.say(f"round {turn}: {firm} gains {gain:,.2f}")
                outputs = state.point[strategic]
                repeats = [
                    number
                    for number, earlier in enumerate(seen, start=1)
                    if np.allclose(earlier, outputs, rtol=1e-7, atol=1e-6)
                ]
                if not moved or repeats or run.control.expired:
                    verdict = (
                        ""
                        if not moved
                        else f"the best responses cycle: round {turn} repeats round {repeats[-1]}"
                        if repeats
                        else "no equilibrium in the time given"
                    )
                    break
                seen.append(outputs)
            best = {
                firm: respond(firm, state.point, run.control.share(1 / (len(firms) - n))).answer
                for n, firm in enumerate(firms)
            }
        rows = [
            (firm, earned(firm) - fixed[firm], -best[firm].objective - fixed[firm], best[firm].status == "optimal")
            for firm in firms
        ]
        deviations = pd.DataFrame(rows, columns=["firm", "profit", "best_deviation", "proven"])
        deviations["gain"] = (deviations["best_deviation"] - deviations["profit"]).clip(lower=0)
        stable = deviations["gain"] <= 2 * options.tolerance * deviations["best_deviation"].abs().clip(lower=1)
        answer = state.replace(status="feasible", objective=program.objective(state.point), bound=-np.inf).noting(
            *filter(None, [verdict])
        )
        result = leadership.strategic_result(run, benchmark, before, firms, answer, strategic)
        result.tables.update(deviations=deviations, rounds=pd.DataFrame(log))
        result.summary.update(
            equilibrium=bool((stable & deviations["proven"]).all()), largest_gain=float(deviations["gain"].max())
        )
        return result

    @hookimpl
    def gridclear_verify(self, run: Run, result: Result, audit: Audit) -> None:
        leadership.verify_rules(
            result, audit, strategic_firms(run.case, run.options["epec"].firms), run.options["epec"]
        )
