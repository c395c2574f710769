"""Picks the method for one game."""

import pandas as pd

from gridclear.algorithm import Control, solve_continuous
from gridclear.plugins.games import Game, LocalSearch, Played, Tree
from gridclear.plugins.mpec_disjunctive import disjunctive
from gridclear.plugins.mpec_disjunctive.options import MpecOptions


def _asked_for(control: Control, options: MpecOptions) -> str:
    only_searches = control.asked is not None and not control.asked.prices and not options.bids_prices
    default = "big_m" if options.revenue != "exact" else "sos1" if only_searches else "branch"
    return options.complementarity or default


def takes_shortcuts(control: Control, options: MpecOptions) -> bool:
    return options.shortcuts and _asked_for(control, options) == "branch"


def _complementarity(game: Game, control: Control, options: MpecOptions) -> str:
    """Solvers cannot be trusted with pairs whose relaxation is unbounded, as it is if the leader may be pivotal."""
    chosen = _asked_for(control, options)
    if chosen == "branch":
        return chosen
    relaxed = solve_continuous(game.program, control.inner().unhurried())
    return chosen if relaxed.solved or relaxed.status == "infeasible" else "branch"


def solve_game(known: LocalSearch, control: Control, options: MpecOptions) -> Played:
    complementarity = _complementarity(known.game, control, options)
    if complementarity != "branch":
        return Played(disjunctive.solve(known.game, control, known, options, complementarity), {})
    search = Tree(known.game, control, known, shortcuts=options.shortcuts)
    answer = search.solve()
    if options.complementarity not in (None, "branch") or options.revenue != "exact":
        answer = answer.noting("the market cannot clear without the leader, so the game was solved by branching")
    return Played(answer, {"bounds": pd.DataFrame(search.log)})
