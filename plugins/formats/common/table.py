"""A table of another tool, with typed access that collects faults under the file's own names."""

from collections.abc import Callable, Collection
from copy import copy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from gridclear.arrays import Array, positions_in
from gridclear.errors import suggestion
from gridclear.plugins.formats.common.parts import Part
from gridclear.plugins.formats.common.reading import Reading
from gridclear.reader import MOST_CELLS, Origin, as_text, check_size, header_key, to_booleans, to_numbers, to_text

_MOST_ATTRIBUTES = 500


@dataclass
class Text:
    """A column that is needed, and taken as it is. Likewise `Number`, which is needed unless it has a default."""

    name: str


@dataclass
class Number:
    name: str
    default: Any = None


@dataclass
class Derived:
    """Values that were worked out from the column `name`, under which a fault in them is reported."""

    name: str
    values: Any


def number_texts(numbers: Array, spell: Callable[[Any], str]) -> Array:
    """Each distinct number is spelt once, and whole numbers quickly."""
    distinct, which = np.unique(numbers, return_inverse=True)
    are_whole = (np.abs(distinct) < 1e15).all() and (distinct == np.round(distinct)).all()
    texts = map(str, distinct.astype(int).tolist()) if are_whole else map(spell, distinct.tolist())
    return np.array(list(texts), dtype=object)[which]


class SourceTable:
    id_column = "key"
    has_exact_headers = False

    def __init__(self, frame: pd.DataFrame, origin: Origin, reading: Reading, prefix: str = "") -> None:
        self.frame, self.reading, self.prefix = frame, reading, prefix
        self.origin = origin if origin.rows is not None else replace(origin, rows=range(1, len(frame) + 1))
        self._key: Callable[[Any], str] = str if self.has_exact_headers else header_key
        self._positions = {self._key(name): at for at, name in reversed(list(enumerate(frame.columns)))}
        self._cells: dict[int, Array] = {}

    def __len__(self) -> int:
        return len(self.frame)

    def __contains__(self, name: str) -> bool:
        return self._key(name) in self._positions

    @property
    def ids(self) -> Array:
        return self.prefix + self.texts(self.id_column)

    def cells(self, name: str, required: bool = False) -> Array:
        if name in self:
            if (at := self._positions[self._key(name)]) not in self._cells:
                self._cells[at] = self.frame.iloc[:, at].to_numpy()
            return self._cells[at].copy()
        if required and len(self):
            self.reading.refuse(self.origin, "is missing", None, name)
        return np.full(len(self), np.nan)

    def numbers(self, name: str, default: Any = None) -> Array:
        """Without a default, the column and each of its cells are needed."""
        raw = self.cells(name, required=default is None)
        numbers, unreadable = to_numbers(raw, self.origin.decimal_comma)
        self.refuse(unreadable, name, "is not a number", raw)
        if default is None and name in self:
            self.refuse(np.isnan(numbers) & ~unreadable, name, "is empty")
        return np.where(np.isnan(numbers), 0.0 if default is None else default, numbers)

    def texts(self, name: str, required: bool = False) -> Array:
        cells = self.cells(name, required)
        if name not in self:
            return np.full(len(self), "", dtype=object)
        return number_texts(cells, as_text) if cells.dtype.kind in "iuf" else to_text(cells.astype(object))

    def flags(self, name: str, default: bool) -> Array:
        if name not in self:
            return np.full(len(self), default)
        truth, unreadable = to_booleans(self.cells(name))
        self.refuse(unreadable, name, "is neither true nor false", self.cells(name))
        return np.where(np.isnan(truth), default, truth == 1)

    def test(self, name: str, holds: Callable[[Any], object]) -> Array:
        """A mask of the rows whose cell passes."""
        return np.array([holds(cell) for cell in self.cells(name)], dtype=bool)

    def among(self, name: str, values: Any) -> Array:
        """A mask of the rows whose text is one of these."""
        return pd.Index(self.texts(name), dtype=object).isin(values)

    def look_up(self, name: str, keys: Array, values: Array, missing: Any) -> Array:
        """For each row, the value of the first key that is its text in the column `name`."""
        is_first = ~pd.Index(keys).duplicated()
        return np.append(values[is_first], missing)[positions_in(pd.Index(keys[is_first]), self.texts(name))]

    def refuse(self, mask: Any, column: str, message: str, cells: Array | None = None) -> None:
        self.reading.problems += self.origin.problems(np.broadcast_to(mask, len(self)), column, message, cells)

    def refuse_unknown(self, column: str, known: Collection[str], message: str, required: bool = False) -> None:
        """One problem for each name that is not `known`, with a suggestion."""
        names = self.texts(column, required)
        for name in sorted(set(names) - {*known, *[""] * (not required)}):
            self.refuse(names == name, column, f"{name!r} {message}{suggestion(name, known)}")

    def note(self, mask: Any, message: str) -> None:
        self.reading.note(message, self.ids[np.broadcast_to(mask, len(self))])

    def warn(self, mask: Any, message: str) -> None:
        self.reading.warn(message, self.ids[np.broadcast_to(mask, len(self))])

    def where(self, rows: Array) -> Self:
        """The rows of a mask, or those at some positions."""
        table, positions = copy(self), np.arange(len(self))[rows]
        if not np.array_equal(positions, np.arange(len(self))):
            table.frame, table.origin, table._cells = self.frame.iloc[positions], self.origin.of_rows(positions), {}
        return table

    def assign(self, **columns: Any) -> "SourceTable":
        return SourceTable(self.frame.assign(**columns), self.origin, self.reading, self.prefix)

    def drop(self, names: list[str]) -> "SourceTable":
        return SourceTable(self.frame.drop(columns=names, errors="ignore"), self.origin, self.reading, self.prefix)

    def _column(self, given: Any) -> Array:
        if isinstance(given, Text):
            return self.texts(given.name, required=True)
        if isinstance(given, Number):
            return self.numbers(given.name, given.default)
        values = np.asarray(given.values if isinstance(given, Derived) else given)
        values = values.astype(object) if values.dtype.kind == "U" else values
        return values if values.ndim else np.full(len(self), values)

    def part(self, **columns: Any) -> Part:
        """A case's table of these rows. A column is a `Text`, a `Number`, `Derived`, an array, or one value for all."""
        names = {ours: given.name for ours, given in columns.items() if isinstance(given, Text | Number | Derived)}
        return Part({ours: self._column(given) for ours, given in columns.items()}, replace(self.origin, columns=names))


def records_table(path: Path, name: str, records: Any, reading: Reading) -> SourceTable:
    """From a JSON object of objects, whose keys become the column `key`."""
    file = f"{path}, {name}"
    if not isinstance(records, dict) or not all(isinstance(record, dict) for record in records.values()):
        reading.refuse(file, "must be an object of objects")
        records = {}
    # Each record gets a cell for the attributes of all, so a small file could make a vast table.
    width = len(set().union(*records.values()))
    check_size(path, width, _MOST_ATTRIBUTES, f"different attributes in {name}")
    check_size(path, width * len(records), MOST_CELLS, f"cells in {name}")
    frame = pd.DataFrame([{**record, "key": key} for key, record in records.items()], dtype=object)
    return SourceTable(frame, Origin(file, files=[f"{file} {key!r}" for key in records]), reading)
