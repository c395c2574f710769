"""Who gets the welfare: consumers, firms and the network."""

from typing import Any

import numpy as np
import pandas as pd

from gridclear import Audit, Case, Result, Solution
from gridclear.arrays import TEXT, Array
from gridclear.plugins.market.balance import injection_names
from gridclear.plugins.market.prices import price_figures

UNASSIGNED = "unassigned"
_NETWORK_PARTS = ("network", "losses")
_UTILITY = "utility_"
_MONEY = ["revenue", "cost", "profit"]


def _owned_tables(result: Result) -> list[str]:
    """The result tables that report a profit for rows of the case."""
    return [name for name in result.tables if name in result.case.schemas and set(_MONEY) <= set(result.columns(name))]


def _consuming_tables(result: Result) -> list[str]:
    """`demands`, and a table such as `orders`, whose bids are a negative cost named `utility_TABLE`."""
    return ["demands", *(name for name in result.case.timed_tables if _UTILITY + name in result.columns("periods"))]


def _of_consumers(result: Result, column: str) -> float:
    return float(sum(result.total(name, column).sum() for name in _consuming_tables(result)))


def firm_labels(case: Case, table: str) -> Array:
    """The name under which each row is booked."""
    named = case.column(table, "firm") if "firm" in case.table(table) else np.full(case.count(table), "", dtype=object)
    return np.where(named == "", UNASSIGNED, named)


def _by_row(result: Result, table: str, column: str) -> Array:
    """Sums over the periods, with output as energy. Zero for a table without the column."""
    if column not in result.columns(table):
        return np.zeros(result.case.count(table))
    return result.total(table, column, by_hours=column == "output")


def _by_firm(result: Result, columns: list[str]) -> dict[str, Any]:
    """A null price leaves its firm's money unknown."""
    tables = _owned_tables(result)
    owners = pd.array(np.concatenate([firm_labels(result.case, name) for name in tables]), dtype=TEXT)
    codes, names = owners.factorize()
    order, sums = names.argsort(), {}
    for column in columns:
        by_row = np.concatenate([_by_row(result, name, column) for name in tables])
        sums[column] = np.bincount(codes, by_row, len(names)).astype(float)[order]
    return {"firm": names[order], **sums}


def firms(result: Result) -> pd.DataFrame:
    has_transfers = any("transfer" in result.columns(table) for table in _owned_tables(result))
    return pd.DataFrame(_by_firm(result, ["output", *_MONEY, *["transfer"] * has_transfers]))


def _rent(result: Result, span: slice) -> float:
    names = [name for name in injection_names(result) if name.removeprefix("injection_") in _NETWORK_PARTS]
    network = sum(result.array("nodes", name, periods=span) for name in names)
    hours, price = result.case.timeline.hours[span], result.array("nodes", "price", periods=span)
    return float(np.where((np.abs(network) < 1e-9) | (hours == 0), 0.0, hours * price * network).sum())


def _surpluses(result: Result) -> dict[str, float]:
    rent = sum(_rent(result, span) for span in result.spans)
    return {
        "consumer_surplus": _of_consumers(result, "surplus"),
        "producer_surplus": float(sum(result.total(name, "profit").sum() for name in _owned_tables(result))),
        "congestion_rent": rent - result.summary["costs"].get("links", 0.0),
    }


def _totals(result: Result, kind: str) -> dict[str, float]:
    """The costs or the transfers by name, in place of their single entries in the summary."""
    periods = result.tables["periods"]
    names = [name for name in periods.columns if name.startswith(f"{kind}_")]
    for name in names:
        result.summary.pop(name, None)
    return {name.removeprefix(f"{kind}_"): float(periods[name].sum(skipna=False)) for name in names}


def summarise(result: Result) -> None:
    """The summary's costs, price figures and surpluses, and the table `firms`, from the other tables."""
    summary = result.summary
    summary["costs"] = _totals(result, "cost")
    if transfers := _totals(result, "transfer"):
        summary["transfers"] = transfers
    total_cost, shares = sum(summary["costs"].values()), _surpluses(result)
    welfare = _of_consumers(result, "utility") - total_cost
    summary.update(total_cost=total_cost, welfare=welfare, net_welfare=welfare, **price_figures(result), **shares)
    result.tables["firms"] = firms(result)
    if "other_surplus" in summary or transfers:
        summary["other_surplus"] = welfare - sum(shares.values())


def book_transfers(solution: Solution, result: Result) -> None:
    for name, received in solution.transfers.items():
        result.add_transfer(name, received, str(solution.model.costs[name].table))


def _pay_out_transfers(result: Result) -> None:
    """Once all plugins have booked theirs."""
    for table, column in (*((name, "profit") for name in _owned_tables(result)), ("demands", "surplus")):
        if "transfer" in result.tables[table]:
            result.add(table, **{column: result.array(table, column) + result.transfers_to(table)})


def _added_through_scip(solution: Solution) -> float:
    if not solution.model.extend_scip:
        return 0.0
    in_blocks = sum(solution.value(term.expression).sum() for term in solution.model.costs.values())
    rest = float(solution.program.objective(solution.answer.point) - in_blocks)
    return rest if abs(rest) > 1e-6 else 0.0


def tabulate(solution: Solution, result: Result) -> None:
    model = solution.model
    booked = {name: term for name, term in model.costs.items() if term.is_booked}
    for name, term in booked.items():
        if name != "utility" and not term.is_transfer:
            by_period = solution.value if term.has_periods(len(model.hours)) else solution.by_period
            if name.startswith(_UTILITY) and name.removeprefix(_UTILITY) in model.case.timed_tables:
                result.add_total(name, -by_period(term.expression))
            else:
                result.add_total(f"cost_{name}", by_period(term.expression))
    through_scip = _added_through_scip(solution)
    if through_scip:
        result.add_total("cost_scip", through_scip * model.hours / model.hours.sum())
    accounted = {*_owned_tables(result), "demands", "links"}
    # The rows of a timed table are no axis of the model, so its costs go by its name.
    by_name = {prefix + name for name in model.case.timed_tables for prefix in ("", _UTILITY)}
    foreign_costs = through_scip or any(term.table not in accounted for n, term in booked.items() if n not in by_name)
    if foreign_costs or model.parts["injection"].keys() - {"generation", "demand", *_NETWORK_PARTS, *accounted}:
        result.summary["other_surplus"] = None
    _pay_out_transfers(result)
    summarise(result)


def verify(result: Result, audit: Audit) -> None:
    def stated(name: str) -> float:
        value = result.summary.get(name)
        return np.nan if value is None else float(value)

    utility = _of_consumers(result, "utility")
    audit.equal("total cost", stated("total_cost"), sum(result.summary.setdefault("costs", {}).values()))
    audit.equal("welfare", stated("welfare"), utility - stated("total_cost"), tolerance=1e-3 + 1e-9 * abs(utility))
    if transfers := result.summary.get("transfers"):
        booked = [name for name in result.tables if {"transfer", "period"} <= set(result.columns(name))]
        received = sum(result.total(name, "transfer").sum() for name in booked)
        stated_transfers = np.array(list(transfers.values()), dtype=float).sum()
        audit.equal("transfers", stated_transfers, received, where=not np.isnan(received))
    shares = _surpluses(result)
    if np.isnan(list(shares.values())).any():
        return
    audit.equal("welfare shares", [stated(name) for name in shares], list(shares.values()), list(shares))
    # Each balance may be off by a solver's tolerance, and that much money goes unassigned.
    turnover = sum(np.abs(result.array("demands", "payment", periods=span)).sum() for span in result.spans)
    turnover += sum(np.abs(result.total(name, "payment")).sum() for name in _consuming_tables(result)[1:])
    total = sum(shares.values()) + (stated("other_surplus") if "other_surplus" in result.summary else 0.0)
    audit.equal("shares add up to welfare", total, stated("welfare"), tolerance=1e-2 + 1e-5 * turnover)
    _verify_firms(result, audit)


def _verify_firms(result: Result, audit: Audit) -> None:
    expected = _by_firm(result, ["profit"])
    names = pd.Index(expected["firm"])
    listed = result.tables["firms"] if "firms" in result.tables else pd.DataFrame(columns=["firm", "profit"])
    stated = listed.groupby("firm")["profit"].sum().reindex(names).to_numpy(dtype=float)
    audit.equal("profit by firm", stated, expected["profit"], names)
