"""Joins the kept periods of each window into tables of the whole horizon."""

import numpy as np
import pandas as pd

from gridclear import Case, Result
from gridclear.arrays import TEXT, Array


class Stitcher:
    """Fills arrays of the final size as it goes. Keeping the windows' frames would double a year's memory."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self._ids: dict[str, pd.Index] = {}
        self._columns: dict[str, dict[str, Array]] = {}
        self._lists: dict[str, list[pd.DataFrame]] = {}

    def add(self, window: Result, kept: Array) -> None:
        """`kept` are the positions in the horizon of the window's first periods."""
        periods = len(window.case.timeline)
        for name, frame in window.tables.items():
            key = name.removesuffix("s")
            if "period" not in frame:
                continue
            if key not in frame or not all(
                map(pd.api.types.is_numeric_dtype, frame.drop(columns=list({"period", key})).dtypes)
            ):
                self._lists.setdefault(name, []).append(frame[frame["period"].isin(self.case.timeline.ids[kept])])
                continue
            width = len(frame) // periods
            self._ids.setdefault(name, pd.Index(frame[key].iloc[:width], dtype=TEXT))
            columns = self._columns.setdefault(name, {})
            for column in frame.columns.drop(["period", key]):
                values = frame[column].to_numpy().reshape(periods, width)
                if column not in columns:
                    columns[column] = np.zeros((len(self.case.timeline), width), dtype=values.dtype)
                columns[column][kept] = values[: len(kept)]

    def fill(self, result: Result) -> None:
        for name, columns in self._columns.items():
            for column in list(columns):
                if name == "periods":
                    result.add_total(column, columns.pop(column))
                else:
                    result.add(name, self._ids[name], **{column: columns.pop(column)})
        result.tables.update({name: pd.concat(frames, ignore_index=True) for name, frames in self._lists.items()})
