"""What the user is told of the chunks: the bound and the gap, the table `seams`, or why there is no result."""

import json
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from gridclear import Result, Run
from gridclear.algorithm import KeptResult, infeasibility_notes, joined_engines, relative_gap
from gridclear.errors import listed
from gridclear.plugins.chunks.coupling import Coupling, scale_of
from gridclear.plugins.horizon import Joiner, merged_notes, state_bound, state_bound_of_parts
from gridclear.schemas import SOLVED

_NO_BOUND = "the chunks are not convex, so their agreement on levels and budgets is not proven to be the best"
_INEXACT = "the chunks value what they hand over differently (table `seams`), so some prices are not the optimum's"


def _seam_table(run: Run, coupling: Coupling) -> pd.DataFrame:
    """Of the stocks' levels."""
    count, tables = len(coupling.survey.budgets), {stock.level: stock.table for stock in coupling.survey.stocks.stocks}
    links = pd.DataFrame(list(map(json.loads, coupling.keys[count:])), columns=["variable", "period", "id"])
    periods, before = links["period"].to_numpy(dtype=int), coupling.of_owner(coupling.duals)
    weight = run.case.timeline.weight[periods, 0]
    table = {
        "after_period": run.case.timeline.ids[periods],
        "table": links["variable"].map(tables),
        "id": links["id"],
        "level": coupling.of_owner(coupling.amounts)[count:],
        "value_before": before[count:] / weight,
        "value_after": (before - coupling.total(coupling.duals))[count:] / weight,
    }
    return pd.DataFrame(table).iloc[np.argsort(periods, kind="stable")].dropna(subset="table").reset_index(drop=True)


class ChunkJoiner(Joiner):
    part = "chunk"
    shown = ("first_period", "periods", "status", "solver")  # A chunk's own objective holds its links' prices.
    is_one_solve = True

    def __init__(
        self, run: Run, is_linked: bool, couplings: Mapping[str, Coupling], bounds: Mapping[str, float]
    ) -> None:
        """Both are by stage. A stage has couplings if its chunks are linked, and a bound if choices were fixed."""
        super().__init__(run, is_linked)
        self.couplings, self.bounds = couplings, bounds

    def conclude(self, result: Result, log: pd.DataFrame, stage: str) -> None:
        if not self.is_linked:
            objective = result.summary["objective"]
            state_bound_of_parts(result, log["objective"].sum() if objective is None else objective, log)
        # A stage that has no result of its own, as a base case, counts towards the one that rests on it.
        inner = [one for path, one in self.couplings.items() if path.startswith(f"{stage}/" * bool(stage))]
        if (coupling := self.couplings.get(stage)) is not None:
            bound, scale = self.bounds.get(stage, coupling.bound), scale_of(coupling.outcomes, coupling.survey)
            state_bound(result, coupling.cost, bound, relative_gap(coupling.cost, bound, scale))
            result.notes.extend(
                [_NO_BOUND] * (not np.isfinite(bound) and (coupling.is_discrete or not coupling.is_convex))
            )
            if len(seams := _seam_table(self.run, coupling)):
                result.tables["seams"] = seams
        if not all(one.has_exact_prices for one in (*inner, *filter(None, [coupling]))):
            result.summary.update(status="feasible", prices_support_dispatch=False)
            result.notes.append(_INEXACT)


def failure(run: Run, chunks: Sequence[range], parts: Mapping[int, KeptResult]) -> Result:
    """A chunk may start and end at any level, so if it is infeasible, so is the horizon."""
    failed = {at: parts[at] for at in sorted(parts) if parts[at].summary["status"] not in SOLVED}
    infeasible = [part for part in failed.values() if part.summary["status"] == "infeasible"]
    tables = [part.table("infeasibility") for part in infeasible if "infeasibility" in part.entries]
    own = {note for table in tables for note in infeasibility_notes(table)}
    others = ([note for note in part.summary["notes"] if note not in own] for part in infeasible or failed.values())
    notes = merged_notes(others, ChunkJoiner.part)
    solver = joined_engines(*(part.summary["solver"] for part in failed.values()))
    result = Result(
        run.case, {"status": "infeasible" if infeasible else "no_solution", "solver": solver, "notes": notes}
    )
    if tables:
        result.tables["infeasibility"] = pd.concat([*filter(len, tables)] or tables[:1], ignore_index=True)
        result.notes.extend(infeasibility_notes(result.infeasibility))
    unsolved = [chunks[at].start for at in range(len(chunks)) if at not in parts or at in failed]
    firsts = listed(run.case.timeline.ids[unsolved])
    lack = "were not solved" if run.control.expired and not infeasible else "have no solution"
    result.notes.append(f"{len(unsolved)} of {len(chunks)} chunks {lack}: those that start at {firsts}")
    return result


def disagreement(run: Run, coupling: Coupling) -> str:
    """Why the chunks' solutions do not fit together."""
    if coupling.missed.any():
        _, periods, ids = zip(*map(json.loads, coupling.keys[np.unique(coupling.key[coupling.missed])]), strict=True)
        places = listed(run.case.timeline.ids[sorted(set(periods))])
        return f"the chunks do not agree on the state of {listed(dict.fromkeys(map(str, ids)))} after {places}"
    budgets = coupling.survey.budgets
    return f"the chunks miss {listed(map(repr, budgets.rows))} by {np.abs(budgets.unit * coupling.overrun).max():,.6g}"
