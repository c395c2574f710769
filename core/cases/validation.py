"""Checks of one table against its declaration, a column at a time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from gridclear.arrays import Array
from gridclear.cases import cells
from gridclear.cases.origin import Origin
from gridclear.errors import Problem, nearest, suggestion
from gridclear.schemas import Column, Table

LARGEST_NUMBER = 1e15


def out_of_range(numbers: Array, column: Column) -> Iterator[tuple[Array, str]]:
    """Masks of the values that the declaration forbids, each with its message."""
    if not column.allows_infinity:
        yield np.isinf(numbers), "must be finite"
    yield (
        np.isfinite(numbers) & (np.abs(numbers) > LARGEST_NUMBER),
        f"is beyond {LARGEST_NUMBER:g}, too large to solve with",
    )
    if column.at_least is not None:
        yield numbers < column.at_least, f"must be at least {column.at_least:g}"
    if column.above is not None:
        yield numbers <= column.above, f"must be above {column.above:g}"
    if column.below is not None:
        yield numbers >= column.below, f"must be below {column.below:g}"
    if column.at_most is not None:
        yield numbers > column.at_most, f"must be at most {column.at_most:g}"
    if column.type == "integer":
        yield np.isfinite(numbers) & (numbers != np.round(numbers)), "must be a whole number"


def _typed_column(raw: pd.Series, column: Column, origin: Origin, problems: list[Problem]) -> tuple[object, Array]:
    """The typed values, and a mask of the cells that were unreadable."""
    if column.type == "text":
        texts = cells.to_text(raw.to_numpy(dtype=object))
        texts[texts == ""] = None
        return pd.array(texts, dtype="str"), np.zeros(len(raw), dtype=bool)
    numeric = pd.api.types.is_numeric_dtype(raw.dtype)
    values = raw.to_numpy(dtype=float, na_value=np.nan) if numeric else raw.to_numpy(dtype=object)
    if column.type == "boolean":
        truth, unreadable = (
            (values, ~np.isin(values, (0, 1)) & ~np.isnan(values)) if numeric else cells.to_booleans(values)
        )
        problems += origin.problems(unreadable, column.name, "is neither true nor false", values)
        blank = np.isnan(truth)
        return (pd.arrays.BooleanArray(truth == 1, blank) if blank.any() else truth == 1), unreadable
    numbers, unreadable = cells.to_numbers(values, origin.decimal_comma)
    if unreadable.any():
        reasons = np.array([cells.why_not_a_number(v, origin.decimal_comma) for v in values])
        for reason in np.unique(reasons[unreadable]):
            problems += origin.problems(unreadable & (reasons == reason), column.name, str(reason), values)
    for mask, message in out_of_range(numbers, column):
        problems += origin.problems(mask, column.name, message, numbers)
    return numbers, unreadable


def typed_table(
    frame: pd.DataFrame, table: Table, origin: Origin, problems: list[Problem]
) -> tuple[pd.DataFrame, Origin, dict[str, Array]]:
    """The frame under its declared names and types, with a mask of unreadable cells by column."""
    declared = {cells.header_key(column.name): column for column in table.columns}
    labelled = frame.index.name is not None or not pd.api.types.is_integer_dtype(frame.index.dtype)
    if "id" in declared and "id" not in map(cells.header_key, frame.columns) and labelled:
        frame = frame.rename_axis("id").reset_index()
    frame = frame.reset_index(drop=True)
    typed: dict[str, object] = {}
    unreadable: dict[str, Array] = {}
    for header, raw in frame.items():
        column = declared.get(cells.header_key(header))
        name = column.name if column else cells.as_text(header)
        if name in typed:
            problems.append(origin.problem("appears twice", None, name))
        elif column:
            if header != name:
                origin = replace(origin, columns={**origin.columns, name: cells.as_text(header)})
            typed[name], unreadable[name] = _typed_column(raw, column, origin, problems)
        elif raw.dtype == object and origin.rows is not None:
            typed[name] = cells.undeclared(raw.to_numpy(), origin.decimal_comma)
        else:
            typed[name] = raw
    return pd.DataFrame(typed, index=frame.index), origin, unreadable


def missing_column(name: str, frame: pd.DataFrame, table: Table, origin: Origin) -> Problem:
    likely = nearest(name, [header for header in frame.columns if header not in table.by_name], cutoff=0.6)
    return origin.problem("is missing" + (f"; is {likely!r} a misspelling of it?" if likely else ""), None, name)


def duplicate_ids(ids: pd.Series, origin: Origin) -> list[Problem]:
    repeated = (ids.duplicated() & ids.notna()).to_numpy()
    return origin.problems(repeated, "id", "is a duplicate id", ids.to_numpy()) if repeated.any() else []


def unknown_references(names: pd.Series, known: pd.Index, column: Column, origin: Origin) -> list[Problem]:
    unknown = np.flatnonzero((known.unique().get_indexer(names) < 0) & names.notna().to_numpy())
    found = []
    for at in unknown[:20]:
        message = f"{names.iloc[at]!r} is not in {column.refers_to}{suggestion(names.iloc[at], known.dropna())}"
        found.append(origin.problem(message, int(at), column.name))
    if len(unknown) > len(found):
        found.append(origin.problem(f"{len(unknown) - len(found)} more rows like these", None, column.name))
    return found
