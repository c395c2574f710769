"""One look for all figures."""

from collections.abc import Iterable
from html import escape
from typing import Any

import numpy as np

from gridclear import Result
from gridclear.arrays import Array

_MOST_PERIODS = 200
PALETTE = [
    "#2a6f97",
    "#e07a1f",
    "#3a9d6b",
    "#b5384d",
    "#7d5ba6",
    "#8c6d46",
    "#d66fa8",
    "#6b7280",
    "#a8a832",
    "#35a7c2",
    "#1b3a57",
    "#f2b76b",
    "#9fd3b4",
    "#e59aa6",
]


def plain(names: Iterable[object]) -> list[str]:
    """Plotly reads tags in labels, so users' text is escaped."""
    return [escape(str(name), quote=False) for name in names]


def figure(traces: Iterable[Any], x: str = "", y: str = "", **layout: Any) -> Any:
    """A Plotly figure of traces, which may be dictionaries, with the axes' titles."""
    import plotly.graph_objects as go

    grid = {"gridcolor": "#e5e7eb", "zerolinecolor": "#9ca3af", "automargin": True}
    made = go.Figure(list(traces))
    made.update_layout(
        template="none",
        colorway=PALETTE,
        font={"family": "system-ui, sans-serif", "size": 13},
        margin={"l": 60, "r": 20, "t": 20, "b": 50},
        height=380,
        xaxis={"title": {"text": x, "standoff": 10}, **grid},
        yaxis={"title": {"text": y, "standoff": 10}, **grid},
    )
    return made.update_layout(**layout)


def bars(names: Iterable[object], series: dict[str, Any], y: str, **layout: Any) -> Any:
    labels, named = plain(names), zip(plain(series), series.values(), strict=True)
    traces = ({"type": "bar", "x": labels, "y": list(values), "name": name} for name, values in named)
    return figure(traces, y=y, xaxis_type="category", showlegend=len(series) > 1, **layout)


def block_means(result: Result, series: dict[str, Array]) -> tuple[list[str], dict[str, Array], str]:
    """Labels, values and the axis' title. A long horizon is averaged in blocks, so that the page stays quick."""
    labels = plain(result.case.timeline.ids)
    size = -(-len(labels) // _MOST_PERIODS)
    blocks = np.arange(len(labels)) // size
    means = {name: np.bincount(blocks, values) / np.bincount(blocks) for name, values in series.items()}
    return labels[::size], means, "period" if size == 1 else f"means of {size} periods"


def over_time(result: Result, series: dict[str, Array], y: str) -> Any:
    """A line over the periods for each name."""
    labels, means, axis = block_means(result, series)
    line = {"type": "scatter", "x": labels, "mode": "lines" if len(labels) > 4 else "lines+markers"}
    traces = (line | {"y": values, "name": name} for name, values in zip(plain(means), means.values(), strict=True))
    return figure(traces, axis, y, showlegend=True, xaxis={"type": "category", "nticks": 6})
