"""Who gets the welfare: consumers, firms and the network."""

import numpy as np
import pandas as pd

from gridclear import Audit, Result, Solution
from gridclear.plugins.market.balance import injections, price_figures

_NETWORK_PARTS = ("network", "losses")
_MONEY = ["revenue", "cost", "profit"]


def _owned_tables(result: Result) -> list[str]:
    """The result tables that report a profit for rows of the case."""
    return [name for name, frame in result.tables.items() if name in result.case.schemas and set(_MONEY) <= set(frame)]


def firms(result: Result) -> pd.DataFrame:
    case, rows = result.case, []
    for name in _owned_tables(result):
        owners = (
            case.column(name, "firm") if "firm" in case.table(name) else np.full(case.count(name), "", dtype=object)
        )
        energy = (
            (case.timeline.hours * result.array(name, "output")).sum(axis=0) if "output" in result.tables[name] else 0.0
        )
        sums = {column: result.array(name, column).sum(axis=0) for column in _MONEY}
        rows.append(
            pd.DataFrame(
                {"firm": pd.array(np.where(owners == "", "unassigned", owners), dtype="str"), "output": energy, **sums}
            )
        )
    return pd.concat(rows).groupby("firm", as_index=False).sum(skipna=False)


def _surpluses(result: Result) -> dict[str, float]:
    price, hours = result.array("nodes", "price"), result.case.timeline.hours
    network = sum(part for name, part in injections(result).items() if name in _NETWORK_PARTS)
    rent = float((hours * np.where(np.abs(network) < 1e-9, 0.0, price * network)).sum())
    return {
        "consumer_surplus": float(result.array("demands", "surplus").sum()),
        "producer_surplus": float(sum(result.array(name, "profit").sum() for name in _owned_tables(result))),
        "congestion_rent": rent - result.summary["costs"].get("links", 0.0),
    }


def summarise(result: Result) -> None:
    """The summary's costs, price figures and surpluses, and the table `firms`, from the other tables."""
    summary, periods = result.summary, result.tables["periods"]
    summary["costs"] = {
        name.removeprefix("cost_"): float(periods[name].sum()) for name in periods if name.startswith("cost_")
    }
    for name in summary["costs"]:
        summary.pop(f"cost_{name}", None)
    total_cost, shares = sum(summary["costs"].values()), _surpluses(result)
    summary.update(
        total_cost=total_cost,
        welfare=float(result.array("demands", "utility").sum()) - total_cost,
        **price_figures(result),
        **shares,
    )
    result.tables["firms"] = firms(result)
    if "other_surplus" in summary:
        summary["other_surplus"] = summary["welfare"] - sum(shares.values())


def tabulate(solution: Solution, result: Result) -> None:
    model, shares = solution.model, solution.model.hours / solution.model.hours.sum()
    costs = {name: solution.value(term.expression) for name, term in model.costs.items()}
    through_scip = solution.program.objective(solution.answer.point) - sum(values.sum() for values in costs.values())
    if model.extend_scip and abs(through_scip) > 1e-6:
        costs["scip"] = np.array(through_scip)
    for name, values in costs.items():
        if name != "utility":
            result.add_total(f"cost_{name}", values if values.ndim == 2 else values.sum() * shares)
    accounted = {*_owned_tables(result), "demands", "links"}
    foreign_costs = "scip" in costs or any(term.table not in accounted for term in model.costs.values())
    if foreign_costs or model.parts["injection"].keys() - {"generation", "demand", *_NETWORK_PARTS, *accounted}:
        result.summary["other_surplus"] = None
    summarise(result)


def verify(result: Result, audit: Audit) -> None:
    def stated(name: str) -> float:
        value = result.summary.get(name)
        return np.nan if value is None else float(value)

    utility = result.array("demands", "utility").sum()
    audit.equal("total cost", stated("total_cost"), sum(result.summary.setdefault("costs", {}).values()))
    audit.equal("welfare", stated("welfare"), utility - stated("total_cost"), tolerance=1e-3 + 1e-9 * abs(utility))
    shares = _surpluses(result)
    if np.isnan(list(shares.values())).any():
        return
    audit.equal("welfare shares", [stated(name) for name in shares], list(shares.values()), list(shares))
    # Each balance may be off by a solver's tolerance, and that much money goes unassigned.
    turnover = np.abs(result.array("demands", "payment")).sum()
    total = sum(shares.values()) + (stated("other_surplus") if "other_surplus" in result.summary else 0.0)
    audit.equal("shares add up to welfare", total, stated("welfare"), tolerance=1e-2 + 1e-5 * turnover)
    expected = firms(result).set_index("firm")["profit"]
    listed = result.tables.get("firms", pd.DataFrame(columns=["firm", "profit"])).groupby("firm")["profit"].sum()
    audit.equal(
        "profit by firm", listed.reindex(expected.index).to_numpy(dtype=float), expected.to_numpy(), expected.index
    )
