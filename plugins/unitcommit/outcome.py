"""Commitment and reserve in the result, and the payments that prices alone leave open."""

import numpy as np
import pandas as pd

from gridclear import Result, Run, Solution
from gridclear.algorithm import Control, column_components, parallel_map, pieces_by, search, solve_continuous
from gridclear.arrays import Array
from gridclear.plugins.market import report_if_reached
from gridclear.plugins.unitcommit.fleet import Fleet, given_limits
from gridclear.plugins.unitcommit.limits import reserve_providers

_SECONDS_PER_UNIT = 10
PER_UNIT_CONSTRAINTS = frozenset(
    (
        "cost_kink transition min_up_time min_down_time min_output max_output max_output_before_stop "
        "shutdown_path ramp_up ramp_down one_start_after_initial one_match_per_start one_match_per_stop part_load"
    ).split()
)


def make_whole_table(result: Result) -> pd.DataFrame:
    """Each unit's profit over the horizon with its reserve revenue, and what would lift a loss to zero."""
    revenue, cost = (result.array("generators", name) for name in ("revenue", "cost"))
    profit = (revenue - cost + result.transfers_to("generators")).sum(axis=0)
    if "reserve_revenue" in result.tables["generators"]:
        profit = profit + result.array("generators", "reserve_revenue").sum(axis=0)
    table = pd.DataFrame(
        {"generator": result.case.ids("generators"), "profit": profit, "make_whole": np.maximum(-profit, 0.0) + 0.0}
    )
    result.summary["make_whole"] = float(table["make_whole"].sum(skipna=False))
    return table


def _lost_opportunity(solution: Solution, considered: Array, control: Control) -> Array:
    """What each unit would gain by scheduling itself at the prices, including those of other shared constraints."""
    model = solution.model
    program = solution.program.replace(dependent=None, defining=None)
    answer = solution.answer
    lost = np.zeros(len(considered))
    if answer.duals is None:
        return lost + np.nan
    own = np.zeros(program.rows, dtype=bool)
    for name, rows_of in model.constraints.items():
        own[rows_of.start :][: len(rows_of.lower)] = name in PER_UNIT_CONSTRAINTS or rows_of.table == "sites"
    labels = len(considered) + np.arange(program.columns)
    for block in model.variables.values():
        if block.table == "generators":
            labels[block.index[block.index >= 0]] = np.nonzero(block.index >= 0)[-1]
        elif block.table == "sites" and block.periods is None:  # A new plant schedules what was built of it.
            built = block.index[block.index >= 0]
            program = program.fixed(built, answer.point[built])
    components = column_components(program.pattern[own], labels)
    owner = np.full(components.max() + 1, -1)
    owner[components[labels < len(considered)]] = labels[labels < len(considered)]
    columns = np.flatnonzero((owner[components] >= 0) & considered[owner[components]])
    rows = np.flatnonzero(own & (program.pattern[:, columns].sum(axis=1) > 0))
    cost = program.cost - program.weighted_rows(answer.point, np.where(own, 0.0, answer.duals))
    alone = program.replace(cost=cost).part(rows, columns)
    actual = answer.point[columns]
    units, grouping = np.unique(owner[components[columns]], return_inverse=True)

    def gain(piece: tuple[Array, Array]) -> float:
        part = alone.part(*piece)
        limit = control.within(_SECONDS_PER_UNIT).replace(requested_gap=1e-6)
        best = solve_continuous(part, limit)
        if best.solved and np.abs(best.point - np.round(best.point))[part.integer].max(initial=0) > 1e-6:
            best = search(part, limit)
        return max(part.objective(actual[piece[1]]) - best.objective, 0.0) if best.status == "optimal" else np.nan

    if len(units):
        lost[units] = list(
            parallel_map(gain, pieces_by(alone, grouping), control.workers if alone.columns > 10_000 else 1)
        )
    return lost


def tabulate(run: Run, solution: Solution, result: Result, fleet: Fleet) -> None:
    hours = solution.model.hours
    result.add("generators", **{name: solution.value(name) > 0.5 for name in ("on", "start", "stop")})
    for cut, given in zip((fleet.minimum, fleet.maximum), given_limits(run.case, fleet.units), strict=True):
        report_if_reached(result, "generators", solution.value("output"), cut, given)
    if run.case.count("reserves"):
        reserve = solution.value("reserve")
        price = solution.dual("reserve_requirement") / hours
        providers = reserve_providers(fleet)
        result.add("generators", reserve=reserve, reserve_revenue=hours * reserve * (price @ providers.T))
        result.add("reserves", held=reserve @ providers, price=price)
    payments = result.tables["payments"] = make_whole_table(result)
    if fleet.options.lost_opportunity:
        # At the duals of the dispatch, a unit without a commitment already does what is best for it.
        considered = fleet.committable | (not solution.answer.prices_support_dispatch)
        control = run.control.unhurried().replace(engine="auto")
        payments["lost_opportunity"] = (
            np.nan if run.control.interrupted else _lost_opportunity(solution, considered, control)
        )
        result.summary["lost_opportunity"] = float(payments["lost_opportunity"].sum(skipna=False))
        if payments["lost_opportunity"].isna().any():
            result.summary["notes"].append(
                "some lost-opportunity payments are null: there were no prices, or no time to schedule the unit alone"
            )
