"""The Stackelberg MPEC of chapter 5."""

import pandas as pd

from gridclear import Audit, Plugin, Problem, Result, Run, hookimpl
from gridclear.plugins.games import (
    Game,
    LeaderOptions,
    LocalSearch,
    Played,
    firm_problems,
    hold,
    leadership,
    require_convex,
)
from gridclear.plugins.mpec_disjunctive.methods import solve_game
from gridclear.plugins.mpec_disjunctive.options import MpecOptions

__all__ = [
    "Game",
    "LeaderOptions",
    "LocalSearch",
    "MpecDisjunctive",
    "MpecOptions",
    "Played",
    "firm_problems",
    "hold",
    "leadership",
    "require_convex",
]


class MpecDisjunctive(Plugin):
    """A Stackelberg leader chooses its outputs, foreseeing how the market clears."""

    name = "mpec_disjunctive"
    Options = MpecOptions
    requires = ("market",)
    conflicts = leadership.CONFLICTS

    @hookimpl
    def gridclear_validate(self, run: Run) -> list[Problem]:
        return firm_problems(run.case, run.options[self.name].leader, f"{self.name}.leader")

    @hookimpl
    def gridclear_algorithm(self, run: Run) -> Result:
        options = run.options[self.name]
        return leadership.solve(run, self.name, options, lambda known, control: solve_game(known, control, options))

    @hookimpl
    def gridclear_join(self, run: Run, result: Result, windows: pd.DataFrame) -> None:
        leadership.join(result, windows, run.options[self.name])

    @hookimpl
    def gridclear_verify(self, run: Run, result: Result, audit: Audit) -> None:
        leadership.verify(result, audit, run.options[self.name])
