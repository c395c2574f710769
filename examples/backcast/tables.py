"""Reads CSV files with known columns, and says where they are at fault."""

from pathlib import Path

import numpy as np
import pandas as pd

from gridclear import InputError
from gridclear.errors import listed, refusal
from gridclear.reader import Origin, header_key, read_csv, to_numbers, to_text


def with_columns(path: Path, names: list[str]) -> tuple[pd.DataFrame, Origin]:
    if not path.is_file():
        raise refusal(path, "is missing")
    frame, origin = read_csv(path, names, [])
    spelled = {header_key(name): name for name in names}
    frame = frame.rename(columns=lambda header: spelled.get(header_key(header), header))
    if absent := [name for name in names if name not in frame]:
        raise refusal(path, "is missing", None, listed(absent))
    return frame, origin


def checked_table(path: Path, texts: list[str], numbers: list[str], may_have_gaps: bool = False) -> pd.DataFrame:
    frame, origin = with_columns(path, [*texts, *numbers])
    table, problems = pd.DataFrame({name: to_text(frame[name].to_numpy()) for name in texts}), []
    for name in numbers:
        cells = frame[name].to_numpy()
        table[name], unreadable = to_numbers(cells, origin.decimal_comma)
        is_bad = unreadable | np.isinf(table[name]) | (table[name].isna() & (not may_have_gaps))
        problems += origin.problems(is_bad.to_numpy(), name, "is not a number", cells)
    if problems:
        raise InputError(problems)
    return table
