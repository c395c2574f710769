"""Parquet tables."""

from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from gridclear.errors import refusal
from gridclear.files.text import MOST_CELLS, check_size


def read_parquet(path: Path) -> pd.DataFrame:
    try:
        with pq.ParquetFile(path) as file:
            check_size(path, file.metadata.num_rows * file.metadata.num_columns, MOST_CELLS, "cells")
            frame = file.read(use_threads=False).to_pandas(use_threads=False)
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise refusal(path, f"is not a readable Parquet file; it may be truncated or corrupt ({error})") from error
    return frame.reset_index() if frame.index.name is not None else frame


def write_parquet(frame: pd.DataFrame, path: Path) -> None:
    # Column by column: `Table.from_pandas` spends most of its time on metadata that nothing here reads.
    if frame.shape[1] > 50 and (frame.dtypes.iloc[1:] == "float64").all():
        arrays = [_arrow(frame.iloc[:, 0]), *map(pa.array, frame.iloc[:, 1:].to_numpy().T.copy())]
    else:
        arrays = [_arrow(values) for _, values in frame.items()]
    names = [str(name) for name in frame.columns]
    text = [name for name, array in zip(names, arrays, strict=True) if not pa.types.is_floating(array.type)]
    pq.write_table(
        pa.table(arrays, names=names), path, use_dictionary=text, write_statistics=False, row_group_size=250_000
    )


def _arrow(values: pd.Series) -> pa.Array:
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowInvalid, pa.ArrowTypeError):
        return pa.array(values.map(str, na_action="ignore"), from_pandas=True)
