"""Commitment and reserve in the result, and the payments that prices alone leave open."""

import numpy as np
import pandas as pd

from gridclear import Result, Run, Solution
from gridclear.arrays import Array
from gridclear.plugins.market import report_if_reached
from gridclear.plugins.unitcommit import uplift
from gridclear.plugins.unitcommit.fleet import Fleet, given_limits
from gridclear.plugins.unitcommit.limits import reserve_providers
from gridclear.plugins.unitcommit.pricing import PRICED


def profit_over_horizon(result: Result) -> Array:
    """Each unit's, with its reserve revenue."""
    revenue, cost = (result.array("generators", name) for name in ("revenue", "cost"))
    profit: Array = (revenue - cost + result.transfers_to("generators")).sum(axis=0)
    if "reserve_revenue" in result.columns("generators"):
        profit = profit + result.array("generators", "reserve_revenue").sum(axis=0)
    return profit


def make_whole_table(result: Result) -> pd.DataFrame:
    """Each unit's profit, and what would lift a loss to zero."""
    profit = profit_over_horizon(result)
    table = pd.DataFrame(
        {"generator": result.case.ids("generators"), "profit": profit, "make_whole": np.maximum(-profit, 0.0) + 0.0}
    )
    result.summary["make_whole"] = float(table["make_whole"].sum(skipna=False))
    return table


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
    result.tables["payments"] = make_whole_table(result)
    result.summary.update(solution.model.shared.get(PRICED, {}))
    if fleet.options.prices != "fixed" and PRICED not in solution.model.shared and fleet.committable.any():
        run.warn_if_set("unitcommit", "prices", because="the algorithm prices the market with the commitment fixed")
    if fleet.options.lost_opportunity and not run.provisional:
        uplift.tabulate(result, *uplift.lost_opportunities(solution, fleet.committable, run.control))
