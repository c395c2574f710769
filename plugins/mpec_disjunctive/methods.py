"""Picks the method for one game."""

import pandas as pd

from gridclear.algorithm import Control
from gridclear.plugins.games import LocalSearch, Played, Tree
from gridclear.plugins.mpec_disjunctive import disjunctive
from gridclear.plugins.mpec_disjunctive.options import MpecOptions


def solve_game(known: LocalSearch, control: Control, options: MpecOptions) -> Played:
    takes_pairs = control.asked is not None and "global" in control.asked.solves
    default = "big_m" if options.revenue != "exact" else "sos1" if takes_pairs else "branch"
    if (complementarity := options.complementarity or default) != "branch":
        return Played(disjunctive.solve(known.game, control, known, options, complementarity), {})
    search = Tree(known.game, control, known)
    return Played(search.solve(), {"bounds": pd.DataFrame(search.log)})
