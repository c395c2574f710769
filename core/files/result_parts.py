"""The result of a stretch of periods, packed to travel and to be kept; and the tables that many of them make."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from gridclear.arrays import TEXT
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
    """JSON: the summary, the tables' places in `files`, and the stages likewise."""
    files: list[bytes]

    @classmethod
    def of(cls, result: Result, facts: Any = None) -> PackedResult:
        """`facts` are the algorithm's own: numbers, texts, arrays, and lists or mappings of them."""
        files: list[bytes] = []
        return cls(as_json(_packed_into(files, result) | {"facts": facts}), files)


def _packed_into(files: list[bytes], result: Result) -> dict[str, Any]:
    tables: dict[str, dict[str, Any]] = {}
    for name, frame in result.tables.items():
        ids = result.grid_ids(name)
        kept = frame.columns if ids is None else frame.columns.drop(["period", name.removesuffix("s")])
        arrays = [as_arrow(frame[column]) if ids is None else pa.array(frame[column].to_numpy()) for column in kept]
        tables[name] = {"file": len(files), "rows": len(frame), "ids": None if ids is None else ids.tolist()}
        tables[name]["types"] = {str(column): str(frame[column].dtype) for column in kept}
        files.append(packed(pa.table(arrays, names=list(map(str, kept)))))
    stages = {name: _packed_into(files, stage) for name, stage in result.stages.items()}
    return {"summary": result.summary, "tables": tables, "stages": stages}


class KeptResult:
    """A packed result whose tables are read only on request."""

    def __init__(self, index: dict[str, Any], piece: Callable[[int, int], PackedPiece]) -> None:
        self.summary: dict[str, Any] = index["summary"]
        self.facts: Any = index.get("facts")
        self.stages = {name: KeptResult(stage, piece) for name, stage in index["stages"].items()}
        self.entries: dict[str, dict[str, Any]] = index["tables"]
        self._piece = piece

    def piece(self, table: str) -> PackedPiece:
        return self._piece(self.entries[table]["file"], self.entries[table]["rows"])

    def table(self, name: str) -> pd.DataFrame:
        """One with a row for each period and component comes without those keys."""
        frame: pd.DataFrame = self.piece(name).read().to_pandas(use_threads=False)
        texts = [column for column, kind in self.entries[name]["types"].items() if kind == str(TEXT)]
        return frame.astype(dict.fromkeys(texts, TEXT))


def _common_schema(entries: Sequence[dict[str, Any]]) -> pa.Schema:
    kinds: dict[str, set[str]] = {}
    for entry in entries:
        for column, kind in entry["types"].items():
            kinds.setdefault(column, set()).add(kind)
    return pa.schema([(column, pa.from_numpy_dtype(np.result_type(*found))) for column, found in kinds.items()])


def _join_grid(result: Result, name: str, parts: Sequence[KeptResult], is_long: bool) -> None:
    entries = [part.entries.get(name, {}) for part in parts]
    if any(entry.get("ids") != entries[0].get("ids") for entry in entries):
        raise PluginError(f"the table {name!r} cannot be joined: its rows differ between the parts of the horizon")
    ids, pieces = pd.Index(entries[0]["ids"], dtype=TEXT), [part.piece(name) for part in parts]
    stored = StoredTable(name.removesuffix("s"), result.case.timeline.ids, _common_schema(entries), pieces, ids)
    if not is_long:
        result.add(name, ids, **{column: stored.values(column) for column in stored.schema.names})
    else:
        held: Any = stored
        result.tables = TablesByName(result.tables)
        result.tables[name] = held


def _join_totals(result: Result, frames: list[pd.DataFrame]) -> None:
    columns = pd.Index(dict.fromkeys(column for frame in frames for column in frame.columns)).drop("period")
    for column, values in pd.concat([frame.reindex(columns=columns, fill_value=0.0) for frame in frames]).items():
        result.add_total(str(column), values.to_numpy())


def join_tables(result: Result, parts: Sequence[KeptResult]) -> list[str]:
    """Gives `result` the tables by period of the parts, which cover its periods in order. A long one stays on disk.

    Returns the names of the tables that have no periods.
    """
    others, widths = [], [len(entry["ids"] or ()) for entry in parts[0].entries.values()]
    is_long = max(widths, default=0) * len(result.case.timeline) >= STORED_FROM
    for name in dict.fromkeys(name for part in parts for name in part.entries):
        having = [part for part in parts if name in part.entries]
        if any(part.entries[name]["ids"] is not None for part in having):
            _join_grid(result, name, parts, is_long)
        elif name == "periods":
            _join_totals(result, [part.table(name) for part in parts])
        elif "period" in having[0].entries[name]["types"]:
            frames = [part.table(name) for part in having]
            result.tables[name] = pd.concat([*filter(len, frames)] or frames[:1], ignore_index=True)
        else:
            others.append(name)
    return others
