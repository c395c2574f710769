"""Picks the method for one game."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from gridclear.algorithm import Answer, Control
from gridclear.plugins.mpec_disjunctive.local_search import LocalSearch
from gridclear.plugins.mpec_disjunctive.options import MpecOptions


@dataclass(frozen=True)
class Played:
    """A game's answer, in per unit, and tables on how it was found."""

    answer: Answer
    tables: dict[str, pd.DataFrame]


Method = Callable[[LocalSearch, Control], Played]
"""Its first argument holds the game and the best outcome known."""


def solve_game(known: LocalSearch, control: Control, options: MpecOptions) -> Played:
    from gridclear.plugins.mpec_disjunctive import disjunctive, tree

    takes_pairs = control.asked is not None and "global" in control.asked.solves
    default = "big_m" if options.revenue != "exact" else "sos1" if takes_pairs else "branch"
    if (complementarity := options.complementarity or default) != "branch":
        return Played(disjunctive.solve(known.game, control, known, options, complementarity), {})
    search = tree.Tree(known.game, control, known)
    return Played(search.solve(), {"bounds": pd.DataFrame(search.log)})
