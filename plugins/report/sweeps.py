"""One figure of a comparison across its variants and sweeps."""

from typing import Any

import pandas as pd

from gridclear.plugins.report.style import bars, figure, plain


def sweeps_of(table: pd.DataFrame) -> list[str]:
    return list(table.columns[1 : list(table.columns).index("status")])


def _points(table: pd.DataFrame, sweeps: list[str]) -> pd.Series:
    """Each run's values of these sweeps, as text. The plugin's name is left out where the option's is enough."""
    short = {key: key.partition(".")[2] if key.count(".") == 1 else key for key in sweeps}
    names = short if len(set(short.values())) == len(sweeps) else {key: key for key in sweeps}
    texts = [
        ", ".join(f"{names[key]} = {row[key]}" for key in sweeps if pd.notna(row[key])) for _, row in table.iterrows()
    ]
    return pd.Series(texts, table.index, dtype=object)


def _is_numeric(values: pd.Series) -> bool:
    return values.dtype.kind in "fiu" and values.nunique() > 1


def _lines(table: pd.DataFrame, along: str, column: str, unit: str) -> Any:
    """A variant without that sweep is a level line."""
    others = _points(table, [key for key in sweeps_of(table) if key != along])
    names, ends = (table["variant"] + ", " + others).str.removesuffix(", "), [table[along].min(), table[along].max()]
    traces = []
    for name, runs in table.groupby(names, sort=False):
        runs, is_level = runs.sort_values(along), runs[along].isna().all()
        x, y = (ends, [runs[column].iloc[0]] * 2) if is_level else (list(runs[along]), list(runs[column]))
        look = {"mode": "lines", "line": {"dash": "dot"}} if is_level else {"mode": "lines+markers"}
        traces.append({"type": "scatter", "x": x, "y": y, "name": plain([name])[0], **look})
    return figure(traces, plain([along])[0], unit, showlegend=len(traces) > 1)


def chart(table: pd.DataFrame, column: str, unit: str) -> Any:
    """Lines along the first sweep of numbers; without one, bars."""
    sweeps = sweeps_of(table)
    if along := next((key for key in sweeps if _is_numeric(table[key])), None):
        return _lines(table, along, column, unit)
    groups = ("point", "variant") if sweeps else ("variant", "point")
    wide = table.assign(point=_points(table, sweeps)).pivot_table(column, *groups, sort=False, dropna=False)
    return bars(wide.index, dict(wide), unit)
