"""Joins the kept periods of each window into tables of the whole horizon."""

import numpy as np
import pandas as pd

from gridclear import Case, PluginError, Result
from gridclear.arrays import Array, positions_in


def _is_grid(window: Result, name: str) -> bool:
    """Whether the table has numbers for each period and each row of a table of the case, in the usual order."""
    case, frame, key = window.case, window.tables[name], name.removesuffix("s")
    if name == "periods" or not case.count(name) or key not in frame:
        return name == "periods"
    numeric = all(map(pd.api.types.is_numeric_dtype, frame.drop(columns=["period", key]).dtypes))
    return numeric and np.array_equal(frame[key], np.tile(case.ids(name), len(case.timeline)))


class Stitcher:
    """Fills arrays of the final size as it goes. Keeping the windows' frames would double a year's memory."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self._columns: dict[str, dict[str, Array]] = {}
        self._lists: list[dict[str, pd.DataFrame]] = []

    def _add_grid(self, name: str, frame: pd.DataFrame, periods: int, kept: Array) -> None:
        columns = self._columns.setdefault(name, {})
        for column in frame.columns.drop(["period", name.removesuffix("s")]):
            values = frame[column].to_numpy().reshape(periods, -1)
            if column not in columns:
                columns[column] = np.zeros((len(self.case.timeline), values.shape[1]), dtype=values.dtype)
            columns[column] = columns[column].astype(np.result_type(columns[column], values), copy=False)
            columns[column][kept] = values[: len(kept)]

    def add(self, number: int, window: Result, kept: Array) -> None:
        """`kept` are the positions in the horizon of the window's first periods. It replaces those from `number` on."""
        periods, lists = window.case.timeline.ids, {}
        for whole in (whole for columns in self._columns.values() for whole in columns.values()):
            whole[kept] = 0
        for name, frame in window.tables.items():
            if "period" not in frame:
                lists[name] = frame.assign(window=periods[0])
            elif _is_grid(window, name):
                self._add_grid(name, frame, len(periods), kept)
            else:
                lists[name] = frame[frame["period"].isin(periods[: len(kept)]) | frame["period"].isna()]
        self._lists[number:] = [lists]

    def fill(self, result: Result) -> None:
        for name, columns in self._columns.items():
            for column in list(columns):
                if name == "periods":
                    result.add_total(column, columns.pop(column))
                else:
                    result.add(name, **{column: columns.pop(column)})
        for name in dict.fromkeys(name for lists in self._lists for name in lists):
            if name in self._columns:
                raise PluginError(f"rolling cannot join the table {name!r}: its form differs between windows")
            frames = [lists[name] for lists in self._lists if name in lists]
            result.tables[name] = self._in_order(pd.concat([*filter(len, frames)] or frames[:1], ignore_index=True))

    def _in_order(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Windows take the scenarios in turn, and the case may have them interleaved."""
        if "period" not in frame:
            return frame
        order = np.argsort(positions_in(self.case.timeline.ids, frame["period"]), kind="stable")
        return frame.iloc[order].reset_index(drop=True)
