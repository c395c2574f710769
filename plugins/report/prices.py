"""Prices over time, by hour and day, and by duration."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from gridclear import Result
from gridclear.arrays import Array
from gridclear.plugins.market import electric_nodes, mean_price
from gridclear.plugins.report.style import colour_scale, duration_curve, figure, over_time
from gridclear.plugins.report.time_axis import clock

_EVERY_PERIOD_UP_TO = 9_000
_MOST_ZONES = 8
_FEWEST_DAYS = 14
_SPIKES_AMONG = 400  # Points.
_SPIKE = 5  # Times the range of all but a hundredth of them.


def _without_spikes(made: go.Figure) -> go.Figure:
    """A few hours at the value of lost load would flatten all others. The chart then names what is off it."""
    values = np.concatenate([np.zeros(0), *(np.asarray(trace.y, dtype=float) for trace in made.data)])
    values = values[~np.isnan(values)]
    if len(values) < _SPIKES_AMONG:
        return made
    low, high = np.percentile(values, (0.5, 99.5))
    if not 0 < _SPIKE * (high - low) < np.ptp(values):
        return made
    margin, told = (high - low) / 4, f"prices run from {values.min():,.1f} to {values.max():,.1f}, beyond this scale"
    made.add_annotation(text=told, xref="paper", yref="paper", x=1, y=1, showarrow=False, bgcolor="white")
    return made.update_yaxes(range=[low - margin, high + margin])


def prices_over_time(result: Result, price: Array, mean: Array) -> go.Figure:
    """`price` is of the electric nodes."""
    zones = result.wide("zones", "price") if "price" in result.columns("zones") else pd.DataFrame()
    low, high = np.fmin.reduce(price, axis=1), np.fmax.reduce(price, axis=1)
    if 1 < zones.shape[1] <= _MOST_ZONES:
        series = {str(zone): zones[zone].to_numpy() for zone in zones}
    elif (high - low > 1e-3).any():
        series = {"highest node": high, "lowest node": low, "mean, by consumption": mean}
    else:
        series = {"price": mean}
    made = over_time(result, series, "currency/MWh", _EVERY_PERIOD_UP_TO)
    for name, colour in (("highest node", "#e59aa6"), ("lowest node", "#9fd3b4"), ("mean, by consumption", "#1b3a57")):
        made.update_traces(line_color=colour, selector={"name": name})
    return _without_spikes(made.update_traces(line_width=1 if len(mean) > 500 else 2))


def heat_map(result: Result, mean: Array) -> go.Figure | None:
    """None unless the periods are dated, at most six hours long, and cover two weeks."""
    dated = clock(result.case)
    if dated is None or result.case.timeline.duration[0, 0] > 6:
        return None
    days = dated[0].astype("datetime64[D]")
    table = pd.DataFrame({"day": days.astype(str), "hour": (dated[0] - days) / np.timedelta64(1, "h"), "price": mean})
    wide = table.pivot(index="hour", columns="day", values="price")
    if wide.shape[1] < _FEWEST_DAYS:
        return None
    scale = colour_scale(mean, "price [currency/MWh]", trimmed=True)
    limits = {"zmin": scale.pop("cmin"), "zmax": scale.pop("cmax")}
    cells = go.Heatmap(x=list(wide.columns), y=wide.index, z=wide.to_numpy(np.float32), name="price", **scale, **limits)
    return figure([cells], y=", ".join(filter(None, ["hour of the day", dated[1]])), yaxis_dtick=6)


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
    made = figure(curves, "% of node-hours at or above the price", "currency/MWh", showlegend=len(curves) > 1)
    return _without_spikes(made)


def sections(result: Result) -> dict[str, Any]:
    found = dict[str, Any]()
    if len(result.case.timeline) > 1:
        price = result.array("nodes", "price")
        mean = mean_price(result)
        found["Prices over time"] = prices_over_time(result, price[:, electric_nodes(result.case)], mean)
        found["Prices by hour and day"] = heat_map(result, mean)
    return found | {"Price duration": price_duration(result)}
