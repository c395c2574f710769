"""Checks of a `TABLE.COLUMN` series, and its alignment with the periods."""

import numpy as np
import pandas as pd

from gridclear.arrays import Array
from gridclear.cases import cells
from gridclear.cases.origin import Origin, shown
from gridclear.cases.validation import out_of_range
from gridclear.errors import Problem, suggestion
from gridclear.schemas import Column

_MOST_PER_FAULT = 10


def indexed_by_period(
    frame: pd.DataFrame, periods: pd.Index | None, origin: Origin, problems: list[Problem]
) -> pd.DataFrame:
    """The frame with text period labels as its index and text ids as its columns."""
    headers = [cells.as_text(header) for header in frame.columns]
    at = next((at for at, header in enumerate(headers) if header.casefold() == "period"), None)
    if at is not None:
        labels = frame.iloc[:, at].to_numpy(dtype=object)
        frame = frame.iloc[:, [other for other in range(len(headers)) if other != at]]
        del headers[at]
    elif origin.rows is not None and frame.index.name != "period":
        problems.append(
            origin.problem("is missing; a series has `period`, then one column for each id", None, "period")
        )
        labels = np.arange(len(frame)) if periods is None or len(periods) != len(frame) else periods.to_numpy()
    elif (
        isinstance(frame.index, pd.RangeIndex)
        and frame.index.name is None
        and periods is not None
        and len(periods) == len(frame)
    ):
        labels = periods.to_numpy(dtype=object)
    else:
        labels = frame.index.to_numpy(dtype=object)
    index = pd.Index(cells.to_text(labels), name="period", dtype="str")
    return frame.set_axis(index, axis=0).set_axis(pd.Index(headers, dtype="str"), axis=1)


def _positions_by_date(labels: pd.Index, periods: pd.Index, origin: Origin, problems: list[Problem]) -> Array | None:
    """Where each label stands among the periods, if both are the same dates spelled differently."""
    matches = set()
    for wanted in cells.readings_as_dates(list(periods)):
        position = {date: at for at, date in enumerate(wanted)}
        for given in cells.readings_as_dates(list(labels)):
            if len(position) == len(periods) and all(date in position for date in given):
                matches.add(tuple(position[date] for date in given))
    if len(matches) > 1:
        problems.append(origin.problem("day and month are ambiguous; write dates as YYYY-MM-DD", None, "period"))
    return np.array(min(matches), dtype=int) if matches else None


def period_positions(labels: pd.Index, periods: pd.Index, origin: Origin, problems: list[Problem]) -> Array:
    positions = periods.get_indexer(labels)
    if (positions < 0).any() and (by_date := _positions_by_date(labels, periods, origin, problems)) is not None:
        positions = by_date
    for at in np.flatnonzero(positions < 0)[:_MOST_PER_FAULT]:
        problems.append(
            origin.problem(f"{labels[at]!r} is not a period{suggestion(labels[at], periods)}", int(at), "period")
        )
    repeated = pd.Index(positions).duplicated() & (positions >= 0)
    problems += origin.problems(repeated, "period", "is a duplicate period", labels.to_numpy())
    absent = periods[np.setdiff1d(np.arange(len(periods)), positions)]
    if len(absent):
        more = f" and {len(absent) - 3} more" if len(absent) > 3 else ""
        problems.append(
            origin.problem(f"has no row for period {', '.join(map(repr, absent[:3]))}{more}", None, "period")
        )
    return positions


def typed_series(
    frame: pd.DataFrame, column: Column, ids: pd.Index, periods: pd.Index, origin: Origin, problems: list[Problem]
) -> pd.DataFrame | None:
    """The series as numbers, a row for each period in order; None if it cannot be used."""
    before = len(problems)
    if not frame.columns.isin(ids).all():
        # A header in other letter case names its id, as long as only one id fits.
        folded = ids.dropna().str.casefold()
        spelled = dict(
            zip(folded[~folded.duplicated(keep=False)], ids.dropna()[~folded.duplicated(keep=False)], strict=True)
        )
        frame = frame.rename(columns=lambda header: header if header in ids else spelled.get(header.casefold(), header))
    for header in frame.columns[ids.unique().get_indexer(frame.columns) < 0][:_MOST_PER_FAULT]:
        problems.append(
            origin.problem(f"{header!r} is not an id of its table{suggestion(header, ids.dropna())}", None, header)
        )
    problems += [origin.problem("appears twice", None, header) for header in frame.columns[frame.columns.duplicated()]]
    positions = period_positions(frame.index, periods, origin, problems)
    raw = frame.to_numpy()
    numbers, unreadable = cells.to_numbers(raw, origin.decimal_comma)
    faults = [(unreadable, ""), (np.isnan(numbers) & ~unreadable, "is empty"), *out_of_range(numbers, column)]
    for mask, message in faults:
        for row, at in np.argwhere(mask)[:_MOST_PER_FAULT] if mask.any() else ():
            reason = message or cells.why_not_a_number(raw[row, at], origin.decimal_comma)
            text = reason if reason == "is empty" else f"{shown(raw[row, at])} {reason}"
            problems.append(origin.problem(text, int(row), frame.columns[at]))
    if len(problems) > before:
        return None
    if (np.diff(positions) < 0).any():
        numbers = numbers[np.argsort(positions)]
    return pd.DataFrame(numbers, index=periods.rename("period"), columns=frame.columns, copy=False)
