"""The sections that any result has."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from gridclear import Result
from gridclear.arrays import Array, membership
from gridclear.plugins.market import electric_nodes, electric_rows
from gridclear.plugins.report import congestion, generation, prices, total_maps
from gridclear.plugins.report.base_map import BaseMap
from gridclear.plugins.report.generation import technologies
from gridclear.plugins.report.grid_map import grid_map
from gridclear.plugins.report.style import bars, figure, plain
from gridclear.plugins.report.technologies import colour
from gridclear.plugins.report.time_axis import TimeAxis

_MOST_STACKED = 13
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


def _at_all_nodes(result: Result, column: str) -> Array:
    return _summed(result, "nodes", column, np.zeros(result.case.count("nodes"), dtype=int))[:, 0]


def dispatch(result: Result) -> go.Figure:
    case, axis = result.case, TimeAxis.of(result.case)
    of_unit, names = pd.factorize(technologies(result), sort=True)
    outputs = pd.DataFrame(_summed(result, "generators", "output", of_unit)[:, : len(names)], columns=names)
    series = {str(name): values.to_numpy() for name, values in _largest(outputs, _MOST_STACKED).items()}
    for part, label in _NET_SUPPLIES.items():
        if f"injection_{part}" in result.columns("nodes"):
            series[label] = _at_all_nodes(result, f"injection_{part}")
    load = _summed(result, "demands", "quantity", np.zeros(case.count("demands"), dtype=int))[:, 0]
    if "sold" in result.columns("nodes"):
        series["orders"], load = _at_all_nodes(result, "sold"), load + _at_all_nodes(result, "bought")
    x, is_long = plain(axis.labels), len(axis.labels) > 4
    stacks = [
        go.Bar(x=x, y=axis.means(values), name=plain([name])[0], marker={"color": colour(name), "line_width": 0})
        for name, values in series.items()
    ]
    line = {"color": "#111827", "width": 1 if len(x) > 100 else 2}
    demand = go.Scatter(x=x, y=axis.means(load), name="demand", line=line, mode="lines" if is_long else "markers")
    gap = 0 if len(x) > 100 else 0.05 if is_long else 0.6
    return figure([*stacks, demand], axis.title, "MW", barmode="relative", bargap=gap, height=440, xaxis=axis.layout)


def storage(result: Result) -> go.Figure:
    axis = TimeAxis.of(result.case)
    level, charge, discharge = (
        axis.means(result.array("storages", name).sum(axis=1)) for name in ("level", "charge", "discharge")
    )
    x = plain(axis.labels)
    traces = [
        go.Bar(x=x, y=discharge, name="discharge, MW"),
        go.Bar(x=x, y=-charge, name="charge, MW"),
        go.Scatter(x=x, y=level, name="level, MWh", mode="lines+markers" if len(x) < 50 else "lines"),
    ]
    return figure(traces, axis.title, "MW or MWh, all storages", barmode="relative", xaxis=axis.layout)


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
    base, lines = BaseMap(result), congestion.by_line(result)
    has_means = len(result.case.timeline) > 1 and base.electric.sum() > 1
    congested = congestion.most_congested(lines)
    found = {
        "Prices and line loading": grid_map(base),
        "Mean prices and congestion": total_maps.mean_map(base, lines) if has_means else None,
        "Congested lines": congested if len(congested) else None,
        "Redispatch by node": total_maps.redispatch_map(base) if "redispatch" in result.tables else None,
        **prices.sections(result),
        "Dispatch": dispatch(result),
        "Storage": storage(result) if "storages" in result.tables else None,
        **generation.sections(base),
        "Welfare": welfare_split(result),
        "Firms": result.firms,
    }
    return {title: section for title, section in found.items() if section is not None}
