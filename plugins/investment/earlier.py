"""Reads the sizes that an earlier run chose, perhaps on other periods."""

from pathlib import Path

import numpy as np
import pandas as pd

from gridclear import Case, Run
from gridclear.errors import refusal, refuse
from gridclear.plugins.investment.declarations import marked, marked_tables
from gridclear.reader import Origin, read_csv, read_parquet, to_numbers

_COLUMNS = ("table", "asset", "size")


def _read(path: Path, notes: list[str]) -> tuple[pd.DataFrame, Origin]:
    if not path.is_file() or path.suffix.lower() not in (".parquet", ".csv"):
        raise refusal(path, "is no Parquet or CSV file; investment.sizes takes one such as OUT/investments.parquet")
    is_text = path.suffix.lower() == ".csv"
    frame, origin = read_csv(path, _COLUMNS, notes) if is_text else (read_parquet(path), Origin(str(path)))
    for name in (name for name in _COLUMNS if list(frame.columns).count(name) != 1):
        raise refusal(path, "is needed once, as in a result's table `investments`", column=name)
    return frame, origin


def with_sizes_of(path: Path, run: Run) -> Case:
    """The run's case with them as `optimal_size`."""
    case, (frame, origin) = run.case, _read(path, run.notes)
    keys = frame[["table", "asset"]].astype(str)
    size, is_known = to_numbers(frame["size"].to_numpy(dtype=object, na_value=np.nan))[0], np.zeros(len(frame), bool)
    refuse(origin.problems(~np.isfinite(size), "size", "must be a number"))
    refuse(origin.problems(keys.duplicated().to_numpy(), "asset", "has a size already"))
    for table in marked_tables(run):
        rows, sizes = case.ids(table).get_indexer(pd.Index(keys["asset"])), case.column(table, "optimal_size").copy()
        own = (keys["table"] == table).to_numpy() & (rows >= 0) & marked(case, table)[rows]
        sizes[rows[own]], is_known = size[own], is_known | own
        case = case.with_columns(table, optimal_size=sizes)
    message = "is no row of that table with `invest` set"
    refuse(origin.problems(~is_known, "asset", message, keys["asset"].to_numpy()))
    return case
