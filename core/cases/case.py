"""The case: a set of validated tables, and the arrays that models read from them."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from functools import cached_property
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridclear.arrays import TEXT, Array
from gridclear.cases.conform import conform
from gridclear.cases.findings import Unread
from gridclear.cases.origin import Origin
from gridclear.cases.time import selection
from gridclear.cases.time.axis import likeliest
from gridclear.cases.time.clock import Moments
from gridclear.cases.time.source import Calendar, Source
from gridclear.cases.time.spellings import is_zone
from gridclear.cases.timeline import Timeline
from gridclear.errors import GridclearError, InputError, Problem, refusal, suggestion
from gridclear.schemas import Column, Table
from gridclear.schemas.tables import STANDARD_TABLES

_SETTINGS = "base_mva plugins options description timezone day_first unused notes warnings unread".split()


class Case:
    """Input tables, checked on construction.

    Give DataFrames by keyword (`Case(nodes=..., generators=...)`) or in a mapping; a name with a dot,
    such as `demands.quantity`, is a series. Tables come back as attributes: `case.generators`.

    `as_stored` is for the case of a result, which must stay what was solved: no unit in a header is
    converted, and no label gives an order or a duration.
    """

    def __init__(
        self,
        tables: Mapping[str, Any] | None = None,
        *,
        series: Mapping[str, Any] | None = None,
        base_mva: float = 100.0,
        plugins: Iterable[str] = (),
        options: Mapping[str, Mapping[str, Any]] | None = None,
        description: str = "",
        notes: Iterable[str] = (),
        origins: Mapping[str, Origin] | None = None,
        declarations: Iterable[Table] = (),
        timezone: str | None = None,
        day_first: bool | None = None,
        unused: Iterable[str] = (),
        warnings: Iterable[str] = (),
        unread: Iterable[Unread] = (),
        as_stored: bool = False,
        **frames: Any,
    ) -> None:
        given = {
            name: pd.DataFrame(f) for name, f in {**(tables or {}), **(series or {}), **frames}.items() if f is not None
        }
        self.tables: dict[str, pd.DataFrame] = {name: frame for name, frame in given.items() if "." not in name}
        self.series: dict[str, pd.DataFrame] = {name: frame for name, frame in given.items() if "." in name}
        self.base_mva = float(base_mva)
        self.plugins = list(plugins)
        self.options = {plugin: dict(values) for plugin, values in (options or {}).items()}
        self.description = description
        self.timezone = timezone
        """The zone of the dates that state none."""
        self.day_first = day_first
        """How `01/02/2024` is read, where the labels leave it open."""
        self.unused = [unused] if isinstance(unused, str) else list(unused)
        """Files, tables and columns that are left unused on purpose."""
        self.origins = dict(origins or {})
        self.schemas = dict(STANDARD_TABLES)
        for table in declarations:
            known = self.schemas.get(table.name)
            self.schemas[table.name] = known.extended(table) if known and known is not table else table
        if timezone is not None and not is_zone(timezone):
            raise refusal("timezone", f"{timezone!r} is unknown; name a zone such as Europe/Berlin or UTC")
        found = conform(self, as_stored)
        if not 0 < self.base_mva < np.inf:
            found.problems.append(Problem("base_mva", "must be a positive number"))
        if found.problems:
            raise InputError(dict.fromkeys(found.problems))
        self.notes = list(dict.fromkeys([*notes, *found.notes]))
        self.warnings = list(dict.fromkeys([*warnings, *found.warnings]))
        """What was doubtful in reading the case. A run adds its own."""
        self.unread = list(dict.fromkeys([*unread, *found.unread]))

    def __getattr__(self, name: str) -> pd.DataFrame:
        state = self.__dict__
        if name in state.get("tables", ()) or name in state.get("schemas", ()):
            return self.table(name)
        raise AttributeError(f"the case has no table {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        # `case.lines = frame` must reach the solver, not shadow the table.
        if isinstance(value, pd.DataFrame):
            self.tables[name] = value
            self.origins.pop(name, None)
        else:
            super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        """For worker processes. Rules are functions and do not travel; a run declares them again."""
        return self.__dict__ | {
            "schemas": {name: table.model_copy(update={"rules": ()}) for name, table in self.schemas.items()}
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        schemas = {
            name: STANDARD_TABLES[name].extended(table) if name in STANDARD_TABLES else table
            for name, table in state["schemas"].items()
        }
        self.__dict__.update(state, schemas=schemas)

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.series[name] if "." in name else self.table(name)

    def table(self, name: str) -> pd.DataFrame:
        """The table; an empty one if the case does not have it."""
        if name in self.tables:
            return self.tables[name]
        return pd.DataFrame({"id": pd.array([], dtype=TEXT)})

    def count(self, table: str) -> int:
        return len(self.tables[table]) if table in self.tables else 0

    def origin(self, name: str) -> Origin:
        return self.origins.get(name) or Origin(name)

    def ids(self, table: str) -> pd.Index:
        """The table's ids; row numbers for a table without an `id` column."""
        frame = self.table(table)
        return pd.Index(frame["id"] if "id" in frame else range(1, len(frame) + 1), dtype=TEXT, name=None)

    def _declared(self, table: str, name: str) -> Column:
        declared = self.schemas[table].by_name if table in self.schemas else {}
        if name in declared:
            return declared[name]
        frame = self.table(table)
        if name in frame or f"{table}.{name}" in self.series:
            return Column(
                name, type="text" if name in frame and not pd.api.types.is_numeric_dtype(frame[name]) else "number"
            )
        raise GridclearError(f"{table} has no column {name!r}{suggestion(name, [*declared, *frame.columns])}")

    def column(self, table: str, name: str) -> Array:
        """A value for each row. Blanks take the default: failing that NaN, False or empty text."""
        column, frame = self._declared(table, name), self.tables.get(table)
        dtype, blank = {"text": (object, ""), "boolean": (bool, False)}.get(column.type, (float, np.nan))
        fill = blank if column.default is None else column.default
        if frame is None or name not in frame:
            return np.full(self.count(table), fill, dtype=dtype)
        values: Array = frame[name].to_numpy(dtype=dtype, na_value=fill)
        return values

    def values(self, table: str, name: str) -> Array:
        """A read-only period x row array: the series where there is one, else the column."""
        values = np.broadcast_to(self.column(table, name), (len(self.tables["periods"]), self.count(table)))
        series = self.series.get(f"{table}.{name}")
        if series is not None:
            values = values.copy()
            values[:, self.ids(table).get_indexer(series.columns)] = series.to_numpy()
        return values

    def positions(self, table: str, name: str) -> Array:
        """For a column that names rows of another table, the positions of those rows."""
        target = self._declared(table, name).refers_to
        if target is None:
            raise GridclearError(f"{table}.{name} does not refer to another table")
        frame = self.table(table)
        return self.ids(target).get_indexer(frame[name]) if name in frame else np.full(len(frame), -1)

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline.of(
            self.ids("periods"), *(self.column("periods", c) for c in ("duration", "weight", "scenario"))
        )

    @cached_property
    def moments(self) -> list[Moments]:
        """The periods placed in time: one reading, none if they are not dated, two if day and month could swap."""
        labels = Source(self.timeline.ids.to_numpy(dtype=object), self.origin("periods"))
        readings = labels.readings(Calendar(self.timezone, self.day_first), self.timeline.duration[:, 0])
        possible = [moments for moments in readings if not np.isnan(moments.start).any()]
        return [moments.on_clock_of(self.timezone) for moments in likeliest(possible, self.timeline.chains)]

    def replace(self, tables: Mapping[str, Any] | None = None, **changes: Any) -> Case:
        """A checked copy with other tables, series or settings. None removes a table."""
        changes = {**(tables or {}), **changes}
        settings = {name: changes.pop(name, getattr(self, name)) for name in _SETTINGS}
        settings["as_stored"] = changes.pop("as_stored", False)
        declarations = [*self.schemas.values(), *changes.pop("declarations", ())]
        origins = {name: origin for name, origin in self.origins.items() if name not in changes} | changes.pop(
            "origins", {}
        )
        return Case({**self.tables, **self.series, **changes}, origins=origins, declarations=declarations, **settings)

    def with_columns(self, table: str, **columns: Any) -> Case:
        """A checked copy in which one table has new or changed columns."""
        return self.replace({table: self.table(table).assign(**columns)}, origins={table: self.origin(table)})

    def select_periods(self, positions: slice | str | date | Iterable[int]) -> Case:
        """By position, or by date: `"2024-01"`, `"2024-01-15"`, or a slice of dates, whose stop is left out."""
        if isinstance(positions, date):
            positions = str(positions).removesuffix(" 00:00:00")
        if isinstance(positions, str | slice) and selection.is_dated(positions):
            positions = selection.rows_between(self.moments, positions).tolist()
        rows = positions if isinstance(positions, slice) else list(positions)
        if not len(self.periods.iloc[rows]):
            first, last = self.timeline.ids[[0, -1]]
            raise GridclearError(
                f"the selection holds none of the case's {len(self.periods)} periods, from {first} to {last}; "
                "a range does not include its stop"
            )
        frames = {"periods": self.periods, **self.series}
        origins = {name: Origin(self.origin(name).file) for name in frames}
        return self.replace({name: frame.iloc[rows] for name, frame in frames.items()}, origins=origins)

    def resample(self, step: str | float | timedelta) -> Case:
        """The case in periods of another length, such as `"1h"`, `"15min"` or a number of hours.

        Merged periods take the mean of each series and split ones keep its value, so energy is kept.
        """
        from gridclear.cases.time.resampling import resampled

        return resampled(self, step)

    def content_hash(self) -> str:
        digest = hashlib.sha256(repr(self.base_mva).encode())
        for name, frame in sorted(self.tables.items()):
            for header, values in sorted(frame.items()) if len(frame) else ():
                digest.update(repr((name, header)).encode())
                numeric = pd.api.types.is_numeric_dtype(values.dtype)
                digest.update(
                    values.to_numpy(dtype=float, na_value=np.nan).tobytes()
                    if numeric
                    else repr(values.tolist()).encode()
                )
        for name, frame in sorted(self.series.items()):
            digest.update(repr((name, frame.columns.tolist())).encode() + frame.to_numpy().tobytes())
        return digest.hexdigest()

    def write(self, path: str | Path, format: str | None = None) -> None:
        """Write the case atomically as `parquet` (the default) or `csv` tables, or as an `.xlsx` workbook."""
        from gridclear.writing import write

        write(self, path, format)

    def _sizes(self) -> dict[str, int]:
        return {name: len(frame) for name, frame in self.tables.items() if len(frame)}

    def __repr__(self) -> str:
        return f"Case({', '.join(f'{count} {name}' for name, count in self._sizes().items())})"

    def _repr_html_(self) -> str:
        rows = [(name, count, ", ".join(self.tables[name].columns)) for name, count in self._sizes().items()]
        rows += [(name, len(frame), f"{frame.shape[1]} series") for name, frame in self.series.items()]
        table = pd.DataFrame(rows, columns=["table", "rows", "columns"]).to_html(index=False)
        return f"<p><b>gridclear case</b> {escape(self.description)}</p>{table}"
