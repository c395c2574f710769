"""The sections that any result has."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from gridclear import Result
from gridclear.arrays import Array, membership
from gridclear.plugins.market import electric_nodes, electric_rows
from gridclear.plugins.report.grid_map import grid_map
from gridclear.plugins.report.style import PALETTE, bars, block_means, figure, plain

_MOST_POINTS = 1_500
_NET_SUPPLIES = {"storages": "storage, net", "stores": "stores, net", "converters": "conversion, net"}


def _largest(totals: pd.DataFrame, most: int) -> pd.DataFrame:
    """The columns by falling size, the smallest added up."""
    totals = totals[totals.abs().sum().sort_values(ascending=False).index]
    totals = totals.loc[:, totals.abs().max() > 1e-6]
    return (
        totals
        if totals.shape[1] <= most
        else totals.iloc[:, : most - 1].assign(**{"all others": totals.iloc[:, most - 1 :].sum(axis=1)})
    )


def _summed(result: Result, table: str, column: str, groups: Array) -> Array:
    """Period x group, of the rows that trade electricity."""
    electric = electric_nodes(result.case) if table == "nodes" else electric_rows(result.case, table)
    members = membership(np.where(electric, groups, -1), int(groups.max(initial=0)) + 1)
    return np.vstack([result.array(table, column, periods=span) @ members for span in result.spans])


def dispatch(result: Result) -> go.Figure:
    case = result.case
    kinds = case.column("generators", "technology")
    groups = np.where(kinds == "", "unknown", kinds) if (kinds != "").any() else case.ids("generators")
    of_unit, names = pd.factorize(np.asarray(groups), sort=True)
    totals = _largest(
        pd.DataFrame(_summed(result, "generators", "output", of_unit)[:, : len(names)], columns=names), len(PALETTE) - 1
    )
    series = {
        name: values.to_numpy()
        for name, values in zip(plain(totals.columns), (totals[column] for column in totals), strict=True)
    }
    for part, label in _NET_SUPPLIES.items():
        if f"injection_{part}" in result.columns("nodes"):
            series[label] = _summed(result, "nodes", f"injection_{part}", np.zeros(case.count("nodes"), dtype=int))[
                :, 0
            ]
    load = _summed(result, "demands", "quantity", np.zeros(case.count("demands"), dtype=int))[:, 0]
    if "sold" in result.columns("nodes"):
        everywhere = np.zeros(case.count("nodes"), dtype=int)
        series["orders"], bought = (_summed(result, "nodes", name, everywhere)[:, 0] for name in ("sold", "bought"))
        load = load + bought
    labels, means, axis = block_means(result, series | {"": load})
    demand = go.Scatter(
        x=labels,
        y=means.pop(""),
        name="demand",
        line={"color": "#111827"},
        mode="lines" if len(labels) > 4 else "markers",
    )
    stacks = [go.Bar(x=labels, y=values, name=name) for name, values in means.items()]
    return figure(
        [*stacks, demand],
        axis,
        "MW",
        barmode="relative",
        bargap=0.05 if len(labels) > 4 else 0.6,
        height=440,
        xaxis={"type": "category", "nticks": 6},
    )


def storage(result: Result) -> go.Figure:
    labels, means, axis = block_means(
        result, {name: result.array("storages", name).sum(axis=1) for name in ("level", "charge", "discharge")}
    )
    traces = [
        go.Bar(x=labels, y=means["discharge"], name="discharge, MW"),
        go.Bar(x=labels, y=-means["charge"], name="charge, MW"),
    ]
    level = go.Scatter(
        x=labels, y=means["level"], name="level, MWh", mode="lines+markers" if len(labels) < 50 else "lines"
    )
    return figure(
        [*traces, level], axis, "MW or MWh, all storages", barmode="relative", xaxis={"type": "category", "nticks": 6}
    )


def duration_curve(result: Result, price: Array, name: str) -> go.Scatter:
    known = ~np.isnan(price)
    order = np.argsort(-price[known])
    hours = np.cumsum(np.broadcast_to(result.case.timeline.hours, price.shape)[known][order])
    kept = np.unique(np.linspace(0, len(order) - 1, _MOST_POINTS).astype(int))
    values = price[known][order][kept]
    return go.Scatter(
        x=np.append(0, 100 * hours[kept] / hours[-1]),
        y=np.append(values[0], values).round(4),
        name=name,
        mode="lines",
        line_shape="vh",
    )


def price_duration(result: Result) -> go.Figure:
    columns = {
        "price": "price",
        "competitive_price": "competitive",
        "price_before": "before extension",
        "nodal_price": "value in redispatch",
    }
    electric = electric_nodes(result.case)
    prices = (
        (name, result.array("nodes", column)[:, electric])
        for column, name in columns.items()
        if column in result.columns("nodes")
    )
    curves = [duration_curve(result, price, name) for name, price in prices if not np.isnan(price).all()]
    return figure(curves, "% of node-hours at or above the price", "currency/MWh", showlegend=len(curves) > 1)


def welfare_split(result: Result) -> go.Figure:
    shares = {
        "consumer_surplus": "consumers",
        "producer_surplus": "producers",
        "congestion_rent": "congestion rent",
        "other_surplus": "others",
        "welfare": "welfare",
    }
    present = [name for name in shares if name in result.summary]
    runs = {
        name: stage for name, stage in result.stages.items() if name in ("competitive", "before") and stage.solved
    } | {"this run": result}
    elastic = result.total("demands", "utility").any()
    axis = "currency" if elastic else "currency (fixed demand has no utility)"
    return bars(
        [shares[name] for name in present],
        {label: [run.summary.get(name) for name in present] for label, run in runs.items()},
        axis,
    )


def sections(result: Result) -> dict[str, Any]:
    if "nodes" not in result.tables:
        return {"Where it is infeasible": result.tables["infeasibility"]} if "infeasibility" in result.tables else {}
    found = {"Prices and line loading": grid_map(result), "Dispatch": dispatch(result)}
    if "storages" in result.tables:
        found["Storage"] = storage(result)
    return found | {"Price duration": price_duration(result), "Welfare": welfare_split(result), "Firms": result.firms}
