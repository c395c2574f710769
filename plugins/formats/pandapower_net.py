"""The tables of a pandapower net, reduced to what is in service."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gridclear import Problem
from gridclear.arrays import Array
from gridclear.cases.cells import to_text
from gridclear.cases.origin import Origin
from gridclear.plugins.formats.source_table import SourceTable

Part = tuple[dict[str, Any], Origin]


class Net:
    def __init__(self, net: Mapping[str, Any], source: str) -> None:
        self.net, self.source, self.problems = net, source, list[Problem]()
        self.base = float(net.get("sn_mva") or 1.0)
        buses = self.table("bus", every=True)
        self._out = buses.texts("key")[~buses.flags("in_service", True)]
        self._voltage = pd.Series(buses.numbers("vn_kv"), buses.texts("key")).groupby(level=0).first()

    def table(self, name: str, every: bool = False) -> SourceTable:
        """The rows in service, with their index as `key`."""
        frame = self.net.get(name)
        frame = frame if isinstance(frame, pd.DataFrame) else pd.DataFrame()
        origin = Origin(f"{self.source}, {name}", files=[f"{self.source}, {name} {key}" for key in frame.index])
        table = SourceTable(
            frame.assign(key=to_text(frame.index.to_numpy(dtype=object))).astype(object), origin, self.problems
        )
        if every:
            return table
        cut_off = np.any(
            [pd.Index(table.texts(end)).isin(self._out) for end in ("bus", "from_bus", "to_bus", "hv_bus", "lv_bus")],
            axis=0,
        )
        return table.where(table.flags("in_service", True) & ~cut_off)

    def voltage(self, table: SourceTable, end: str) -> Array:
        kilovolts: Array = self._voltage.reindex(table.texts(end)).fillna(1.0).to_numpy()
        return kilovolts

    def closed(self, name: str, kind: str) -> SourceTable:
        table, switches = self.table(name), self.table("switch")
        opened = switches.texts("element")[(switches.texts("et") == kind) & ~switches.flags("closed", True)]
        return table.where(~pd.Index(table.texts("key")).isin(opened))
