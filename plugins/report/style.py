"""One look for all figures."""

from collections.abc import Iterable
from html import escape
from typing import Any

import plotly.graph_objects as go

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


def figure(traces: Iterable[Any], x: str = "", y: str = "", **layout: Any) -> go.Figure:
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


def bars(names: Iterable[object], series: dict[str, Any], y: str, **layout: Any) -> go.Figure:
    labels = plain(names)
    traces = (
        go.Bar(x=labels, y=list(values), name=name) for name, values in zip(plain(series), series.values(), strict=True)
    )
    return figure(traces, y=y, xaxis_type="category", showlegend=len(series) > 1, **layout)
