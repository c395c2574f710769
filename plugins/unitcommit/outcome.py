"""Commitment and reserve in the result, and the payments that prices alone leave open."""

import numpy as np
import pandas as pd

from gridclear import Result, Run, Solution
from gridclear.algorithm import Control, Program, column_components, parallel_map, pieces_by, search, solve_continuous
from gridclear.arrays import Array
from gridclear.plugins.market import report_if_reached
from gridclear.plugins.unitcommit.fleet import Fleet, given_limits
from gridclear.plugins.unitcommit.limits import reserve_providers

_SECONDS_PER_UNIT = 10


def make_whole_table(result: Result) -> pd.DataFrame:
    """Each unit's profit over the horizon with its reserve revenue, and what would lift a loss to zero."""
    revenue, cost = (result.array("generators", name) for name in ("revenue", "cost"))
    profit = (revenue - cost + result.transfers_to("generators")).sum(axis=0)
    if "reserve_revenue" in result.columns("generators"):
        profit = profit + result.array("generators", "reserve_revenue").sum(axis=0)
    table = pd.DataFrame(
        {"generator": result.case.ids("generators"), "profit": profit, "make_whole": np.maximum(-profit, 0.0) + 0.0}
    )
    result.summary["make_whole"] = float(table["make_whole"].sum(skipna=False))
    return table


def _private_rows(solution: Solution) -> Array:
    private = np.zeros(solution.program.rows, dtype=bool)
    for name in solution.model.private & solution.model.constraints.keys():
        index = solution.model.constraints[name].index
        private[index[index >= 0]] = True
    return private


def _unit_of_columns(solution: Solution, private: Array) -> Array:
    """A unit's columns are its own variables and the helpers that its private rows tie to them; others get -1."""
    program, units = solution.program, solution.model.case.count("generators")
    labels = units + np.arange(program.columns)
    for block in solution.model.variables.values():
        if block.table == "generators":
            labels[block.index[block.index >= 0]] = np.nonzero(block.index >= 0)[-1]
    components = column_components(program.pattern[private], labels)
    owner = np.full(components.max() + 1, -1)
    owner[components[labels < units]] = labels[labels < units]
    owners: Array = owner[components]
    return owners


def _at_prices(solution: Solution, private: Array, duals: Array) -> Program:
    """The program with every shared row priced instead of enforced. A new plant schedules what was built of it."""
    program, x = solution.program.replace(dependent=None, defining=None), solution.answer.point
    for block in solution.model.investments:
        built = block.index[block.index >= 0]
        program = program.fixed(built, x[built])
    return program.replace(cost=program.cost - program.weighted_rows(x, np.where(private, 0.0, duals)))


def _gain_alone(own: Program, actual: Array, control: Control) -> float:
    limit = control.within(_SECONDS_PER_UNIT).replace(requested_gap=1e-6)
    best = solve_continuous(own, limit)
    if best.solved and np.abs(best.point - np.round(best.point))[own.integer].max(initial=0) > 1e-6:
        best = search(own, limit)
    return max(own.objective(actual) - best.objective, 0.0) if best.status == "optimal" else np.nan


def _lost_opportunity(solution: Solution, considered: Array, control: Control) -> Array:
    """What each unit would gain by scheduling itself at the prices, including those of other shared constraints."""
    lost, duals = np.zeros(len(considered)), solution.answer.duals
    if duals is None:
        return lost + np.nan
    private = _private_rows(solution)
    owner, priced = _unit_of_columns(solution, private), _at_prices(solution, private, duals)
    columns = np.flatnonzero((owner >= 0) & considered[owner])
    alone = priced.part(np.flatnonzero(private & (priced.pattern[:, columns].sum(axis=1) > 0)), columns)
    units, grouping = np.unique(owner[columns], return_inverse=True)
    actual = solution.answer.point[columns]

    def gain(piece: tuple[Array, Array]) -> float:
        return _gain_alone(alone.part(*piece), actual[piece[1]], control)

    if len(units):
        workers = control.workers if alone.columns > 10_000 else 1
        lost[units] = list(parallel_map(gain, pieces_by(alone, grouping), workers))
    return lost


def tabulate(run: Run, solution: Solution, result: Result, fleet: Fleet) -> None:
    timeline = run.case.timeline
    result.add("generators", **{name: solution.value(name) > 0.5 for name in ("on", "start", "stop")})
    for cut, given in zip((fleet.minimum, fleet.maximum), given_limits(run.case, fleet.units), strict=True):
        report_if_reached(result, "generators", solution.value("output"), cut, given)
    if fleet.requirements.any():
        reserve = solution.value("reserve")
        price = timeline.per_hour(solution.dual("reserve_requirement"))
        providers = reserve_providers(fleet)
        result.add("generators", reserve=reserve, reserve_revenue=timeline.paid(price @ providers.T, reserve))
        result.add("reserves", held=reserve @ providers, price=np.where(fleet.requirements, price, np.nan))
    payments = result.tables["payments"] = make_whole_table(result)
    if fleet.options.lost_opportunity and not run.provisional:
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
