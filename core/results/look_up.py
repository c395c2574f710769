"""Reads a result's long tables by period and component, whether they are in memory or on disk."""

from collections.abc import Iterable, Mapping, MutableMapping
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from gridclear.arrays import TEXT, Array, positions_in
from gridclear.cases.case import Case
from gridclear.errors import refusal, suggestion
from gridclear.results.stored import StoredTable, TablesByName

_CATEGORICAL_FROM = 250_000  # Rows. As plain text, the keys of a year's tables take 150 MB.
Periods = slice | str | date | Iterable[int] | None
"""As `Case.select_periods` takes them; None is all."""


class ResultTables:
    case: Case
    tables: MutableMapping[str, pd.DataFrame]
    _known_keys: dict[str, tuple[pd.Index, pd.Index, dict[str, Any]]]

    def _stored(self, table: str) -> StoredTable | None:
        return self.tables.stored(table) if isinstance(self.tables, TablesByName) else None

    @property
    def _held(self) -> Mapping[str, Any]:
        """The tables as they are, loaded or not."""
        return self.tables.data if isinstance(self.tables, TablesByName) else self.tables

    def columns(self, table: str) -> list[str]:
        """A table's columns, without loading it; none if there is no such table."""
        return list(self._held[table].columns) if table in self.tables else []

    def _has(self, table: str, *columns: str) -> bool:
        return table in self.tables and all(name in self._held[table].columns for name in columns)

    @property
    def spans(self) -> list[slice]:
        """Stretches of periods that are each cheap to read. There is one unless tables are on disk."""
        on_disk = {name: held.rows for name, held in self._held.items() if isinstance(held, StoredTable)}
        largest = self._stored(max(on_disk, key=on_disk.__getitem__)) if on_disk else None
        seams = [0, len(self.case.timeline)] if largest is None else largest.seams.tolist()
        return [slice(first, stop) for first, stop in pairwise(seams)]

    def _keys(self, table: str, ids: pd.Index) -> dict[str, Any]:
        """The key columns of a long table in its usual order. They are kept, and share their memory with the
        table's.
        """
        periods, known = self.case.timeline.ids, self._known_keys.get(table)
        if known is None or not (known[0].equals(periods) and known[1].equals(ids)):
            large = len(periods) * len(ids) >= _CATEGORICAL_FROM and ids.is_unique
            down, across = (pd.Categorical(labels, labels) if large else labels.array for labels in (periods, ids))
            keys = {
                "period": down.take(np.repeat(np.arange(len(periods)), len(ids))),
                table.removesuffix("s"): across.take(np.tile(np.arange(len(ids)), len(periods))),
            }
            known = self._known_keys[table] = periods, ids, keys
        return known[2]

    def _own_ids(self, table: str) -> pd.Index:
        stored = self._stored(table)
        given = self.tables[table][table.removesuffix("s")].unique() if stored is None else stored.ids
        return pd.Index(list(() if given is None else given), dtype=TEXT)

    def _ids(self, table: str) -> pd.Index:
        """The case's, or those in the result for a table that is not one of the case's."""
        is_own = table not in self.case.schemas and table not in self.case.tables
        return self._own_ids(table) if is_own and self._has(table, table.removesuffix("s")) else self.case.ids(table)

    def array(self, table: str, column: str, ids: Iterable[str] | None = None, periods: slice = slice(None)) -> Array:
        """A column of a long table as period x component, whatever the order of its rows."""
        index = self._ids(table) if ids is None else pd.Index(list(ids), dtype=TEXT)
        if not len(index):
            return np.empty((len(self.case.timeline), 0))[periods]
        if not self._has(table, column, "period", table.removesuffix("s")):
            raise refusal(table, "is missing from the result", column=column)
        stored = self._stored(table)
        try:
            if stored is not None and index.equals(stored.ids):
                return stored.values(column, periods).astype(float, copy=False)
            values: Array = self.tables[table][column].to_numpy(dtype=float, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise refusal(table, "holds text where numbers belong", column=column) from error
        return values[self._order(table, index)].reshape(len(self.case.timeline), len(index))[periods]

    def _is_in_order(self, table: str, ids: pd.Index) -> bool:
        return all(self.tables[table][name].array.equals(expected) for name, expected in self._keys(table, ids).items())

    def _order(self, table: str, ids: pd.Index) -> Array | slice:
        """The rows of a loaded table in their usual order."""
        if self._is_in_order(table, ids):
            return slice(None)
        frame, keys = self.tables[table], self._keys(table, ids)
        given = pd.MultiIndex.from_frame(frame[list(keys)].astype(TEXT))
        order = given.get_indexer(pd.MultiIndex.from_arrays(list(keys.values()))) if given.is_unique else np.array([-1])
        if len(order) != len(frame) or (order < 0).any():
            raise refusal(table, f"must have exactly one row for each {' and '.join(keys)}")
        return order

    def grid_ids(self, table: str) -> pd.Index | None:
        """The components of a table that has numbers for each of them and each period, in the usual order."""
        frame, key = self.tables[table], table.removesuffix("s")
        if key == "period" or not {"period", key} <= set(frame.columns) or not len(frame):
            return None
        kinds = frame.dtypes.drop(["period", key])
        if not all(isinstance(kind, np.dtype) and kind.kind in "fiub" for kind in kinds):
            return None
        ids = pd.Index(frame[key].iloc[: len(frame) // len(self.case.timeline)], dtype=TEXT, name=None)
        is_known = ids.equals(self._ids(table)) and len(ids) * len(self.case.timeline) == len(frame)
        return ids if is_known and self._is_in_order(table, ids) else None

    def by_row(self, table: str, column: str) -> Array:
        """For a table such as `orders`, whose rows each lie in one period: a value for each of the case's rows."""
        keys = {"period": "period", table.removesuffix("s"): "id"}
        if not self._has(table, column, *keys):
            raise refusal(table, "is missing from the result", column=column)
        frame, given = self.tables[table], self.case.table(table)
        try:
            values: Array = frame[column].to_numpy(dtype=float, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise refusal(table, "holds text where numbers belong", column=column) from error
        if all(frame[ours].array.equals(given[theirs].array) for ours, theirs in keys.items()):
            return values
        ours = pd.MultiIndex.from_frame(frame[list(keys)].astype(TEXT))
        theirs = pd.MultiIndex.from_frame(given[list(keys.values())])
        order = ours.get_indexer(theirs) if ours.is_unique else np.array([-1])
        if len(order) != len(frame) or (order < 0).any():
            raise refusal(table, "must have exactly one row for each of the case's")
        return values[order]

    def total(self, table: str, column: str, by_hours: bool = False) -> Array:
        """For each component, a column's sum over the periods; `by_hours` turns power into energy."""
        stored, hours = self._stored(table), self.case.timeline.hours
        if table in self.case.timed_tables:
            in_period = hours[self.case.positions(table, "period"), 0]
            by_row: Array = self.by_row(table, column) * (in_period if by_hours else 1.0)
            return by_row
        known = {} if stored is None else stored.sums
        if (column, by_hours) not in known:
            known[column, by_hours] = np.sum(
                [
                    (self.array(table, column, periods=span) * (hours[span] if by_hours else 1.0)).sum(axis=0)
                    for span in ([slice(None)] if stored is None else self.spans)
                ],
                axis=0,
            )
        return known[column, by_hours].copy()

    def _chosen(self, periods: Periods) -> tuple[slice, Array]:
        """The stretch that holds these periods, and their positions in it."""
        positions = self.case.period_positions(slice(None) if periods is None else periods)
        return slice(int(positions.min()), int(positions.max()) + 1), positions - positions.min()

    def wide(self, table: str, column: str, periods: Periods = None) -> pd.DataFrame:
        """A column with periods down and ids across: `result.wide("nodes", "price", "2015-03")`."""
        ids, (span, rows) = self._own_ids(table), self._chosen(periods)
        values = self.array(table, column, ids, span)[rows]
        return pd.DataFrame(values, index=self.case.timeline.ids[span][rows], columns=pd.Index(ids.tolist()))

    def read(self, table: str, columns: Iterable[str] | None = None, periods: Periods = None) -> pd.DataFrame:
        """Some columns and periods of a table, with its keys. Of a table on disk no more than that is loaded."""
        present = self.columns(table)
        wanted = present if columns is None else [columns] if isinstance(columns, str) else list(columns)
        if not present:
            raise refusal(table, f"is not a table of the result{suggestion(table, self.tables)}")
        for name in (name for name in wanted if name not in present):
            raise refusal(table, f"is missing from the result{suggestion(name, present)}", column=name)
        names = list(dict.fromkeys([*(key for key in ("period", table.removesuffix("s")) if key in present), *wanted]))
        stored, (span, rows) = self._stored(table), self._chosen(periods)
        frame = self.tables[table][names] if stored is None else stored.frame(names, span)
        if periods is None or (stored is not None and len(np.unique(rows)) == span.stop - span.start):
            return frame
        if "period" not in frame:
            raise refusal(table, "has no periods to choose from")
        chosen = positions_in(self.case.timeline.ids[span][rows].unique(), frame["period"]) >= 0
        return frame[chosen].reset_index(drop=True)
