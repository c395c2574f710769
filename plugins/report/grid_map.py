"""The map of prices and line loading, with a slider over the periods."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from gridclear.arrays import Array
from gridclear.plugins.report.base_map import BaseMap
from gridclear.plugins.report.congestion import Loads
from gridclear.plugins.report.style import colour_scale, plain

_MOST_PERIODS = 48
_MOST_POINTS = 200_000  # Nodes times periods.
_ALL_NAMED_UP_TO = 200  # Lines.
_CLASSES = (
    ("70-90 %", "#e9b44c", 1.5),
    ("over 90 %", "#e07a1f", 2.2),
    ("at its limit", "#c1121f", 3.2),
    ("overloaded", "#d400d4", 4.0),
)


def price_marker(base: BaseMap, price: Array, title: str) -> dict[str, Any]:
    """Without its colours. On a large grid a few extreme prices would leave one colour for all others."""
    size = 22 if base.is_small else 7 if len(base.points) < 1500 else 4
    return {"size": size} | colour_scale(price, title, trimmed=not base.is_small)


def _slider(labels: list[str], shown: Array, active: int) -> dict[str, Any]:
    jump = {"mode": "immediate", "frame": {"duration": 0, "redraw": False}, "transition": {"duration": 0}}
    prefix = "period " if len(shown) == len(labels) else f"{len(shown)} of {len(labels):,} periods; now "
    return {
        "steps": [{"label": labels[period], "method": "animate", "args": [[str(period)], jump]} for period in shown],
        "active": active,
        "currentvalue": {"prefix": prefix, "font": {"color": "#111827"}},
        "font": {"color": "rgba(0,0,0,0)"},
        "ticklen": 4,
    }


def grid_map(base: BaseMap) -> go.Figure:
    result, case = base.result, base.case
    count = max(2, min(_MOST_PERIODS, _MOST_POINTS // case.count("nodes")))
    shown = np.unique(np.linspace(0, len(case.timeline) - 1, count).round().astype(int))
    price = result.array("nodes", "price")[shown][:, base.electric]
    loads = Loads.of(result, [slice(period, period + 1) for period in shown])
    loading, flow, value = loads.loading, loads.flow, loads.shadow_price
    stress = np.select([loads.is_overloaded, loads.is_at_limit, loading >= 0.9, loading >= 0.7], [3, 2, 1, 0], -1)

    def of_period(period: int) -> list[dict[str, Any]]:
        """`period` counts among those shown."""
        named = np.flatnonzero((stress[period] >= 0) | (len(base.start) <= _ALL_NAMED_UP_TO))
        figures = zip(flow[period, named], loading[period, named], value[period, named], strict=True)
        texts = [f"{mw:,.1f} MW, {share:.0%}<br>shadow price {worth:,.2f}" for mw, share, worth in figures]
        paths = [base.segments(stress[period] == number) for number in range(len(_CLASSES))]
        return [*paths, base.line_labels(named, texts), {"marker": {"color": price[period].astype(np.float32)}}]

    first = int(np.argmax((stress >= 2).sum(axis=1)))
    *paths, labels, colours = of_period(first)
    marker = colours["marker"] | price_marker(base, price, "price [currency/MWh]")
    traces = [
        *(base.path(name, path, color=c, width=w) for path, (name, c, w) in zip(paths, _CLASSES, strict=True)),
        base.hover(labels),
        base.nodes("price", marker, "price %{marker.color:,.2f}", showlegend=False),
    ]
    made = base.figure(traces)
    if len(case.timeline) > 1:
        changing = list(range(len(made.data) - len(traces), len(made.data)))
        made.frames = [
            go.Frame(name=str(period), data=[go.Scatter(**data) for data in of_period(number)], traces=changing)
            for number, period in enumerate(shown)
        ]
        made.update_layout(sliders=[_slider(plain(case.timeline.ids), shown, first)])
    return made
