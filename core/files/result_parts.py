"""The result of a stretch of periods, packed to travel and to be kept; and the tables that many of them make."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from gridclear.arrays import TEXT, Array, positions_in
from gridclear.cases.case import Case
from gridclear.errors import PluginError
from gridclear.files.packed import PackedPiece, packed
from gridclear.files.parquet import as_arrow
from gridclear.result import Result
from gridclear.results.stored import STORED_FROM, StoredTable, TablesByName


def _in_json(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise PluginError(f"a summary holds a {type(value).__name__}, and takes only numbers, texts, lists and mappings")


def as_json(value: Any) -> str:
    return json.dumps(value, default=_in_json)


@dataclass(frozen=True)
class PackedResult:
    index: str
    """JSON: the summary, the periods, the tables' places in `files`, and the stages likewise."""
    files: list[bytes]

    @classmethod
    def of(cls, result: Result, facts: Any = None, kept: int | slice | None = None) -> PackedResult:
        """`facts` are the algorithm's own: numbers, texts, arrays, and lists or mappings of them.

        With `kept`, only that many periods are packed, or that slice of them. The others were a lookahead.
        """
        files, span = list[bytes](), kept if isinstance(kept, slice) else slice(0, kept)
        return cls(as_json(_packed_into(files, result, span) | {"facts": facts}), files)


def _packed_into(files: list[bytes], result: Result, kept: slice) -> dict[str, Any]:
    tables: dict[str, dict[str, Any]] = {}
    periods = result.case.timeline.ids[kept]
    looks_ahead = len(periods) < len(result.case.timeline)
    for name, frame in result.tables.items():
        if (ids := result.grid_ids(name)) is not None:
            frame = frame[kept.start * len(ids) :][: len(periods) * len(ids)].drop(
                columns=["period", name.removesuffix("s")]
            )
        elif looks_ahead and "period" in frame:
            frame = frame[frame["period"].isin(periods) | frame["period"].isna()]
        arrays = [as_arrow(values) if ids is None else pa.array(values.to_numpy()) for _, values in frame.items()]
        tables[name] = {"file": len(files), "rows": len(frame), "ids": None if ids is None else ids.tolist()}
        tables[name]["types"] = {str(column): str(kind) for column, kind in frame.dtypes.items()}
        files.append(packed(pa.table(arrays, names=list(map(str, frame.columns)))))
    return {
        "summary": result.summary,
        "periods": periods.tolist(),
        "looks_ahead": looks_ahead,
        "hours": result.case.timeline.hours.sum(),
        "tables": tables,
        "stages": {name: _packed_into(files, stage, kept) for name, stage in result.stages.items()},
    }


class KeptResult:
    """A packed result whose tables are read only on request."""

    def __init__(self, index: dict[str, Any], piece: Callable[[int, int], PackedPiece]) -> None:
        self.summary: dict[str, Any] = index["summary"]
        self.periods: list[str] = index["periods"]
        self.looks_ahead: bool = index["looks_ahead"]
        """Whether it was solved with further periods, which its summary includes."""
        self.hours: float = index["hours"]
        """Of all the periods that it was solved with."""
        self.facts: Any = index.get("facts")
        self.stages = {name: KeptResult(stage, piece) for name, stage in index["stages"].items()}
        self.entries: dict[str, dict[str, Any]] = index["tables"]
        self._piece = piece

    def piece(self, table: str) -> PackedPiece:
        return self._piece(self.entries[table]["file"], self.entries[table]["rows"])

    def table(self, name: str) -> pd.DataFrame:
        frame: pd.DataFrame = self.piece(name).read().to_pandas(use_threads=False)
        texts = [column for column, kind in self.entries[name]["types"].items() if kind == str(TEXT)]
        if (ids := self.entries[name]["ids"]) is not None:
            keys = pd.MultiIndex.from_product([self.periods, ids], names=["period", name.removesuffix("s")])
            frame = keys.to_frame(index=False).astype(TEXT).join(frame)
        return frame.astype(dict.fromkeys(texts, TEXT)) if texts else frame


def _common_schema(entries: Sequence[dict[str, Any]]) -> pa.Schema:
    kinds: dict[str, set[str]] = {}
    for entry in entries:
        for column, kind in entry["types"].items():
            kinds.setdefault(column, set()).add(kind)
    return pa.schema([(column, pa.from_numpy_dtype(np.result_type(*found))) for column, found in kinds.items()])


def _as_grid(case: Case, name: str, parts: Sequence[KeptResult]) -> StoredTable | None:
    """None unless the table has a row of numbers for each period and component.

    A plugin may leave out a table of the case where it is all zeros.
    """
    entries = [part.entries[name] for part in parts if name in part.entries]
    ids, is_complete = entries[0]["ids"], len(entries) == len(parts) or case.count(name)
    if ids is None or not is_complete or any(entry["ids"] != ids for entry in entries):
        return None
    pieces = [
        part.piece(name) if name in part.entries else PackedPiece(packed(pa.table({})), len(part.periods) * len(ids))
        for part in parts
    ]
    schema = _common_schema(entries)
    return StoredTable(name.removesuffix("s"), case.timeline.ids, schema, pieces, pd.Index(ids, dtype=TEXT))


def _loaded(grid: StoredTable, positions: Array) -> dict[str, Array]:
    """Each column as period x component, with the parts' periods at these positions."""
    shape = len(positions), grid.rows // len(positions)
    columns = {field.name: np.empty(shape, field.type.to_pandas_dtype()) for field in grid.schema}
    for slab, rows in zip(grid.slabs(), np.split(positions, grid.seams[1:-1]), strict=True):
        for name, values in columns.items():
            values[rows] = slab[name].to_numpy().reshape(len(rows), -1)
    return columns


def join_tables(result: Result, parts: Sequence[KeptResult]) -> list[str]:
    """Gives `result` the tables by period of the parts, which cover its periods. Returns the other tables' names.

    Long tables stay on disk if the parts are in the order of the periods.
    """
    periods, others = result.case.timeline.ids, []
    order = np.argsort(positions_in(periods, pd.Index([at for part in parts for at in part.periods])), kind="stable")
    width = max((len(entry["ids"] or ()) for entry in parts[0].entries.values()), default=0)
    stays_on_disk = width * len(periods) >= STORED_FROM and (np.diff(order) == 1).all()
    result.tables = TablesByName(result.tables) if stays_on_disk else result.tables
    for name in dict.fromkeys(name for part in parts for name in part.entries):
        having, grid = [part for part in parts if name in part.entries], _as_grid(result.case, name, parts)
        if grid is not None and stays_on_disk:
            result.tables[name] = grid  # type: ignore[assignment]
        elif grid is not None:
            result.add(name, grid.ids, **_loaded(grid, np.argsort(order)))
        elif name == "periods":
            frames = [part.table(name) for part in parts]
            totals = pd.Index(dict.fromkeys(column for frame in frames for column in frame.columns)).drop("period")
            for column, values in pd.concat(frame.reindex(columns=totals, fill_value=0.0) for frame in frames).items():
                result.add_total(str(column), values.to_numpy()[order])
        elif having[0].entries[name]["ids"] is not None or "period" in having[0].entries[name]["types"]:
            frames = [part.table(name) for part in having]
            frame = pd.concat([*filter(len, frames)] or frames[:1], ignore_index=True)
            rows = np.argsort(positions_in(periods, frame["period"]), kind="stable")
            result.tables[name] = frame.iloc[rows].reset_index(drop=True)
        else:
            others.append(name)
    return others
