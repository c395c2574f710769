"""What every map has: borders and coasts, the grid, its zones, and what was built."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from gridclear import Result
from gridclear.arrays import Array
from gridclear.plugins.market import electric_nodes
from gridclear.plugins.report.placement import ends, positions
from gridclear.plugins.report.style import figure, plain

_MOST_NAMED_NODES, _MOST_NAMED_ZONES = 30, 40
_OUTLINES_BEYOND = 1.0  # Of the grid's extent, on each side.


@cache
def _world() -> Array:
    """Point x (longitude, latitude), with a row of NaN between outlines. See docs/make_outlines.py."""
    table = pd.read_parquet(Path(__file__).with_name("outlines.parquet"))
    points = table[["x", "y"]].to_numpy() / 100
    breaks = (np.diff(table["outline"]) != 0) | (np.abs(np.diff(points[:, 0])) > 180)
    return np.insert(points, np.flatnonzero(breaks) + 1, np.nan, axis=0)


def _as_path(points: Array) -> dict[str, Array]:
    return {"x": points[:, 0].astype(np.float32), "y": points[:, 1].astype(np.float32)}


def _outlines_within(low: Array, high: Array) -> Array:
    world = _world()
    is_inside = ((world >= low) & (world <= high)).all(axis=1)
    is_drawn = is_inside | np.roll(is_inside, 1) | np.roll(is_inside, -1)
    return np.where(is_drawn[:, None], world, np.nan)[is_drawn | np.roll(is_drawn, 1)]


def zone_labels(result: Result) -> Array:
    """By node: its zone in the market's design, or else in the case."""
    columns = (options["zones"] for name, options in result.summary["options"].items() if options.get("zones"))
    column = next((name for name in columns if name in result.case.nodes), "zone")
    return result.case.column("nodes", column).astype(str)


def _built(result: Result, table: str) -> Array:
    """A mask of the lines or links that the run built or strengthened."""
    names = list(result.read("upgrades")["line"]) if "upgrades" in result.tables and table == "lines" else []
    if "investments" in result.tables:
        assets = result.read("investments")
        names += list(assets.loc[(assets["table"] == table) & (assets["built"] > 1e-3), "asset"])
    return np.asarray(result.case.ids(table).isin(names))


class BaseMap:
    def __init__(self, result: Result) -> None:
        self.result, self.case = result, result.case
        self.points, self.is_geographic = positions(self.case)
        self.electric = electric_nodes(self.case)
        self.is_small = bool(self.electric.sum() <= _MOST_NAMED_NODES)
        self.start, self.end = ends(self.case, "lines")
        self._zones = zone_labels(result)
        self._low, self._high = self.points[self.electric].min(axis=0), self.points[self.electric].max(axis=0)
        self._extent = max(float((self._high - self._low).max()), 0.05)

    def segments(self, chosen: Array, table: str = "lines") -> dict[str, Array]:
        """Many lines as one path, which a browser draws far faster than many."""
        start, end = (self.start, self.end) if table == "lines" else ends(self.case, table)
        chosen = chosen & self.electric[start] & self.electric[end]
        gaps = np.full((chosen.sum(), 2), np.nan)
        return _as_path(np.stack([self.points[start[chosen]], self.points[end[chosen]], gaps], axis=1).reshape(-1, 2))

    def path(self, name: str, path: dict[str, Array], **line: Any) -> go.Scatter:
        return go.Scatter(**path, mode="lines", line=line, name=name, hoverinfo="skip")

    def line_labels(self, lines: Array, texts: list[str]) -> dict[str, Any]:
        """For an unseen point in the middle of each of these lines."""
        names, middle = plain(self.case.ids("lines")[lines]), (self.points[self.start] + self.points[self.end]) / 2
        return _as_path(middle[lines]) | {
            "text": [f"{name}<br>{text}" for name, text in zip(names, texts, strict=True)]
        }

    def hover(self, labels: dict[str, Any]) -> go.Scatter:
        unseen = {"opacity": 0, "size": 8}
        return go.Scatter(**labels, mode="markers", marker=unseen, hoverinfo="text", showlegend=False, name="lines")

    def nodes(
        self, name: str, marker: dict[str, Any], value: str, chosen: Array | None = None, **more: Any
    ) -> go.Scatter:
        """`value` is a template of Plotly's for the text under a node's name."""
        chosen = self.electric if chosen is None else chosen
        return go.Scatter(
            **_as_path(self.points[chosen]),
            mode="markers+text" if self.is_small else "markers",
            marker=marker,
            name=name,
            text=plain(self.case.ids("nodes")[chosen]),
            textposition="top center",
            cliponaxis=False,
            hovertemplate=f"%{{text}}<br>{value}<extra></extra>",
            **more,
        )

    def background(self) -> list[go.Scatter]:
        crosses, width = self._zones[self.start] != self._zones[self.end], 1.5 if self.is_small else 0.7
        reach, links = _OUTLINES_BEYOND * self._extent + 0.5, np.ones(self.case.count("links"), dtype=bool)
        outlines = _outlines_within(self._low - reach, self._high + reach) if self.is_geographic else np.empty((0, 2))
        built = [self.segments(_built(self.result, table), table) for table in ("lines", "links")]
        traces = [
            self.path("borders and coasts", _as_path(outlines), color="#c9b99b", width=1).update(showlegend=False),
            self.path("built", {axis: np.append(*(p[axis] for p in built)) for axis in "xy"}, color="#7fd6a4", width=9),
            self.path("line", self.segments(~crosses), color="#b6bcc6", width=width),
            self.path("line between zones", self.segments(crosses), color="#374151", width=width + 0.5, dash="dash"),
            self.path("link", self.segments(links, "links"), color="#7d5ba6", dash="dot"),
        ]
        return [trace for trace in traces if len(trace.x)]

    def _zone_names(self) -> list[dict[str, Any]]:
        is_zoned = self.electric & (self._zones != "")
        centres = pd.DataFrame(self.points[is_zoned]).groupby(self._zones[is_zoned]).mean()
        look = {"showarrow": False, "bgcolor": "rgba(255,255,255,0.75)", "font": {"size": 15}, "yshift": -22}
        places = zip(plain(centres.index), centres[0], centres[1], strict=True)
        names = [{"text": f"<b>{name}</b>", "x": x, "y": y, **look} for name, x, y in places]
        return names if 1 < len(names) <= _MOST_NAMED_ZONES else []

    def figure(self, traces: list[go.Scatter]) -> go.Figure:
        """The traces on top of the background."""
        latitude = np.clip(self.points[self.electric, 1].mean(), -80, 80) if self.is_geographic else 0.0
        margin = (0.12 if self.is_small else 0.04) * self._extent
        across, up = zip(self._low - margin, self._high + margin, strict=True)
        return figure(
            [*self.background(), *traces],
            height=480 if self.is_small else 760,
            legend={"orientation": "h", "y": 1.02, "yanchor": "bottom", "itemsizing": "constant"},
            showlegend=True,
            margin={"t": 50, "b": 20},
            hovermode="closest",
            annotations=self._zone_names(),
            xaxis={"visible": False, "range": across},
            yaxis={"visible": False, "range": up, "scaleanchor": "x", "scaleratio": 1 / np.cos(np.radians(latitude))},
        )
