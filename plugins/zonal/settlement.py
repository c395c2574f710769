"""The result of redispatch: the grid's physics with the market's prices and payments."""

import numpy as np
import pandas as pd

from gridclear import Result, Run
from gridclear.algorithm import joined_engines, worst

_MOVED = ("generators", "storages")
# Whatever rests on prices comes from the market: the grid stage's are paid to nobody.
_MARKET_TABLES = ("payments",)
_MARKET_COLUMNS = {
    "nodes": ("price",),
    "generators": ("reserve_revenue", "transfer"),
    "storages": ("water_value", "transfer"),
    "demands": ("surplus", "transfer"),
    "reserves": ("price",),
}
_MARKET_FIGURES = (
    "consumer_surplus producer_surplus other_surplus transfers make_whole lost_opportunity "
    "price_min price_mean price_max price_load_weighted null_prices"
).split()


def _merged(run: Run, market: Result, grid: Result) -> Result:
    summary = {name: value for name, value in grid.summary.items() if name not in _MARKET_FIGURES}
    result = Result(
        run.case, summary | {name: market.summary[name] for name in _MARKET_FIGURES if name in market.summary}
    )
    tables = market.tables | grid.tables | {name: market[name] for name in _MARKET_TABLES if name in market.tables}
    result.tables = {name: frame.copy() for name, frame in tables.items()}
    result.tables["nodes"] = result.nodes.drop(
        columns=["price_energy", "price_congestion", "price_loss"], errors="ignore"
    )
    result.add("nodes", nodal_price=grid.array("nodes", "price"))
    for table, columns in _MARKET_COLUMNS.items():
        for column in (column for column in columns if column in market.tables.get(table, ())):
            result.add(table, **{column: market.array(table, column)})
    for column in market.periods.filter(regex="^transfer_").columns:
        result.periods[column] = market.periods[column]
    return result


def _compensate(result: Result, market: Result, grid: Result) -> None:
    """Whoever is moved is paid the change in cost, and so keeps the market's profit."""
    hours, by_unit = result.case.timeline.hours, []
    volume = np.zeros((2, len(hours), 1))
    for name in (name for name in _MOVED if name in grid.tables):
        change, cost = (grid.array(name, column) - market.array(name, column) for column in ("output", "cost"))
        money = {"revenue": market.array(name, "revenue") + cost, "profit": market.array(name, "profit")}
        result.add(name, market_output=market.array(name, "output"), redispatch=change, redispatch_cost=cost, **money)
        up, down = ways = hours * np.maximum([change, -change], 0.0)
        volume += ways.sum(axis=2, keepdims=True)
        sums = {"up": up.sum(axis=0), "down": down.sum(axis=0), "cost": cost.sum(axis=0)}
        by_unit.append(pd.DataFrame({"table": name, "unit": result.case.ids(name), **sums}))
    value = [
        stage.array("demands", "payment") + stage.array("demands", "surplus") - stage.transfers_to("demands")
        for stage in (grid, market)
    ]
    payment = market.array("demands", "payment") + value[0] - value[1]
    result.add("demands", market_quantity=market.array("demands", "quantity"), payment=payment)
    firms = market.firms.assign(output=grid.firms["output"], cost=grid.firms["cost"])
    firms["revenue"] = market.firms["revenue"] + grid.firms["cost"] - market.firms["cost"]
    result.tables.update(redispatch=pd.concat(by_unit, ignore_index=True), firms=firms)
    result.add_total("redispatch_up", volume[0])
    result.add_total("redispatch_down", volume[1])


def settled(run: Run, market: Result, grid: Result) -> Result:
    """Redispatch is paid out of the congestion rent."""
    result = _merged(run, market, grid)
    _compensate(result, market, grid)
    cost = market.welfare - grid.welfare
    result.summary.update(
        status=worst([market.status, grid.status]),
        redispatch_cost=cost,
        congestion_redispatch_cost=cost,
        market_congestion_rent=market.congestion_rent,
        congestion_rent=market.congestion_rent - cost,
        solver=joined_engines(market.solver, grid.solver),
        **run.composition,
        notes=[*market.notes, *grid.notes],
        prices_support_dispatch=False,
        audited_by=["redispatch"],
    )
    result.stages = {"market": market, "grid": grid}
    return result


def set_losses_apart(result: Result, lossless: Result | None) -> None:
    """Congestion costs what redispatch would without losses. The rest buys the losses."""
    congestion = np.nan
    if lossless is not None and lossless.solved:
        congestion, result.stages["lossless"] = result.stages["market"].welfare - lossless.welfare, lossless
    else:
        result.summary["notes"].append(
            "without losses no schedule was found, so their cost cannot be told from congestion"
        )
    result.summary.update(congestion_redispatch_cost=congestion, loss_purchase_cost=result.redispatch_cost - congestion)
