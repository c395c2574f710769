"""The sections of strategic runs, extension, decomposition, redispatch and comparisons."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from gridclear import Result
from gridclear.plugins.report.style import bars, figure, plain
from gridclear.schemas import SOLVED
from gridclear.writer import repeats_or_is_zero

_MOST_BARS = 30
_COMPARED = (
    "welfare",
    "net_welfare",
    "total_cost",
    "emissions",
    "co2_payments",
    "price_mean",
    "price_load_weighted",
    "consumer_surplus",
    "producer_surplus",
    "congestion_rent",
    "redispatch_cost",
    "loss_purchase_cost",
    "make_whole",
    "total_lost_opportunity",
    "windfall",
    "leader_profit",
)
_SMALL = ("co2_payments", "redispatch_cost", "loss_purchase_cost", "make_whole", "total_lost_opportunity", "windfall")
_UNITS = {"price_mean": "currency/MWh", "price_load_weighted": "currency/MWh", "emissions": "t CO2"}


def _strategic(result: Result) -> dict[str, Any]:
    case, hours = result.case, result.case.timeline.hours
    energy = pd.DataFrame(
        {
            name: (hours * result.array("generators", column)).sum(axis=0)
            for name, column in (("competitive", "competitive_output"), ("strategic", "output"))
        },
        case.ids("generators"),
    )
    energy = energy[result.array("generators", "strategic")[0] > 0].nlargest(_MOST_BARS, "competitive")
    price = pd.DataFrame(
        {
            name: (hours * result.array("nodes", column)).sum(axis=0) / hours.sum()
            for name, column in (("competitive", "competitive_price"), ("strategic", "price"))
        },
        case.ids("nodes"),
    )
    price = price[(price["strategic"] - price["competitive"]).abs().rank(ascending=False, method="first") <= _MOST_BARS]
    return {
        "Competitive against strategic: the strategic firms' output": bars(energy.index, dict(energy), "MWh"),
        "Competitive against strategic: mean prices": bars(price.index, dict(price), "currency/MWh"),
    }


def _bounds(table: pd.DataFrame, x: str, columns: dict[str, str], y: str) -> go.Figure:
    table = table.replace([np.inf, -np.inf], np.nan)
    keys = [key for key in ("window", "part") if key in table]
    parts = (
        table.groupby(table[keys].fillna(0).astype(str).agg(", ".join, axis=1), sort=False) if keys else [("", table)]
    )
    traces = (
        go.Scatter(x=part[x], y=part[column], name=f"{name} {number}", mode="lines+markers", line_shape="hv")
        for number, part in list(parts)[:6]
        for column, name in columns.items()
    )
    return figure(traces, x, y, yaxis_rangemode="tozero" if len(table) < 3 else "normal")


def _extension_steps(steps: pd.DataFrame) -> go.Figure:
    traces = [
        go.Scatter(
            x=steps["step"],
            y=steps["net_gain"],
            mode="lines",
            line={"color": "#9ca3af", "shape": "hv"},
            showlegend=False,
            hoverinfo="skip",
        )
    ]
    for (rule, kept), part in steps.groupby(["rule", "kept"], sort=False):
        marker = {"symbol": "circle" if kept else "x-thin-open", "size": 6}
        traces.append(
            go.Scatter(
                x=part["step"],
                y=part["net_gain"],
                text=plain(part["lines"]),
                mode="markers",
                marker=marker,
                name=f"{plain([rule])[0]}, {'kept' if kept else 'not kept'}",
            )
        )
    return figure(traces, "step", "welfare gain less annuities, a year")


def _capacities(assets: pd.DataFrame) -> Any:
    names = assets["table"] + (": " + assets["technology"].astype("string")).fillna("")
    totals = assets.groupby(names.to_numpy(dtype=object))[["existing", "built"]].sum()
    return bars(totals.index, dict(totals), "MW, or MWh of stores", barmode="relative")


def sections(result: Result) -> dict[str, Any]:
    tables, found = result.tables, dict[str, Any]()
    if "competitive" in result.stages and result.solved:
        found |= _strategic(result)
    if len(tables.get("bounds", ())):
        found["Bounds on the leader's profit"] = _bounds(
            tables["bounds"], "domains", {"profit": "best found", "bound": "bound"}, "currency"
        )
    if "iterations" in tables:
        rows = tables["iterations"].drop_duplicates(
            [key for key in ("window", "iteration") if key in tables["iterations"]]
        )
        rows = rows.assign(lower_bound=rows["lower_bound"].where(rows["iteration"] > 1))
        found["Benders bounds"] = _bounds(
            rows, "iteration", {"upper_bound": "upper", "lower_bound": "lower"}, "objective"
        )
    if len(tables.get("steps", ())):
        found["Extension steps"] = _extension_steps(tables["steps"])
    if "redispatch" in tables:
        moved = (
            tables["redispatch"].assign(volume=lambda frame: frame["up"] + frame["down"]).nlargest(_MOST_BARS, "volume")
        )
        found["Redispatch: the units moved most"] = bars(
            moved["unit"], {"up": moved["up"], "down": -moved["down"]}, "MWh", barmode="relative"
        )
    if "investments" in tables:
        found["Capacity by technology"] = _capacities(tables["investments"])
    titles = {
        "investments": "Investments",
        "limits": "Limits",
        "upgrades": "Upgrades",
        "sites": "Sites",
        "deviations": "Best deviations",
        "contingencies": "Binding contingencies",
    }
    return found | {title: tables[name] for name, title in titles.items() if len(tables.get(name, ()))}


def comparison(table: pd.DataFrame) -> dict[str, Any]:
    keys = list(table.columns[: table.columns.get_loc("status")])
    points = [
        ", ".join(f"{key} = {row[key]}" for key in keys[1:] if pd.notna(row[key])) for row in table.to_dict("records")
    ]
    metrics = [name for name in _COMPARED if name in table]
    found: dict[str, Any] = {"Variants": table[[*keys, "status", *metrics]]}
    for name in (name for name in metrics if not repeats_or_is_zero(table, name)):
        # Totals differ by a sliver of their size, which only differences show.
        relative = name not in (*_UNITS, *_SMALL, "leader_profit")
        wide = table.assign(point=points).pivot_table(
            f"{name}_difference" if relative else name, "variant", "point", sort=False, dropna=False
        )
        title = name.replace("_", " ").capitalize() + " against the baseline" * relative
        found[title] = bars(wide.index, dict(wide), _UNITS.get(name, "currency"))
    failed = table[~table["status"].isin(SOLVED)]
    return found | ({"Runs without a result": failed[[*keys, "status", "message"]]} if len(failed) else {})
