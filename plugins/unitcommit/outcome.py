"""Commitment in the result, and the payments that prices alone leave open."""

import numpy as np
import pandas as pd

from gridclear import Result, Run, Solution
from gridclear.arrays import Array
from gridclear.plugins.market import report_if_reached
from gridclear.plugins.unitcommit import uplift
from gridclear.plugins.unitcommit.fleet import Fleet
from gridclear.plugins.unitcommit.pricing import PRICED


def _profit_by_scenario(result: Result, table: str) -> Array:
    """Scenario x row, weighted."""
    chains = result.case.timeline.chains
    if len(chains) == 1:  # A long result adds up without being loaded.
        earned = result.total(table, "revenue") - result.total(table, "cost")
        return np.atleast_2d(earned + result.transfers_to(table).sum(axis=0))
    profit = result.array(table, "revenue") - result.array(table, "cost") + result.transfers_to(table)
    return np.array([profit[chain].sum(axis=0) for chain in chains])


def make_whole_table(result: Result, tables: list[str]) -> pd.DataFrame:
    """Each unit's profit, and what would lift a committable one's loss in each scenario to zero.

    The column `table` comes only with other assets.
    """

    def rows(table: str) -> pd.DataFrame:
        profit = _profit_by_scenario(result, table)
        loss = np.where(result.case.column(table, "committable"), np.maximum(-profit, 0.0).sum(axis=0), 0.0)
        amounts = {"profit": profit.sum(axis=0), "make_whole": loss + 0.0}
        return pd.DataFrame({"table": table, "generator": result.case.ids(table), **amounts})

    return pd.concat(map(rows, tables), ignore_index=True).drop(columns=["table"] * (len(tables) == 1))


def tabulate_make_whole(result: Result, tables: list[str]) -> None:
    payments = result.tables["payments"] = make_whole_table(result, tables)
    result.summary["make_whole"] = float(payments["make_whole"].sum(skipna=False))


def restate_make_whole(result: Result, tables: list[str]) -> None:
    """The other columns of `payments` stay."""
    amounts = make_whole_table(result, tables)["make_whole"]
    result.payments["make_whole"] = amounts
    result.summary["make_whole"] = float(amounts.sum(skipna=False))


def tabulate_commitment(solution: Solution, result: Result, fleet: Fleet) -> None:
    asset = fleet.asset
    states = {name: solution.value(asset.named(name)) + 0.0 for name in ("on", "start", "stop")}
    if not fleet.options.linear:
        states = {name: state.round().astype(int if fleet.counted.any() else bool) for name, state in states.items()}
    result.add(asset.table, **states)
    flow = solution.value(asset.flow.variable)
    for cut, given in ((fleet.minimum, asset.commitment.minimum), (fleet.maximum, asset.commitment.maximum)):
        report_if_reached(result, asset.table, flow, cut, np.where(fleet.counted, cut, given))


def tabulate_payments(run: Run, solution: Solution, result: Result) -> None:
    options, fleets = run.options["unitcommit"], solution.model.shared["unitcommit"]
    is_whole = np.concatenate([fleet.committable for fleet in fleets.values()]) & (not options.linear)
    tabulate_make_whole(result, list(fleets))
    result.summary.update(solution.model.shared.get(PRICED, {}))
    if options.prices != "fixed" and PRICED not in solution.model.shared and is_whole.any():
        run.warn_if_set("unitcommit", "prices", because="the algorithm prices the market with the commitment fixed")
    if options.lost_opportunity and not run.provisional:
        uplift.tabulate(result, *uplift.lost_opportunities(solution, is_whole, run.control))
