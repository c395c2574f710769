"""What a reader finds in another tool's files, and the case that it makes of them."""

from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from gridclear import Case, InputError, Problem
from gridclear.errors import listed
from gridclear.plugins.formats.common.parts import Part
from gridclear.reader import Origin, Unread


def _charges_at_size_zero(frames: Mapping[str, pd.DataFrame]) -> bool:
    """Other tools count the constant cost of a unit that can do nothing, what it must spill, and its initial level."""
    units, storages, curves = (frames.get(name, pd.DataFrame()) for name in ("generators", "storages", "cost_curves"))
    units = units.reindex(columns=["id", "capacity", "no_load_cost"])
    storages = storages.reindex(columns=["power", "energy", "spill_cost"])
    has_constant = units["no_load_cost"].fillna(0).ne(0) | units["id"].isin(curves.get("generator", ()))
    spills = storages[["power", "energy"]].eq(0).any(axis=1) & storages["spill_cost"].fillna(0).ne(0)
    levels = [
        frames.get(name, pd.DataFrame()).reindex(columns=["energy", "initial_level"]) for name in ("storages", "stores")
    ]
    holds = any((table["energy"].eq(0) & table["initial_level"].fillna(0).ne(0)).any() for table in levels)
    return bool((units["capacity"].eq(0) & has_constant).any() or spills.any() or holds)


def _has_closed_line(frames: Mapping[str, pd.DataFrame]) -> bool:
    """In other tools a line in service without capacity still ties the angles."""
    lines = frames.get("lines", pd.DataFrame()).reindex(columns=["capacity", "in_service", "invest"])
    is_closed = lines["capacity"].eq(0) & lines["in_service"].ne(False) & lines["invest"].ne(True)
    return bool(is_closed.any() or frames.get("lines.capacity", pd.DataFrame()).eq(0).any(axis=None))


class Reading:
    """A note or a warning ends with the names of the components concerned. Without any, nothing is said."""

    def __init__(self) -> None:
        self.problems: list[Problem] = []
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.unread: list[Unread] = []

    def note(self, message: str, names: Collection[object]) -> None:
        """Information: the result is that of the other tool."""
        if len(names):
            self.notes.append(f"{message}: {listed(names)}")

    def warn(self, message: str, names: Collection[object]) -> None:
        """A known difference from the other tool's result."""
        if len(names):
            self.warnings.append(f"{message}: {listed(names)}")

    def refuse(self, place: object, message: str, row: int | None = None, column: str | None = None) -> None:
        """Reading goes on, so that all problems are reported together."""
        self.problems.append(Problem(place.file if isinstance(place, Origin) else str(place), message, row, column))

    def stop_at_problems(self) -> None:
        if self.problems:
            raise InputError(dict.fromkeys(self.problems))

    def case(self, tables: Mapping[str, Any], keep_empty: bool = False, **settings: Any) -> Case:
        """A table is a `Part`, or anything that a case takes."""
        self.stop_at_problems()
        frames = {name: pd.DataFrame(t.data if isinstance(t, Part) else t) for name, t in tables.items()}
        rules = ("market", "costs_at_size_zero", _charges_at_size_zero), ("dcflow", "keeps_unbuilt", _has_closed_line)
        for plugin, rule in ((plugin, rule) for plugin, rule, applies in rules if applies(frames)):
            options = settings.get("options", {})
            settings["options"] = options | {plugin: options.get(plugin, {}) | {rule: True}}
        return Case(
            {name: frame for name, frame in frames.items() if frame.size or keep_empty},
            origins={name: table.origin for name, table in tables.items() if isinstance(table, Part)},
            notes=self.notes,
            warnings=self.warnings,
            unread=self.unread,
            **settings,
        )
