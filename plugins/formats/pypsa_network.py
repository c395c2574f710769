"""A PyPSA network as plain tables, whichever file it came from."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gridclear import Problem
from gridclear.arrays import Array, positions_in
from gridclear.errors import listed, suggestion
from gridclear.plugins.formats.source_table import SourceTable
from gridclear.reader import Origin, Unread, to_numbers, to_text

Columns = dict[str, Any]
"""A two-dimensional entry is snapshot x row, or one row for all snapshots."""

_NONE = np.nan
_INVESTMENT = {"p_nom_extendable": False, "maintainable": False, "p_set": _NONE}
_BRANCH = {"s_nom_extendable": False}
_FIXED_CAPACITY = "; to dispatch a solved network, call its optimize.fix_optimal_capacities() before the export"

# What gridclear does not model, with the value at which each attribute changes nothing.
_UNSUPPORTED: dict[str, dict[str, Any]] = {
    "generators": _INVESTMENT | {"e_sum_min": -np.inf, "e_sum_max": np.inf, "sign": 1, "p_nom_mod": 0},
    "loads": {"sign": -1},
    "lines": _BRANCH,
    "transformers": _BRANCH | {"type": "", "phase_shift_min": 0, "phase_shift_max": 0},
    "links": _INVESTMENT
    | {"committable": False, "marginal_cost_quadratic": 0, "ramp_limit_up": _NONE, "ramp_limit_down": _NONE, "delay": 0}
    | {f"bus{port}": "" for port in range(2, 10)},
    "storage_units": _INVESTMENT
    | dict.fromkeys(("p_dispatch_set", "p_store_set", "state_of_charge_set"), _NONE)
    | {"sign": 1, "spill_cost": 0, "marginal_cost_quadratic": 0, "marginal_cost_storage": 0},
}
COMPONENTS = (
    "buses",
    "carriers",
    "line_types",
    "lines",
    "transformers",
    "links",
    "generators",
    "loads",
    "storage_units",
)
UNSUPPORTED_COMPONENTS = ("stores", "global_constraints", "processes", "investment_periods", "scenarios")


@dataclass
class Network:
    periods: Array
    """The snapshots' labels."""
    problems: list[Problem]
    components: dict[str, SourceTable] = field(default_factory=dict)
    series: dict[tuple[str, str], tuple[pd.DataFrame, Origin]] = field(default_factory=dict)
    """By component and attribute; a row for each snapshot, in order."""
    notes: list[str] = field(default_factory=list)
    unread: list[Unread] = field(default_factory=list)

    def __getitem__(self, name: str) -> SourceTable:
        """The active rows of a component."""
        table = self.components.get(name) or SourceTable(pd.DataFrame(), Origin(name), self.problems)
        return table.where(table.flags("active", True)) if "active" in table else table

    def values(self, component: str, attribute: str, default: float) -> Array:
        """Snapshot x row if the attribute has a series, else one row."""
        table = self[component]
        static = table.numbers(attribute, default)[None, :]
        if (component, attribute) not in self.series or not len(table):
            return static
        frame, origin = self.series[component, attribute]
        names: pd.Index = pd.Index(to_text(frame.columns.to_numpy()))
        known: pd.Index = pd.Index(self.components[component].texts("name"))
        for name in names.difference(known)[:10]:
            self.problems.append(origin.problem(f"is not in {component}{suggestion(name, known)}", None, name))
        numbers, unreadable = to_numbers(frame.to_numpy(), origin.decimal_comma)
        # A gap is an error unless a blank is the attribute's own way of saying "none".
        for row, column in np.argwhere(unreadable if np.isnan(default) else np.isnan(numbers))[:10]:
            self.problems.append(origin.problem(f"{frame.iat[row, column]!r} is not a number", int(row), names[column]))
        self.problems += [origin.problem("appears twice", None, name) for name in names[names.duplicated()]]
        if "period" in names:
            self.problems.append(origin.problem("is reserved for the time axis; rename this component", None, "period"))
        source = positions_in(names.unique(), table.texts("name"))
        values = np.where(source >= 0, numbers[:, source], static) if len(names) else static
        return values

    def constant(self, component: str, attribute: str, default: float) -> Array:
        """An attribute that gridclear takes only if it is the same in all snapshots."""
        values = self.values(component, attribute, default)
        varies = ((values != values[0]) & ~(np.isnan(values) & np.isnan(values[0]))).any(axis=0)
        self.refuse(component, varies, attribute, "varies over time, which is not supported for this attribute")
        first: Array = values[0]
        return first

    def refuse(self, component: str, mask: Any, attribute: str, message: str) -> None:
        """Names the series for the rows that have one, since the table may then lack the column."""
        table = self[component]
        if (component, attribute) in self.series:
            frame, origin = self.series[component, attribute]
            names = table.texts("name")
            in_series = pd.Index(names).isin(to_text(frame.columns.to_numpy()))
            self.problems += [origin.problem(message, None, name) for name in names[mask & in_series][:10]]
            mask = mask & ~in_series
        table.refuse(mask, attribute, message)

    def note(self, table: SourceTable, affected: Array, message: str) -> None:
        if affected.any():
            self.notes.append(f"{message}: {listed(table.texts('name')[affected])}")

    def refuse_unsupported(self) -> None:
        for name in UNSUPPORTED_COMPONENTS:
            if len(self[name]):
                self.problems.append(
                    self[name].origin.problem(
                        f"{name} are not supported, and leaving them out would change the result", 0
                    )
                )
        for (component, attribute), (frame, origin) in self.series.items():
            if attribute.endswith(("-pw", "_pw")) and frame.size:
                self.problems.append(origin.problem(f"piecewise {component} attributes are not supported"))
        for component, attributes in _UNSUPPORTED.items():
            table = self[component]
            for attribute, neutral in attributes.items():
                if attribute not in table and (component, attribute) not in self.series:
                    continue
                if isinstance(neutral, bool | str):
                    used = table.flags(attribute, False) if neutral is False else table.texts(attribute) != ""
                else:
                    values = self.values(component, attribute, neutral)
                    used = ((values != neutral) & ~np.isnan(values)).any(axis=0)
                remedy = _FIXED_CAPACITY if attribute.endswith("_extendable") else ""
                message = f"is not supported, and leaving it out would change the result{remedy}"
                self.refuse(component, used, attribute, message)
