"""Figures of a result or a comparison, and the HTML report that holds them."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from gridclear import Plugin, Result, hookimpl
from gridclear.plugins.report.style import bars, figure, over_time
from gridclear.writer import added_figures

__all__ = ["Report", "bars", "figure", "figures", "over_time"]


def figures(item: Result | pd.DataFrame, plugins: Iterable[Any] = ()) -> dict[str, Any]:
    """The report's sections by title: Plotly figures and DataFrames.

    `item` is a result, or the table of `gridclear.compare`. `plugins` supplies those of a result's plugins that are
    not installed.
    """
    from gridclear.plugins.report import algorithms, market

    if isinstance(item, pd.DataFrame):
        return algorithms.comparison(item)
    return market.sections(item) | algorithms.sections(item) | added_figures(item, plugins)


class Report(Plugin):
    """Writes one HTML file that works offline, with a map and charts."""

    name = "report"

    @hookimpl
    def gridclear_write(self, item: Any, path: Path, format: str, plugins: list[Plugin]) -> bool | None:
        if format != "html" or not isinstance(item, Result | pd.DataFrame):
            return None
        from gridclear.plugins.report.page import write_page

        write_page(item, figures(item, plugins), path)
        return True
