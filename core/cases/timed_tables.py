"""Tables whose rows each lie in one period, such as `orders`. They give periods, and follow a selection of them."""

import numpy as np
import pandas as pd

from gridclear.arrays import TEXT, Array, positions_in
from gridclear.cases import cells
from gridclear.cases.long_tables import header_named
from gridclear.cases.origin import Origin
from gridclear.cases.tables import Tables
from gridclear.cases.time.source import Calendar, Source
from gridclear.errors import GridclearError, listed
from gridclear.schemas.tables import TIMED_TABLES


def _texts(frame: pd.DataFrame, name: str) -> Array:
    if (header := header_named(frame, name)) is None:
        return np.full(len(frame), "", dtype=object)
    codes, distinct = pd.factorize(frame[header])
    texts: Array = np.append(cells.to_text(np.asarray(distinct, dtype=object)), "")[codes]
    return texts


def named_periods(case: Tables) -> Source | None:
    """Those of the first such table: in the order of their numbers, or else of their first rows."""
    for name in (name for name in case.timed_tables if case.count(name)):
        texts = _texts(case.tables[name], "period")
        first_rows = np.flatnonzero(~pd.Index(texts).duplicated() & (texts != ""))
        numbers = pd.to_numeric(pd.Series(texts[first_rows]), errors="coerce").to_numpy(dtype=float)
        if not np.isnan(numbers).any():
            first_rows = first_rows[np.argsort(numbers, kind="stable")]
        if len(first_rows):
            origin = case.origin(name)
            counted = origin if origin.rows is not None else Origin(origin.file, range(1, len(texts) + 1))
            return Source(texts[first_rows], counted.of_rows(first_rows))
    return None


def match_periods_by_time(case: Tables) -> None:
    """A label that spells a period's start in another way, or in another zone, becomes that period's id."""
    for name in case.timed_tables:
        frame, ids = case.tables[name], case.timeline.ids
        given = pd.Series(_texts(frame, "period"), frame.index)
        unknown = given[(positions_in(ids, given) < 0) & (given != "")].unique()
        if not len(unknown) or len(case.moments) != 1:
            continue
        (axis,), labels = case.moments, Source(np.asarray(unknown, dtype=object), case.origin(name))
        starts = pd.Index(axis.start)
        for moments in labels.readings_beside(axis, Calendar(case.timezone, axis.day_first))[:1]:
            if starts.is_unique and moments.is_utc == axis.is_utc:
                places = zip(unknown, starts.get_indexer(pd.Index(moments.start)), strict=True)
                known = {label: ids[int(at)] for label, at in places if at >= 0}
                matched = pd.array([known.get(label, label) or None for label in given], dtype=TEXT)
                case.tables[name] = frame.assign(**{header_named(frame, "period"): matched})


def _refuse_cut_groups(case: Tables, name: str, kept: Array) -> None:
    if column := TIMED_TABLES.get(name):
        groups = _texts(case.tables[name], column)
        if cut := sorted((set(groups[kept]) & set(groups[~kept])) - {""}):
            raise GridclearError(
                f"the selection of periods cuts through the {column} {listed(cut)} of {case.origin(name).name}; "
                f"select all periods of a {column}, or none"
            )


def in_periods(case: Tables, periods: Array, checked: bool) -> tuple[dict[str, pd.DataFrame], dict[str, Origin]]:
    """The tables and their origins, without the rows of other periods. A row of an unknown one stays, to be refused."""
    frames, origins = {}, {}
    for name in case.timed_tables:
        period = positions_in(case.timeline.ids, _texts(case.tables[name], "period"))
        kept = np.isin(period, periods) | (period < 0)
        if checked:
            _refuse_cut_groups(case, name, kept)
        frames[name] = case.tables[name][kept].reset_index(drop=True)
        origins[name] = case.origin(name).of_rows(np.flatnonzero(kept)) if checked else Origin(case.origin(name).file)
    return frames, origins


def in_merged_periods(case: Tables, groups: Array, merged: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each row moves to its period's group, with its power spread over that, which keeps its energy."""
    hours, frames = case.timeline.hours[:, 0], {}
    for name in case.timed_tables:
        if name not in case.schemas:
            raise GridclearError(f"periods cannot be merged before a plugin has declared the table {name}")
        period = case.positions(name, "period")
        share = (hours / np.bincount(groups, hours)[groups])[period]
        powers = {c.name: case.column(name, c.name) * share for c in case.schemas[name].columns if c.unit == "MW"}
        frames[name] = case.tables[name].assign(period=merged["id"].array.take(groups[period]), **powers)
    return frames
